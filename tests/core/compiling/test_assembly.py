import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import assert_close, generators, permutation_matrix, replay


@given(generators, st.lists(st.integers(1, 9), min_size=1, max_size=2), st.booleans())
def test_assembly_fills_the_target(rng, shape, lopsided):
    sites = int(np.prod(shape))
    atoms = rng.integers(sites + 1)
    ranks = np.arange(sites) if lopsided else rng.permutation(sites)
    loaded = ranks.reshape(shape) < atoms
    target = rng.permutation(sites).reshape(shape) < rng.integers(max(atoms - 2, 0), atoms + 1)
    program = sl.compile_assembly(loaded.astype(int).tolist(), target)
    unitary = replay(program)
    assert_close(unitary, permutation_matrix(program.destinations()))
    assert_close((unitary @ loaded.ravel())[target.ravel()], np.ones(target.sum()))


def test_assembly_that_needs_three_passes():
    loaded, target = np.zeros((2, 8, 8), dtype=bool)
    loaded[0] = loaded[:, 0] = True
    target[4:, 4:].flat[:15] = True
    target, loaded = loaded, target
    final = sl.mean_occupations(sl.compile_assembly(loaded, target), loaded)
    assert_close(final, target.ravel())


def test_assembly_is_shallower_than_all_to_all():
    rng = np.random.default_rng(3)
    loaded, block = rng.random((30, 30)) < 0.55, np.pad(np.ones((20, 20), bool), 5)
    all_to_all = sl.compile_permutation(rng.permutation(900), shape=(30, 30)).resources.depth
    assert sl.compile_assembly(loaded, block).resources.depth < all_to_all / 2
    checkerboard = np.indices((30, 30)).sum(axis=0) % 2
    assert sl.compile_assembly(loaded, checkerboard).resources.depth < all_to_all / 4
    assert sl.compile_assembly(loaded, loaded & block).resources.depth == 0
