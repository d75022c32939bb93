import io
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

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
    for _ in with_progress(range(2), 2, "work"):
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
