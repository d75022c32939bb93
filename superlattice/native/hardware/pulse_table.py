"""A program as timed pulses for the laboratory."""

from __future__ import annotations

import csv
import io
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import FloatArray, IntArray, Shape, frozen
from superlattice.errors import InputError
from superlattice.limits import MAX_DENSE_SITES
from superlattice.native.hardware.calibration import Calibration, as_calibration, timing_of
from superlattice.native.hardware.timing import Timing
from superlattice.native.kernels.overlaps import average_fidelity
from superlattice.native.kernels.propagation import propagate
from superlattice.native.program import Program, pulses_of
from superlattice.native.pulses import LOCAL_Z, Pulses


@dataclass(frozen=True, eq=False)
class PulseTable:
    """One row per pulse, in seconds and hertz.

    During a row, the Hamiltonian divided by Planck's constant h is::

        H / h = hopping_sign * tunnelling * Σ_pairs (|l><r| + |r><l|) - Σ_j tilts[j] * |j><j|,

    and between rows it is zero. A positive tilt lowers its site. With ``light_sign=-1``, the tilts
    are negative.

    Attributes:
        shape: The shape of the lattice.
        starts: When each pulse begins.
        durations: How long each lasts.
        tunnelling: The tunnelling rate J / h; 0 for a Z layer.
        axes: The axis of the double wells; -1 for a Z layer.
        parities: Their parity; -1 for a Z layer.
        tilts: The light shift of each site, of shape (rows, sites); 0 for an X pulse.
    """

    shape: Shape
    starts: FloatArray
    durations: FloatArray
    tunnelling: FloatArray
    axes: IntArray
    parities: IntArray
    tilts: FloatArray
    _unrounded: Pulses | None = field(default=None, repr=False)

    @cached_property
    def rounding_infidelity(self) -> float:
        """What the clock period and the tilt resolution cost, as an `infidelity`.

        Beyond 8192 sites, it is the mean over 8 random states.
        """
        if (exact := self._unrounded) is None:
            return 0.0
        is_z, radians = self.axes < 0, 2 * np.pi * self.durations
        angles = (2 * radians * self.tunnelling)[~is_z], radians[is_z, None] * self.tilts[is_z]
        rounded, sites = Pulses(self.shape, exact.kinds, *angles), exact.sites
        whole, phases = sites <= MAX_DENSE_SITES, np.random.default_rng(0).random((sites, 8))
        states = np.eye(sites, dtype=complex) if whole else np.exp(2j * np.pi * phases) / sites**0.5
        overlaps = (propagate(exact, states).conj() * propagate(rounded, states)).sum(axis=0)
        fidelity = average_fidelity(overlaps.sum(), sites) if whole else np.mean(abs(overlaps) ** 2)
        return max(1 - float(fidelity), 0.0)

    @property
    def duration(self) -> float:
        """Seconds from the start of the first pulse to the end of the last."""
        return float((self.starts + self.durations).max(initial=0))

    def to_npz(self) -> bytes:
        """The contents of a ``.npz`` file, with an array for each attribute. It is far quicker."""
        arrays = {own.name: getattr(self, own.name) for own in fields(self) if own.repr}
        np.savez(contents := io.BytesIO(), **arrays)
        return contents.getvalue()

    def to_csv(self) -> str:
        """The table as CSV text, with the units in the header."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        name = "tilt_{}_Hz" if len(self.shape) == 1 else "tilt_row{}_column{}_Hz"
        tilt_names = [name.format(*place) for place in np.ndindex(self.shape)]
        writer.writerow(
            ["op", "start_s", "duration_s", "axis", "parity", "tunnelling_Hz", *tilt_names]
        )
        for row, tilts in enumerate(self.tilts):
            is_z = self.axes[row] < 0
            writer.writerow(
                [
                    "local_z" if is_z else "global_x",
                    self.starts[row],
                    self.durations[row],
                    *(("", "") if is_z else (self.axes[row], self.parities[row])),
                    self.tunnelling[row],
                    *tilts.tolist(),
                ]
            )
        return text.getvalue()


class _MissingFigureError(InputError, TypeError):
    """An argument that is left out is a TypeError, and one that is None a ValueError."""


def pulse_table(
    program: Program,
    *,
    calibration: Calibration | None = None,
    tunnelling_rate: ArrayLike | None = None,
    max_tilt: float | None = None,
    switching_time: float | None = None,
    hopping_sign: int | None = None,
    light_sign: int | None = None,
    clock_period: float | None = None,
    tilt_resolution: float | None = None,
) -> PulseTable:
    """Time a program for your apparatus. `PulseTable` states the sign convention.

    Give a ``calibration``, or at least the next three figures. The table plays the program as it
    is, so `compensate` it first.

    Args:
        program: The program. Its global phase takes no pulse.
        calibration: The lattice whose timing to take.
        tunnelling_rate: J / h in hertz, or in 2D the pair (vertical, horizontal). X(angle) lasts
            ``angle / (4π tunnelling_rate)``.
        max_tilt: The largest light shift of a site, over h, in hertz. A Z layer lasts as long as
            its largest angle needs at that shift, and the other sites get less light.
        switching_time: Seconds of dead time between one pulse and the next.
        hopping_sign: -1 if the hopping is the usual -J. The first and the last light then differ by
            π on every second site, which makes the table right for any input state.
        light_sign: -1 if the addressing light raises a site.
        clock_period: Seconds. Every pulse starts and ends on a multiple of this.
        tilt_resolution: Hertz. Every tilt is a multiple of this.

    Returns:
        The table. Its ``rounding_infidelity`` is what the last two figures cost.

    Raises:
        TypeError: If a figure is missing.
        ValueError: If a figure is out of range, or given twice.

    Example:
        >>> splitter = sl.Program(2, [sl.GlobalX(np.pi / 2, 0)])
        >>> sl.pulse_table(splitter, tunnelling_rate=1e3, max_tilt=5e3, switching_time=0).duration
        0.000125
    """
    pulses = pulses_of(program)
    required = {
        "tunnelling_rate": tunnelling_rate,
        "max_tilt": max_tilt,
        "switching_time": switching_time,
    }
    optional = {
        "hopping_sign": hopping_sign,
        "light_sign": light_sign,
        "clock_period": clock_period,
        "tilt_resolution": tilt_resolution,
    }
    given = {name: value for name, value in (required | optional).items() if value is not None}
    if calibration is None:
        if missing := [name for name in required if name not in given]:
            raise _MissingFigureError(
                f"pulse_table needs a calibration, or else {', '.join(missing)}."
            )
        return table_of(pulses, Timing.of(len(pulses.shape), **given))
    if given:
        raise InputError(f"The calibration already sets {', '.join(given)}: give them only there.")
    return table_of(pulses, timing_of(as_calibration(calibration, pulses.shape)))


def table_of(pulses: Pulses, timing: Timing) -> PulseTable:
    """The table of some pulses."""
    played = pulses.played() if timing.hopping_sign > 0 else pulses.played().with_other_sign()
    is_z = played.kinds == LOCAL_Z
    (durations, rates), tilts = np.zeros((2, len(is_z))), np.zeros((len(is_z), played.sites))
    durations[~is_z], rates[~is_z] = timing.tunnelling(played.x_angles, played.kinds[~is_z])
    durations[is_z], tilts[is_z] = timing.light(played.z_angles)
    return PulseTable(
        shape=played.shape,
        starts=frozen(timing.on_the_clock(np.append(0.0, np.cumsum(durations + timing.gap))[:-1])),
        durations=frozen(durations),
        tunnelling=frozen(rates),
        axes=frozen(np.where(is_z, -1, played.kinds // 2)),
        parities=frozen(np.where(is_z, -1, played.kinds % 2)),
        tilts=frozen(tilts),
        _unrounded=played if timing.clock_period or timing.tilt_resolution else None,
    )
