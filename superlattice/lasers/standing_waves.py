"""A species in two standing waves, and the machine that they make."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from superlattice.arrays import FloatArray
from superlattice.errors import InputError
from superlattice.inputs import as_real, as_reals
from superlattice.lasers.bands import bloch_waves, hoppings, ramp, wannier_functions
from superlattice.native.hardware.calibration import LARGEST_LEAK, Calibration

_PLAUSIBLE = {
    "mass": (0.9, 1000, "atomic mass units, such as 6.015 for lithium-6"),
    "spacing": (1e-7, 1e-4, "metres, such as 1.14e-6"),
    "ramp_time": (0, 0.5, "seconds, such as 1e-4"),
}
_SHALLOWEST, _DEEPEST = 0.2, 3000  # in recoils. Beyond these, a depth is in another unit.

# Beyond these, what the two-site model leaves out is an error of a percent or more.
_RATE_OVER_GAP, _TILT_OVER_GAP = 0.1, 0.3
_NOTABLE_LEAK, _NOTABLE_EXCITATION, _CLOSED_OVER_OPEN = 0.05, 0.01, 0.01


@dataclass(frozen=True, kw_only=True)
class Superlattice:
    """An atom in ``V(x) = short cos²(πx / spacing) - long_depth cos²(πx / (2 spacing))``.

    A pulse ramps the short lattice from ``closed_depth`` to ``open_depth`` along sin², holds it,
    and ramps it back. Depths and all other energies are over h, in hertz.

    Attributes:
        mass: In atomic mass units.
        spacing: Between neighbouring sites, in metres.
        long_depth: That of the long lattice, which pairs the sites.
        open_depth: That of the short lattice while atoms tunnel.
        closed_depth: And while they do not.
        ramp_time: The seconds that each ramp takes.

    Raises:
        ValueError: If a figure seems to be in another unit.

    Example:
        >>> lasers = sl.Superlattice(mass=6.015, spacing=1.14e-6, long_depth=56.6e3,
        ...                          open_depth=60e3, closed_depth=300e3, ramp_time=1e-4)
        >>> round(lasers.short_recoil)
        6381
    """

    mass: float
    spacing: float
    long_depth: float
    open_depth: float
    closed_depth: float
    ramp_time: float

    def __post_init__(self) -> None:
        vars(self).update({f.name: as_real(getattr(self, f.name), f.name) for f in fields(self)})
        for name, (least, most, unit) in _PLAUSIBLE.items():
            if not least <= getattr(self, name) <= most:
                raise InputError(f"{name} must be in {unit}, but is {getattr(self, name):g}.")
        for name in ("open_depth", "closed_depth", *["long_depth"] * bool(self.long_depth)):
            depth = getattr(self, name)
            recoil = self.long_recoil if name == "long_depth" else self.short_recoil
            if not _SHALLOWEST <= depth / recoil <= _DEEPEST:
                raise InputError(
                    f"{name} must be a positive energy over h, in hertz, but {depth:g} Hz is "
                    f"{depth / recoil:.3g} recoils. Multiply a depth in recoils by {recoil:.5g}, "
                    "one in kilohertz by 1000, or divide one in joules by h."
                )
        if self.closed_depth <= self.open_depth:
            raise InputError("closed_depth must be above open_depth, to stop the tunnelling.")

    @property
    def short_recoil(self) -> float:
        """The recoil energy of the short lattice, h² / (8 m spacing²)."""
        mass = self.mass * scipy.constants.atomic_mass
        return float(scipy.constants.h / (8 * mass * self.spacing**2))

    @property
    def long_recoil(self) -> float:
        """That of the long lattice, which is a quarter of it."""
        return self.short_recoil / 4

    @cached_property
    def tunnelling_rate(self) -> float:
        """J in an open double well."""
        return self._rate_at(self.open_depth)

    @cached_property
    def leak(self) -> float:
        """The tunnelling between two open double wells, over J."""
        within, between = hoppings(*self._in_recoils(self.open_depth))
        return between / within

    @cached_property
    def closed_tunnelling_rate(self) -> float:
        """The J that is left while the wells are closed."""
        return self._rate_at(self.closed_depth)

    @cached_property
    def gap(self) -> float:
        """The energy from the top of the two lowest bands to the next, with the wells open."""
        energies = self.bands([0, 1])
        return float(energies[:, 2].min() - energies[:, 1].max())

    @cached_property
    def tilt_per_radian(self) -> float:
        """The energy between an open well's sites, for a φ in ``cos²(πx / (2 spacing) + φ)``."""
        places, functions = wannier_functions(*self._in_recoils(self.open_depth))
        return self.long_depth * float(np.ptp(functions**2 @ np.sin(np.pi * places)))

    @property
    def extra_x_time(self) -> float:
        """The seconds at full J that a pulse's two ramps add to it."""
        return 2 * self._ramp[0] / (4 * np.pi * self.tunnelling_rate)

    @property
    def excitation(self) -> float:
        """The chance that one ramp lifts an atom out of the two lowest bands."""
        return self._ramp[1]

    def bands(self, momenta: ArrayLike) -> FloatArray:
        """The eight lowest energies of open wells. The zone holds momenta from -1 to 1."""
        folded = (as_reals(momenta, "momenta") + 1) % 2 - 1
        energies = bloch_waves(*self._in_recoils(self.open_depth), folded / 2)[0]
        return self.short_recoil * energies[..., :8]

    def open_depth_for(self, tunnelling_rate: float) -> float:
        """The ``open_depth`` that gives some J, with the same long lattice."""
        wanted = as_real(tunnelling_rate, "tunnelling_rate")
        ends = _SHALLOWEST * self.short_recoil, self.closed_depth
        most, least = map(self._rate_at, ends)
        if not least < wanted < most:
            raise InputError(
                f"tunnelling_rate must lie between {least:.3g} Hz, at closed_depth, and {most:.3g} "
                f"Hz, but is {wanted:g}."
            )
        return float(scipy.optimize.brentq(lambda depth: self._rate_at(depth) - wanted, *ends))

    def calibration(
        self, shape: int | Sequence[int], *, max_tilt: float = 5e3, **others: Any
    ) -> Calibration:
        """The lattice that these lasers make. It warns where the two-site model stops being true.

        The dead time holds two ramps. Further arguments of `Calibration` replace its figures.
        """
        if self.leak > LARGEST_LEAK:
            raise InputError(
                f"The leak is {self.leak:.2g} J, so there are no double wells. Raise long_depth."
            )
        figures: dict[str, Any] = {
            name: getattr(self, name)
            for name in ("tunnelling_rate", "leak", "extra_x_time", "excitation")
        }
        figures |= {"switching_time": 2 * self.ramp_time, "hopping_sign": -1} | others
        lattice = Calibration(shape, max_tilt=max_tilt, **figures)
        for doubt in self._doubts(lattice.max_tilt):
            warnings.warn(doubt, stacklevel=2)
        return lattice

    def _doubts(self, max_tilt: float) -> Iterator[str]:
        rate, gap = self.tunnelling_rate, self.gap
        if rate > _RATE_OVER_GAP * gap or self.leak > _NOTABLE_LEAK:
            yield (
                f"The lattice is too shallow for the two-site model: J is {rate:.3g} Hz beside a "
                f"gap of {gap:.3g} Hz, and the leak is {self.leak:.2g}. Raise the depths."
            )
        if self.closed_tunnelling_rate > _CLOSED_OVER_OPEN * rate:
            yield (
                f"Closed wells are too shallow: they still tunnel at "
                f"{self.closed_tunnelling_rate:.3g} Hz. Raise closed_depth."
            )
        if self.excitation > _NOTABLE_EXCITATION:
            yield f"A ramp is too fast, and excites {self.excitation:.1%}. Raise ramp_time."
        if max_tilt > _TILT_OVER_GAP * gap:
            yield f"A tilt of {max_tilt:.3g} Hz is near the gap of {gap:.3g} Hz. Lower max_tilt."
        if self.extra_x_time > 1 / (8 * rate):
            yield (
                f"The ramps alone tunnel for {self.extra_x_time:.3g} s, which exceeds the shortest "
                "pulse, so compensate must add whole turns. Lower ramp_time, or raise open_depth."
            )

    @cached_property
    def _ramp(self) -> tuple[float, float]:
        recoil = self.short_recoil
        return ramp(
            self.closed_depth / recoil, *self._in_recoils(self.open_depth), self.ramp_time * recoil
        )

    def _rate_at(self, depth: float) -> float:
        return self.short_recoil * hoppings(*self._in_recoils(depth))[0]

    def _in_recoils(self, depth: float) -> tuple[float, float]:
        return depth / self.short_recoil, self.long_depth / self.short_recoil
