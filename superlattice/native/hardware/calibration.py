"""A real lattice: its timing, and the errors that stay the same from shot to shot."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import FloatArray, Shape
from superlattice.errors import InputError
from superlattice.inputs import as_real, as_reals
from superlattice.native import file_format
from superlattice.native.hardware.flaws import Flaws, padded_bonds
from superlattice.native.hardware.maps import as_bonds, as_factors, as_kernel, as_offsets
from superlattice.native.hardware.timing import Timing
from superlattice.native.hardware.uncertainty import Fluctuations, Uncertainty
from superlattice.native.lattice import as_shape

FORMAT = "superlattice.calibration"
VERSION = 1

LARGEST_LEAK = 0.3  # beyond this, there are no double wells to speak of


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Calibration:
    """The timing and the static errors of a lattice, in seconds and hertz.

    A map that is left out has no error. In one that is given, NaN or a mask rejects a site, which
    then gets the value of its neighbours. `PulseTable` states the sign conventions.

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
        open_offsets: The same while the wells are open, if that differs.
        extra_x_time: What the ramps add to the length of each X pulse. It may be negative.
        extra_z_time: The same for the light, which is negative if that comes on late.
        leak: The tunnelling across all closed bonds while the wells are open, over J.
        excitation: The chance that one ramp lifts an atom into a higher band. It counts as lost.
        hopping_sign: -1 if the hopping is the usual -J.
        light_sign: -1 if the addressing light raises a site.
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
    # Earlier files and pickles lack these.
    open_offsets: FloatArray | None = None
    extra_x_time: float = 0.0
    extra_z_time: float = 0.0
    leak: float = 0.0
    light_sign: int = 1
    excitation: float = 0.0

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
        open_offsets: ArrayLike | None = None,
        extra_x_time: float = 0.0,
        extra_z_time: float = 0.0,
        leak: float = 0.0,
        excitation: float = 0.0,
        hopping_sign: int = 1,
        light_sign: int = 1,
        clock_period: float = 0.0,
        tilt_resolution: float = 0.0,
        stderr: Uncertainty | None = None,
    ) -> None:
        lattice = as_shape(shape)
        steps = hopping_sign, clock_period, tilt_resolution, light_sign
        timing = Timing.of(len(lattice), tunnelling_rate, max_tilt, switching_time, *steps)
        if timing.switching_time * max(timing.rates) > 100:
            raise InputError(
                f"switching_time is {timing.switching_time:g} seconds, the length of hundreds of "
                "pulses. Give it in seconds, such as 2e-5, and the rates in hertz."
            )
        if abs(leak := as_real(leak, "leak")) > LARGEST_LEAK:
            raise InputError(f"leak must be a small fraction of J, such as 0.005, not {leak:g}.")
        if not 0 <= (excitation := as_real(excitation, "excitation")) <= 1:
            raise InputError(f"excitation must be a chance between 0 and 1, not {excitation:g}.")
        by_axis = np.shape(tunnelling_rate) == (len(lattice),) or np.size(tunnelling_rate) > 1
        vars(self).update(
            {name: value for name, value in vars(timing).items() if name != "rates"},
            timing=timing,
            shape=lattice,
            tunnelling_rate=timing.rates if by_axis else timing.rates[0],
            tunnelling=as_bonds(tunnelling, lattice),
            gain=as_factors(gain, lattice, "gain"),
            crosstalk=as_kernel(crosstalk, len(lattice)),
            offsets=as_offsets(offsets, lattice, timing, "offsets"),
            open_offsets=None
            if open_offsets is None
            else as_offsets(open_offsets, lattice, timing, "open_offsets"),
            extra_x_time=timing.as_extra_time(extra_x_time, "extra_x_time"),
            extra_z_time=timing.as_extra_time(extra_z_time, "extra_z_time"),
            leak=leak,
            excitation=excitation,
            stderr=stderr,
        )

    def to_json(self) -> str:
        """The calibration as JSON text, which `from_json` reads back exactly."""
        fields = {"format": FORMAT, "version": VERSION, **_as_document(self)}
        lines = (
            f"{json.dumps(k)}: {json.dumps(v, default=_as_document)}" for k, v in fields.items()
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
        names = "tunnelling_rate", "max_tilt", "switching_time", "hopping_sign", "light_sign"
        timing = ", ".join(f"{name}={getattr(self, name)}" for name in names)
        errors = ", ".join(errors_in(self)) or "nothing"
        return f"Calibration({self.shape}, {timing}, with errors in: {errors})"


def timing_of(lattice: Calibration) -> Timing:
    """The checked timing of a calibration."""
    timing: Timing = vars(lattice)["timing"]
    return timing


def flaws_of(lattice: Calibration) -> Flaws:
    """The static errors of a calibration."""
    return _as_flaws(lattice, lattice.shape)


def draw_flaws(lattice: Calibration, rng: np.random.Generator) -> Flaws:
    """Static errors that a fitted lattice may really have."""
    flaws, errors = flaws_of(lattice), lattice.stderr
    assert errors is not None
    spread = _as_flaws(errors, lattice.shape)
    if spread.crosstalk.shape != flaws.crosstalk.shape:
        raise InputError(
            "The calibration's stderr is for another kernel. Fit it again, or drop it."
        )
    if errors.draws is not None:
        return flaws.shifted(rng.choice((-1, 1)) * errors.draws[rng.integers(len(errors.draws))])
    drawn = flaws.shifted(rng.normal(scale=spread.packed()))  # an earlier fit kept no correlations
    return dataclasses.replace(
        drawn, open_offsets=flaws.open_offsets + drawn.offsets - flaws.offsets
    )


def _as_flaws(maps: Calibration | Uncertainty, shape: Shape) -> Flaws:
    bonds = maps.tunnelling if isinstance(maps.tunnelling, tuple) else (maps.tunnelling,)
    when_open = maps.offsets if maps.open_offsets is None else maps.open_offsets
    light = maps.gain.ravel(), maps.crosstalk
    times = maps.extra_x_time, maps.extra_z_time
    return Flaws(
        shape,
        padded_bonds(bonds),
        *light,
        maps.offsets.ravel(),
        when_open.ravel(),
        *times,
        maps.leak,
    )


def errors_in(lattice: Calibration) -> list[str]:
    """The names of the fields that hold an error."""
    flaws = flaws_of(lattice)
    present = {
        "tunnelling": ((flaws.bonds != 1) & (flaws.bonds != 0)).any(),
        "gain": (flaws.gain != 1).any(),
        "crosstalk": np.count_nonzero(flaws.crosstalk) > 1,
        "offsets": flaws.offsets.any(),
        "open_offsets": (flaws.open_offsets != flaws.offsets).any(),
    }
    numbers = "extra_x_time", "extra_z_time", "leak", "excitation"
    present |= {name: getattr(lattice, name) for name in numbers}
    return [name for name, found in present.items() if found]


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


def _as_document(
    record: Calibration | Uncertainty | Fluctuations | FloatArray,
) -> file_format.Document:
    """Fields that are at their default are left out, so that earlier releases can read the rest."""
    if isinstance(record, np.ndarray):
        return record.tolist()  # type: ignore[no-any-return]
    values = ((field, getattr(record, field.name)) for field in dataclasses.fields(record))
    return {f.name: own for f, own in values if isinstance(own, np.ndarray) or own != f.default}


def _from_document(document: file_format.Document) -> Calibration:
    for name in ("shape", "tunnelling_rate", "max_tilt", "switching_time"):
        file_format.field(document, name)
    options = _known_fields(document, Calibration, "format", "version")
    lattice = Calibration(**{name: options[name] for name in options.keys() - {"stderr"}})
    if "stderr" in options:
        vars(lattice)["stderr"] = _read_uncertainty(options["stderr"], lattice)
    return lattice


def _known_fields(record: file_format.Document, kind: type, *others: str) -> file_format.Document:
    """The fields that have a value. MATLAB writes an empty list for one that has none."""
    known = {field.name for field in dataclasses.fields(kind)}
    if not isinstance(record, dict):
        raise InputError(f"expected an object with the fields {sorted(known)}, not {record!r:.60}.")
    if unknown := record.keys() - known - set(others):  # a misspelt map would count as no error
        raise InputError(f"the fields {sorted(unknown)} are unknown: they are {sorted(known)}.")
    return {name: record[name] for name in known if record.get(name) not in (None, [])}


def _read_uncertainty(record: file_format.Document, lattice: Calibration) -> Uncertainty:
    def like(value: object, model: FloatArray | float) -> FloatArray:
        if (numbers := as_reals(value, "stderr")).size != np.size(model):
            raise InputError(f"stderr has a map of {numbers.size} entries, not {np.size(model)}.")
        return numbers.reshape(np.shape(model))

    given, bonds = _known_fields(record, Uncertainty), lattice.tunnelling
    found = file_format.field(record, "tunnelling")
    maps = {"gain": lattice.gain, "offsets": lattice.offsets}
    maps |= {"open_offsets": lattice.offsets} if "open_offsets" in given else {}
    given |= {name: like(file_format.field(record, name), model) for name, model in maps.items()}
    given["tunnelling"] = (
        tuple(map(like, found, bonds)) if isinstance(bonds, tuple) else like(found, bonds)
    )
    given["crosstalk"] = np.array(
        as_reals(file_format.field(record, "crosstalk"), "stderr"), ndmin=len(lattice.shape)
    )
    file_format.field(record, "misfit")
    for name in given.keys() & {"misfit", "extra_x_time", "extra_z_time", "leak"}:
        given[name] = as_real(given[name], f"stderr.{name}")
    if "draws" in given:
        given["draws"] = np.atleast_2d(as_reals(given["draws"], "stderr.draws"))
        like(given["draws"][0], _as_flaws(Uncertainty(**given), lattice.shape).packed())
    if "fluctuations" in given:
        sizes = _known_fields(given["fluctuations"], Fluctuations)
        gradients = tuple(
            as_reals(sizes.pop("gradient_sigma", ()), "gradient_sigma").ravel().tolist()
        )
        numbers = {name: as_real(size, name) for name, size in sizes.items()}
        given["fluctuations"] = Fluctuations(gradient_sigma=gradients, **numbers)
    return Uncertainty(**given)
