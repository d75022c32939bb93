"""Solve Z layers for the light that gives the wanted phases after gain, crosstalk and offsets."""

import contextlib
import math

import numpy as np
import scipy

from superlattice.acceleration.jit import kernel as compiled
from superlattice.arrays import FloatArray, Shape
from superlattice.errors import InputError
from superlattice.native.hardware.flaws import spreading
from superlattice.native.hardware.timing import Timing

_STEEPEST_FOLLOWED = 0.9  # of max_tilt. Such a layer takes ten times as long as without offsets.
_LARGE, _FAINT_SPILL = 2000, 0.25  # sites, and crosstalk in all, with which iterating beats LU
_ROUNDING = 1e-14
_HEADROOM = 1.001  # ends an iteration that would otherwise only converge


class Optics:
    """Applied angles are multiplied by the gain, and then spread by the kernel.

    Light has one sign, so a solution adds a phase that is the same on all sites: a global phase.
    """

    def __init__(self, kernel: FloatArray, gain: FloatArray, shape: Shape) -> None:
        self._kernel, self._gain, self._shape = kernel, gain, shape
        self._spill = np.abs(kernel).sum() - 1
        self._factors = None
        if len(gain) < _LARGE or self._spill > _FAINT_SPILL:
            response = scipy.sparse.csc_array(spreading(kernel, shape) * gain)
            with contextlib.suppress(RuntimeError):  # it is singular
                self._factors = scipy.sparse.linalg.splu(response)
        solvable = self._factors is not None or self._spill <= _FAINT_SPILL
        self._uniform = self._solve(np.ones((1, len(gain))))[0] if solvable else np.zeros(1)
        if self._uniform.min() <= 0:
            raise InputError(
                "The crosstalk is too strong to be compensated with light of one sign. A site's "
                "neighbours together must get less light than the site itself."
            )

    def _solve(self, wanted: FloatArray) -> FloatArray:
        """The angles, of any sign, for each row of phases."""
        if self._factors is not None:
            return np.asarray(self._factors.solve(wanted.T).T)
        grids, kernel = (
            wanted.reshape(len(wanted), -1, self._shape[-1]),
            np.atleast_2d(self._kernel),
        )
        sweeps = math.ceil(math.log(_ROUNDING) / math.log(max(self._spill, _ROUNDING / 2))) - 1
        return (
            _unspread(np.ascontiguousarray(grids), kernel, sweeps).reshape(wanted.shape)
            / self._gain
        )

    def applied(self, wanted: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The angles for each row of phases, and the global phase that each row then adds."""
        exact = self._solve(wanted)
        return self._with_global_phases(exact, (-exact / self._uniform).max(axis=1, initial=0))

    def applied_in_time(
        self, wanted: FloatArray, offsets: FloatArray, timing: Timing, extra_time: float
    ) -> tuple[FloatArray, FloatArray]:
        """`applied`, where the light must also cancel ``offsets`` for as long as a layer lasts.

        The light shines for ``extra_time`` longer than that.
        """
        exact, per_second = self._solve(wanted), 2 * np.pi * self._solve(offsets[None])[0]
        # Light can follow gentle offsets all the time. Of steep ones it cancels less than a turn.
        slope = np.ptp(per_second / self._uniform) * self._uniform.max()
        gentle = slope <= _STEEPEST_FOLLOWED * 2 * np.pi * timing.strongest
        durations = np.zeros(len(wanted))
        while True:  # a longer layer needs more light, and so a little more time again
            if gentle:
                angles = exact + durations[:, None] * per_second
            else:
                angles = self._solve(
                    (wanted + 2 * np.pi * np.outer(durations, offsets)) % (2 * np.pi)
                )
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


@compiled
def _unspread(grids: FloatArray, kernel: FloatArray, sweeps: int) -> FloatArray:
    """Undo a convolution by Jacobi's iteration. A rim of zeros lets each grid be one flat line."""
    (count, rows, columns), (height, width) = grids.shape, kernel.shape
    stride, solved = columns + width // 2, np.empty(grids.shape)
    rim, size = height // 2 * stride + width // 2, rows * stride
    old, new, wanted = np.zeros(size + 2 * rim), np.empty(size), np.zeros((rows, stride))
    for number in range(count):
        wanted[:, :columns] = grids[number]
        for sweep in range(sweeps + 1):
            line, inside = wanted.ravel(), old[rim : rim + size]
            for site in range(size):
                new[site] = line[site]
            for entry in range(kernel.size if sweep else 0):
                row, column = divmod(entry, width)
                weight, shifted = kernel[row, column], old[2 * rim - row * stride - column :]
                if weight != 0 and entry != kernel.size // 2:
                    for site in range(size):
                        new[site] -= weight * shifted[site]
            for row in range(rows):
                source, sink = new[row * stride :], inside[row * stride :]
                for column in range(columns):
                    sink[column] = source[column]
        solved[number] = new.reshape(rows, stride)[:, :columns]
    return solved
