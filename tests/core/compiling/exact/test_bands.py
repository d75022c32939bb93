import numpy as np
import scipy
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from superlattice.compiling.cells.mesh import depth_of
from superlattice.compiling.exact.elimination import eliminate
from tests.examples import disordered, evolved
from tests.oracles import SCHEMES, assert_close, generators, haar, replay


@given(generators, st.integers(5, 90), st.integers(1, 4), st.sampled_from(SCHEMES))
def test_a_band_costs_four_times_its_width_and_never_more_than_elimination(
    rng, sites, size, scheme
):
    unitary = np.eye(sites, dtype=complex)
    for _ in range(2):
        for start in range(rng.integers(size), sites - size, size + 1):
            block = slice(start, start + size + 1)
            unitary[block] = haar(size + 1, rng) @ unitary[block]
    width = np.abs(np.subtract(*np.nonzero(unitary))).max()
    program = sl.compile_unitary(unitary, scheme=scheme)
    assert_close(program.unitary(), unitary)
    assert program.resources.depth <= min(4 * width, depth_of(eliminate(unitary), (sites,)))


def test_exact_evolution_is_as_deep_as_atoms_move():
    chain = sl.targets.hopping(300)
    for program in (sl.compile_evolution(chain, 1), sl.compile_unitary(evolved(chain, 1))):
        assert_close(program.unitary(), evolved(chain, 1))
        assert program.resources.depth <= 64
    plane = scipy.sparse.kronsum(disordered(5), disordered(4)).toarray()
    program = sl.compile_evolution(plane, 0.7, shape=(4, 5))
    assert_close(replay(program), evolved(plane, 0.7))
    assert program.resources.depth <= 9
