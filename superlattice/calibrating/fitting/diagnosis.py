"""Whether a fit can be trusted, and if not, which runs or sites are to blame."""

import numpy as np
import scipy

from superlattice.arrays import BoolArray, FloatArray, IntArray, Shape
from superlattice.calibrating.fitting.measurements import Measurement
from superlattice.calibrating.fitting.stages import Fit

_FALSE_ALARMS = 1e-3  # the chance that one of the tests fails a good fit
_TOLERATED = 1.1  # χ² per datum that the model's own approximations may cause
_SHALLOWEST_HELD_OUT = 6  # layers. Shallower runs are rungs, which the fit needs.
_LARGEST_UNUSED = 0.25
_LARGEST_ERROR = 0.02  # of a gain or a bond that counts as measured
_VAGUE = 0.35  # of an assumed scatter. Beyond this, the assumption sets the errors.
_PREDICTION_DRAWS = 8


def held_out_runs(runs: list[Measurement]) -> BoolArray:
    """Every second of the deepest runs, but not the very deepest, which may be the user's own."""
    depths = np.array([run.depth for run in runs])
    deepest = np.argsort(-depths, kind="stable")[: min(8, len(runs) // 5)]
    chosen = deepest[1::4], deepest[2::4]  # of both loadings
    return np.isin(np.arange(len(runs)), np.concatenate(chosen)) & (depths >= _SHALLOWEST_HELD_OUT)


def diagnose(fit: Fit, shape: Shape) -> tuple[float, list[str]]:
    """χ² per degree of freedom, and a sentence for each reason to distrust the fit."""
    squares = np.array([_squared_misses(fit, index) for index in range(len(fit.used))])
    seen = np.array([own.run.counts > 0 for own in fit.predictions])
    counted = fit.used & seen
    squares *= counted
    misfit = float(squares.sum() / max(counted.sum() - len(fit.point), counted.sum() / 2, 1))

    complaints = []
    if len(runs := _outliers(squares.sum(axis=1), counted.sum(axis=1))):
        complaints.append(f"Runs {_listed(runs)} disagree with it most.")
    held_out = np.flatnonzero(fit.held_out)
    if len(
        _outliers(squares[held_out].sum(keepdims=True)[0], counted[held_out].sum(keepdims=True)[0])
    ):
        complaints.append(f"It does not predict runs {_listed(held_out)}, which were held out.")
    if len(sites := _outliers(squares.sum(axis=0), counted.sum(axis=0))):
        complaints.append(f"Sites {_listed(sites, shape)} disagree with it most.")
    if not complaints and len(
        _outliers(squares.sum(keepdims=True)[0], counted.sum(keepdims=True)[0])
    ):
        complaints.append(
            f"Runs {_listed(np.argsort(-squares.mean(axis=1))[:5])} disagree with it most."
        )

    if 1 - fit.used.mean() > _LARGEST_UNUSED:
        unused = np.argsort(fit.used.mean(axis=1), kind="stable")[: np.sum(~fit.used.all(axis=1))]
        complaints.append(f"Runs {_listed(unused)} could not be used without slipping a fringe.")
    if len(unknown := _unmeasured_sites(fit)):
        complaints.append(f"Sites {_listed(unknown, shape)} could not be measured.")
    vague = fit.unknowns.open_scatter(fit.errors)
    if vague > _VAGUE * fit.unknowns.open_step and not fit.within_wells:
        complaints.append(
            f"On all sites, the offsets of open wells are known only to {vague:.2g} Hz, so a "
            "forecast is unreliable. Take more images."
        )
    return misfit, complaints


def _squared_misses(fit: Fit, index: int) -> FloatArray:
    """In standard deviations, which for a prediction include the fit's own errors."""
    prediction = fit.predictions[index]
    prediction.follow_drifts(fit.point)
    means = prediction.means(fit.point)
    variances = prediction.run.errors(means) ** 2
    if fit.held_out[index]:
        points = fit.point + fit.errors[:_PREDICTION_DRAWS]
        points[:, fit.unknowns.never_negative] = fit.point[fit.unknowns.never_negative]
        variances += np.mean([(prediction.means(own) - means) ** 2 for own in points], axis=0)
    return np.asarray((means - prediction.run.means) ** 2 / variances)


def _outliers(sums: FloatArray, counts: IntArray) -> IntArray:
    """The sums of squares that chance does not explain, worst first.

    The two sites of a well often say the same, which halves the degrees of freedom.
    """
    limits = 2 * scipy.special.chdtri(np.maximum(counts / 2, 1), _FALSE_ALARMS / len(sums))
    excess = sums / (_TOLERATED * limits)
    return np.argsort(-excess)[: np.count_nonzero(excess > 1)]


def _unmeasured_sites(fit: Fit) -> IntArray:
    unknowns = fit.unknowns
    entries = unknowns.entries("bonds", "gain")
    errors = np.sqrt(np.mean(fit.errors[:, entries] ** 2, axis=0)) * (unknowns.start[entries] != 0)
    vague = (errors.reshape(-1, unknowns.sites) > _LARGEST_ERROR).any(axis=0)
    return np.flatnonzero(vague | (1 - fit.used.mean(axis=0) > _LARGEST_UNUSED / 2))


def _listed(indices: IntArray, shape: Shape = ()) -> str:
    names = [str(divmod(i, shape[1]) if len(shape) > 1 else i) for i in indices[:8].tolist()]
    return ", ".join(names) + (f" and {len(indices) - 8} more" if len(indices) > 8 else "")
