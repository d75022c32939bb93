"""Solve Z layers for the light that gives the wanted phases after gain, crosstalk and offsets."""

import numpy as np
import scipy

from superlattice.arrays import FloatArray
from superlattice.errors import InputError
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.hardware.timing import Timing

_STEEPEST_FOLLOWED = 0.9  # of max_tilt. Such a layer takes ten times as long as without offsets.
_HEADROOM = 1.001  # ends an iteration that would otherwise only converge


class Optics:
    """``response @ applied`` are the phases that the atoms get from some applied angles.

    Light has one sign, so a solution adds a phase that is the same on all sites: a global phase.
    """

    def __init__(self, response: Matrix) -> None:
        try:
            self._solve = scipy.sparse.linalg.splu(scipy.sparse.csc_array(response)).solve
        except RuntimeError:  # it is singular
            self._solve = np.zeros_like
        self._uniform = self._solve(np.ones(response.shape[0]))
        if self._uniform.min() <= 0:
            raise InputError(
                "The crosstalk is too strong to be compensated with light of one sign. A site's "
                "neighbours together must get less light than the site itself."
            )

    def applied(self, wanted: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The angles for each row of phases, and the global phase that each row then adds."""
        exact = self._solve(wanted.T).T
        return self._with_global_phases(exact, (-exact / self._uniform).max(axis=1, initial=0))

    def applied_in_time(
        self, wanted: FloatArray, offsets: FloatArray, timing: Timing, extra_time: float
    ) -> tuple[FloatArray, FloatArray]:
        """`applied`, where the light must also cancel ``offsets`` for as long as a layer lasts.

        The light shines for ``extra_time`` longer than that.
        """
        exact, per_second = self._solve(wanted.T).T, 2 * np.pi * self._solve(offsets)
        # Light can follow gentle offsets all the time. Of steep ones it cancels less than a turn.
        slope = np.ptp(per_second / self._uniform) * self._uniform.max()
        gentle = slope <= _STEEPEST_FOLLOWED * 2 * np.pi * timing.strongest
        durations = np.zeros(len(wanted))
        while True:  # a longer layer needs more light, and so a little more time again
            if gentle:
                angles = exact + durations[:, None] * per_second
            else:
                angles = self._solve(
                    (wanted + 2 * np.pi * np.outer(durations, offsets)).T % (2 * np.pi)
                ).T
            least = (-angles / self._uniform).max(axis=1)
            brightest = (angles + least[:, None] * self._uniform).max(axis=1, keepdims=True)
            needed = timing.exposures(brightest, extra_time)
            if (needed <= durations).all():
                break
            longer = needed if timing.clock_period else needed * _HEADROOM
            durations = np.where(needed > durations, longer, durations)
        # The table times a layer by its largest angle, so that is made to fill the duration.
        shining = np.where(durations > 0, durations + extra_time, 0)[:, None]
        room = 2 * np.pi * timing.strongest * shining - angles
        light, global_phases = self._with_global_phases(angles, (room / self._uniform).min(axis=1))
        if extra_time:
            light *= durations[:, None] / np.where(shining > 0, shining, 1)
        return light, global_phases

    def _with_global_phases(
        self, angles: FloatArray, global_phases: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        return np.ascontiguousarray(
            np.maximum(angles + global_phases[:, None] * self._uniform, 0)
        ), global_phases
