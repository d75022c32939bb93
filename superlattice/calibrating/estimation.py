"""Fit a lattice's errors to the images of its calibration runs."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import FloatArray
from superlattice.calibrating.fitting.diagnosis import diagnose, held_out_runs
from superlattice.calibrating.fitting.measurements import read_measurements
from superlattice.calibrating.fitting.stages import Fit
from superlattice.calibrating.fitting.unknowns import Unknowns
from superlattice.errors import InputError
from superlattice.native.hardware.calibration import Calibration, as_calibration
from superlattice.native.hardware.flaws import Flaws, bond_maps
from superlattice.native.hardware.uncertainty import Fluctuations, Uncertainty
from superlattice.native.program import Program

_STORED_DRAWS = 32  # enough for a forecast to a quarter, at three digits each

_ADVICE = (
    "Check that the images are in the order of the runs, and that the timing is the one that was "
    "played. If light reaches further than the next site, give nominal a wider crosstalk kernel."
)


def fit_calibration(
    nominal: Calibration, runs: Sequence[tuple[Program, ArrayLike]], images: Sequence[ArrayLike]
) -> Calibration:
    """Find the static errors and the drifts of a lattice from plain images.

    It fits the mean occupations through the simulator, together with the faults of loading and
    imaging. Only differences of the offsets can be measured, so their mean stays that of
    ``nominal``. It warns, and names runs or sites, if the images do not follow the model.

    Args:
        nominal: The timing with which the runs were played, and the starting values. Crosstalk is
            fitted for the adjacent and diagonal sites, and wherever its kernel is not 0.
        runs: Pairs of a program and its loading: those of `calibration_runs`, and any of your own.
        images: For each run, the atoms on each site, in the shape (shots, sites). NaN or a mask
            rejects a site in an image.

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
    measured = read_measurements(as_calibration(nominal), runs, images)
    fit = Fit(measured, Unknowns(nominal), nominal.shape, held_out_runs(measured))
    fit.run()
    misfit, complaints = diagnose(fit, nominal.shape)
    verdict = (
        f"The images do not fit the model well enough (χ² is {misfit:.3g} per degree of freedom)."
    )
    try:
        fitted = _as_calibration(fit, nominal, misfit)
    except InputError as error:
        raise InputError(" ".join([verdict, *complaints, _ADVICE])) from error
    if complaints:
        warnings.warn(" ".join([verdict, *complaints, _ADVICE]), stacklevel=2)
    return fitted


def _as_calibration(fit: Fit, nominal: Calibration, misfit: float) -> Calibration:
    unknowns, point = fit.unknowns, fit.point.copy()
    errors = fit.errors * math.sqrt(max(misfit, 1))
    for own in (unknowns.where["offsets"], unknowns.where["open_offsets"]):
        point[own] = np.round(point[own] + (unknowns.start - point)[own].mean(), 6)
        errors[:, own] -= errors[:, own].mean(axis=1, keepdims=True)

    flaws = unknowns.flaws(point)
    draws = np.array([unknowns.flaws(point + error).packed() for error in errors]) - flaws.packed()
    spread = flaws.shifted(np.sqrt(np.mean(draws**2, axis=0)) - flaws.packed())
    stderr = Uncertainty(
        **_fields(spread),
        misfit=misfit,
        fluctuations=_fluctuations(*(point[unknowns.where[n]] for n in ("variances", "losses"))),
        draws=np.char.mod("%.3g", draws[:_STORED_DRAWS]).astype(float),
    )
    return dataclasses.replace(nominal, **_fields(flaws), stderr=stderr)


def _fields(flaws: Flaws) -> dict[str, Any]:
    """Errors under the names and in the shapes that `Calibration` has for them."""
    maps = {n: getattr(flaws, n).reshape(flaws.shape) for n in ("gain", "offsets", "open_offsets")}
    numbers = {n: float(getattr(flaws, n)) for n in ("extra_x_time", "extra_z_time", "leak")}
    bonds = bond_maps(flaws.bonds, flaws.shape)
    return {"tunnelling": bonds, "crosstalk": flaws.crosstalk, **maps, **numbers}


def _fluctuations(variances: FloatArray, losses: FloatArray) -> Fluctuations:
    drift, phase, tunnelling, stagger, *gradients = np.sqrt(variances).tolist()
    per_layer, per_second = losses.tolist()
    return Fluctuations(
        drift_sigma=drift,
        stagger_sigma=stagger,
        gradient_sigma=tuple(gradients) if any(gradients) else (),
        phase_sigma=phase,
        tunnelling_sigma=tunnelling,
        loss_per_layer=-math.expm1(-per_layer),
        loss_rate=per_second,
    )
