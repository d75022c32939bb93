import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import SCHEMES, assert_close, hermitian


def gas(sites):
    return sl.thermal_state(hermitian(sites), 0.5, chemical_potential=0)


def exact_images(readout, state):
    return [[sl.mean_occupations(program, state)] * 2 for program in readout.programs]


@pytest.mark.parametrize("shape", [(1,), (2,), (7,), (8,), (3, 3), (2, 4), (5, 1)])
def test_all_pairs(shape):
    sites, readout = int(np.prod(shape)), sl.compile_readout(shape)
    found = readout.density_matrix(exact_images(readout, gas(sites)))
    assert_close(found.mean, gas(sites).density_matrix)
    assert len(readout.programs) <= (2 * sites + 1 if shape != (3, 3) else 27)


@given(
    st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1),
    st.sampled_from([6, (2, 3)]),
    st.sampled_from(SCHEMES),
)
def test_chosen_pairs(pairs, shape, scheme):
    readout = sl.compile_readout(shape, pairs, scheme=scheme)
    expected = [gas(6).density_matrix[j, i] for i, j in pairs]
    assert_close(readout.estimate(exact_images(readout, gas(6))).mean, expected)


@pytest.mark.parametrize("shape", [(12,), (3, 4)])
def test_neighbours_need_a_pulse_or_two(shape):
    readout = sl.compile_readout(shape, "neighbours")
    assert [len(p.instructions) for p in readout.programs] == [2, 1] * 2 * len(shape)
    found = readout.estimate(exact_images(readout, gas(12))).mean
    assert_close(found, gas(12).density_matrix.T[*readout.pairs.T])


def test_the_errors_are_the_scatter():
    readout, state, rng = sl.compile_readout(12), gas(12), np.random.default_rng(0)
    found = readout.density_matrix([sl.sample(p, state, seed=rng) for p in readout.programs])
    upper, miss = np.triu_indices(12, 1), found.mean - state.density_matrix
    for part in (np.real, np.imag):
        assert 0.75 < np.std(part(miss[upper]) / part(found.stderr[upper])) < 1.25


def test_refusals():
    readout = sl.compile_readout(4, [(0, 2)])
    for call, message in [
        (lambda: sl.compile_readout(4, [(0, 4)]), "from 0 to 3"),
        (lambda: sl.compile_readout(5000), "fewer pairs"),
        (lambda: readout.estimate([np.zeros((5, 4))]), "each of the 2 programs"),
        (lambda: readout.estimate([np.zeros((5, 3))] * 2), "Each shot"),
        (lambda: readout.density_matrix([np.zeros((5, 4))] * 2), "only some"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
