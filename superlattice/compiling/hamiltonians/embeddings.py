"""Ways to place a graph on a lattice. Each suits one kind of graph, and gives a site per mode."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy

from superlattice.acceleration.jit import kernel
from superlattice.arrays import FloatArray, IntArray, Shape
from superlattice.compiling.exact.snakes import snake
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.lattice import lines

_MOST_FACTORS, _MOST_NEIGHBOURS = 6, 8  # beyond these, a graph is not searched for its axes
_TURNS = 12  # directions in which a drawing of the graph is laid over the plane
_SWAPS_PER_MODE, _MOST_SWAPS = 4000, 2 * 10**7


def hop_lengths(graph: Matrix, sites: IntArray, shape: Shape) -> IntArray:
    """How many sites each entry of a graph spans, in the order of its data."""
    places, (rows, columns) = np.array(np.unravel_index(sites, shape)), graph.tocoo().coords
    return np.asarray(np.abs(places[:, rows] - places[:, columns]).sum(axis=0))


def spread_of(graph: Matrix, sites: IntArray, shape: Shape) -> tuple[int, float]:
    """The longest hop, and the weighted sum of all squared lengths."""
    lengths = hop_lengths(graph, sites, shape)
    return int(lengths.max(initial=0)), float(graph.data @ lengths**2.0)


def along_chain(graph: Matrix) -> IntArray:
    """The given order, or Cuthill and McKee's if that is better. It folds a ring."""
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    options = np.arange(len(order)), np.argsort(order)
    return min(options, key=lambda sites: spread_of(graph, sites, (len(order),)))


def embeddings(graph: Matrix, shape: Shape) -> Iterator[IntArray]:
    """Candidates for a layout."""
    chain = along_chain(graph)
    if len(shape) == 1:
        yield chain
        return
    yield from (snake(lines(shape, axis))[chain] for axis in (0, 1))
    for labels in (np.divmod(np.arange(len(chain)), shape[1]), *_axes(graph)):
        places = [along_chain(_between(graph, own))[own] for own in labels]
        if all(own.max() < length for own, length in zip(places, shape, strict=True)):
            yield np.asarray(np.ravel_multi_index(tuple(places), shape))
    yield from _drawings(graph, shape)


def _between(graph: Matrix, labels: IntArray) -> Matrix:
    """The graph whose modes are groups of the given ones."""
    groups = scipy.sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))
    return scipy.sparse.csr_array(groups.T @ graph @ groups)


def _axes(graph: Matrix) -> Iterator[tuple[IntArray, IntArray]]:
    """The row and the column of each mode, if the graph is a product such as a grid or a torus.

    Opposite sides of a square run along one axis, and so do two hops in a row that make no square.
    """
    near = [set(own.tolist()) for own in np.split(graph.indices, graph.indptr[1:-1])]
    if not 0 < max(map(len, near)) <= _MOST_NEIGHBOURS:
        return
    rows, columns = graph.tocoo().coords
    hop = {ends: n for n, ends in enumerate(zip(rows.tolist(), columns.tolist(), strict=True))}
    links = [(number, hop[b, a]) for (a, b), number in hop.items()]
    for middle, around in enumerate(near):
        for a, b in itertools.permutations(around, 2):
            corners = set() if b in near[a] else near[a] & near[b] - {middle}
            links += [(hop[middle, a], hop[b, c]) for c in corners or [middle]]
    starts, ends = np.transpose(links)
    count, kinds = _components(starts, ends, len(hop))
    for chosen in range(1, 2**count - 1 if count <= _MOST_FACTORS else 0):
        along = (chosen >> kinds) % 2 == 1
        first, second = (
            _components(rows[own], columns[own], len(near))[1] for own in (along, ~along)
        )
        if len(np.unique(first * len(near) + second)) == len(near):
            yield first, second


def _components(starts: IntArray, ends: IntArray, size: int) -> tuple[int, IntArray]:
    links = scipy.sparse.csr_array((np.ones(len(starts)), (starts, ends)), (size, size))
    count, labels = scipy.sparse.csgraph.connected_components(links, directed=False)
    return count, labels.astype(np.int64)


def _drawings(graph: Matrix, shape: Shape) -> Iterator[IntArray]:
    """Draw the graph from each mode's distances to a few others, and sort the drawing into rows."""
    modes = graph.shape[0]
    anchors = np.random.default_rng(0).permutation(modes)[:48]
    distances = scipy.sparse.csgraph.shortest_path(graph, unweighted=True, indices=anchors)
    squares = np.minimum(distances, distances[np.isfinite(distances)].max() + 1) ** 2
    squares -= squares.mean(axis=0)
    axes = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)[2]
    drawing = axes[0] + 1j * axes[min(1, len(axes) - 1)]
    width = min(
        max(math.ceil(math.sqrt(modes * shape[1] / shape[0])), -(-modes // shape[0])), shape[1]
    )
    for turn in np.exp(1j * np.pi * np.arange(_TURNS) / _TURNS):
        rows = np.argsort(np.argsort((drawing * turn).real)) // width
        columns = np.argsort(np.lexsort(((drawing * turn).imag, rows))) % width
        yield rows * shape[1] + columns


def annealed(graph: Matrix, sites: IntArray, shape: Shape) -> IntArray:
    """A layout after many swaps of nearby modes. Long hops count with their fourth power."""
    width, sites = shape[-1], sites.astype(np.int64)
    modes = np.full(math.prod(shape), -1)
    modes[sites] = np.arange(len(sites))
    swaps = min(
        _SWAPS_PER_MODE * len(sites), _MOST_SWAPS * len(sites) // max(graph.nnz, len(sites))
    )
    heat = float(graph.data @ hop_lengths(graph, sites, shape) ** 4.0) / len(sites) / 4
    rng, starts, ends = (
        np.random.default_rng(0),
        graph.indptr.astype(int),
        graph.indices.astype(int),
    )
    for cooled in np.geomspace(1, 1e-3, 50):
        movers = rng.integers(len(sites), size=swaps // 50)
        steps = rng.integers(-2, 3, (len(movers), 2))
        steps[:, 0] *= len(shape) - 1
        allowed = heat * cooled * rng.exponential(size=len(movers))
        _swap(starts, ends, graph.data, sites, modes, width, movers, steps, allowed)
    return sites


@kernel
def _swap(
    starts: IntArray,
    neighbours: IntArray,
    weights: FloatArray,
    sites: IntArray,
    modes: IntArray,
    width: int,
    movers: IntArray,
    steps: IntArray,
    allowed: FloatArray,
) -> None:
    for attempt in range(len(movers)):
        mover = movers[attempt]
        here = sites[mover]
        row, column = here // width + steps[attempt, 0], here % width + steps[attempt, 1]
        there = row * width + column
        if not (0 <= column < width and 0 <= there < len(modes)):
            continue
        other, change = modes[there], 0.0
        for mode, old, new in ((mover, here, there), (other, there, here)):
            for link in range(starts[mode], starts[mode + 1] if mode >= 0 else 0):
                end = sites[neighbours[link]]
                if end != new:
                    before = abs(old // width - end // width) + abs(old % width - end % width)
                    after = abs(new // width - end // width) + abs(new % width - end % width)
                    change += weights[link] * (float(after) ** 4 - float(before) ** 4)
        if change < allowed[attempt]:
            modes[here], modes[there], sites[mover] = other, mover, there
            if other >= 0:
                sites[other] = here
