"""The simulator's inner loops: a layer mixes the two amplitudes of every double well.

A well's matrix is split into two shears and a diagonal, which halves the multiplications. The
shears act on the amplitudes at once, with the *factors* f and g:

    first += f * second,        second += g * first.

The diagonal stays with the sites as their *scales*, to be multiplied in later. For this to be
stable the diagonal must hold the larger entries, so where the atoms mostly cross, the two
amplitudes also change places. The *places* of such a well are (upper, lower), and otherwise (lower,
upper). Well w has its factors and its places at 2w and 2w + 1 of their arrays.
"""

from typing import Any

import numpy as np

from superlattice.acceleration.jit import inlined
from superlattice.acceleration.lanes import (
    LANES,
    Lanes,
    conjugate,
    lane,
    load,
    multiply_add,
    reciprocal,
    store,
    where_negative,
)
from superlattice.arrays import ComplexArray, FloatArray, IntArray, NumberArray
from superlattice.native.kernels.fusing import load_column


@inlined
def split_into_shears(
    matrices: FloatArray,
    wells: IntArray,
    cross_last: bool,
    scales: ComplexArray,
    places: IntArray,
    factors: ComplexArray,
) -> None:
    """Turn a fused layer into new scales, places and factors.

    Amplitudes change places before the shears, or with ``cross_last`` after them.
    """
    lower, upper = wells[0], wells[1]
    for group in range(len(matrices)):
        left, right = load_column(matrices, group, 0), load_column(matrices, group, 1)
        margin = conjugate(left[0]) * left[0] - conjugate(left[1]) * left[1]  # negative to cross
        if cross_last:  # exchange the rows
            (pivot, below), (beside, rest) = _exchanged(margin, *left), _exchanged(margin, *right)
        else:  # exchange the columns
            pivot, beside = _exchanged(margin, left[0], right[0])
            below, rest = _exchanged(margin, left[1], right[1])
        f = beside * reciprocal(pivot)
        rest = rest - below * f
        g = below * reciprocal(rest)
        for index in range(LANES):
            well, at = np.uint64(group * LANES + index), 2 * (group * LANES + index)
            sites = lower[well], upper[well]
            a, b = (sites[1], sites[0]) if lane(margin, index).real < 0 else sites
            factors[np.uint64(at)], factors[np.uint64(at + 1)] = lane(f, index), lane(g, index)
            places[np.uint64(at)], places[np.uint64(at + 1)] = a, b
            a, b = (a, b) if cross_last else sites
            scales[a], scales[b] = lane(pivot, index), lane(rest, index)


@inlined
def _exchanged(margin: Lanes, first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    return where_negative(margin, second, first), where_negative(margin, first, second)


@inlined
def mix(strip: FloatArray, start: int, stop: int, places: IntArray, factors: ComplexArray) -> None:
    """Apply one layer to the wells from ``start`` to ``stop``."""
    for well in range(start, stop):
        a, b = _pair(places, well)
        lower, upper = _shear(factors, well, load(strip, a), load(strip, b))
        store(strip, min(a, b), lower)
        store(strip, max(a, b), upper)


@inlined
def mix_twice(
    strip: FloatArray, start: int, stop: int, parity: int, places: IntArray, factors: ComplexArray
) -> None:
    """Apply two layers of a chain, with half of the loads and stores.

    The first has this parity. The second has the other, acts only between the first's wells, and
    must cross last, since amplitudes change places only as they are loaded or stored.
    """
    mix(strip, start, start + 1, places[0], factors[0])
    carried = load(strip, max(_pair(places[0], start)))
    for well in range(start + 1, stop):
        a, b = _pair(places[0], well)
        lower, upper = _shear(factors[0], well, load(strip, a), load(strip, b))
        a, b = _pair(places[1], well - parity)
        carried, lower = _shear(factors[1], well - parity, carried, lower)
        store(strip, a, carried)
        store(strip, b, lower)
        carried = upper
    a, b = _pair(places[0], stop - 1)
    if a != b:  # a lone site has been stored already
        store(strip, max(a, b), carried)


@inlined
def _shear(factors: ComplexArray, well: int, first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    f, g = _pair(factors, well)
    first = multiply_add(f, second, first)
    return first, multiply_add(g, first, second)


@inlined
def _pair(numbers: NumberArray, well: int) -> tuple[Any, Any]:
    # An unsigned index spares Numba its check for a negative one.
    return numbers[np.uint64(2 * well)], numbers[np.uint64(2 * well + 1)]
