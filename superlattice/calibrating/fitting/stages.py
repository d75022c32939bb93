"""Climb the ladders of the runs, without slipping a fringe.

A mean is linear in the unknowns only while its phase is nearly known. Its *doubt*, in radians,
comes from the errors of the stage before. What the fringe curves within that counts as further
noise, so a doubtful mean weighs little, and gains weight as the fit improves.
"""

import numpy as np
import scipy

from superlattice.arrays import BoolArray, FloatArray, Shape
from superlattice.calibrating.fitting.measurements import DRAWS, Measurement
from superlattice.calibrating.fitting.normal_equations import NormalEquations
from superlattice.calibrating.fitting.prediction import Prediction
from superlattice.calibrating.fitting.unknowns import OPTIONAL, Unknowns
from superlattice.progress import Bar

_MOST_DOUBT = 1.0  # radians. A mean with more is not used at all.
_LITTLE_DOUBT = 0.12  # its curvature is far below the shot noise
_CURVATURE = 0.35  # the standard deviation of cos(phase) / 2, over the doubt squared
_LEAST_PROGRESS = 0.02  # by which a stage must shrink the mean doubt, as a share
_NEARLY_EVEN = 0.1  # of the usual scatter, while the common factors are found
_DOUBT_DRAWS = 10
_MOST_STAGES, _MOST_STEPS = 25, 8
_SIGNIFICANT = 4  # standard errors, which are up to √2 too small: both sites of a well are counted


class Fit:
    """A Gauss-Newton fit of the runs that are not ``held_out``.

    Attributes:
        point: The vector of `Unknowns`.
        errors: Errors that it may have, one in each row.
        within_wells: Whether no atom leaves its well, so that more must be assumed.
    """

    def __init__(
        self, runs: list[Measurement], unknowns: Unknowns, shape: Shape, held_out: BoolArray
    ) -> None:
        self.predictions = [Prediction(run, unknowns) for run in runs]
        self.unknowns, self._shape, self.held_out = unknowns, shape, held_out
        self.point, self.errors = unknowns.start.copy(), np.zeros((DRAWS, len(unknowns.start)))
        self._doubts = np.full((len(runs), unknowns.sites), np.inf)
        self._pinned = np.zeros(len(unknowns.widths), dtype=bool)
        self.within_wells = max(run.depth for run in runs) <= 1
        if self.within_wells:
            unknowns.assume_more()

    @property
    def used(self) -> BoolArray:
        """``[run, site]`` tells whether that mean is known well enough to be fitted."""
        return self._doubts < _MOST_DOUBT

    def run(self) -> None:
        """Fit all that can be fitted."""
        with Bar("fitting", 1) as self._bar:
            self._descend()  # without data, for the doubts that come from the assumptions
            for stage in range(_MOST_STAGES):
                if self._renew_doubts() < _LEAST_PROGRESS:
                    break
                if not stage:
                    self.unknowns.scatter = _NEARLY_EVEN
                    self._descend()
                    self.unknowns.scatter = 1.0
                self._descend()
            self._simplify()
            if self.point[self.unknowns.where["variances"]].any():  # their blur is not linear
                self._descend()

    def _renew_doubts(self) -> float:
        """Find the doubts from the present errors, and return by which share they have shrunk."""
        before = np.maximum(self._doubts, _LITTLE_DOUBT)
        for index in np.flatnonzero(self._doubts.max(axis=1) > _LITTLE_DOUBT):
            self._doubts[index] = self.predictions[index].doubt(
                self.point, self.errors[:_DOUBT_DRAWS]
            )
        return float(np.log(before / np.maximum(self._doubts, _LITTLE_DOUBT)).mean())

    def _descend(self) -> None:
        """Minimise χ², and draw the errors."""
        unknowns, local = self.unknowns, self.unknowns.local
        active = np.flatnonzero(self.used.any(axis=1) & ~self.held_out).tolist()
        runs, used = [self.predictions[index] for index in active], self.used[active]
        measured = np.reshape([own.run.means for own in runs], used.shape)
        bounded, curving = unknowns.never_negative, _CURVATURE * self._doubts[active] ** 2
        # A drift that short runs found by chance would blur the next rung out of sight.
        drifts = unknowns.where["variances"]
        self.point[drifts] *= self.point[drifts] > _SIGNIFICANT * self.errors[:, drifts].std(axis=0)
        for own in runs:
            own.follow_drifts(self.point)
        for _ in range(_MOST_STEPS):
            self._bar.show(float(self.used.mean()))
            misses, prior = unknowns.prior(self.point)
            means, weights, blocks = np.zeros(used.shape), np.zeros(used.shape), []
            for row, own in enumerate(runs):
                means[row], block = own.jacobian(self.point)
                weights[row] = used[row] / np.hypot(own.run.errors(means[row]), curving[row])
                block.data *= np.repeat(weights[row], np.diff(block.indptr))
                blocks.append(block)
            jacobian = scipy.sparse.vstack([*blocks, prior], format="csr")
            residuals = np.r_[((means - measured) * weights).ravel(), misses]
            self._equations = NormalEquations(jacobian, local, self._shape)
            step = self._step(-(jacobian.T @ residuals))
            promised = -residuals @ (jacobian @ step)
            if promised < len(step):  # within the errors, where the problem is linear
                self.point += step
                break
            for length in 0.5 ** np.arange(5):
                trial = self.point + length * step
                means = np.reshape([own.means(trial) for own in runs], used.shape)
                left = np.r_[((means - measured) * weights).ravel(), unknowns.prior(trial)[0]]
                if (gain := residuals @ residuals - left @ left) > 0:
                    self.point = trial
                    break
            linear = length == 1 and abs(promised - gain) < len(step)
            if linear or gain < 0.01 * (residuals @ residuals):
                break
        self.point[bounded] = np.maximum(self.point[bounded], 0)

        rng = np.random.default_rng(0)
        self._kicks = prior.T @ rng.normal(size=(len(misses), DRAWS))
        for own, block, weight, curve in zip(runs, blocks, weights, curving, strict=True):
            noise = own.run.resampled + curve * rng.normal(size=own.run.resampled.shape)
            self._kicks += block.T @ (noise * weight).T
        self.errors = self._equations.solve(self._kicks, ~self._pinned).T

    def _step(self, downhill: FloatArray) -> FloatArray:
        """The Gauss-Newton step. Numbers that would cross their bound stop there."""
        local, free = self.unknowns.local, ~self._pinned
        bounded = np.isin(np.arange(local, len(downhill)), self.unknowns.never_negative)
        step = self._equations.solve(downhill[:, None], free)[:, 0]
        while (beyond := free & bounded & ((self.point + step)[local:] < 0)).any():
            entry = int(np.argmax(beyond))
            step += self._moved(entry, -(self.point + step)[local + entry], free)
            free[entry] = False
        return step

    def _moved(self, entry: int, change: float, free: BoolArray) -> FloatArray:
        """The best way to change one number by so much."""
        push = np.zeros((len(self.point), 1))
        push[self.unknowns.local + entry] = 1
        response = self._equations.solve(push, free)[:, 0]
        return np.asarray(response * change / response[self.unknowns.local + entry])

    def _simplify(self) -> None:
        """Take back the optional errors that the images do not show, the least likely first."""
        unknowns, local = self.unknowns, self.unknowns.local
        optional = (unknowns.entries(*OPTIONAL) - local).tolist()
        while optional:
            errors = np.sqrt(np.diag(self._equations.covariance(~self._pinned)))[optional]
            changes = (self.point - unknowns.start)[local:][optional]
            weakest = int(np.argmin(np.abs(changes) / errors))
            if abs(changes[weakest]) > _SIGNIFICANT * errors[weakest]:
                break
            entry = optional.pop(weakest)
            self.point += self._moved(entry, -changes[weakest], ~self._pinned)
            self.point[local + entry], self._pinned[entry] = unknowns.start[local + entry], True
        self.point[unknowns.never_negative] = np.maximum(self.point[unknowns.never_negative], 0)
        self.errors = self._equations.solve(self._kicks, ~self._pinned).T
