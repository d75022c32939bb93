"""What a pulse table does on a real lattice, as pulses with an X angle for each well.

A ramp counts as so much more time with the wells open, centred on its pulse. An open well with its
two energies is exactly Z X Z. The leak joins all wells, so it is applied apart: as weak X pulses on
the other pairings, at the nodes of a Gauss-Legendre rule within each pulse.
"""

import functools
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from superlattice.arrays import FloatArray, IntArray
from superlattice.native.hardware.flaws import Flaws, spread_light
from superlattice.native.hardware.pulse_table import PulseTable
from superlattice.native.hardware.timing import Timing
from superlattice.native.lattice import partners
from superlattice.native.pulses import LOCAL_Z

_AREA_PER_NODE = 3  # radians. The rule needs a node for every 4, and a few more.


def detuned(area: FloatArray, detuning: FloatArray) -> tuple[FloatArray, FloatArray]:
    """``exp(-i (area σx + detuning σz) / 2)`` as Z X Z: the X angle, and the first site's Z angle.

    The second site has the opposite Z angle. Without detuning, they are ``area`` and 0.
    """
    turn = np.hypot(area, detuning) / 2
    sinc = np.sinc(turn / np.pi) / 2
    stay, sign = np.cos(turn) - 1j * detuning * sinc, np.where(np.cos(turn) < 0, -1, 1)
    return 2 * np.arctan2(area * sinc, sign * np.abs(stay)), np.angle(sign * stay) / 2


def open_wells(
    flaws: Flaws, pairings: IntArray, areas: FloatArray, durations: FloatArray, energies: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """For each pulse and site: its well's X angle, and the phase that it gains before and after.

    ``areas`` are those that an even lattice would see. They and the ``energies`` of the sites may
    have a further first axis.
    """
    own, others = energies[..., None, :], energies[..., partners(flaws.shape)[pairings]]
    radians, factors = 2 * np.pi * durations[:, None], flaws.well_factors[pairings]
    angles, phases = detuned(areas[..., None] * factors, radians * (own - others))
    return angles, phases - radians * (own + others) / 4


class Schedule:
    """A table as X pulses, with a *gap* before each and after the last.

    Attributes:
        pairings: That of each X pulse.
        rates: Its area per second, with the sign of the hopping.
        tilts: The light of each Z layer, in radians per second.
        gap_of_light: The gap in which each Z layer lies.
    """

    def __init__(self, table: PulseTable, timing: Timing) -> None:
        tunnels, self.shape, self.duration = table.axes >= 0, table.shape, table.duration
        self.pairings = (2 * table.axes + table.parities)[tunnels]
        self._rates_by_axis = 4 * np.pi * timing.hopping_sign * np.array(timing.rates)
        self.rates = self._rates_by_axis[self.pairings // 2]
        self._x_times, self._z_times = table.durations[tunnels], table.durations[~tunnels]
        starts = table.starts[tunnels]
        self._waits = np.append(starts, table.duration) - np.append(0, starts + self._x_times)
        self.tilts = 2 * np.pi * table.tilts[~tunnels]
        self.gap_of_light = np.cumsum(tunnels)[~tunnels]

    def unexcited(self, excitation: float) -> float:
        """The chance that no ramp excites an atom. Each X pulse has two."""
        return (1 - excitation) ** (2 * len(self.pairings))

    def open_times(self, flaws: Flaws) -> FloatArray:
        """How long the wells are open in each X pulse."""
        return np.maximum(self._x_times + flaws.extra_x_time, 0)

    def closed_times(self, flaws: Flaws) -> FloatArray:
        """How long each gap lasts. The ramps take their time from it."""
        halves = np.concatenate([[0], self.open_times(flaws) - self._x_times, [0]]) / 2
        return np.asarray(self._waits - halves[:-1] - halves[1:])

    def light(self, flaws: Flaws) -> FloatArray:
        """The angles of each Z layer, before gain and crosstalk."""
        return self.tilts * np.maximum(self._z_times + flaws.extra_z_time, 0)[:, None]

    def gap_phases(self, flaws: Flaws, felt_light: FloatArray, energies: FloatArray) -> FloatArray:
        """The phase that each site gains in each gap. The arrays may have a further first axis."""
        waiting = -2 * np.pi * self.closed_times(flaws)[:, None] * energies[..., None, :]
        phases = waiting + np.zeros((*felt_light.shape[:-2], 1, 1))
        for layer, gap in enumerate(self.gap_of_light.tolist()):
            phases[..., gap, :] += felt_light[..., layer, :]
        return np.asarray(phases)

    def felt_light(self, flaws: Flaws, light: FloatArray) -> FloatArray:
        """Angles after gain and crosstalk."""
        return spread_light(light * flaws.gain, flaws.crosstalk, self.shape)

    def kinds(self, *, leaky: bool) -> IntArray:
        """The `Pulses.kinds` that `angles` are for."""
        return self._slices(leaky).kinds

    def angles(
        self,
        flaws: Flaws,
        felt_light: FloatArray,
        *,
        leaky: bool,
        strengths: FloatArray | float = 1.0,
        wander: FloatArray | float = 0.0,
    ) -> tuple[FloatArray, FloatArray]:
        """The X and the Z angles that the atoms feel, for each realisation along a first axis.

        ``strengths`` are factors on the X pulses, and ``wander`` adds to the energy of each site.
        """
        slices, times = self._slices(leaky), self.open_times(flaws)
        parts, leaks = slices.parts, slices.leaks
        areas = np.atleast_2d(self.rates * times * strengths)[:, parts["pulse"]] * parts["share"]
        pairings, durations = self.pairings[parts["pulse"]], times[parts["pulse"]] * parts["share"]
        tunnelling, phases = open_wells(
            flaws, pairings, areas, durations, flaws.open_offsets + wander
        )
        gaps = self.gap_phases(flaws, felt_light, flaws.offsets + wander)

        x_angles = np.empty((len(gaps), len(parts) + len(leaks), len(flaws.gain)))
        z_angles = np.zeros((len(gaps), slices.gap_rows[-1] + 1, len(flaws.gain)))
        x_angles[:, parts["x"]], z_angles[:, slices.gap_rows] = tunnelling, gaps
        z_angles[:, parts["z"]] += phases
        z_angles[:, parts["z"] + 1] += phases
        rates = flaws.leak * self._rates_by_axis[leaks["pairing"] // 2]
        leaked = rates * times[leaks["pulse"]] * leaks["share"]
        x_angles[:, leaks["x"]] = leaked[:, None] * flaws.well_factors[leaks["pairing"]]
        return x_angles, z_angles

    def _slices(self, leaky: bool) -> "_Slices":
        areas = np.abs(self.rates) * self._x_times
        nodes = (np.ceil(areas / _AREA_PER_NODE).astype(int) + 2) * leaky
        return _slices_of(tuple(self.pairings.tolist()), tuple(nodes.tolist()), len(self.shape))


@dataclass(frozen=True, eq=False)
class _Slices:
    """X pulses cut at their nodes, where the leak acts, and the rows of the angles that each takes.

    Attributes:
        parts: A record for each part of a pulse. It lies between the Z rows ``z`` and ``z + 1``.
        leaks: A record for each other pairing at each node.
        gap_rows: The Z row of each gap.
    """

    kinds: IntArray
    parts: NDArray[np.void]
    leaks: NDArray[np.void]
    gap_rows: IntArray


@functools.lru_cache(maxsize=512)
def _slices_of(pairings: tuple[int, ...], nodes: tuple[int, ...], axes: int) -> _Slices:
    kinds, gap_rows, parts, leaks, z_rows = [LOCAL_Z], [0], [], [], 1
    for pulse, (pairing, count) in enumerate(zip(pairings, nodes, strict=True)):
        places, weights = scipy.special.roots_sh_legendre(count) if count else ([], [])
        for node, share in enumerate(np.diff([0, *places, 1]).tolist()):
            parts.append((pulse, share, len(kinds) - z_rows, z_rows - 1))
            kinds += [pairing, LOCAL_Z]
            z_rows += 1
            if node < count:
                for other in set(range(2 * axes)) - {pairing}:
                    leaks.append((pulse, weights[node], len(kinds) - z_rows, other))
                    kinds.append(other)
                kinds.append(LOCAL_Z)
                z_rows += 1
        gap_rows.append(z_rows - 1)
    fields = [("pulse", int), ("share", float), ("x", int)]
    return _Slices(
        np.array(kinds),
        np.array(parts, [*fields, ("z", int)]),
        np.array(leaks, [*fields, ("pairing", int)]),
        np.array(gap_rows),
    )
