"""The static errors of a lattice as plain arrays, which a fit can vary and a forecast can draw."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import scipy

from superlattice.arrays import FloatArray, Shape
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.lattice import partners


@dataclass(frozen=True, eq=False)
class Flaws:
    """The errors that `Calibration` describes, unchecked. Maps are flat, row by row.

    ``bonds[axis, site]`` is the factor on J between a site and the next along that axis.
    """

    shape: Shape
    bonds: FloatArray
    gain: FloatArray
    crosstalk: FloatArray
    offsets: FloatArray
    open_offsets: FloatArray
    extra_x_time: float
    extra_z_time: float
    leak: float

    def packed(self) -> FloatArray:
        """All the numbers in one vector, in the order of the fields."""
        return np.concatenate([getattr(self, field.name) for field in fields(self)[1:]], axis=None)

    def shifted(self, change: FloatArray) -> "Flaws":
        """These errors plus a vector in the layout of `packed`."""
        values, start = {}, 0
        for field in fields(self)[1:]:
            old = getattr(self, field.name)
            own = change[start : (start := start + np.size(old))]
            values[field.name] = old + own.reshape(np.shape(old))
        return replace(self, **values)

    @cached_property
    def well_factors(self) -> FloatArray:
        """``[pairing, site]`` is the factor on J in the site's well, or 0 if it has none."""
        table, sites = partners(self.shape), np.arange(len(self.gain))
        of_axis = self.bonds.repeat(2, axis=0)
        return np.where(table != sites, np.take_along_axis(of_axis, np.minimum(table, sites), 1), 0)


def padded_bonds(maps: tuple[FloatArray, ...]) -> FloatArray:
    """A map for each axis as `Flaws.bonds`. The last site of a line has no bond, and gets 0."""
    ends = np.eye(len(maps), dtype=int)
    return np.array(
        [np.pad(own, np.c_[0 * end, end]).ravel() for own, end in zip(maps, ends, strict=True)]
    )


def bond_maps(bonds: FloatArray, shape: Shape) -> FloatArray | tuple[FloatArray, FloatArray]:
    """The inverse of `padded_bonds`, as `Calibration.tunnelling` has it."""
    maps = [np.delete(own.reshape(shape), -1, axis) for axis, own in enumerate(bonds)]
    return maps[0] if len(maps) == 1 else (maps[0], maps[1])


def spreading(kernel: FloatArray, shape: Shape) -> Matrix:
    """The sparse matrix that convolves a flat pattern of light with a kernel."""
    total = scipy.sparse.csr_array((math.prod(shape),) * 2)
    for entry in np.argwhere(kernel).tolist():
        steps = [len_ // 2 - index for index, len_ in zip(entry, kernel.shape, strict=True)]
        if all(abs(step) < length for step, length in zip(steps, shape, strict=True)):
            shifts = [scipy.sparse.eye_array(n, k=k) for n, k in zip(shape, steps, strict=True)]
            total += kernel[*entry] * (scipy.sparse.kron(*shifts) if len(shifts) > 1 else shifts[0])
    return scipy.sparse.csr_array(total)


def spread_light(patterns: FloatArray, kernel: FloatArray, shape: Shape) -> FloatArray:
    """`spreading` without the matrix. The last index of the patterns is the site."""
    grids = patterns.reshape(-1, *shape)
    spread = scipy.ndimage.convolve(grids, kernel[None], mode="constant")
    return np.asarray(spread.reshape(patterns.shape))
