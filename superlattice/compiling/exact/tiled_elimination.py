"""The sweeps of the Clements elimination, in which compiling spends its time.

Count rows from the bottom. Sweep k clears the entries with row + column = k by rotating
neighbouring columns (k even) or neighbouring rows (k odd). Seen this way the two *sides* are
transposes of each other, and one kernel serves both: it walks down the *positions* of a *strip* of
eight *lines* (rows or columns), which it holds in SIMD lanes.

The kernel has its shape for three reasons:

* The matrix is stored as 8 x 8 tiles, each transposed when a sweep of the other side needs it, so
  that every load is contiguous.
* Sweep k finds its rotations in the first k + 2 rows and columns alone. A strip beyond them waits
  until the sweeps reach it, then takes all earlier sweeps at once while it stays in the cache.
* That catching up is half of the work and needs only rotations already found. So the *main* thread
  offers the next strip to a *helper*, and catches it up itself only if the helper has not come.
"""

from typing import NamedTuple

import numpy as np

from superlattice.acceleration.atomics import compare_and_swap
from superlattice.acceleration.jit import inlined, subroutine, tiered_kernel
from superlattice.acceleration.lanes import (
    LANES,
    empty_slots,
    lane,
    load,
    load_one,
    prefetch,
    store,
    store_one,
    transpose,
)
from superlattice.acceleration.threads import advance, current_watch, give_way, map_in_threads
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.compiling.exact.rotations import clearing_rotation, rotate, rotate_plainly
from superlattice.inputs import read_only

_MIN_SITES_FOR_HELPER = 320
_TILES_AHEAD = 4
_NOT_YET, _OFFERED, _TAKEN, _CAUGHT_UP = range(4)  # the stages of a strip
_PATIENCE = 10_000  # looks at a strip before a thread lets others have its core


class Sweeps(NamedTuple):
    """A matrix under elimination. Sweep k has its rotations from number k (k + 1) / 2 on."""

    tiles: FloatArray
    weights: FloatArray  # of the columns, and of the rows
    rotations: ComplexArray
    flags: IntArray


def sweep_all(unitary: ComplexArray) -> Sweeps:
    """Eliminate a unitary, until only its diagonal is left."""
    size = len(unitary)
    strips, count = -(-size // LANES), size * (size - 1) // 2
    width = strips | 1  # an even stride would crowd a column of tiles into few cache sets
    sweeps = Sweeps(
        empty_slots(strips, width, LANES),
        np.ones((2, size)),
        np.empty(2 * count, dtype=complex),
        np.empty(count, dtype=np.int8),
    )
    _pack(read_only(np.ascontiguousarray(unitary, dtype=complex)), sweeps.tiles)
    stages = np.zeros(strips + 1, dtype=np.int64)

    def work(is_main: bool) -> None:
        strip = 0
        while (strip := _work_from(strip, is_main, stages, current_watch(), *sweeps)) < strips:
            give_way()

    roles = [True, False] if size >= _MIN_SITES_FOR_HELPER else [True]
    map_in_threads(work, roles, "compiling", size**3 / 3)
    return sweeps


@inlined
def diagonal_entry(tiles: FloatArray, size: int, site: int) -> complex:
    """An entry of what `sweep_all` leaves, whose tiles are laid out for the last sweep."""
    row, column = size - 1 - site, site
    line, position = (column, row) if size % 2 else (row, column)
    tile = (row // LANES * tiles.shape[1] + column // LANES) * LANES
    return load_one(tiles, tile + position % LANES, line % LANES)


@tiered_kernel
def _pack(matrix: ComplexArray, tiles: FloatArray) -> None:
    size = len(matrix)
    for row in range(size):
        first = row // LANES * tiles.shape[1] * LANES
        for column in range(size):
            store_one(tiles, first + column, row % LANES, matrix[size - 1 - row, column])


@tiered_kernel
def _work_from(
    first_strip: int,
    is_main: bool,
    stages: IntArray,
    watch: FloatArray,
    tiles: FloatArray,
    weights: FloatArray,
    rotations: ComplexArray,
    flags: IntArray,
) -> int:
    """Either thread's work, strip by strip. Returns the strip at which it had to stop or wait."""
    sweeps = Sweeps(tiles, weights, rotations, flags)
    for strip in range(first_strip if is_main else max(first_strip, 1), len(tiles)):
        early = max((strip - 1) * LANES - 1, 0)  # the sweeps that are known when it is offered
        if is_main:
            compare_and_swap(stages, strip + 1, _NOT_YET, _OFFERED)
        # Either thread may take the offer. The helper waits for one, and the other for the helper.
        for _ in range(_PATIENCE):
            stage = compare_and_swap(stages, strip, _OFFERED, _TAKEN)
            if stage != (_TAKEN if is_main else _NOT_YET):
                break
        else:
            return strip
        if stage == _OFFERED:
            _catch_up(sweeps, strip, 0, early)
            compare_and_swap(stages, strip, _TAKEN, _CAUGHT_UP)
        if is_main:
            _catch_up(sweeps, strip, early, strip * LANES - 1)
            if not _find_sweeps(sweeps, strip, watch):
                return strip
    return len(tiles)


@inlined
def _find_sweeps(sweeps: Sweeps, strip: int, watch: FloatArray) -> bool:
    """Run the sweeps that reach as far as this strip, unless told to stop.

    Sweep -1 has no rotation. It only turns the first tile, as any odd sweep would.
    """
    for sweep in range(strip * LANES - 1, min((strip + 1) * LANES, sweeps.weights.shape[1]) - 1):
        _sweep(sweeps, sweep, range(strip + 1))
        if not advance(watch, sweep * sweep):
            return False
    return True


@inlined
def _catch_up(sweeps: Sweeps, strip: int, first: int, stop: int) -> None:
    """Apply sweeps to a strip of rows, and to one of columns, that none of them has reached."""
    for side in range(2):
        for sweep in range(first + (first + side) % 2, stop, 2):
            _sweep(sweeps, sweep, range(strip, strip + 1))
        for block in range(strip):  # to the side of the columns, and back
            transpose(sweeps.tiles, (block * sweeps.tiles.shape[1] + strip) * LANES)


@subroutine
def _sweep(sweeps: Sweeps, sweep: int, strips: range) -> None:
    """Apply one sweep to some strips, finding the rotations whose entries lie in them."""
    tiles, width = sweeps.tiles, sweeps.tiles.shape[1] * LANES
    across, along = (LANES, width) if sweep % 2 else (width, LANES)
    last, reach = sweep * (sweep + 3) // 2, (sweep + 1) // LANES
    for strip in strips:
        # The entry at position `diagonal` - i of the strip's line i is cleared. The rest are zeros.
        diagonal = sweep - strip * LANES
        previous = strip * across + reach * along + (sweep + 1) % LANES
        for block in range(reach, max(diagonal - LANES + 1, 0) // LANES - 1, -1):
            tile, bottom = strip * across + block * along, block * LANES
            if strip <= reach:
                transpose(tiles, tile)
            top = bottom + LANES - 1
            if diagonal < bottom and top <= sweep and _plain(sweeps.flags, last - top):
                _rotate_tile(sweeps, previous, tile, last - top, _TILES_AHEAD * along)
                previous = tile
                continue
            carried = load(tiles, previous)
            for position in range(min(top, sweep), max(bottom - 1, diagonal - LANES), -1):
                slot, index = tile + position - bottom, last - position
                entries = load(tiles, slot)
                if position <= diagonal:
                    line = diagonal - position
                    _find(sweeps, sweep, position, load_one(tiles, slot, line), lane(carried, line))
                left, carried = rotate(sweeps.rotations, sweeps.flags, index, entries, carried)
                store(tiles, previous, left)
                previous = slot
            store(tiles, previous, carried)


@inlined
def _find(sweeps: Sweeps, sweep: int, position: int, entry: complex, pivot: complex) -> None:
    side, line = sweep % 2, sweep - position
    line_weight = sweeps.weights[1 - side, np.uint64(line)]
    a, b, flag = clearing_rotation(entry, pivot, line_weight, sweeps.weights[side], position)
    index = sweep * (sweep + 1) // 2 + line
    sweeps.rotations[np.uint64(2 * index)], sweeps.rotations[np.uint64(2 * index + 1)] = a, b
    sweeps.flags[np.uint64(index)] = flag


@inlined
def _plain(flags: IntArray, first: int) -> bool:
    flagged = 0
    for step in range(LANES):
        flagged |= flags[np.uint64(first + step)]
    return not flagged


@inlined
def _rotate_tile(sweeps: Sweeps, previous: int, tile: int, first: int, look_ahead: int) -> None:
    """The common case, in which a whole tile takes known rotations without flags."""
    tiles, carried = sweeps.tiles, load(sweeps.tiles, previous)
    for step in range(LANES):
        slot = tile + LANES - 1 - step
        prefetch(tiles, slot - look_ahead)  # the processor cannot guess the jump between tiles
        left, carried = rotate_plainly(sweeps.rotations, first + step, load(tiles, slot), carried)
        store(tiles, slot + 1 if step else previous, left)
    store(tiles, tile, carried)
