"""All that the fit finds, as one vector, and what is assumed about it before any image."""

import dataclasses
import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from superlattice.arrays import FloatArray, IntArray
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.hardware.calibration import Calibration, flaws_of, timing_of
from superlattice.native.hardware.flaws import Flaws
from superlattice.native.lattice import lines

OPTIONAL = "extra_x_time", "extra_z_time", "leak", "open_trap", "losses", "variances"
"""These keep their nominal values unless the images show otherwise."""

_NEVER_NEGATIVE = "false_counts", "wrong_site", "losses", "variances"
_SCATTER = {
    "bonds": 0.06,
    "gain": 0.08,
    "filling": 0.3,
    "detection": 0.2,
}  # about their common factor
_OFFSET_STEP = 0.1  # between neighbours, in turns during the shortest run that can show it
_OPEN_STEP = 0.02  # between neighbours, in J
_TIED, _NEAR_NOMINAL = 1e-3, 0.04  # what is left of that, and the error of the light, for old runs
_GAUGE = 1e-3  # in J. Only differences of energies can be measured, so the first site's is held.


class Unknowns:
    """First come the maps, and then the numbers that are the same on all sites.

    Attributes:
        where: The part of the vector for each name. ``variances`` are those of all light, of each
            site's light, of the X pulses, and of the `drift_patterns`. ``losses`` are per layer and
            per second. ``common`` holds a factor for each map that scatters about one, and
            ``open_trap`` the share by which the offsets grow while the wells are open.
        start: The nominal values.
        excitation: That of the nominal lattice, which is taken as known.
        local: How many entries belong to maps.
        never_negative: The entries that have 0 as their bound.
        scatter: A factor on how uneven bonds and gain are thought to be.
        open_step: By how much, in hertz, open and closed offsets are thought to differ otherwise.
    """

    def __init__(self, nominal: Calibration) -> None:
        flaws, timing, axes = flaws_of(nominal), timing_of(nominal), len(nominal.shape)
        kernel = np.pad(flaws.crosstalk, [(int(n == 1),) * 2 for n in flaws.crosstalk.shape])
        self._nominal = dataclasses.replace(flaws, crosstalk=kernel)
        self.sites, self._rate = math.prod(nominal.shape), min(timing.rates)
        distances = np.abs(np.indices(kernel.shape).T - np.array(kernel.shape) // 2).max(axis=-1).T
        self.fitted_kernel = ((distances == 1) | ((kernel != 0) & (distances > 0))).ravel()

        maps = {name: getattr(flaws, name) for name in ("bonds", "gain", "offsets", "open_offsets")}
        maps |= {"filling": np.ones(self.sites), "detection": np.ones(self.sites)}
        drifts = np.r_[0.03, 0.03, 0.1, self._rate * np.array([0.03, *[0.01] * axes])]
        numbers: dict[str, tuple[ArrayLike, ArrayLike]] = {  # each with its likely error
            "crosstalk": (kernel.ravel()[self.fitted_kernel], 0.05),
            "extra_x_time": (flaws.extra_x_time, 0.05 / self._rate),
            "extra_z_time": (flaws.extra_z_time, 0.05 / timing.max_tilt),
            "leak": (flaws.leak, 0.02),
            "false_counts": (0.0, 0.1),
            "wrong_site": (0.0, 0.1),
            "losses": (np.zeros(2), [0.1, 0.1 * self._rate]),
            "variances": (0 * drifts, drifts**2),
            "common": (np.ones(axes + 2), 0.3),
            "open_trap": (0.0, 0.5),
        }
        starts = maps | {name: start for name, (start, _) in numbers.items()}
        edges = np.cumsum([0, *map(np.size, starts.values())]).tolist()
        self.where = dict(zip(starts, map(slice, edges, edges[1:]), strict=True))
        self.start, self.local = np.concatenate(list(starts.values()), axis=None), edges[len(maps)]
        self.widths = np.concatenate([np.resize(w, np.size(s)) for s, w in numbers.values()])
        self._scatters = dict(_SCATTER)
        self.excitation = nominal.excitation
        self.never_negative = self.entries(*_NEVER_NEGATIVE)
        self.scatter, self.open_step = 1.0, _OPEN_STEP * self._rate

        shortest = 2 * timing.gap + 1 / (4 * self._rate) + 1 / (8 * timing.max_tilt)
        self._offset_step = _OFFSET_STEP / shortest
        ends = [lines(nominal.shape, axis) for axis in range(axes)]
        each = scipy.sparse.eye_array(self.sites, format="csr")
        self.steps: Matrix = scipy.sparse.vstack(
            [each[line[:, 1:].ravel()] - each[line[:, :-1].ravel()] for line in ends], format="csr"
        )

    def assume_more(self) -> None:
        """For version 0.2's runs, which miss open offsets and start at a whole turn of light."""
        self.open_step *= _TIED
        self._offset_step /= 3  # their shortest wait is longer by that turn
        self._scatters["gain"] = _NEAR_NOMINAL
        gain = self.where["common"].start + len(self._nominal.shape)
        self.widths[gain - self.local] = _NEAR_NOMINAL
        self.widths[self.entries("crosstalk") - self.local] = _NEAR_NOMINAL / 2
        self.widths[self.entries("extra_z_time") - self.local] *= _NEAR_NOMINAL

    def entries(self, *names: str) -> IntArray:
        """The indices of some parts."""
        return np.asarray(np.r_[*(self.where[name] for name in names)])

    def flaws(self, point: FloatArray) -> Flaws:
        """The static errors in a vector."""
        part, kernel = (
            {n: point[own] for n, own in self.where.items()},
            self._nominal.crosstalk.copy(),
        )
        kernel.flat[self.fitted_kernel] = part["crosstalk"]
        return Flaws(
            self._nominal.shape,
            part["bonds"].reshape(-1, self.sites),
            part["gain"],
            kernel,
            part["offsets"],
            part["open_offsets"],
            *(float(part[name][0]) for name in ("extra_x_time", "extra_z_time", "leak")),
        )

    def open_scatter(self, errors: FloatArray) -> float:
        """The typical size that some errors give to what `open_step` is about."""
        apart = errors[:, self.where["open_offsets"]] - errors[:, self.where["offsets"]]
        return float(np.sqrt(np.mean((self.steps @ apart.T) ** 2))) if self.sites > 1 else 0.0

    def prior(self, point: FloatArray) -> tuple[FloatArray, Matrix]:
        """How far a vector is from what was assumed, in standard deviations, and the Jacobian."""
        pick, where = scipy.sparse.eye_array(len(point), format="csr"), self.where
        scattered = self.entries("bonds", "gain", "filling")
        common = pick[self.entries("common").repeat(self.sites)]
        scatter = np.concatenate(
            [np.full(len(self.entries(n)), w) for n, w in self._scatters.items()]
        )
        scatter[: where["gain"].stop] *= self.scatter
        about = pick[scattered] - scipy.sparse.diags_array(self.start[scattered]) @ common
        closed, opened, trap = (
            pick[where[name]] for name in ("offsets", "open_offsets", "open_trap")
        )
        (share,), slope = trap @ point, self.steps @ closed @ point
        blocks: list[tuple[Matrix, ArrayLike]] = [
            (scipy.sparse.vstack([about, pick[where["detection"]]]), scatter),
            (pick[self.local :], self.widths),
            (self.steps @ closed, self._offset_step),
            (scipy.sparse.vstack([closed[:1], opened[:1]]), _GAUGE * self._rate),
            (self.steps @ (opened - closed), self.open_step),
        ]
        scales = np.concatenate([np.resize(width, rows.shape[0]) for rows, width in blocks])
        jacobian = scipy.sparse.vstack([rows for rows, _ in blocks], format="csr")
        misses, last = jacobian @ (point - self.start), len(scales) - len(slope)
        misses[last:] -= share * slope  # the one term that is not linear
        by_trap = share * self.steps @ closed + scipy.sparse.csr_array(slope[:, None]) @ trap
        jacobian = scipy.sparse.vstack([jacobian[:last], jacobian[last:] - by_trap])
        return misses / scales, scipy.sparse.diags_array(1 / scales) @ jacobian
