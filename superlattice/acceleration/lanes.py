"""Eight complex numbers in vector registers, as a value that kernels compute with.

The inner loops of this project carry a value from one step to the next, which stops a compiler
from vectorising them by itself. `Lanes` are vector code by construction. This file says in plain
Python what each operation does, down to its rounding; `vector_code` has what it compiles to.

In memory a *slot* is eight real parts followed by eight imaginary parts. Compiled code does not
check that a slot exists.
"""

from __future__ import annotations

import ctypes
import math
from dataclasses import dataclass

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, IntArray

LANES = 8


@dataclass(frozen=True, eq=False)
class Lanes:
    """Eight complex numbers. A scalar in a sum or a product goes on the left."""

    real: FloatArray
    imag: FloatArray
    __array_ufunc__ = None  # NumPy's scalars then leave the operation to us

    def __add__(self, other: Lanes | complex) -> Lanes:
        return Lanes(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Lanes) -> Lanes:
        return Lanes(self.real - other.real, self.imag - other.imag)

    def __rmul__(self, factor: Lanes | complex) -> Lanes:
        by_real = Lanes(factor.real * self.real, factor.real * self.imag)
        return _add_imaginary_multiple(factor, self, by_real)

    def __mul__(self, other: Lanes) -> Lanes:
        return other.__rmul__(self)

    __radd__ = __add__


def fma(left: float, right: float, addend: float) -> float:
    """``left * right + addend``, rounded once."""
    twice_rounded = left * right + addend
    if left == 0 or right == 0 or not math.isfinite(twice_rounded):
        return twice_rounded
    (a, b), (c, d), (e, f) = map(float.as_integer_ratio, (left, right, addend))
    return (a * c * f + e * b * d) / (b * d * f)


def _fma_by_lane(left: FloatArray | float, right: FloatArray, addend: FloatArray) -> FloatArray:
    factors = [float(left)] * LANES if isinstance(left, float) else left.tolist()
    return np.array(list(map(fma, factors, right.tolist(), addend.tolist())))


def multiply_add(factor: Lanes | complex, value: Lanes, addend: Lanes) -> Lanes:
    """``factor * value + addend``, in fewer instructions."""
    by_real = Lanes(
        _fma_by_lane(factor.real, value.real, addend.real),
        _fma_by_lane(factor.real, value.imag, addend.imag),
    )
    return _add_imaginary_multiple(factor, value, by_real)


def _add_imaginary_multiple(factor: Lanes | complex, value: Lanes, addend: Lanes) -> Lanes:
    if isinstance(factor, float):
        return addend
    return Lanes(
        _fma_by_lane(-factor.imag, value.imag, addend.real),
        _fma_by_lane(factor.imag, value.real, addend.imag),
    )


def conjugate(value: Lanes) -> Lanes:
    """The complex conjugate of each of the eight."""
    return Lanes(value.real, -value.imag)


def reciprocal(value: Lanes) -> Lanes:
    """One over each of the eight, whose squares must be within the range of a float."""
    scale = 1 / (conjugate(value) * value).real
    return Lanes(value.real * scale, -value.imag * scale)


def where_negative(test: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """``chosen`` in the lanes where the real part of ``test`` is negative."""
    return Lanes(
        np.where(test.real < 0, chosen.real, otherwise.real),
        np.where(test.real < 0, chosen.imag, otherwise.imag),
    )


def lane(value: Lanes, index: int) -> complex:
    """One of the eight."""
    return complex(value.real[index], value.imag[index])


def total(value: Lanes) -> complex:
    """The sum of the eight."""
    for half in (4, 2, 1):
        value = Lanes(*(part[:half] + part[half:] for part in (value.real, value.imag)))
    return lane(value, 0)


def empty_slots(*shape: int) -> FloatArray:
    """Zeros of shape ``(*shape, 2, LANES)``, aligned so that no load straddles a cache line."""
    size = math.prod(shape) * 2 * LANES
    padded = np.zeros(size + LANES)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(padded.data)) % 64 // 8
    return padded[start : start + size].reshape(*shape, 2, LANES)


def load(slots: FloatArray, slot: int) -> Lanes:
    """The lanes in a slot of a contiguous array."""
    return Lanes(*slots.reshape(-1, 2, LANES)[slot].copy())


def store(slots: FloatArray, slot: int, value: Lanes) -> None:
    """Write lanes to a slot of a contiguous array."""
    slots.reshape(-1, 2, LANES)[slot] = value.real, value.imag


def load_one(slots: FloatArray, slot: int, index: int) -> complex:
    """One lane of a slot."""
    return complex(*slots.reshape(-1, 2, LANES)[slot, :, index])


def store_one(slots: FloatArray, slot: int, index: int, number: complex) -> None:
    """Write one lane of a slot."""
    slots.reshape(-1, 2, LANES)[slot, :, index] = number.real, number.imag


def gather(numbers: ComplexArray, indices: IntArray, first: int) -> Lanes:
    """The numbers at eight of the indices, from ``first`` on. Both arrays are contiguous."""
    chosen = numbers[indices[first : first + LANES]]
    return Lanes(chosen.real, chosen.imag)


def transpose(slots: FloatArray, slot: int) -> None:
    """Transpose the 8 x 8 tile that starts at a slot, in place."""
    tile = slots.reshape(-1, 2, LANES)[slot : slot + LANES]
    tile[:] = tile.T.copy()


def prefetch(slots: FloatArray, slot: int) -> None:
    """Start to fetch a slot into the cache. It need not exist, and no value changes."""
