"""Route a 2D permutation in three passes: along the rows, the columns, and the rows again.

The one choice is the column in which each atom changes row. No two atoms of a source row, and no
two of a target row, may use the same one.
"""

import functools

import numpy as np
import scipy

from superlattice.acceleration.jit import kernel
from superlattice.acceleration.threads import waited_for
from superlattice.arrays import FloatArray, IntArray, Shape
from superlattice.compiling.cells.network import Network
from superlattice.compiling.routing.swaps import Pass, cost_of, swap_network
from superlattice.limits import require_program_size
from superlattice.progress import with_progress

# The work grows with the length of the outer passes. Along the shorter axis they always suffice.
_LONGEST_OUTER_PASS = 512


def permutation_network(destinations: IntArray, shape: Shape) -> Network:
    """The swaps of a checked, flat permutation, without a buffer."""
    require_reach(destinations, shape)
    if max(shape) == len(destinations):
        return swap_network([Pass(shape.index(max(shape)), destinations[None])], shape)
    return swap_network(route_compact(destinations.reshape(shape)), shape)


def require_reach(destinations: IntArray, shape: Shape) -> None:
    """An atom moves one site in a layer, so some programs are too large however they are routed."""
    sources = np.unravel_index(np.arange(len(destinations)), shape)
    distances = np.abs(np.subtract(np.unravel_index(destinations, shape), sources))
    require_program_size(int(distances.sum(axis=0).max()), len(destinations))


def route_compact(destinations: IntArray) -> list[Pass]:
    """Passes without a buffer, for flat destinations given as a (rows, columns) array.

    Both orientations are tried, with atoms changing row near their source, near their target or
    half way, and the shallowest plan wins.
    """
    rows, columns = np.divmod(destinations, destinations.shape[1])
    plans = []
    for axis, lines, places in ((1, rows, columns), (0, columns.T, rows.T)):
        if lines.shape[1] > max(len(lines), _LONGEST_OUTER_PASS):
            continue
        for weight in with_progress((0.5, 0.0, 1.0), "routes"):
            preferred = (1 - weight) * np.arange(lines.shape[1]) + weight * places
            crossings = _crossings_by_matching(lines, preferred)
            plans.append(_three_passes(lines, places, crossings, lines.shape[1], axis))
    return min(plans, key=cost_of)


def route_greedy(destinations: IntArray) -> list[Pass]:
    """The paper's passes: each atom takes the first free column, in a buffer if need be."""
    rows, columns = np.divmod(destinations, destinations.shape[1])
    first_fit = functools.partial(_crossings_by_first_fit, np.ascontiguousarray(rows))
    crossings = waited_for(first_fit, "routing", rows.size * rows.shape[1])
    return _three_passes(rows, columns, crossings, int(crossings.max()) + 1, axis=1)


def complete(moves: IntArray) -> IntArray:
    """Fill the -1 entries of each row, which are holes, with the unused positions in order."""
    unused = np.ones(moves.shape, dtype=bool)
    lines, positions = np.nonzero(moves >= 0)
    unused[lines, moves[lines, positions]] = False
    completed = moves.copy()
    completed[moves < 0] = np.nonzero(unused)[1]
    return completed


def _three_passes(
    target_rows: IntArray, target_columns: IntArray, crossings: IntArray, width: int, axis: int
) -> list[Pass]:
    rows, columns = np.indices(target_rows.shape)
    first, last = np.full((2, len(crossings), width), -1)
    middle = np.full((width, len(crossings)), -1)
    first[rows, columns] = crossings
    middle[crossings, rows] = target_rows
    last[target_rows, crossings] = target_columns
    return [
        Pass(axis, complete(first)),
        Pass(1 - axis, complete(middle)),
        Pass(axis, complete(last)),
    ]


def _crossings_by_matching(target_rows: IntArray, preferred: FloatArray) -> IntArray:
    """Give each column a perfect matching of source rows to target rows.

    Atoms are the edges of a regular bipartite multigraph, so such a matching exists, and what is
    left is regular again (König's theorem). The cost is a signed square: it favours atoms whose
    preferred column has passed and avoids those whose column is far ahead.
    """
    rows, columns = target_rows.shape
    crossings = np.full((rows, columns), -1)
    for column in with_progress(range(columns), "routing"):
        sources, places = np.nonzero(crossings < 0)
        targets, early = target_rows[sources, places], preferred[sources, places] - column
        # Of the atoms that join the same two rows, only the most urgent is a candidate.
        by_urgency = np.argsort(early, kind="stable")
        best = by_urgency[np.unique((sources * rows + targets)[by_urgency], return_index=True)[1]]
        sources, places, targets = sources[best], places[best], targets[best]
        costs = 4 * early[best] * np.abs(early[best])  # whole numbers, so that ties are exact
        graph = scipy.sparse.csr_array((costs - costs.min() + 1, (sources, targets)), (rows, rows))
        matched = scipy.sparse.csgraph.min_weight_full_bipartite_matching(graph)[1]
        chosen = targets == matched[sources]
        crossings[sources[chosen], places[chosen]] = column
    return crossings


@kernel
def _crossings_by_first_fit(target_rows: IntArray) -> IntArray:
    rows, columns = target_rows.shape
    crossings = np.zeros((rows, columns), np.int64)
    source_taken = np.zeros((rows, 2 * columns), np.bool_)
    target_taken = np.zeros((rows, 2 * columns), np.bool_)
    for row in range(rows):
        for column in range(columns):
            target, crossing = target_rows[row, column], 0
            while source_taken[row, crossing] or target_taken[target, crossing]:
                crossing += 1
            source_taken[row, crossing] = target_taken[target, crossing] = True
            crossings[row, column] = crossing
    return crossings
