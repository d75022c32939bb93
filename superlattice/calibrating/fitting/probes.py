"""The rows of a shallow program's unitary, in a time that is linear in the number of sites.

Rows whose light cones do not meet share one state, which runs backwards through the simulator.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, IntArray, Shape
from superlattice.errors import InputError
from superlattice.native.hardware.flaws import Flaws
from superlattice.native.hardware.real_pulses import Schedule
from superlattice.native.kernels.overlaps import nearest_of_colour, periods_apart
from superlattice.native.kernels.propagation import propagate_variants
from superlattice.native.pulses import LOCAL_Z, Pulses

_NEGLIGIBLE_AMPLITUDE = 2e-3  # below the shot noise of any calibration
_LARGEST_WORK = 2e8  # amplitudes times pulses, which is some ten seconds in each step of the fit


@dataclass(frozen=True, eq=False)
class Probes:
    """States, as columns. ``owners`` names the row to which each of their amplitudes belongs."""

    shape: Shape
    states: ComplexArray
    owners: IntArray

    @classmethod
    def of(cls, schedule: Schedule, margin: int) -> "Probes":
        """Probes for the light cone of some pulses, and so many more sites all round."""
        periods = periods_apart(schedule.pairings, schedule.shape, margin)
        if math.prod(periods) * math.prod(schedule.shape) * len(schedule.pairings) > _LARGEST_WORK:
            raise InputError(
                f"A run with {len(schedule.pairings)} X pulses is too deep to be fitted on a "
                f"lattice of shape {schedule.shape}. Leave it out, or use its first layers."
            )
        return _probes(schedule.shape, periods)

    @classmethod
    def with_leak(cls, schedule: Schedule, flaws: Flaws) -> "Probes":
        """Probes that also hold the wells to which atoms leak."""
        hop = abs(flaws.leak) * np.abs(schedule.rates) @ schedule.open_times(flaws) / 4
        wells = 1
        while wells < 3 and hop ** (wells + 1) / math.factorial(wells + 1) > _NEGLIGIBLE_AMPLITUDE:
            wells += 1
        return cls.of(schedule, 2 * wells)

    def rows(self, kinds: IntArray, x_angles: FloatArray, z_angles: FloatArray) -> ComplexArray:
        """The rows for each set of angles. Reversed pulses make the transposed unitary."""
        if not len(x_angles[0]):
            return np.asarray(np.exp(1j * z_angles.sum(axis=1))[..., None] * self.states)
        template = _reversed(self.shape, kinds.tobytes())
        return propagate_variants(template, x_angles[:, ::-1], z_angles[:, ::-1], self.states)

    def total(self, values: FloatArray) -> FloatArray:
        """The sum over each row."""
        return np.asarray(np.bincount(self.owners.ravel(), values.ravel(), len(values)), float)


@functools.lru_cache(maxsize=32)
def _probes(shape: Shape, periods: Shape) -> Probes:
    owners = nearest_of_colour(shape, periods)
    return Probes(shape, (owners == np.arange(len(owners))[:, None]).astype(complex), owners)


@functools.lru_cache(maxsize=512)
def _reversed(shape: Shape, kinds: bytes) -> Pulses:
    order = np.frombuffer(kinds, dtype=np.int64)[::-1].copy()
    count = np.count_nonzero(order != LOCAL_Z)
    return Pulses(shape, order, np.zeros(count), np.zeros((0, 0)), np.ones(count, dtype=np.int64))
