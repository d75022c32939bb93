"""How long each pulse lasts and how strong its light is, on a given apparatus."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import FloatArray, IntArray
from superlattice.errors import InputError
from superlattice.inputs import as_real, as_reals

_FAINTEST = 1e-9  # of the strongest light, or in radians: less is the compiler's rounding


@dataclass(frozen=True)
class Timing:
    """The arguments of `pulse_table`, checked. ``rates`` has one entry for each axis."""

    rates: tuple[float, ...]
    max_tilt: float
    switching_time: float
    hopping_sign: int = 1
    clock_period: float = 0.0
    tilt_resolution: float = 0.0
    light_sign: int = 1

    @classmethod
    def of(
        cls,
        axes: int,
        tunnelling_rate: ArrayLike,
        max_tilt: object,
        switching_time: object,
        hopping_sign: object = 1,
        clock_period: object = 0.0,
        tilt_resolution: object = 0.0,
        light_sign: object = 1,
    ) -> "Timing":
        """Check a user's figures for a lattice with so many axes."""
        rates = as_reals(tunnelling_rate, "tunnelling_rate").ravel()
        rates = rates.repeat(axes) if len(rates) == 1 else rates
        tilt = as_real(max_tilt, "max_tilt")
        if len(rates) != axes:
            raise InputError(f"tunnelling_rate must be one number, or one for each of {axes} axes.")
        for name, rate in (("tunnelling_rate", rates.min()), ("max_tilt", tilt)):
            if rate <= 0:
                raise InputError(f"{name} must be a positive frequency in hertz, not {rate}.")
        gap = as_real(switching_time, "switching_time")
        clock = as_real(clock_period, "clock_period")
        if gap < 0:
            raise InputError(f"switching_time must be zero or more seconds, not {gap}.")
        if not 0 <= clock <= 1 / (8 * rates.max()):
            raise InputError(
                f"clock_period must be between 0 and {1 / (8 * rates.max()):g} seconds, the length "
                f"of X(π/2), not {clock}."
            )
        if not 0 <= (resolution := as_real(tilt_resolution, "tilt_resolution")) <= tilt:
            raise InputError(f"tilt_resolution must be 0 to {tilt:g} hertz, not {resolution}.")
        if (sign := as_real(hopping_sign, "hopping_sign")) not in (1, -1):
            raise InputError(f"hopping_sign must be 1, or -1 for the usual -J, not {sign}.")
        if (light := as_real(light_sign, "light_sign")) not in (1, -1):
            raise InputError(f"light_sign must be 1, or -1 if light raises a site, not {light}.")
        return cls(tuple(rates.tolist()), tilt, gap, int(sign), clock, resolution, int(light))

    def as_extra_time(self, value: object, name: str) -> float:
        """Check the time that ramps add to a pulse."""
        if abs(seconds := as_real(value, name)) * max(self.rates) > 100:
            raise InputError(
                f"{name} is {seconds:g} seconds, the length of hundreds of pulses. Give it in "
                "seconds, such as 2e-5."
            )
        return seconds

    @property
    def gap(self) -> float:
        """The dead time between two pulses."""
        return float(self._whole_ticks(np.array(self.switching_time)))

    @property
    def strongest(self) -> float:
        """The largest tilt that can be set."""
        step = self.tilt_resolution
        return step * math.floor(self.max_tilt / step + 1e-9) if step else self.max_tilt

    def tunnelling(self, angles: FloatArray, pairings: IntArray) -> tuple[FloatArray, FloatArray]:
        """The duration and the rate of X pulses."""
        rates = np.array(self.rates)[pairings // 2]
        return self.on_the_clock(angles / (4 * np.pi * rates)), rates

    def exposures(self, angles: FloatArray, extra_time: float = 0.0) -> FloatArray:
        """The durations of Z layers: as long as the largest angle needs, less what ramps add."""
        largest = angles.max(axis=1)
        needed = largest / (2 * np.pi * self.strongest)
        # A layer that its ramps alone would overexpose must still be switched on.
        shortest = np.minimum(needed, abs(extra_time))
        return self._whole_ticks(np.maximum(needed - extra_time, shortest) * (largest > _FAINTEST))

    def light(self, angles: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The durations and the tilts of Z layers."""
        angles = self.with_sign_of_light(angles)
        durations, step = self.exposures(angles), self.tilt_resolution
        tilts = angles / (2 * np.pi * np.where(durations > 0, durations, np.inf))[:, None]
        tilts[tilts < _FAINTEST * self.max_tilt] = 0
        tilts = np.round(tilts / step) * step if step else tilts
        return durations, self.light_sign * np.minimum(tilts, self.strongest) + 0.0

    def with_sign_of_light(self, angles: FloatArray) -> FloatArray:
        """The amounts of light that give some angles. Doing it twice gives those again.

        Light that raises a site goes the other way round, within the same number of whole turns.
        """
        if self.light_sign > 0:
            return angles
        turns, rest = np.divmod(angles, 2 * np.pi)
        whole = np.minimum(rest, 2 * np.pi - rest) < _FAINTEST
        return np.where(whole, angles, 2 * np.pi * (turns + 1) - rest)

    def on_the_clock(self, times: FloatArray) -> FloatArray:
        """The nearest multiples of the clock period, as the doubles that print like them."""
        if not self.clock_period:
            return times
        tick = Decimal(repr(self.clock_period))
        ticks = np.round(times / self.clock_period).astype(int).ravel().tolist()
        return np.reshape([float(count * tick) for count in ticks], times.shape)

    def _whole_ticks(self, times: FloatArray) -> FloatArray:
        clock = self.clock_period
        return self.on_the_clock(np.ceil(times / clock - 1e-9) * clock) if clock else times
