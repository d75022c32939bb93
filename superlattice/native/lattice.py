"""Lattice geometry. Sites are numbered row by row.

A *pairing* is one of the ways in which the superlattice forms double wells: ``2 * axis + parity``.
"""

import functools
import math
from typing import Any

import numpy as np

from superlattice.arrays import (
    BoolArray,
    ComplexArray,
    FloatArray,
    IntArray,
    NumberArray,
    Shape,
    frozen,
)
from superlattice.errors import InputError
from superlattice.inputs import as_integer, as_numbers
from superlattice.limits import MAX_SITES


def as_shape(value: Any, *, sites: int | None = None) -> Shape:
    """A shape, from a number of sites or ``(rows, columns)``. None is a chain of ``sites``."""
    value = sites if value is None else value
    lengths = value if isinstance(value, tuple | list) or np.ndim(value) == 1 else (value,)
    if len(lengths) not in (1, 2):
        raise InputError(f"shape must be (sites,) or (rows, columns), not {value!r:.60}.")
    shape = tuple(as_integer(length, "Each entry of shape", minimum=1) for length in lengths)
    if math.prod(shape) > MAX_SITES:
        raise InputError(f"shape {shape} is above the limit of {MAX_SITES} sites.")
    if sites is not None and math.prod(shape) != sites:
        raise InputError(f"shape {shape} has {math.prod(shape)} sites, but {sites} are needed.")
    return shape


def fits(given: Shape, shape: Shape) -> bool:
    """Whether an array stands for a lattice: flat or in its shape, but for axes of length 1."""
    long_axes = [[length for length in lengths if length != 1] for lengths in (given, shape)]
    flat = len(long_axes[0]) <= 1 and math.prod(given) == math.prod(shape)
    return bool(given) and (flat or long_axes[0] == long_axes[1])


def require_fit(given: Shape, shape: Shape, name: str, advice: str = "") -> None:
    """Refuse an array that does not have one entry for each site of a lattice."""
    if not fits(given, shape):
        transposed = " Is it transposed?" if fits(given[::-1], shape) else ""
        raise InputError(
            f"{name} has {math.prod(given)} entries in shape {given}, but a lattice of shape "
            f"{shape} needs one for each of the {math.prod(shape)} sites, flat or in that shape."
            f"{transposed}{advice}"
        )


def shape_of(array: NumberArray, name: str) -> Shape:
    """The lattice that an array stands for. Beyond two axes, those of length 1 are dropped."""
    lengths = array.shape if array.ndim <= 2 else array.squeeze().shape or (1,)
    if len(lengths) not in (1, 2) or not array.size:
        raise InputError(f"{name} must be a 1D or 2D array of sites, not of shape {array.shape}.")
    return as_shape(lengths)


def lines(shape: Shape, axis: int) -> IntArray:
    """The sites of each line along ``axis``, one line per row of the result."""
    sites = np.arange(math.prod(shape)).reshape(shape)
    return np.moveaxis(sites, axis, -1).reshape(-1, shape[axis])


@functools.lru_cache(maxsize=8)
def partners(shape: Shape) -> IntArray:
    """``partners(shape)[pairing, site]`` shares a double well with ``site``, or is ``site``."""
    table = np.tile(np.arange(math.prod(shape)), (2 * len(shape), 1))
    for pairing, row in enumerate(table):
        axis, parity = divmod(pairing, 2)
        sites = lines(shape, axis)
        lower, upper = sites[:, parity:-1:2], sites[:, parity + 1 :: 2]
        row[lower], row[upper] = upper, lower
    return frozen(table)


def pairs(shape: Shape, pairing: int) -> tuple[IntArray, IntArray]:
    """The lower and the upper site of every double well of a pairing."""
    partner = partners(shape)[pairing]
    lower = np.flatnonzero(partner > np.arange(len(partner)))
    return lower, partner[lower]


def with_crosstalk(angles: FloatArray, crosstalk: float, shape: Shape) -> FloatArray:
    """Each site's angle plus a fraction of its nearest neighbours'. The last index is the site."""
    grid = angles.reshape(*angles.shape[:-1], *shape)
    total = np.zeros_like(grid)
    for axis in range(-len(shape), 0):
        given, received = grid.swapaxes(axis, -1), total.swapaxes(axis, -1)
        received[..., :-1] += given[..., 1:]
        received[..., 1:] += given[..., :-1]
    return angles + crosstalk * total.reshape(angles.shape)


def one_atom_states(places: IntArray, sites: int) -> ComplexArray:
    """One column for each of ``places``, with amplitude 1 there."""
    states = np.zeros((sites, len(places)), dtype=complex)
    states[places, np.arange(len(places))] = 1
    return states


def as_columns(value: object, shape: Shape, name: str) -> NumberArray:
    """One state or a batch of them as a (sites, batch) array, in the precision in which it came."""
    array, sites = as_numbers(value, name), math.prod(shape)
    if array.ndim > 1 and array.squeeze().ndim <= 1 and array.size == sites:  # such as (1, sites)
        array = array.ravel()
    if array.ndim not in (1, 2) or len(array) != sites:
        raise InputError(
            f"{name} must have shape ({sites},) or ({sites}, batch), one row per site, not "
            f"{array.shape}. Flatten a 2D state row by row, and put a batch in columns."
        )
    return array if array.ndim == 2 else array[:, None]


def permutation_sign(values: IntArray) -> int:
    """The sign of the permutation that sorts distinct values."""
    order, sign = np.argsort(values).tolist(), 1
    for position in range(len(order)):
        while (other := order[position]) != position:
            order[position], order[other] = order[other], other
            sign = -sign
    return sign


def checkerboard(shape: Shape) -> BoolArray:
    """Every second site, so that each double well has one."""
    return np.asarray(np.indices(shape).sum(axis=0).ravel() % 2 == 1)


def drift_patterns(shape: Shape) -> FloatArray:
    """The energy of each site for 1 Hz between even and odd sites, and per site on each axis."""
    places = np.indices(shape).reshape(len(shape), -1)
    return np.vstack([checkerboard(shape) - 0.5, places - places.mean(axis=1, keepdims=True)])
