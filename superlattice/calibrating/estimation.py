"""Fit a lattice's static errors to the images of its calibration runs."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from superlattice.arrays import BoolArray, FloatArray
from superlattice.calibrating.fringes import Fringes, read_fringes
from superlattice.errors import InputError
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.hardware.calibration import (
    Calibration,
    Uncertainty,
    as_calibration,
    bond_factors,
    spreading,
)
from superlattice.native.program import Program
from superlattice.progress import with_progress

_STAGES = (2.0, 12.0, math.inf)  # how many turns the runs of each stage amplify an error to
_DRAWS = 256  # for the standard errors, which are then good to 5%


def fit_calibration(
    nominal: Calibration, runs: Sequence[tuple[Program, ArrayLike]], images: Sequence[ArrayLike]
) -> Calibration:
    """Find the tunnelling, gain, crosstalk and offsets of a lattice from plain images.

    Wells that lost their atom are left out, and a loss of contrast is fitted too. Only differences
    of the offsets can be measured, so their mean stays that of ``nominal``. It warns if the images
    do not follow the model.

    Args:
        nominal: The timing with which the runs were played, and the starting values. Crosstalk is
            fitted for nearest neighbours, and wherever its kernel is not 0.
        runs: The result of `calibration_runs`.
        images: For each run, the atoms on each site, in the shape (shots, sites).

    Returns:
        The fitted calibration, with its `Uncertainty` in ``stderr``.

    Raises:
        ValueError: If the images do not belong to the runs, or give no plausible lattice.

    Example:
        >>> timing = dict(tunnelling_rate=1e3, max_tilt=5e3, switching_time=2e-5)
        >>> nominal, true = sl.Calibration(8, **timing), sl.Calibration(8, **timing, crosstalk=0.01)
        >>> runs, noise = sl.calibration_runs(nominal), sl.NoiseModel(calibration=true)
        >>> images = [sl.sample(*run, noise=noise, shots=300, seed=n) for n, run in enumerate(runs)]
        >>> sl.fit_calibration(nominal, runs, images).crosstalk.round(3)
        array([0.01, 1.  , 0.01])
    """
    fringes = read_fringes(as_calibration(nominal), runs, images)
    model = _Model(nominal, fringes)
    turns = np.maximum(fringes.areas[0] / 3, fringes.light.max(axis=1)[fringes.runs] / 2) / np.pi
    point = model.prior
    # Each stage starts within half a fringe of its answer. Contrast comes last, as it can hide a
    # miss.
    for most, blurred in with_progress(
        [*((m, False) for m in _STAGES), (math.inf, True)], "fitting"
    ):
        point = _least_squares(model, point, turns <= most, blurred)

    everything = np.ones(len(turns), dtype=bool)
    residuals, jacobian = model.linearised(point, everything, True)
    freedom = max(int(np.count_nonzero(fringes.kept)) - len(point), 1)
    misfit = float(residuals @ residuals / freedom)
    kicks = jacobian.T @ np.random.default_rng(0).normal(size=(len(residuals), _DRAWS))
    draws = scipy.sparse.linalg.splu((jacobian.T @ jacobian).tocsc()).solve(kicks)
    draws[model.offsets] -= draws[model.offsets].mean(axis=0)
    errors = np.sqrt((draws**2).mean(axis=1) * max(misfit, 1))
    point[model.offsets] += (model.prior - point)[model.offsets].mean()

    advice = (
        "Check that the images are in the order of the runs, that the timing is the one that was "
        "played, and that no error is above about 20% or reaches beyond the crosstalk kernel."
    )
    stderr = Uncertainty(**model.maps(errors, centre=0), misfit=misfit)
    try:
        fitted = dataclasses.replace(nominal, **model.maps(point, centre=1), stderr=stderr)
    except InputError as error:
        raise InputError(f"The images do not fit the model. {advice}") from error
    contrast = math.exp(-point[model.blurs][0])
    if misfit > 1.2 + 5 * math.sqrt(2 / freedom) or contrast < 0.5:
        warnings.warn(
            f"The images do not fit the model: χ² is {misfit:.3g} per degree of freedom, at a "
            f"contrast of {contrast:.2f}, so the calibration is unreliable. {advice}",
            stacklevel=2,
        )
    return fitted


class _Model:
    """The unknowns as one vector: bonds, gains, offsets, kernel entries, and three blurs."""

    def __init__(self, nominal: Calibration, fringes: Fringes) -> None:
        self._fringes, self._shape, sites = fringes, nominal.shape, math.prod(nominal.shape)
        kernel = np.pad(nominal.crosstalk, [(int(n == 1),) * 2 for n in nominal.crosstalk.shape])
        distances = np.abs(np.indices(kernel.shape).T - np.array(kernel.shape) // 2).sum(axis=-1).T
        self._fitted = (distances == 1) | ((kernel != 0) & (distances > 0))
        units = np.eye(kernel.size)[self._fitted.ravel()].reshape(-1, *kernel.shape)
        self._shifts = [spreading(unit, self._shape) for unit in units]

        ends = [
            [(0, int(i == axis)) for i in range(len(self._shape))]
            for axis in range(len(self._shape))
        ]
        bonds = [
            np.pad(*pair, constant_values=1)
            for pair in zip(bond_factors(nominal), ends, strict=True)
        ]
        starts = [np.ravel(bonds), nominal.gain, nominal.offsets, kernel[self._fitted], np.zeros(3)]
        sizes, widths = [np.size(start) for start in starts], [0.3, 0.3, nominal.max_tilt, 0.1, 1.0]
        self.prior, self._widths = np.concatenate(starts, axis=None), np.repeat(widths, sizes)
        edges = np.cumsum([0, *sizes]).tolist()
        self.bonds, self.gains, self.offsets, self.kernel, self.blurs = map(slice, edges, edges[1:])

        light = (
            fringes.light[fringes.runs, fringes.lower],
            fringes.light[fringes.runs, fringes.upper],
        )
        # Contrast falls with imaging errors, with noise of the light, and with that of the pulses.
        self._blurring = np.c_[
            np.ones(len(light[0])), np.hypot(*light) ** 2 / 1e4, fringes.areas[0] ** 2 / 1e3
        ]
        self._sides = fringes.differences(scipy.sparse.eye_array(sites, format="csr"))

    def maps(self, point: FloatArray, centre: float) -> dict[str, Any]:
        """A vector as the maps of a calibration."""
        grids = point[self.bonds].reshape(-1, *self._shape)
        bonds = tuple(np.delete(grid, -1, axis) for axis, grid in enumerate(grids))
        kernel = np.zeros(self._fitted.shape)
        kernel[self._fitted], kernel.flat[kernel.size // 2] = point[self.kernel], centre
        return {
            "tunnelling": bonds if len(bonds) > 1 else bonds[0],
            "gain": point[self.gains].reshape(self._shape),
            "crosstalk": kernel,
            "offsets": point[self.offsets].reshape(self._shape),
        }

    def residuals(self, point: FloatArray, used: BoolArray) -> FloatArray:
        """The misses in standard deviations, and then the distances from the starting values."""
        misses = self._misses(self._per_well(point)) * used
        return np.concatenate([misses, (point - self.prior) / self._widths])

    def linearised(
        self, point: FloatArray, used: BoolArray, blurred: bool
    ) -> tuple[FloatArray, Matrix]:
        """The residuals and their Jacobian. Each well has just four numbers to differentiate by."""
        fringes, wells = self._fringes, self._per_well(point)
        moves = np.diag([1e-6, 1e-4, 1e-5, 1e-7])
        here = self._misses(wells)
        by = [(self._misses(wells + move[:, None]) - here) * used / move.sum() for move in moves]
        by_bonds = scipy.sparse.eye_array(self.bonds.stop, format="csr")[fringes.bonds]
        by_gains = fringes.differences(self._response(point)).tocoo()
        by_gains.data = by_gains.data * fringes.light[fringes.runs[by_gains.row], by_gains.col]
        by_kernel = np.column_stack([self._lead(shift, point) for shift in self._shifts])
        blocks = [by_bonds, by_gains, self._sides, by_kernel, self._blurring * blurred]
        scaled = [
            scipy.sparse.diags_array(by[number]) @ scipy.sparse.csr_array(block)
            for number, block in zip((0, 2, 1, 2, 3), blocks, strict=True)
        ]
        priors = scipy.sparse.diags_array(1 / self._widths)
        return self.residuals(point, used), scipy.sparse.vstack(
            [scipy.sparse.hstack(scaled), priors]
        ).tocsr()

    def _response(self, point: FloatArray) -> Matrix:
        parts = (
            weight * shift for weight, shift in zip(point[self.kernel], self._shifts, strict=True)
        )
        return sum(parts, scipy.sparse.eye_array(math.prod(self._shape), format="csr"))

    def _lead(self, response: Matrix, point: FloatArray) -> FloatArray:
        fringes = self._fringes
        felt = response @ (fringes.light * point[self.gains]).T
        return np.asarray(felt[fringes.lower, fringes.runs] - felt[fringes.upper, fringes.runs])

    def _per_well(self, point: FloatArray) -> FloatArray:
        factors = point[self.bonds][self._fringes.bonds]
        detunings = self._sides @ point[self.offsets]
        lead = self._lead(self._response(point), point)
        return np.array([factors, detunings, lead, self._blurring @ point[self.blurs]])

    def _misses(self, wells: FloatArray) -> FloatArray:
        """After Anscombe's transform, a binomial count has unit variance at any chance."""
        kept, moved = self._fringes.kept, self._fringes.moved
        chances = 0.5 + (self._fringes.chances(*wells[:3]) - 0.5) * np.exp(-wells[3])
        angles = [np.arcsin(np.sqrt((n + 3 / 8) / (kept + 3 / 4))) for n in (chances * kept, moved)]
        return np.asarray(2 * np.sqrt(kept + 0.5) * (angles[0] - angles[1]))


def _least_squares(model: _Model, point: FloatArray, used: BoolArray, blurred: bool) -> FloatArray:
    """Gauss-Newton steps. SciPy's sparse solver is iterative, and slow on amplified errors."""
    for _ in range(40):
        residuals, jacobian = model.linearised(point, used, blurred)
        normal, slope = (jacobian.T @ jacobian).tocsc(), jacobian.T @ residuals
        pinned = np.zeros(len(point))  # a blur cannot fall below 0
        pinned[model.blurs] = 1e30 * ((point <= 0) & (slope > 0))[model.blurs]
        step = scipy.sparse.linalg.spsolve(
            (normal + scipy.sparse.diags_array(pinned)).tocsc(), -slope
        )
        for length in 0.5 ** np.arange(12):
            trial = point + length * step
            trial[model.blurs] = np.maximum(trial[model.blurs], 0)
            if (gain := residuals @ residuals - np.sum(model.residuals(trial, used) ** 2)) > 0:
                point = trial
                break
        if gain < 1e-4 * len(point) + 0.01:
            break
    return point
