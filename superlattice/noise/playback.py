"""What the atoms feel when pulses are played under a noise model."""

import math

import numpy as np

from superlattice.arrays import FloatArray
from superlattice.native.hardware.calibration import as_calibration, draw_flaws, flaws_of, timing_of
from superlattice.native.hardware.flaws import Flaws
from superlattice.native.hardware.pulse_table import table_of
from superlattice.native.hardware.real_pulses import Schedule
from superlattice.native.lattice import drift_patterns, with_crosstalk
from superlattice.native.pulses import LOCAL_Z, Pulses
from superlattice.noise.model import NoiseModel, is_random

_NUMBERS_PER_BATCH = 2**18  # a few megabytes


class Playback:
    """Draws realisations of some pulses.

    Attributes:
        template: Pulses of the kinds that the angles from `draw` belong to. On a calibrated lattice
            each well has an X angle of its own, and a leak adds further pulses.
        survival: The chance that an atom is still there at the end.
    """

    def __init__(self, noise: NoiseModel, pulses: Pulses) -> None:
        self._noise, self._given = noise, pulses
        self.survival: float = (1 - noise.loss_per_layer) ** pulses.depth
        if noise.calibration is None:
            self.template = pulses.played()
            return
        timing = timing_of(as_calibration(noise.calibration, pulses.shape))
        self._schedule = Schedule(table_of(pulses, timing), timing)
        self.survival *= math.exp(-self._schedule.duration / noise.lifetime)
        self.survival *= self._schedule.unexcited(noise.calibration.excitation)
        self._leaky = bool(noise.calibration.leak)
        kinds = self._schedule.kinds(leaky=self._leaky)
        count = int(np.count_nonzero(kinds != LOCAL_Z))
        blank = np.broadcast_to(0.0, (len(kinds) - count, pulses.sites))
        grouping = np.ones(count, dtype=np.int64) if self._leaky else pulses.grouping
        self.template = Pulses(pulses.shape, kinds, np.zeros(count), blank, grouping)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """The X and Z angles of ``count`` realisations, along a new first axis."""
        lattice, template = self._noise.calibration, self.template
        if lattice is None:
            x_angles = template.x_angles * self._strengths(count, len(template.x_angles), rng)
            light = self._with_crosstalk(self._noisy(template.z_angles, count, rng))
            return np.broadcast_to(x_angles, (count, len(template.x_angles))), light
        if not self._noise.fit_uncertainty:
            return self._on_lattice(flaws_of(lattice), count, rng)
        drawn = [self._on_lattice(draw_flaws(lattice, rng), 1, rng) for _ in range(count)]
        x_angles, z_angles = map(np.concatenate, zip(*drawn, strict=True))
        return x_angles, z_angles

    def realise(self, rng: np.random.Generator) -> Pulses:
        """The pulses of one run."""
        noise, template = self._noise, self.template
        if not (is_random(noise) or noise.crosstalk or noise.calibration):
            return self._given
        x_angles, z_angles = self.draw(1, rng)
        return Pulses(template.shape, template.kinds, x_angles[0], z_angles[0], template.grouping)

    def batch_sizes(self, columns: int, count: int) -> list[int]:
        """Split realisations into batches of a fixed size, however many threads there are."""
        each = self.template.z_angles.size + 2 * self.template.sites * columns + 1
        size = max(1, _NUMBERS_PER_BATCH // each)
        return [min(size, count - start) for start in range(0, count, size)]

    def _on_lattice(
        self, flaws: Flaws, count: int, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        noise, schedule = self._noise, self._schedule
        strengths = self._strengths(count, len(schedule.pairings), rng)
        light = schedule.felt_light(flaws, self._noisy(schedule.light(flaws), count, rng))
        sigmas = np.r_[noise.stagger_sigma, np.resize(noise.gradient_sigma, len(flaws.shape))]
        wander: FloatArray | float = 0.0
        if sigmas.any():
            wander = rng.normal(0, sigmas, (count, len(sigmas))) @ drift_patterns(flaws.shape)
        felt = self._with_crosstalk(light)
        return schedule.angles(flaws, felt, leaky=self._leaky, strengths=strengths, wander=wander)

    def _strengths(self, count: int, pulses: int, rng: np.random.Generator) -> FloatArray | float:
        sigma = self._noise.tunnelling_sigma
        return rng.normal(1, sigma, (count, pulses)) if sigma else 1.0

    def _noisy(self, light: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
        noise, angles = self._noise, np.repeat(light[None], count, axis=0)
        if noise.phase_sigma:
            lit = np.flatnonzero(light)
            factors = rng.normal(1, noise.phase_sigma, (count, len(lit)))
            angles.reshape(count, -1)[:, lit] = light.ravel()[lit] * factors
        if noise.drift_sigma:
            angles *= rng.normal(1, noise.drift_sigma, (count, 1, 1))
        return angles

    def _with_crosstalk(self, angles: FloatArray) -> FloatArray:
        crosstalk = self._noise.crosstalk
        return with_crosstalk(angles, crosstalk, self.template.shape) if crosstalk else angles
