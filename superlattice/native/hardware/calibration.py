"""A real lattice: its timing, and the errors that stay the same from shot to shot."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from superlattice.arrays import FloatArray, Shape, frozen
from superlattice.errors import InputError
from superlattice.inputs import as_reals
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native import file_format
from superlattice.native.hardware.timing import Timing
from superlattice.native.lattice import as_shape, fits, require_fit

FORMAT = "superlattice.calibration"
VERSION = 1

_TIMING = (
    *("tunnelling_rate", "max_tilt", "switching_time"),
    *("hopping_sign", "clock_period", "tilt_resolution"),
)
_MAPS = ("tunnelling", "gain", "crosstalk", "offsets")


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The standard errors of a fitted `Calibration`, each in the shape of its map.

    Attributes:
        misfit: χ² per degree of freedom, which is near 1 if the images follow the model.
    """

    tunnelling: FloatArray | tuple[FloatArray, FloatArray]
    gain: FloatArray
    crosstalk: FloatArray
    offsets: FloatArray
    misfit: float


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Calibration:
    """The timing and the static errors of a lattice, in seconds and hertz.

    A map that is left out has no error. `PulseTable` states the sign conventions.

    Args:
        shape: ``sites`` or ``(rows, columns)``.
        tunnelling_rate: J / h, or in 2D the pair (vertical, horizontal).
        max_tilt: The largest light shift that can be asked for, over h.
        switching_time: The dead time between one pulse and the next.
        tunnelling: A factor on J for each bond. A chain has N - 1. In 2D it is (vertical,
            horizontal), of shapes (rows - 1, columns) and (rows, columns - 1).
        gain: A factor on the addressing light for each site.
        crosstalk: A kernel of odd size with centre 1, which is convolved with gain times tilts. A
            number stands for that much on the nearest neighbours.
        offsets: The energy of each site, over h. It acts during pulses and between them.
        hopping_sign: -1 if the hopping is the usual -J.
        clock_period: Every pulse starts and ends on a multiple of this.
        tilt_resolution: Every tilt is a multiple of this.
        stderr: The `Uncertainty` that `fit_calibration` found.

    Raises:
        ValueError: If a map has the wrong shape, or is in implausible units.

    Example:
        >>> lattice = sl.Calibration(3, tunnelling_rate=1e3, max_tilt=5e3, switching_time=2e-5,
        ...                          crosstalk=0.01, offsets=[50, 0, 50])
        >>> lattice.crosstalk
        array([0.01, 1.  , 0.01])
    """

    shape: Shape
    tunnelling_rate: float | tuple[float, ...]
    max_tilt: float
    switching_time: float
    tunnelling: FloatArray | tuple[FloatArray, FloatArray]
    gain: FloatArray
    crosstalk: FloatArray
    offsets: FloatArray
    hopping_sign: int
    clock_period: float
    tilt_resolution: float
    stderr: Uncertainty | None

    def __init__(
        self,
        shape: int | Sequence[int],
        *,
        tunnelling_rate: float | Sequence[float],
        max_tilt: float,
        switching_time: float,
        tunnelling: ArrayLike | Sequence[ArrayLike] | None = None,
        gain: ArrayLike | None = None,
        crosstalk: ArrayLike | None = None,
        offsets: ArrayLike | None = None,
        hopping_sign: int = 1,
        clock_period: float = 0.0,
        tilt_resolution: float = 0.0,
        stderr: Uncertainty | None = None,
    ) -> None:
        given = (
            tunnelling_rate,
            max_tilt,
            switching_time,
            hopping_sign,
            clock_period,
            tilt_resolution,
        )
        lattice = as_shape(shape)
        timing = Timing.of(len(lattice), **dict(zip(_TIMING, given, strict=True)))
        if timing.switching_time * max(timing.rates) > 100:
            raise InputError(
                f"switching_time is {switching_time:g} seconds, the length of hundreds of pulses. "
                "Give it in seconds, such as 2e-5, and the rates in hertz."
            )
        bonds = _as_bonds(tunnelling, lattice)
        vars(self).update(
            {name: getattr(timing, name) for name in _TIMING[1:]},
            timing=timing,
            shape=lattice,
            tunnelling_rate=timing.rates if np.ndim(tunnelling_rate) else timing.rates[0],
            tunnelling=bonds[0] if len(bonds) == 1 else tuple(bonds),
            gain=_as_factors(gain, lattice, "gain"),
            crosstalk=as_kernel(crosstalk, len(lattice)),
            offsets=_as_offsets(offsets, lattice, timing),
            stderr=stderr,
        )

    def to_json(self) -> str:
        """The calibration as JSON text, which `from_json` reads back exactly."""
        fields = {"format": FORMAT, "version": VERSION, **dataclasses.asdict(self)}
        lines = (
            f"{json.dumps(k)}: {json.dumps(v, default=np.ndarray.tolist)}"
            for k, v in fields.items()
        )
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> Calibration:
        """Read the contents of a calibration file. An error names the field that is wrong."""
        return file_format.read_document(text, FORMAT, VERSION, _from_document)

    @cached_property
    def _identity(self) -> str:
        return self.to_json()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibration) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        timing = ", ".join(f"{name}={getattr(self, name)}" for name in _TIMING[:4])
        errors = ", ".join(errors_in(self)) or "nothing"
        return f"Calibration({self.shape}, {timing}, with errors in: {errors})"


def timing_of(lattice: Calibration) -> Timing:
    """The checked timing of a calibration."""
    timing: Timing = vars(lattice)["timing"]
    return timing


def bond_factors(lattice: Calibration) -> tuple[FloatArray, ...]:
    """The tunnelling map of each axis."""
    return lattice.tunnelling if isinstance(lattice.tunnelling, tuple) else (lattice.tunnelling,)


def errors_in(lattice: Calibration) -> list[str]:
    """The names of the maps that hold an error."""
    present = (
        any((factors != 1).any() for factors in bond_factors(lattice)),
        (lattice.gain != 1).any(),
        np.count_nonzero(lattice.crosstalk) > 1,
        lattice.offsets.any(),
    )
    return [name for name, found in zip(_MAPS, present, strict=True) if found]


def as_calibration(value: object, shape: Shape | None = None) -> Calibration:
    """Check that an argument is a calibration, and that it is for a lattice of this shape."""
    if not isinstance(value, Calibration):
        raise TypeError(f"Expected a Calibration, not {type(value).__name__}.")
    if shape is not None and value.shape != shape:
        raise InputError(
            f"The calibration is for a lattice of shape {value.shape}, but the program has shape "
            f"{shape}. Compile for the lattice that was calibrated."
        )
    return value


def as_kernel(crosstalk: ArrayLike | None, axes: int) -> FloatArray:
    """The crosstalk as a kernel with so many axes."""
    given = as_reals(0.0 if crosstalk is None else crosstalk, "crosstalk")
    if not given.ndim:
        distances = np.abs(np.indices((3,) * axes) - 1).sum(axis=0)
        given = np.where(distances == 1, given, distances == 0)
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


def spreading(kernel: FloatArray, shape: Shape) -> Matrix:
    """The sparse matrix that convolves a flat pattern of light with a kernel."""
    total = scipy.sparse.csr_array((math.prod(shape),) * 2)
    for entry in np.argwhere(kernel).tolist():
        steps = [len_ // 2 - index for index, len_ in zip(entry, kernel.shape, strict=True)]
        if all(abs(step) < length for step, length in zip(steps, shape, strict=True)):
            shifts = [scipy.sparse.eye_array(n, k=k) for n, k in zip(shape, steps, strict=True)]
            total += kernel[*entry] * (scipy.sparse.kron(*shifts) if len(shifts) > 1 else shifts[0])
    return scipy.sparse.csr_array(total)


def _as_bonds(tunnelling: Any, shape: Shape) -> list[FloatArray]:
    shapes = [tuple(n - (i == axis) for i, n in enumerate(shape)) for axis in range(len(shape))]
    maps = [tunnelling] * len(shape)
    if len(shape) == 2 and tunnelling is not None and not np.isscalar(tunnelling):
        if not isinstance(tunnelling, tuple | list) or len(tunnelling) != 2:
            raise InputError(
                f"tunnelling must be the pair (vertical, horizontal), of shapes {shapes[0]} and "
                f"{shapes[1]}."
            )
        maps = list(tunnelling)
    return [
        _as_factors(own, lengths, "tunnelling", "bond")
        for own, lengths in zip(maps, shapes, strict=True)
    ]


def _as_factors(value: object, shape: Shape, name: str, of: str = "site") -> FloatArray:
    factors = as_reals(1.0 if value is None else value, name)
    if factors.ndim and not fits(factors.shape, shape) and factors.size + math.prod(shape):
        raise InputError(
            f"{name} needs a factor for each {of}, in shape {shape}, not {factors.shape}."
        )
    if factors.size and not (
        0.5 <= np.median(factors) <= 2 and factors.min() > 0 and factors.max() <= 5
    ):
        raise InputError(
            f"{name} must hold factors near 1, such as 1.02, but ranges from {factors.min():g} to "
            f"{factors.max():g}. Divide measured values by the nominal one."
        )
    return frozen(np.array(factors.reshape(shape) if factors.ndim else np.full(shape, factors)))


def _as_offsets(value: ArrayLike | None, shape: Shape, timing: Timing) -> FloatArray:
    offsets = as_reals(0.0 if value is None else value, "offsets")
    if offsets.ndim:
        require_fit(offsets.shape, shape, "offsets")
    if np.ptp(offsets) > 100 * timing.max_tilt or 0 < np.abs(offsets).max() < 1e-20:
        raise InputError(
            f"offsets must be in hertz (energy over h), but range from {offsets.min():g} to "
            f"{offsets.max():g}, beside a max_tilt of {timing.max_tilt:g}."
        )
    return frozen(np.array(offsets.reshape(shape) if offsets.ndim else np.full(shape, offsets)))


def _from_document(document: file_format.Document) -> Calibration:
    known = {"format", "version", "shape", "stderr", *_TIMING, *_MAPS}
    if unknown := document.keys() - known:  # a misspelt map would otherwise count as no error
        raise InputError(f"the fields {sorted(unknown)} are unknown: they are {sorted(known)}.")
    for name in ("shape", *_TIMING[:3]):
        file_format.field(document, name)
    options = {name: document[name] for name in (*_TIMING, *_MAPS) if name in document}
    if (errors := document.get("stderr")) is not None:
        bonds = file_format.field(errors, "tunnelling")
        planar = len(as_shape(document["shape"])) == 2
        options["stderr"] = Uncertainty(
            tunnelling=(as_reals(bonds[0], "stderr"), as_reals(bonds[1], "stderr"))
            if planar
            else as_reals(bonds, "stderr"),
            misfit=file_format.field(errors, "misfit"),
            **{name: as_reals(file_format.field(errors, name), "stderr") for name in _MAPS[1:]},
        )
    return Calibration(document["shape"], **options)
