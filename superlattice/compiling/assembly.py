"""Compile the assembly of a pattern from interchangeable atoms.

Since any atom may fill any site, no pass ever swaps two atoms or two holes. In 2D, a pass along
the columns gives each row enough atoms and a pass along the rows places them. Only a loading too
lopsided for that needs a third pass, which first evens out the columns.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
import scipy
from numpy.typing import ArrayLike

from superlattice.acceleration.jit import inlined, tiered_kernel
from superlattice.arrays import BoolArray, IntArray, NumberArray
from superlattice.compiling.routing.swaps import Pass, cost_of, swap_network
from superlattice.compiling.routing.three_passes import complete
from superlattice.compiling.schemes.programs import as_scheme, to_program
from superlattice.errors import InputError
from superlattice.inputs import as_site_mask
from superlattice.limits import MAX_SITE_LAYERS, require_program_size
from superlattice.native.lattice import fits, shape_of
from superlattice.native.program import Program
from superlattice.progress import with_progress

# How strongly a row prefers the fullest columns to the nearest atoms. The last is Ryser's rule,
# which succeeds whenever anything does.
_FULLNESS_WEIGHTS = (0.0, 0.5, 1.0, 2.0, 4.0, 1e9)


def compile_assembly(
    loaded: ArrayLike, target: ArrayLike, *, scheme: str = "z2x2", partial: bool = False
) -> Program:
    """Fill every site of ``target`` with an atom from ``loaded``, in 1D or 2D.

    Spare atoms end outside the target. The program is an exact permutation, and the atom loaded
    on site i ends on ``program.destinations()[i]``.

    Args:
        loaded: Where the atoms are: booleans, or zeros and ones, in the shape of the lattice. A
            site that is NaN or masked is not counted on to hold one.
        target: The sites to fill, in the same shape.
        scheme: As for `compile_unitary`.
        partial: If there are too few atoms, put them all on the target, from its centre outwards.

    Returns:
        The program.

    Raises:
        ValueError: If the masks differ in shape, or there are too few atoms without ``partial``.

    Example:
        >>> program = sl.compile_assembly([1, 0, 0, 1], [0, 1, 1, 0])
        >>> sl.sample(program, [1, 0, 0, 1], shots=1)
        array([[0, 1, 1, 0]])
    """
    as_scheme(scheme)
    atoms, wanted = as_site_mask(loaded, "loaded"), as_site_mask(target, "target")
    shapes = shape_of(atoms, "loaded"), shape_of(wanted, "target")
    shape = max(shapes, key=lambda lengths: np.count_nonzero(np.array(lengths) > 1))
    if not all(fits(own, shape) for own in shapes):
        raise InputError(
            f"loaded has shape {atoms.shape} but target has shape {wanted.shape}; both must be "
            "masks of the whole lattice."
        )
    if shapes[0] != shapes[1] and max(shape) == atoms.size:  # a row and a column, say
        shape = (atoms.size,)
    atoms, wanted = atoms.reshape(shape), wanted.reshape(shape)
    if partial and atoms.sum() < wanted.sum():
        places = np.argwhere(wanted)
        order = np.argsort(((places - places.mean(axis=0)) ** 2).sum(axis=1), kind="stable")
        wanted[*places[order[atoms.sum() :]].T] = False
    if atoms.sum() < wanted.sum():
        raise InputError(
            f"Too few atoms: target has {wanted.sum()} sites but loaded has {atoms.sum()} atoms. "
            "Load more atoms, shrink the target, or pass partial=True."
        )
    if atoms.size * sum(shape) > MAX_SITE_LAYERS // 3:  # or no plan can be too large
        require_program_size(_fewest_layers(atoms, wanted), atoms.size)
    if len(shape) == 1:
        passes = [_place_in_lines(atoms[None], wanted[None], axis=0)]
    else:
        plans = itertools.chain(_plans(atoms, wanted, 1), _plans(atoms.T, wanted.T, 0))
        passes = min(with_progress(plans, "planning", 2 * len(_FULLNESS_WEIGHTS)), key=cost_of)
    return to_program(swap_network(passes, shape), shape, scheme)


def _fewest_layers(atoms: BoolArray, wanted: BoolArray) -> int:
    """A depth that no plan can beat, since an atom moves at most one site in a layer."""
    if not wanted.any():
        return 0
    to_target, to_atom = (
        scipy.ndimage.distance_transform_cdt(~mask, "taxicab") for mask in (wanted, atoms)
    )
    bounds = [
        to_atom[wanted].max(),
        np.partition(to_target[atoms], wanted.sum() - 1)[wanted.sum() - 1],
    ]
    # The k-th target from one end needs an atom that is at least the k-th from that end.
    for axis in range(atoms.ndim):
        have, need = (np.sort(np.nonzero(mask)[axis]) for mask in (atoms, wanted))
        bounds += [(have[: len(need)] - need).max(), (need - have[-len(need) :]).max()]
    return int(max(bounds))


def _plans(atoms: BoolArray, wanted: BoolArray, axis: int) -> Iterator[list[Pass]]:
    """Plans whose last pass runs along ``axis``, which is the second index of the masks."""
    row_counts = _nearest_counts(atoms.sum(axis=1)[None], wanted.sum(axis=1)[None], atoms.shape[1])[
        0
    ]
    balanced = _even_columns(atoms)
    for start, opening in ((atoms, []), (balanced, [_shift(atoms, balanced, axis)])):
        for weight in _FULLNESS_WEIGHTS:
            dealt = _deal_to_rows(start, row_counts, weight)
            if dealt is not None:
                middle = _shift(start.T, dealt.T, 1 - axis)
                yield [*opening, middle, _place_in_lines(dealt, wanted, axis)]
        if dealt is not None:
            return


def _shift(before: BoolArray, after: BoolArray, axis: int) -> Pass:
    """Move the atoms of each line from one pattern to another, keeping their order."""
    moves = np.full(before.shape, -1)
    moves[before] = np.nonzero(after)[1]
    return Pass(axis, complete(moves))


def _place_in_lines(atoms: BoolArray, wanted: BoolArray, axis: int) -> Pass:
    return _shift(atoms, _nearest_counts(atoms, wanted, 1) > 0, axis)


def _even_columns(atoms: BoolArray) -> BoolArray:
    """The same atoms per row, dealt round the columns so that these differ by at most one."""
    balanced = np.zeros_like(atoms)
    rows = np.nonzero(atoms)[0]
    balanced[rows, np.arange(len(rows)) % atoms.shape[1]] = True
    return balanced


def _deal_to_rows(atoms: BoolArray, row_counts: IntArray, weight: float) -> BoolArray | None:
    """Give each row its count, at most one atom from each column; None if the columns run out."""
    queues = np.argsort(~atoms, axis=0, kind="stable")  # the rows of each column's atoms, in order
    totals, columns = atoms.sum(axis=0), np.arange(atoms.shape[1])
    left, dealt = totals.copy(), np.zeros_like(atoms)
    for row, count in enumerate(row_counts):
        if np.count_nonzero(left) < count:
            return None
        next_rows = queues[np.minimum(totals - left, len(atoms) - 1), columns]
        ranks = np.where(left > 0, next_rows - weight * left, np.inf)
        chosen = np.argsort(ranks, kind="stable")[:count]
        dealt[row, chosen] = True
        left[chosen] -= 1
    return dealt


def _nearest_counts(counts: NumberArray, least: NumberArray, most: int) -> IntArray:
    """Redistribute ``counts`` along each row to lie between ``least`` and ``most``.

    The largest flow across any boundary is as small as it can be, and within that bound nothing
    moves unless it must. The work is done on running totals, whose change is that flow.
    """
    totals = np.pad(np.cumsum(counts, axis=1, dtype=np.int64), ((0, 0), (1, 0)))
    chosen, corridor = np.zeros_like(totals), np.empty((2, totals.shape[1]), dtype=np.int64)
    _choose_totals(totals, np.ascontiguousarray(least, dtype=np.int64), most, corridor, chosen)
    return np.diff(chosen)


@tiered_kernel
def _choose_totals(
    totals: IntArray, least: IntArray, most: int, corridor: IntArray, chosen: IntArray
) -> None:
    for line in range(len(totals)):
        too_small, flow = -1, totals[line, -1]
        while flow - too_small > 1:
            middle = (flow + too_small) // 2
            if _find_corridor(totals[line], least[line], most, middle, corridor):
                flow = middle
            else:
                too_small = middle
        _find_corridor(totals[line], least[line], most, flow, corridor)
        for end in range(1, totals.shape[1]):
            before = chosen[line, end - 1]
            enough = max(totals[line, end], corridor[0, end], before + least[line, end - 1])
            chosen[line, end] = min(enough, corridor[1, end], before + most)


@inlined
def _find_corridor(
    totals: IntArray, least: IntArray, most: int, flow: int, corridor: IntArray
) -> bool:
    """The running totals from which the end can still be reached, and whether there are any."""
    low = high = corridor[0, -1] = corridor[1, -1] = totals[-1]
    for end in range(len(least) - 1, -1, -1):
        slack = flow if end else 0
        low = corridor[0, end] = max(low - most, totals[end] - slack)
        high = corridor[1, end] = min(high - least[end], totals[end] + slack)
        if low > high:
            return False
    return True
