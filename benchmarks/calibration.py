"""The loop from images to a corrected table, on the independent simulated laboratory."""

import functools
import time
import warnings

import numpy as np
from apparatus import TIMING, usual_day
from timing import row, table

import superlattice as sl


def loop(laboratory, images, seed):
    """The Fourier transform's infidelity before and after, its forecast, and the fit's cost."""
    shape, rng = laboratory.gain.shape, np.random.default_rng(seed)
    nominal = sl.Calibration(shape, **TIMING)
    runs = sl.calibration_runs(nominal)
    texts = [sl.pulse_table(program, calibration=nominal).to_csv() for program, _ in runs]
    taken = [
        laboratory.images(text, loading, images // len(runs), rng)
        for text, (_, loading) in zip(texts, runs, strict=True)
    ]
    start = time.perf_counter()
    with warnings.catch_warnings(record=True, action="always") as said:
        fitted = sl.fit_calibration(nominal, runs, taken)
    seconds = time.perf_counter() - start

    target = functools.reduce(np.kron, map(sl.targets.dft, shape))
    program = sl.compile_unitary(target, shape=shape, scheme="composite")
    corrected = sl.compensate(program, fitted)
    before, after = (
        laboratory.infidelity(sl.pulse_table(own, calibration=nominal).to_csv(), target)
        for own in (program, corrected)
    )
    forecast = sl.infidelity(corrected, sl.NoiseModel.from_fit(fitted), seed=0).mean
    return before, after, forecast, bool(said), seconds


if __name__ == "__main__":
    columns = "Before", "Median", "Worst", "Real over forecast", "Warnings", "Fit"
    table("Calibration", "Lattice", "Images", *columns)
    for shape, images, seeds in (((20,), 40_000, 10), ((20,), 3_000, 10), ((6, 6), 40_000, 3)):
        found = [loop(usual_day(shape, seed), images, seed) for seed in range(seeds)]
        before, after, forecast, warned, seconds = np.transpose(found)
        errors = (f"{value:.1e}" for value in (np.median(before), np.median(after), after.max()))
        ratios = f"{min(after / forecast):.1f} to {max(after / forecast):.1f}"
        cost = f"{np.median(seconds):.0f} s"
        row(shape, images, *errors, ratios, f"{warned.sum():.0f} of {seeds}", cost)
