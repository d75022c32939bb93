import dataclasses
import io
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from matplotlib import pyplot

import superlattice as sl
from superlattice.progress import with_progress

PROGRAMS = [sl.compile_unitary(sl.targets.dft(size)) for size in (20, 30, 40)]
NOISES = [sl.NoiseModel(phase_sigma=sigma) for sigma in (1e-4, 1e-3)]


def sweep(**options):
    return sl.sweep_infidelity(PROGRAMS, NOISES, samples=100, seed=5, **options)


def test_the_papers_power_law(capsys):
    fit = sweep().fit()
    assert fit.noise_exponent == pytest.approx(2, abs=0.02)
    assert fit.size_exponent == pytest.approx(1, abs=0.15)
    assert 7.9 < sweep().fit(size_exponent=1, noise_exponent=2).coefficient < 8.7
    assert capsys.readouterr().err == ""


def test_the_fit_recovers_an_exact_law():
    sites, strengths = np.array([4, 9, 20]), np.array([1e-3, 1e-2])
    noises = tuple(sl.NoiseModel(crosstalk=strength) for strength in strengths)
    mean = 3 * sites[:, None] ** 1.5 * strengths**2.5
    fit = sl.Sweep(sites, noises, mean, 0 * mean).fit("crosstalk")
    assert (fit.coefficient, fit.size_exponent, fit.noise_exponent) == pytest.approx((3, 1.5, 2.5))


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_do_not_change_the_result(workers):
    with ThreadPoolExecutor(workers) as executor:
        assert np.array_equal(sweep(executor=executor).mean, sweep().mean)


def test_a_dask_cluster_gives_the_same_result_and_raises_failures():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        assert np.array_equal(sweep(executor=client.get_executor()).mean, sweep().mean)
        too_large = sl.Program(9000, [sl.GlobalX(1, 0)])
        with pytest.raises(ValueError, match="states="):
            sl.sweep_infidelity([PROGRAMS[0], too_large], NOISES, executor=client.get_executor())


@pytest.mark.parametrize("terminal", [True, False])
def test_the_progress_bar_shows_only_on_a_terminal(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    for _ in with_progress(range(2), "work"):
        time.sleep(0.6)  # the bar waits for a second
    assert ("work" in stream.getvalue()) is terminal


def test_a_fit_that_the_sweep_cannot_support():
    single = sl.sweep_infidelity(PROGRAMS[0], NOISES, samples=5)
    with pytest.raises(ValueError, match=r"fit\(size_exponent="):
        single.fit()
    with pytest.raises(ValueError, match="crosstalk and the infidelity to be above 0"):
        single.fit("crosstalk")
    with pytest.raises(ValueError, match="at least one program"):
        sl.sweep_infidelity([], NOISES)


def sweep_with(floor, **options):
    programs = [sl.compile_unitary(sl.targets.dft(size)) for size in (8, 12, 16)]
    noises = [sl.NoiseModel(phase_sigma=s, loss_per_layer=floor) for s in (1e-4, 1e-3, 1e-2)]
    return sl.sweep_infidelity(programs, noises, seed=0, **options)


def test_a_fit_has_errors_marks_what_it_held_and_warns_of_a_floor():
    with warnings.catch_warnings(action="error"):
        law = sweep_with(0).fit(size_exponent=1)
    assert 0 < abs(law.noise_exponent - 2) < 4 * law.stderr[2] < 0.1
    assert (law.held, law.stderr[1], len(dataclasses.astuple(law))) == (("size_exponent",), 0, 3)
    legend = sl.drawing.plot_sweep(sweep_with(0), fit=law).get_legend()
    assert any("k = 1 (held)" in text.get_text() for text in legend.get_texts())
    for floor in (1e-5, 1e-2):
        with pytest.warns(UserWarning, match="floor"):
            sweep_with(floor).fit()


def test_shorthands_for_fits_executors_and_axes():
    sweep, (_, axes) = sweep_with(0, executor=2), pyplot.subplots(2)
    assert np.array_equal(sweep.mean, sweep_with(0).mean)
    assert sl.drawing.plot_sweep(sweep, fit=True, ax=axes[:1]) is axes[0]
    with pytest.raises(TypeError, match=r"axes\[0\]"):
        sl.drawing.plot_sweep(sweep, ax=axes)
    with pytest.raises(ValueError, match=r"concurrent\.futures"):
        sweep_with(0, executor="dask")
    pyplot.close("all")
