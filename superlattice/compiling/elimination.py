"""The Clements elimination: a unitary as neighbour rotations and a diagonal.

Count rows from the bottom. Sweep k clears the entries with row + column = k by rotating
neighbouring columns (k even) or neighbouring rows (k odd). Seen this way the two *sides* are
transposes of each other, and one kernel serves both: it walks along a *strip* of eight rows (or
columns) held in SIMD lanes, carrying one operand from each rotation to the next.

The kernel has its shape for three reasons:

* The matrix is stored as 8 x 8 tiles, each transposed in registers when a sweep of the other side
  needs it, so that every load is contiguous.
* Sweep k finds its rotations in the first k + 2 rows and columns alone. A strip beyond them waits
  until the sweeps reach it, then takes all earlier sweeps at once while it stays in the cache.
* That catching up is half of the work and depends only on rotations already found, so other
  threads do it ahead of the sweeps.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from superlattice.acceleration.jit import inlined, kernel
from superlattice.acceleration.lanes import (
    LANES,
    empty_slots,
    lane,
    load,
    prefetch,
    store,
    transpose,
)
from superlattice.acceleration.threads import thread_count
from superlattice.acceleration.trigonometry import turns_of
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.compiling.network import NEGLIGIBLE, Network
from superlattice.inputs import read_only
from superlattice.progress import Bar

_STRIPS_PER_STAGE = 4
_MIN_SITES_FOR_THREADS = 384


def eliminate(unitary: ComplexArray) -> Network:
    """The cells of a unitary matrix, in an order that schedules to a depth of at most N."""
    size = len(unitary)
    strips = -(-size // LANES)
    tiles = empty_slots(strips, strips, LANES)
    facing = np.zeros((strips, strips), dtype=np.int64)  # the side for which a tile is laid out
    rotations = np.empty((4, size * (size - 1) // 2))  # cos, then sin's real, imag and modulus
    _pack(read_only(np.ascontiguousarray(unitary, dtype=complex)), tiles)

    if size < _MIN_SITES_FOR_THREADS:
        _run_sweeps(tiles, facing, rotations, 0, size - 1, 0)
    else:
        _run_sweeps_with_helper(tiles, facing, rotations, size)

    phases, lower = np.empty(size), np.empty(rotations.shape[1], dtype=np.int32)
    cos, real, imag, sin = rotations
    _to_turns(cos, sin)
    _to_turns(real, imag)
    _order_in_time(tiles, facing, sin, imag, phases, lower, cos, real)
    return Network.on_chain(lower, cos, real, phases)


def _run_sweeps_with_helper(
    tiles: FloatArray, facing: IntArray, rotations: FloatArray, size: int
) -> None:
    """Run the sweeps in stages, while a second thread catches up the strips of the next stage."""
    strips, prepared, alone = len(tiles), 0, thread_count() == 1
    # A stage is short enough for Ctrl-C, and the work of a sweep grows with its number.
    with ThreadPoolExecutor(1) as helper, Bar("compiling", size**2) as bar:
        for strip in range(0, strips, _STRIPS_PER_STAGE):
            ahead = min(strip + _STRIPS_PER_STAGE, strips)
            first, stop = max(strip * LANES - 1, 0), min(ahead * LANES, size) - 1
            last = ahead if alone else min(ahead + _STRIPS_PER_STAGE, strips)
            pending = helper.submit(_catch_up, tiles, facing, rotations, ahead, last, 0, first)
            for sweep in range(first, stop, LANES):
                _run_sweeps(tiles, facing, rotations, sweep, min(sweep + LANES, stop), prepared)
            pending.result()
            prepared = 0 if alone else first
            bar.show(stop**3 / size)


@kernel
def _pack(matrix: ComplexArray, tiles: FloatArray) -> None:
    size = len(matrix)
    for row in range(size):
        strip, index = row // LANES, row % LANES
        for column in range(size):
            entry = matrix[size - 1 - row, column]
            tiles[strip, column // LANES, column % LANES, 0, index] = entry.real
            tiles[strip, column // LANES, column % LANES, 1, index] = entry.imag


@inlined
def _clearing_rotation(entry: complex, pivot: complex) -> tuple[float, complex, float]:
    """cos, sin and |sin| such that ``cos * entry - sin * pivot`` is zero."""
    entry_squared = entry.real**2 + entry.imag**2
    pivot_squared = pivot.real**2 + pivot.imag**2
    if entry_squared <= NEGLIGIBLE**2:
        return 1.0, 0j, 0.0
    if pivot_squared <= NEGLIGIBLE**2:
        return 0.0, 1 + 0j, 1.0
    scale = 1 / math.sqrt(pivot_squared * (entry_squared + pivot_squared))
    product = entry * pivot.conjugate()
    sin = complex(product.real * scale, product.imag * scale)
    return pivot_squared * scale, sin, math.sqrt(entry_squared * pivot_squared) * scale


@inlined
def _open_tile(tiles: FloatArray, facing: IntArray, side: int, strip: int, block: int) -> int:
    """Lay out a strip's ``block``-th tile for this side, and return its first slot."""
    row, column = (block, strip) if side else (strip, block)
    slot = (row * len(facing) + column) * LANES
    if facing[row, column] != side:
        transpose(tiles, slot)
        facing[row, column] = side
    return slot


@kernel
def _sweep_strips(
    tiles: FloatArray, facing: IntArray, rotations: FloatArray, sweep: int, first: int, stop: int
) -> None:
    """Apply one sweep to some strips, finding the rotations whose entries lie in them."""
    side, offset = sweep % 2, sweep * (sweep + 1) // 2
    # The processor cannot guess the jump from one tile of a column strip to the next.
    look_ahead = 2 * LANES * (len(facing) if side else 1)
    cosines, reals, imags, sines = rotations[0], rotations[1], rotations[2], rotations[3]
    for strip in range(first, stop):
        first_line = strip * LANES
        tile = _open_tile(tiles, facing, side, strip, (sweep + 1) // LANES)
        previous = tile + (sweep + 1) % LANES
        carried = load(tiles, previous)
        # Rotation `line` clears that line's entry. Beyond its last line, a strip is all zeros.
        for line in range(min(sweep + 1, first_line + LANES)):
            position, at = sweep - line, np.uint64(offset + line)
            if position % LANES == LANES - 1:
                tile = _open_tile(tiles, facing, side, strip, position // LANES)
            slot = tile + position % LANES
            prefetch(tiles, slot - look_ahead)
            entries = load(tiles, slot)
            if line >= first_line:
                index = line - first_line
                cos, sin, sines[at] = _clearing_rotation(lane(entries, index), lane(carried, index))
                cosines[at], reals[at], imags[at] = cos, sin.real, sin.imag
            else:
                cos, sin = cosines[at], complex(reals[at], imags[at])
            store(tiles, previous, sin.conjugate() * entries + cos * carried)
            carried = cos * entries - sin * carried
            previous = slot
        store(tiles, previous, carried)


@kernel
def _catch_up(
    tiles: FloatArray,
    facing: IntArray,
    rotations: FloatArray,
    first_strip: int,
    stop_strip: int,
    first_sweep: int,
    stop_sweep: int,
) -> None:
    """Apply finished sweeps to strips that none of them has reached, one side at a time."""
    for strip in range(first_strip, stop_strip):
        for start in (first_sweep, first_sweep + 1):
            for sweep in range(start, stop_sweep, 2):
                _sweep_strips(tiles, facing, rotations, sweep, strip, strip + 1)


@kernel
def _run_sweeps(
    tiles: FloatArray, facing: IntArray, rotations: FloatArray, first: int, stop: int, prepared: int
) -> None:
    """Run some sweeps. The strips that they newly reach have seen the first ``prepared``."""
    first_strip = first * 0  # not a literal, for which Numba would compile the callee again
    for sweep in range(first, stop):
        reach = (sweep + 1) // LANES
        if (sweep + 1) % LANES == 0:
            _catch_up(tiles, facing, rotations, reach, reach + 1, prepared, sweep)
        _sweep_strips(tiles, facing, rotations, sweep, first_strip, reach + 1)


@kernel
def _to_turns(real: FloatArray, imag: FloatArray) -> None:
    """Replace ``imag`` by the arguments of the complex numbers."""
    for index in range(len(real)):
        imag[index] = turns_of(real[index], imag[index])


@kernel
def _order_in_time(
    tiles: FloatArray,
    facing: IntArray,
    theta: FloatArray,
    phi: FloatArray,
    phases: FloatArray,
    lower: IntArray,
    ordered_theta: FloatArray,
    ordered_phi: FloatArray,
) -> None:
    """Read off the diagonal's phases, and list the rotations as cells.

    U = (row rotations)† D (column rotations)†: the column sweeps come first, then the row sweeps
    backwards. The diagonal D moves to the end through the latter.
    """
    size = len(phases)
    for column in range(size):
        row = size - 1 - column
        strip, block = row // LANES, column // LANES
        slot, index = (row, column) if facing[strip, block] else (column, row)
        parts = tiles[strip, block, slot % LANES]
        phases[column] = turns_of(parts[0, index % LANES], parts[1, index % LANES])
    front, back = 0, len(theta) - 1
    for sweep in range(size - 1):
        for line in range(sweep + 1):
            at, position = sweep * (sweep + 1) // 2 + line, sweep - line
            if sweep % 2 == 0:
                cell, site, shift = front, position, 0.0
                front += 1
            else:
                cell, site = back, size - 2 - position
                shift = phases[site] - phases[site + 1]
                back -= 1
            lower[cell] = site
            ordered_theta[cell] = theta[at]
            ordered_phi[cell] = phi[at] + shift
