import dataclasses
import warnings

import numpy as np
import pytest
from hypothesis import given, settings

import superlattice as sl
from benchmarks.apparatus import TIMING, usual_day
from superlattice.calibrating.fitting.measurements import read_measurements
from superlattice.calibrating.fitting.prediction import Prediction
from superlattice.calibrating.fitting.unknowns import Unknowns
from tests.examples import any_program, played, real
from tests.oracles import assert_close, generators


def measured(laboratory, images=40_000, own_runs=(), **timing):
    nominal, rng = (
        sl.Calibration(laboratory.gain.shape, **TIMING, **timing),
        np.random.default_rng(0),
    )
    runs = [*sl.calibration_runs(nominal), *own_runs]
    texts = (sl.pulse_table(program, calibration=nominal).to_csv() for program, _ in runs)
    shots = images // len(runs)
    return (
        nominal,
        runs,
        [laboratory.images(t, r[1], shots, rng) for t, r in zip(texts, runs, strict=True)],
    )


def corrected(laboratory, fitted):
    """The compensated Fourier transform, and its real infidelity."""
    target = sl.targets.dft(laboratory.gain.size)
    program = sl.compile_unitary(target, shape=fitted.shape, scheme="composite")
    program = sl.compensate(program, fitted)
    return program, laboratory.infidelity(
        sl.pulse_table(program, calibration=fitted).to_csv(), target
    )


def fit_quietly(*arguments):
    with warnings.catch_warnings(action="error"):
        return sl.fit_calibration(*arguments)


def test_a_usual_day_with_a_dead_site_a_blind_one_and_rejected_ones():
    sites, rng = np.arange(12), np.random.default_rng(1)
    flaws = {"filling": 0.9 * (sites != 3), "detection": 0.98 * (sites != 8), "light_sign": -1}
    laboratory = usual_day((12,), rate=820, leak=8e-3, **flaws)
    own = sl.compile_unitary(sl.targets.dft(12)), sites < 5
    nominal, runs, images = measured(laboratory, own_runs=[own], light_sign=-1)
    images = [np.ma.masked_where(rng.random(own.shape) < 0.03, own) for own in images]
    fitted = fit_quietly(nominal, runs, images)

    program, error = corrected(laboratory, fitted)
    assert error < 1e-2
    assert 1 / 3 < sl.infidelity(program, sl.NoiseModel.from_fit(fitted), seed=0).mean / error < 3
    pulls = (1e3 * fitted.tunnelling - laboratory.bonds[0]) / (1e3 * fitted.stderr.tunnelling)
    assert 0.4 < np.sqrt(np.mean(pulls**2)) < 2.5
    assert fitted.extra_x_time == pytest.approx(laboratory.ramp, rel=0.05)
    assert fitted.leak == pytest.approx(laboratory.leak, rel=0.5)
    assert sl.Calibration.from_json(fitted.to_json()) == fitted


def test_a_plane_with_crosstalk_on_the_diagonals():
    laboratory = usual_day((3, 4), spot=0.4)
    fitted = fit_quietly(*measured(laboratory))
    assert corrected(laboratory, fitted)[1] < 1e-2
    assert fitted.crosstalk[0, 2] == pytest.approx(np.exp(-1 / 0.4**2), rel=0.1)


def test_a_drifting_gradient_is_forecast_and_named():
    laboratory = usual_day((10,), gradient_drift=1.0, ramp=0)
    fitted = fit_quietly(*measured(laboratory))
    program, error = corrected(laboratory, fitted)
    budget = sl.error_budget(program, sl.NoiseModel.from_fit(fitted), seed=0)
    assert "gradient" in budget.sources[0]
    assert budget.total == pytest.approx(error, rel=0.5)


def test_a_flaw_outside_the_model_is_reported():
    with pytest.warns(UserWarning, match=r"do not fit.*Runs \d+"):
        sl.fit_calibration(*measured(usual_day((6,), halo=2e-3), 10_000))


def test_sites_that_cannot_be_measured_are_named():
    with pytest.warns(UserWarning, match=r"Sites 0.* could not be measured"):
        sl.fit_calibration(*measured(usual_day((8,), filling=np.arange(8) > 3), 10_000))


def test_the_runs_do_not_grow_with_the_lattice():
    small, large = (sl.calibration_runs(sl.Calibration(sites, **TIMING)) for sites in (6, 1000))
    assert [len(p.instructions) for p, _ in small] == [len(p.instructions) for p, _ in large]


def test_images_that_belong_to_no_run():
    nominal = sl.Calibration(4, **TIMING)
    runs = sl.calibration_runs(nominal)[:10]
    images = [np.ones((20, 4))] * 10
    for wrong, message in (
        (images[1:], "9 sets"),
        ([own.T for own in images], "shots"),
        ([0 * own for own in images], "not one atom"),
        ([-own for own in images], "negative count"),
        ([own / 2 for own in images], "whole numbers"),
    ):
        with pytest.raises(ValueError, match=message):
            sl.fit_calibration(nominal, runs, wrong)


@settings(max_examples=20)
@given(generators)
def test_the_model_of_any_run_and_its_derivatives(rng):
    shape = [(23,), (2, 11), (7, 3)][rng.integers(3)]
    lattice = real(shape, rng, open_offsets=rng.normal(0, 50, shape), extra_x_time=1e-5)
    lattice = dataclasses.replace(lattice, extra_z_time=1e-6, hopping_sign=-1)
    program, loading = any_program(shape, rng), rng.integers(2, size=shape)
    (run,) = read_measurements(lattice, [(program, loading)], [np.ones((9, *shape))])
    unknowns = Unknowns(lattice)
    prediction, point = Prediction(run, unknowns), unknowns.start.copy()
    assert_close(prediction.means(point), abs(played(program, lattice)) ** 2 @ loading.ravel())

    point[unknowns.where["wrong_site"]] = 0.05
    for name, own in unknowns.where.items():
        step = np.zeros_like(point)
        step[own] = rng.normal(size=len(step[own])) * (1e-10 if "time" in name else 1e-6)
        slope = prediction.jacobian(point)[1] @ step
        change = (prediction.means(point + step) - prediction.means(point - step)) / 2
        assert_close(slope, change, 1e-3 * abs(change).max() + 1e-10)
