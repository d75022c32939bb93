"""The rotations of the elimination, in a form that is quick to find and to apply.

A rotation mixes the *entries* at one position with those *carried* over from the position before.
Divided by its sine, it takes two multiplications and no square root (Gentleman's fast Givens):

    left behind = entries + b * carried,        carried on = carried + a * entries.

Rows and columns then grow, and the *weight* of each is the square of its growth. A rotation is kept
as a and b, side by side in one array, and a flag that is 0 unless it needs more than those two
sums.
"""

import numpy as np

from superlattice.acceleration.jit import inlined
from superlattice.acceleration.lanes import Lanes, fma, multiply_add
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.compiling.cells.network import NEGLIGIBLE

IDLE = 1
"""The flag of a rotation by 0, which has no sine to divide by."""

# Before a weight can overflow, its numbers shrink by a power of two, which rounds nothing.
_SHRINK_LEFT, _SHRINK_CARRIED = 2, 4
_SHRINK, _HEAVY = 2.0**-100, 2.0**200


@inlined
def clearing_rotation(
    entry: complex, pivot: complex, line_weight: float, weights: FloatArray, position: int
) -> tuple[complex, complex, int]:
    """a, b and the flag of the rotation that takes the carried ``pivot`` to zero.

    ``weights`` are those of the positions, and are updated.
    """
    here, before = np.uint64(position), np.uint64(position + 1)  # spares a check for negatives
    own, carried, size = weights[here], weights[before], _squared(entry)
    floor = NEGLIGIBLE * NEGLIGIBLE * line_weight
    if size <= floor * own:
        return 0j, 0j, IDLE
    if _squared(pivot) <= floor * carried:
        weights[here], weights[before] = carried, own  # a swap
        return 0j, 0j, 0
    inverse = 1 / size
    real, imag, ratio = -entry.real * inverse, entry.imag * inverse, own / carried
    a = complex(fma(pivot.real, real, -pivot.imag * imag), fma(pivot.real, imag, pivot.imag * real))
    carried += _squared(a) * own
    left, flag = ratio * carried, 0
    if left > _HEAVY:
        left, flag = left / _HEAVY, _SHRINK_LEFT
    if carried > _HEAVY:
        carried, flag = carried / _HEAVY, flag | _SHRINK_CARRIED
    weights[here], weights[before] = carried, left
    return a, complex(-a.real * ratio, a.imag * ratio), flag


@inlined
def rotate_plainly(
    rotations: ComplexArray, index: int, entries: Lanes, carried: Lanes
) -> tuple[Lanes, Lanes]:
    """What a rotation without a flag leaves behind, and what it carries on."""
    a, b = rotations[np.uint64(2 * index)], rotations[np.uint64(2 * index + 1)]
    # The next rotation waits for the carried value, and so for a single sum.
    return multiply_add(b, carried, entries), a * entries + carried


@inlined
def rotate(
    rotations: ComplexArray, flags: IntArray, index: int, entries: Lanes, carried: Lanes
) -> tuple[Lanes, Lanes]:
    """What any rotation leaves behind, and what it carries on."""
    flag = flags[np.uint64(index)]
    if flag == IDLE:
        return carried, entries
    left, carried = rotate_plainly(rotations, index, entries, carried)
    if flag:
        left = (_SHRINK if flag & _SHRINK_LEFT else 1.0) * left
        carried = (_SHRINK if flag & _SHRINK_CARRIED else 1.0) * carried
    return left, carried


@inlined
def _squared(number: complex) -> float:
    return fma(number.real, number.real, number.imag * number.imag)
