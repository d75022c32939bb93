import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from superlattice.simulating.final_states.permanents import permanent
from tests.oracles import generators


def by_definition(matrix):
    rows = range(len(matrix))
    return sum(matrix[rows, list(order)].prod() for order in itertools.permutations(rows))


@given(generators, st.integers(1, 7), st.sampled_from([0, 3, 30]), st.booleans())
def test_relative_accuracy_for_entries_of_any_size(rng, atoms, spread, real):
    rows, columns = (np.bincount(rng.integers(6, size=atoms), minlength=6) for _ in range(2))
    sizes = np.exp(-spread * rng.random((6, 6))) * (rng.random((6, 6)) < 0.9)
    matrix = sizes * np.exp(0j if real else 2j * np.pi * rng.random((6, 6)))
    repeated = matrix.repeat(rows, axis=0).repeat(columns, axis=1)
    error = abs(permanent(matrix, rows, columns) - by_definition(repeated))
    assert error <= 1e-12 * by_definition(abs(repeated))


@pytest.mark.parametrize("statistics", ["distinguishable", "bosons"])
@pytest.mark.parametrize("moved", [0, 10, 30])
def test_rare_outcomes_of_a_weak_splitter(statistics, moved):
    program, chance = sl.Program(2, [sl.GlobalX(0.2, 0)]), np.sin(0.1) ** 2
    found = sl.outcome_probability(program, [30, 0], [30 - moved, moved], statistics=statistics)
    expected = math.comb(30, moved) * chance**moved * (1 - chance) ** (30 - moved)
    assert found / expected == pytest.approx(1, abs=1e-10)


def test_a_rare_outcome_without_repeats():
    program = sl.Program(36, [sl.GlobalX(0.02, 0)])
    found = sl.outcome_probability(program, [1, 0] * 18, [0, 1] * 18, statistics="bosons")
    assert found / np.sin(0.01) ** 36 == pytest.approx(1, abs=1e-10)
    ones = np.ones(18, dtype=int)
    assert permanent(np.ones((18, 18), complex), ones, ones) == pytest.approx(
        math.factorial(18), rel=1e-11
    )
