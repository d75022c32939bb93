import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from superlattice.circuits.apparatus import Apparatus
from superlattice.circuits.gates.operations import ModeGate
from tests.oracles import assert_close, generators, haar, permutation_matrix, replay


def compiled(shape, gates):
    """The program of some (sites, matrix) gates, checked against their dense product."""
    apparatus = Apparatus(shape)
    operations, product = [], np.eye(apparatus.sites, dtype=complex)
    for sites, matrix in gates:
        operations.append(ModeGate("gate", tuple(sites), matrix))
        product[list(sites)] = matrix @ product[list(sites)]
    program = apparatus.compile(apparatus.circuit(operations))
    assert_close(replay(program), product)
    return program


def plain_schedule(lowers, sites, parity):
    """The depth of neighbour gates, each put in the first layer of its parity that is free."""
    free, used = [0] * sites, set()
    for lower in lowers:
        layer = max(free[lower : lower + 2])
        layer += (layer + parity + lower) % 2
        free[lower] = free[lower + 1] = layer + 1
        used.add(layer)
    return len(used)


def random_matrix(rng, size):
    if rng.random() < 0.6:
        return haar(size, rng)
    return permutation_matrix(rng.permutation(size)) * np.exp(1j * rng.normal(size=size))


@given(generators, st.integers(2, 12), st.integers(0, 60))
def test_neighbour_gates_are_no_deeper_than_as_they_stand(rng, sites, count):
    lowers, gates = rng.integers(sites - 1, size=count), []
    for lower in lowers:
        gates.append((rng.permutation([lower, lower + 1]), random_matrix(rng, 2)))
        gates.append(([rng.integers(sites)], haar(1, rng)))
    bound = min(sites, *(plain_schedule(lowers, sites, parity) for parity in (0, 1)))
    assert compiled((sites,), gates).resources.depth <= bound


@given(generators, st.integers(1, 10), st.integers(0, 8))
def test_gates_on_any_sites_are_no_deeper_than_n(rng, sites, count):
    sizes = rng.integers(1, sites + 1, size=count)
    gates = [(rng.choice(sites, size, replace=False), random_matrix(rng, size)) for size in sizes]
    assert compiled((sites,), gates).resources.depth <= sites


def test_gates_merge_cancel_and_run_side_by_side():
    assert compiled((9,), [((3, 4), haar(2, seed)) for seed in range(30)]).resources.depth == 1
    assert compiled((6,), [(range(6), haar(6)), (range(6), haar(6).conj().T)]).resources.depth == 0
    assert compiled((20,), [(range(4), haar(4)), (range(16, 20), haar(4))]).resources.depth == 4


def test_a_chain_beyond_the_dense_limit():
    apparatus = Apparatus((20_000,))
    operations = [ModeGate("gate", sites, haar(2)) for sites in ((0, 1), (19_997, 19_999))]
    final = sl.simulate(
        apparatus.compile(apparatus.circuit(operations)), np.arange(20_000) == 19_999
    )
    assert_close(final[[19_997, 19_999]], haar(2)[:, 1])


@given(generators, st.integers(1, 4), st.integers(1, 4))
def test_2d_gates_in_lines_products_and_permutations(rng, rows, columns):
    grid, gates = np.arange(rows * columns).reshape(rows, columns), []
    for kind in rng.integers(4, size=rng.integers(8)):
        if kind < 2:
            line = rng.permutation(rng.choice(grid if kind else grid.T))[: rng.integers(1, 5)]
            gates.append((line, random_matrix(rng, len(line))))
        elif kind == 2:
            block = grid[rng.permutation(rows)[:3]][:, rng.permutation(columns)[:3]]
            gates.append((block.ravel(), np.kron(*(random_matrix(rng, n) for n in block.shape))))
        else:
            gates.append((grid.ravel(), permutation_matrix(rng.permutation(grid.size))))
    assert compiled((rows, columns), gates).shape == (rows, columns)


def test_2d_depths():
    grid = np.arange(20).reshape(4, 5)
    assert compiled((4, 5), [(range(20), np.kron(haar(4), haar(5)))]).resources.depth == 9
    rows = [(row, haar(5, seed)) for seed, row in enumerate([*grid, *grid])]
    assert compiled((4, 5), rows).resources.depth == 5


@pytest.mark.parametrize("sites", [range(6), [0, 4]])
def test_a_2d_gate_across_the_lines(sites):
    assert compiled((2, 3), [(sites, haar(len(sites)))]).resources.depth <= 2 * len(sites)


@given(generators, st.integers(1, 4), st.integers(1, 4))
def test_any_2d_gates_are_no_deeper_than_2n(rng, rows, columns):
    sizes = rng.integers(1, rows * columns + 1, size=rng.integers(6))
    gates = [(rng.choice(rows * columns, n, replace=False), random_matrix(rng, n)) for n in sizes]
    assert compiled((rows, columns), gates).resources.depth <= 2 * rows * columns
