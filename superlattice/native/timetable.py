"""A program as timed pulses for the laboratory."""

import csv
import io
from dataclasses import dataclass

import numpy as np

from superlattice.arrays import FloatArray, IntArray, Shape, frozen
from superlattice.errors import InputError
from superlattice.inputs import as_real
from superlattice.native.program import Program, pulses_of
from superlattice.native.pulses import LOCAL_Z


@dataclass(frozen=True, eq=False)
class PulseTable:
    """One row per pulse, in seconds and hertz.

    During a row, the Hamiltonian divided by Planck's constant h is

        H / h = tunnelling * Σ_pairs (|l><r| + |r><l|) - Σ_j tilts[j] * |j><j|,

    and between rows it is zero. A tilt lowers its site. The usual negative sign of the hopping
    is the same Hamiltonian with every second site's wave function negated, which changes no
    occupation.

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

    @property
    def duration(self) -> float:
        """Seconds from the start of the first pulse to the end of the last."""
        return float((self.starts + self.durations).max(initial=0))

    def to_csv(self) -> str:
        """The table as CSV text, with the units in the header."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        tilt_names = [f"tilt_{site}_Hz" for site in range(self.tilts.shape[1])]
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


def pulse_table(
    program: Program, *, tunnelling_rate: float, max_tilt: float, switching_time: float
) -> PulseTable:
    """Time a program for your apparatus. `PulseTable` states the sign convention.

    Args:
        program: The program. Its global phase takes no pulse.
        tunnelling_rate: J / h in hertz. X(angle) lasts ``angle / (4π tunnelling_rate)``.
        max_tilt: The largest light shift of a site, over h, in hertz. A Z layer lasts as long as
            its largest angle needs at that shift, and the other sites get less light.
        switching_time: Seconds of dead time between one pulse and the next.
    """
    for name, rate in (("tunnelling_rate", tunnelling_rate), ("max_tilt", max_tilt)):
        if as_real(rate, name) <= 0:
            raise InputError(f"{name} must be a positive frequency in hertz, not {rate}.")
    if as_real(switching_time, "switching_time") < 0:
        raise InputError(f"switching_time must be zero or more seconds, not {switching_time}.")

    pulses = pulses_of(program).played()
    is_z, x_angles, z_angles = pulses.kinds == LOCAL_Z, pulses.x_angles, pulses.z_angles
    largest = z_angles.max(axis=1, keepdims=True)

    durations = np.empty(len(is_z))
    durations[~is_z] = x_angles / (4 * np.pi * tunnelling_rate)
    durations[is_z] = largest[:, 0] / (2 * np.pi * max_tilt)
    tilts = np.zeros((len(is_z), pulses.sites))
    tilts[is_z] = max_tilt * (z_angles / np.where(largest > 0, largest, 1))
    ends = np.cumsum(durations + switching_time)
    return PulseTable(
        shape=pulses.shape,
        starts=frozen(np.concatenate([[0.0], ends])[:-1]),
        durations=frozen(durations),
        tunnelling=frozen(np.where(is_z, 0.0, tunnelling_rate)),
        axes=frozen(np.where(is_z, -1, pulses.kinds // 2)),
        parities=frozen(np.where(is_z, -1, pulses.kinds % 2)),
        tilts=frozen(tilts),
    )
