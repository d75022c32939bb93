import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.examples import evolved
from tests.oracles import assert_close, errors_of, generators, hermitian


def lengths(matrix, sites, shape):
    places, (rows, columns) = np.array(np.unravel_index(sites, shape)), np.nonzero(matrix)
    return abs(places[:, rows] - places[:, columns]).sum(axis=0)


@pytest.mark.parametrize(
    ("graph", "shape", "longest"),
    [
        (nx.path_graph(50), (50,), 1),
        (nx.cycle_graph(51), (51,), 2),
        (nx.ladder_graph(30), (60,), 2),
        (nx.ladder_graph(30), (2, 30), 1),
        (nx.path_graph(35), (5, 7), 1),
        (nx.grid_2d_graph(7, 9), (9, 7), 1),
        (nx.grid_2d_graph(5, 5), (6, 8), 1),
        (nx.grid_2d_graph(8, 10, periodic=True), (8, 10), 2),
        (nx.grid_2d_graph(4, 4, periodic=True), (4, 4), 2),
        (nx.hexagonal_lattice_graph(4, 4), (7, 7), 3),
    ],
)
def test_shuffled_graphs_are_untangled(graph, shape, longest):
    order = np.random.default_rng(0).permutation(len(graph))
    matrix = nx.to_numpy_array(graph)[np.ix_(order, order)]
    assert lengths(matrix, sl.find_layout(matrix, shape), shape).max() <= longest


@given(generators, st.sampled_from([(1,), (7,), (1, 4), (3, 3), (4, 2)]), st.integers(0, 2))
def test_a_layout_is_never_worse_and_the_evolution_follows_it(rng, shape, spare):
    modes = max(np.prod(shape) - spare, 1)
    kept = np.triu(rng.random((modes, modes)) < 0.4)
    matrix = hermitian(modes, rng) * (kept | kept.T)
    sites = sl.find_layout(matrix, shape)
    before, after = (lengths(matrix, own, shape) for own in (np.arange(modes), sites))
    assert after.max(initial=0) <= before.max(initial=0)
    assert abs(matrix[matrix != 0]) @ (after**2 - before**2) <= 1e-9
    program = sl.compile_evolution(matrix, 0.7, shape=shape, layout=sites)
    assert_close(program.unitary()[np.ix_(sites, sites)], evolved(matrix, 0.7))


@pytest.mark.parametrize(
    ("matrix", "shape", "depth"),
    [
        (sl.targets.hopping(100, periodic=True), (100,), 14),
        (sl.targets.square_lattice((16, 16), periodic=True).toarray(), (16, 16), 30),
    ],
)
def test_rings_and_tori_are_shallow(matrix, shape, depth):
    sites = sl.find_layout(matrix, shape)
    program = sl.compile_evolution(matrix, 1, shape=shape, layout=sites, max_infidelity=1e-3)
    assert program.resources.depth <= depth
    assert errors_of(program.unitary()[np.ix_(sites, sites)], evolved(matrix, 1))[0] <= 1e-3


def test_bad_layouts():
    for layout in ([0, 1], [0, 1, 1], [0, 1, 3], [-1, 0, 1]):
        with pytest.raises(ValueError, match="3 different sites"):
            sl.compile_evolution(sl.targets.hopping(3), 1, layout=layout)
    with pytest.raises(ValueError, match="fewer sites"):
        sl.find_layout(sl.targets.hopping(5), (2, 2))


@pytest.mark.parametrize("periodic", [False, True])
def test_every_plaquette_of_the_square_lattice_has_the_flux(periodic):
    matrix = sl.targets.square_lattice((3, 4), 1 / 12, periodic).toarray()
    grid = np.arange(12).reshape(3, 4)
    loop = [np.roll(grid, shift, (0, 1)) for shift in ((0, 0), (-1, 0), (-1, -1), (0, -1), (0, 0))]
    round_trip = np.prod([matrix[b, a] for a, b in itertools.pairwise(loop)], axis=0)
    inner = round_trip if periodic else round_trip[:-1, :-1]
    assert_close(inner, np.full(inner.shape, np.exp(2j * np.pi / 12)))
    assert np.count_nonzero(matrix) == (48 if periodic else 34)
    with pytest.raises(ValueError, match="multiple of 1/12"):
        sl.targets.square_lattice((3, 4), 0.1, periodic=True)
