import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import assert_close, generators, haar, replay


@given(generators, st.lists(st.integers(1, 6), min_size=1, max_size=2))
def test_any_state_from_any_site(rng, shape):
    sites = np.prod(shape)
    state = haar(sites, rng)[0] * (rng.random(sites) < 0.7)
    state[rng.integers(sites)] += 0.5
    state /= np.linalg.norm(state)
    start = rng.integers(sites)
    program = sl.compile_state(state.reshape(shape), site=start)
    assert_close(replay(program)[:, start], state)
    assert program.resources.cells <= sites - 1


def test_a_state_spreads_both_ways():
    state = np.full(101, 101**-0.5)
    assert sl.compile_state(state, site=0).resources.depth == 100
    assert sl.compile_state(state, site=50).resources.depth == 51


def test_a_narrow_state_on_a_long_chain_is_shallow():
    state = np.zeros(50_000)
    state[20_000:20_004] = 0.5
    program = sl.compile_state(state, site=20_001)
    assert program.resources.cells == 3
    assert_close(sl.simulate(program, np.arange(50_000) == 20_001), state)


@given(generators, st.integers(1, 10), st.booleans())
def test_a_slater_determinant_with_its_phase(rng, sites, sparse):
    atoms = rng.integers(sites + 1)
    orbitals = (np.eye(sites)[rng.permutation(sites)] if sparse else haar(sites, rng))[:, :atoms]
    program = sl.compile_slater(orbitals)
    assert_close(np.linalg.det(orbitals.conj().T @ replay(program)[:, :atoms]), 1)
    assert program.resources.cells <= atoms * (sites - atoms)
    assert program.resources.depth < sites


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sl.compile_state([1, 1]), r"norm 1\.414"),
        (lambda: sl.compile_state([0, 0]), "norm 0"),
        (lambda: sl.compile_state([1, 0], site=2), "site must be below"),
        (lambda: sl.compile_state([1, 0], site=-1), "site must be an integer"),
        (lambda: sl.compile_slater(np.ones((4, 2))), "orthonormal"),
        (lambda: sl.compile_slater(haar(4)[:2]), "one column per atom"),
    ],
)
def test_bad_states(call, message):
    with pytest.raises(ValueError, match=message):
        call()
