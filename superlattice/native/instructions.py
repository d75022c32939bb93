"""The two native instructions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import FloatArray, Shape, frozen
from superlattice.errors import InputError
from superlattice.inputs import as_integer, as_real, as_reals


@dataclass(frozen=True)
class GlobalX:
    """The same tunnelling pulse on every double well.

    With c, s = cos, sin of ``angle / 2``, it applies ``[[c, -is], [-is, c]]`` to the pairs
    (parity, parity + 1), (parity + 2, parity + 3), ... along ``axis``, in every line of the
    lattice. An unpaired edge site is left alone. In 2D, axis 0 pairs sites of one column and
    axis 1 sites of one row.
    """

    angle: float
    parity: int
    axis: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "angle", as_real(self.angle, "angle"))
        for name in ("parity", "axis"):
            value = as_integer(getattr(self, name), name)
            if value > 1:
                raise InputError(f"{name} must be 0 or 1, not {value}.")
            object.__setattr__(self, name, value)

    @property
    def pairing(self) -> int:
        """Which double wells the pulse acts on: ``2 * axis + parity``."""
        return 2 * self.axis + self.parity


@dataclass(frozen=True, init=False, eq=False)
class LocalZ:
    """A phase per site: site j is multiplied by ``exp(i * angles[j])``.

    ``angles`` has one entry for every site of the lattice. It is flat, row by row, or in the
    shape of the lattice, which a `Program` then checks.
    """

    angles: FloatArray

    def __init__(self, angles: ArrayLike) -> None:
        array = as_reals(angles, "angles")
        if not array.ndim or array.squeeze().ndim > 2:
            raise InputError(f"angles must hold one number per site, not shape {array.shape}.")
        object.__setattr__(self, "angles", frozen(array.flatten()))
        object.__setattr__(self, "_given_shape", array.shape)

    @property
    def given_shape(self) -> Shape:
        """The shape in which the angles came."""
        return tuple(getattr(self, "_given_shape", self.angles.shape))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LocalZ) and np.array_equal(self.angles, other.angles)

    def __hash__(self) -> int:
        return hash((self.angles + 0.0).tobytes())  # adding zero turns -0.0 into 0.0


Instruction: TypeAlias = GlobalX | LocalZ
