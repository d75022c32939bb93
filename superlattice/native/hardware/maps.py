"""Check the maps of a calibration."""

import math

import numpy as np
import scipy

from superlattice.arrays import FloatArray, Shape, frozen
from superlattice.errors import InputError
from superlattice.inputs import as_measured, as_reals
from superlattice.native.hardware.timing import Timing
from superlattice.native.lattice import fits, require_fit


def as_kernel(crosstalk: object, axes: int) -> FloatArray:
    """The crosstalk as a kernel with so many axes."""
    given = as_reals(0.0 if crosstalk is None else crosstalk, "crosstalk")
    if not given.ndim or (given.size == 1 and given.item() != 1):  # a number, as MATLAB has it too
        distances = np.abs(np.indices((3,) * axes) - 1).sum(axis=0)
        given = np.where(distances == 1, given.item(), distances == 0)
    kernel = np.atleast_1d(given.squeeze()) if axes == 1 else given
    if kernel.ndim != axes or not all(length % 2 for length in kernel.shape):
        raise InputError(
            f"crosstalk must be a number, or a {axes}D kernel of odd size, not {given.shape}."
        )
    others = np.delete(kernel, kernel.size // 2)
    if abs(kernel.flat[kernel.size // 2] - 1) > 1e-9 or np.abs(others).max(initial=0) >= 1:
        raise InputError(
            "crosstalk must be 1 on the addressed site, and less on the others. Give fractions, "
            "not percentages, and divide a kernel by its centre."
        )
    return frozen(kernel.copy())


def as_bonds(tunnelling: object, shape: Shape) -> FloatArray | tuple[FloatArray, FloatArray]:
    """The factors on J: one map on a chain, and two on a plane."""
    shapes = [tuple(n - (i == axis) for i, n in enumerate(shape)) for axis in range(len(shape))]
    if len(shape) == 1:
        return as_factors(tunnelling, shapes[0], "tunnelling", "bond")
    if not (isinstance(tunnelling, tuple | list) and len(tunnelling) == 2):
        if np.size(np.array(tunnelling, dtype=object)) != 1:
            raise InputError(
                f"tunnelling must be the pair (vertical, horizontal), of shapes {shapes[0]} and "
                f"{shapes[1]}."
            )
        tunnelling = tunnelling, tunnelling
    vertical, horizontal = (
        as_factors(*own, "tunnelling", "bond") for own in zip(tunnelling, shapes, strict=True)
    )
    return vertical, horizontal


def as_factors(value: object, shape: Shape, name: str, of: str = "site") -> FloatArray:
    """A map of numbers near 1."""
    given = as_measured(1.0 if value is None else value, name)
    if given.size != 1 and not fits(given.shape, shape) and given.size + math.prod(shape):
        raise InputError(
            f"{name} needs a factor for each {of}, in shape {shape}, not {given.shape}."
        )
    factors = _filled(given, shape, name)
    if factors.size and not (
        0.5 <= np.median(factors) <= 2 and 0 < factors.min() <= factors.max() <= 5
    ):
        raise InputError(
            f"{name} must hold factors near 1, such as 1.02, but ranges from {factors.min():g} to "
            f"{factors.max():g}. Divide measured values by the nominal one."
        )
    return factors


def as_offsets(value: object, shape: Shape, timing: Timing, name: str) -> FloatArray:
    """A map of energies."""
    given = as_measured(0.0 if value is None else value, name)
    if given.size != 1:
        require_fit(given.shape, shape, name)
    offsets = _filled(given, shape, name)
    if np.ptp(offsets) > 100 * timing.max_tilt or 0 < np.abs(offsets).max() < 1e-20:
        raise InputError(
            f"{name} must be in hertz (energy over h), but range from {offsets.min():g} to "
            f"{offsets.max():g}, beside a max_tilt of {timing.max_tilt:g}."
        )
    return offsets


def _filled(given: FloatArray, shape: Shape, name: str) -> FloatArray:
    """The whole map, in which each rejected site has the mean of its nearest accepted ones."""
    values = np.full(shape, given.item()) if given.size == 1 else given.reshape(shape).copy()
    if values.size and np.isnan(values).all():
        raise InputError(f"{name} has no accepted entry: all are NaN or masked.")
    neighbours = (
        scipy.ndimage.generate_binary_structure(len(shape), 1) if np.isnan(values).any() else None
    )
    while (rejected := np.isnan(values)).any():
        totals, counts = (
            scipy.ndimage.convolve(own, neighbours, mode="constant")
            for own in (np.nan_to_num(values), 1.0 - rejected)
        )
        np.divide(totals, counts, out=values, where=rejected & (counts > 0))
    return frozen(values)
