"""What the atoms feel when pulses are played under a noise model."""

import math

import numpy as np

from superlattice.arrays import FloatArray
from superlattice.native.hardware.calibration import as_calibration, spreading, timing_of
from superlattice.native.hardware.pulse_table import table_of
from superlattice.native.hardware.wells import real_pulses
from superlattice.native.lattice import with_crosstalk
from superlattice.native.pulses import LOCAL_Z, Pulses
from superlattice.noise.model import NoiseModel, is_random


class Playback:
    """Draws realisations of some pulses.

    Attributes:
        template: Pulses of the kinds that the angles from `draw` belong to. On a calibrated lattice
            these are Z and X in turn, and each well has an X angle of its own.
        survival: The chance that an atom is still there at the end.
    """

    def __init__(self, noise: NoiseModel, pulses: Pulses) -> None:
        self._noise, self._given = noise, pulses
        self.survival: float = (1 - noise.loss_per_layer) ** pulses.depth
        if noise.calibration is None:
            self.template = pulses.played()
            self._areas, self._light = self.template.x_angles, self.template.z_angles
            return
        timing = timing_of(as_calibration(noise.calibration, pulses.shape))
        self._table = table = table_of(pulses, timing)
        self.survival *= math.exp(-table.duration / noise.lifetime)
        tunnels = table.axes >= 0
        self._areas = (4 * np.pi * timing.hopping_sign * table.tunnelling * table.durations)[
            tunnels
        ]
        self._light = (2 * np.pi * table.durations[:, None] * table.tilts)[~tunnels]
        kinds = np.full(2 * len(self._areas) + 1, LOCAL_Z)
        kinds[1::2] = pulses.kinds[pulses.kinds != LOCAL_Z]
        blank = np.broadcast_to(0.0, (len(self._areas) + 1, pulses.sites))
        self.template = Pulses(pulses.shape, kinds, self._areas, blank, pulses.grouping)
        self._spreading = spreading(noise.calibration.crosstalk, pulses.shape)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """The X and Z angles of ``count`` realisations, along a new first axis."""
        noise = self._noise
        x_angles = np.repeat(self._areas[None], count, axis=0)
        if noise.tunnelling_sigma:
            x_angles *= rng.normal(1, noise.tunnelling_sigma, x_angles.shape)
        z_angles = np.repeat(self._light[None], count, axis=0)
        if noise.phase_sigma:
            lit = np.flatnonzero(self._light)
            factors = rng.normal(1, noise.phase_sigma, (count, len(lit)))
            z_angles.reshape(count, -1)[:, lit] = self._light.ravel()[lit] * factors
        if noise.drift_sigma:
            z_angles *= rng.normal(1, noise.drift_sigma, (count, 1, 1))
        if noise.calibration is not None:
            patterns = (z_angles * noise.calibration.gain.ravel()).reshape(-1, self.template.sites)
            z_angles = (self._spreading @ patterns.T).T.reshape(z_angles.shape)
        if noise.crosstalk:
            z_angles = with_crosstalk(z_angles, noise.crosstalk, self.template.shape)
        return (
            (x_angles, z_angles)
            if noise.calibration is None
            else self._in_wells(x_angles, z_angles)
        )

    def realise(self, rng: np.random.Generator) -> Pulses:
        """The pulses of one run."""
        noise, template = self._noise, self.template
        if not (is_random(noise) or noise.crosstalk or noise.calibration):
            return self._given
        x_angles, z_angles = self.draw(1, rng)
        return Pulses(template.shape, template.kinds, x_angles[0], z_angles[0], template.grouping)

    def batch_sizes(self, columns: int, count: int) -> list[int]:
        """Split realisations into batches of a few megabytes, however many threads there are."""
        size = max(
            1, 2**18 // (self.template.z_angles.size + 2 * self.template.sites * columns + 1)
        )
        return [min(size, count - start) for start in range(0, count, size)]

    def _in_wells(self, areas: FloatArray, light: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Add the offsets, which act all the time, and gather what lies between two X pulses."""
        lattice, table = self._noise.calibration, self._table
        assert lattice is not None
        tunnels = table.axes >= 0
        starts, durations = table.starts[tunnels], table.durations[tunnels]
        shared = areas if self._noise.tunnelling_sigma else areas[:1]
        angles, phases = real_pulses(lattice, self.template.kinds[1::2], shared, durations)
        waits = np.append(starts, table.duration) - np.append(0, starts + durations)
        z_angles = np.repeat(
            -2 * np.pi * np.outer(waits, lattice.offsets)[None], len(light), axis=0
        )
        for row, slot in enumerate(np.cumsum(tunnels)[~tunnels].tolist()):
            z_angles[:, slot] += light[:, row]
        z_angles[:, :-1] += phases
        z_angles[:, 1:] += phases
        return np.broadcast_to(angles, (len(light), *angles.shape[1:])), z_angles
