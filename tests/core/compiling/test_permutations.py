import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import (
    SCHEMES,
    assert_close,
    generators,
    inversions,
    permutation_matrix,
    replay,
    z_angles,
)

lengths = st.integers(1, 7)


def test_the_atom_on_site_i_goes_to_entry_i():
    assert_close(sl.simulate(sl.compile_permutation([2, 0, 1]), [1, 0, 0]), [0, 0, 1])


@given(generators, st.integers(1, 25))
def test_1d_has_one_swap_per_inversion_and_no_other_light(rng, sites):
    destinations = rng.permutation(sites)
    program = sl.compile_permutation(destinations)
    assert_close(replay(program), permutation_matrix(destinations), 1e-13)
    assert program.resources.depth <= sites
    assert program.resources.cells == inversions(destinations)
    in_cells = z_angles(program)[: program.resources.depth]
    assert list(in_cells[in_cells != 0]) == [np.pi] * inversions(destinations)


@given(generators, lengths, lengths, st.sampled_from(SCHEMES))
def test_compact_routing_is_exact_without_a_buffer(rng, rows, columns, scheme):
    destinations = rng.permutation(rows * columns)
    program = sl.compile_permutation(destinations, shape=(rows, columns), scheme=scheme)
    assert (program.shape, program.buffer_columns) == ((rows, columns), 0)
    assert program.resources.depth <= 2 * min(rows, columns) + max(rows, columns)
    assert_close(replay(program), permutation_matrix(destinations))
    assert np.array_equal(program.destinations(), destinations)


@given(generators, lengths, lengths)
def test_greedy_routing_keeps_rows_and_columns(rng, rows, columns):
    destinations = rng.permutation(rows * columns)
    program = sl.compile_permutation(destinations, shape=(rows, columns), routing="greedy")
    assert program.shape == (rows, columns + program.buffer_columns)
    assert program.buffer_columns <= columns - 1
    inside = np.arange(program.sites).reshape(program.shape)[:, :columns].ravel()
    assert_close(replay(program)[np.ix_(inside, inside)], permutation_matrix(destinations))


@pytest.mark.parametrize(("side", "expected"), [(8, 2.1), (16, 4.2)])
def test_greedy_buffer_statistics(side, expected):
    rng = np.random.default_rng(0)
    grids = (rng.permutation(side**2).reshape(side, side) for _ in range(200))
    buffers = [sl.compile_permutation(grid, routing="greedy").buffer_columns for grid in grids]
    assert np.mean(buffers) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("routing", ["compact", "greedy"])
def test_the_identity_is_empty(routing):
    assert sl.compile_permutation(range(35), shape=(5, 7), routing=routing).instructions == ()


def test_nearly_local_permutations_stay_shallow():
    grid, rng = np.arange(900).reshape(30, 30), np.random.default_rng(1)
    for first, second in [((4, 4), (4, 5)), ((4, 4), (5, 4))]:
        swapped = grid.copy()
        swapped[first], swapped[second] = grid[second], grid[first]
        assert sl.compile_permutation(swapped).resources.depth == 1
    blocks = grid.reshape(10, 3, 10, 3).swapaxes(1, 2).reshape(100, 9)
    stirred = rng.permuted(blocks, axis=1).reshape(10, 10, 3, 3).swapaxes(1, 2).reshape(30, 30)
    assert sl.compile_permutation(stirred).resources.depth <= 14


@pytest.mark.parametrize("shape", [(2, 40_000), (40_000, 2)])
def test_a_long_ladder_needs_no_large_matrix(shape):
    destinations = np.arange(80_000).reshape(shape)
    destinations[:2, :2] = destinations[:2, :2][::-1, ::-1].copy()
    program = sl.compile_permutation(destinations)
    assert program.resources.depth == 2
    assert np.array_equal(program.destinations(), destinations.ravel())


def test_a_100_by_100_lattice():
    rng = np.random.default_rng(2)
    destinations, state = rng.permutation(10_000), rng.normal(size=10_000)
    program = sl.compile_permutation(destinations, shape=(100, 100))
    assert program.resources.depth <= 300
    assert_close(sl.simulate(program, state)[destinations], state)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sl.compile_permutation([0, 2, 2]), "site 2 repeated, at entries 1 and 2"),
        (lambda: sl.compile_permutation([0, 3, 1]), r"destinations\[1\] is 3"),
        (lambda: sl.compile_permutation([0, -1, 1]), r"destinations\[1\] is -1"),
        (lambda: sl.compile_permutation([0, 1.5]), "entry 1 is 1.5"),
        (lambda: sl.compile_permutation([]), "one site number per site"),
        (lambda: sl.compile_permutation(range(6), shape=(2, 2)), "4 sites, but 6"),
        (lambda: sl.compile_permutation(range(4), routing="best"), "'compact', 'greedy'"),
        (lambda: sl.compile_permutation(np.arange(10**5)[::-1]), "limit"),
        (lambda: sl.compile_assembly([1, 0], [[1, 0, 0]]), r"\(2,\) but target has shape \(1, 3\)"),
        (lambda: sl.compile_assembly([1, 0, 0], [0, 1, 1]), "2 sites but loaded has 1"),
        (lambda: sl.compile_assembly([2, 0], [0, 1]), r"loaded .* entry \[0\] is 2"),
        (lambda: sl.compile_unitary(sl.targets.dft(3)).destinations(), "splits atoms"),
    ],
)
def test_bad_rearrangements(call, message):
    with pytest.raises(ValueError, match=message):
        call()
