import numpy as np
import scipy
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.examples import evolved
from tests.oracles import (
    SCHEMES,
    assert_close,
    generators,
    haar,
    hofstadter,
    permutation_matrix,
    replay,
)

shapes = st.tuples(st.integers(1, 5), st.integers(1, 5))


@given(generators, shapes, st.sampled_from(SCHEMES))
def test_any_unitary_and_any_slater_determinant_in_2d(rng, shape, scheme):
    sites = int(np.prod(shape))
    unitary, atoms = haar(sites, rng), rng.integers(sites + 1)
    program = sl.compile_unitary(unitary, shape=shape, scheme=scheme)
    assert_close(replay(program), unitary)
    assert program.shape == shape
    assert program.resources.depth <= 2 * sites
    filled = replay(sl.compile_slater(unitary[:, :atoms], shape=shape, scheme=scheme))[:, :atoms]
    assert_close(np.linalg.det(unitary[:, :atoms].conj().T @ filled), 1)


def test_structure_keeps_its_shallow_route_in_2d():
    plaquettes, grid = np.zeros((64, 64), dtype=complex), np.arange(64).reshape(8, 8)
    for seed, block in enumerate(grid.reshape(4, 2, 4, 2).swapaxes(1, 2).reshape(16, 4)):
        plaquettes[np.ix_(block, block)] = haar(4, seed)
    shuffle = (
        permutation_matrix(np.random.default_rng(0).permutation(64))
        * haar(64)[0]
        / abs(haar(64)[0])
    )
    rows = scipy.linalg.block_diag(*(haar(8, seed) for seed in range(8)))
    for unitary, depth in [
        (np.kron(haar(8), haar(8, 1)), 16),
        (shuffle, 24),
        (rows, 8),
        (plaquettes, 8),
    ]:
        program = sl.compile_unitary(unitary, shape=(8, 8))
        assert_close(program.unitary(), unitary)
        assert program.resources.depth <= depth


def test_a_wall_does_not_make_a_hamiltonian_separable():
    hamiltonian = hofstadter(4, 4) + np.diag(1e20 * (np.arange(16) < 4))
    found = sl.compile_evolution(hamiltonian, 1, shape=(4, 4)).unitary()
    assert_close(found[4:, 4:], evolved(hamiltonian[4:, 4:], 1))


def test_a_sparse_evolution_follows_a_snake():
    hamiltonian = hofstadter(100, 3)
    program = sl.compile_evolution(scipy.sparse.csr_array(hamiltonian), 0.01, shape=(100, 3))
    assert_close(program.unitary(), evolved(hamiltonian, 0.01))
    assert program.resources.depth < 200
