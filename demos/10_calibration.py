"""
From images to a corrected pulse table
======================================

A real lattice has errors that are the same in every shot, and they add up over a program. This
tutorial measures them from plain images and cancels them. A simulated lattice stands in for the
laboratory: its tunnelling and its light are uneven by 2%, 1% of the light spills onto the
neighbours, ramps lengthen each pulse, and there is a weak trap.
"""

# %%
from pathlib import Path

import numpy as np
import superlattice as sl
from matplotlib import pyplot as plt

figures = Path("figures")
figures.mkdir(exist_ok=True)

sites, rng = 20, np.random.default_rng(0)
timing = {
    "tunnelling_rate": 1e3,
    "max_tilt": 5e3,
    "switching_time": 2e-5,
    "hopping_sign": -1,
}
true = sl.Calibration(
    sites,
    **timing,
    tunnelling=rng.normal(1, 0.02, sites - 1),
    gain=rng.normal(1, 0.02, sites),
    crosstalk=0.01,
    extra_x_time=1e-5,
    offsets=200 * np.linspace(-1, 1, sites) ** 2,
)
laboratory = sl.NoiseModel(
    calibration=true, phase_sigma=1e-3, lifetime=20, imaging_loss=0.005
)

# %%
# Played as it is, a Fourier transform fails. The error budget says why.

program = sl.compile_unitary(sl.targets.dft(sites), scheme="composite")
budget = sl.error_budget(program, laboratory, seed=0)
print(f"The program has depth {program.resources.depth}", budget, sep="\n")


# %%
# To measure the lattice, we need to know only its timing. Each calibration run is a short program
# and a loading. In a laboratory, you would play its ``pulse_table`` and take the images.

nominal = sl.Calibration(sites, **timing)
runs = sl.calibration_runs(nominal)
images = [sl.sample(*run, noise=laboratory, shots=300, seed=rng) for run in runs]
fitted = sl.fit_calibration(nominal, runs, images)
print(f"{len(runs)} runs, and χ² = {fitted.stderr.misfit:.2f} per degree of freedom")
sl.drawing.plot_calibration(fitted).figure.savefig(figures / "10_fit.png")

# %%
# ``compensate`` adjusts the pulses for the fitted errors. The fit also forecasts what is left, from
# the noise that it saw and from its own uncertainty. Only in a simulation can we check it.

corrected = sl.compensate(program, fitted)
forecast = sl.error_budget(corrected, sl.NoiseModel.from_fit(fitted), seed=0)
truth = sl.infidelity(corrected, laboratory, seed=0).mean
print(f"Forecast: {forecast.total:.1e}. Really: {truth:.1e}.")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
sl.drawing.plot_budget(budget, ax=left).set_title("As compiled")
sl.drawing.plot_budget(forecast, ax=right).set_title(
    "Compensated, as the fit forecasts it"
)
figure.savefig(figures / "10_budget.png")

# %%
# The pulse table is what the apparatus plays. Keep the calibration beside it.

table = sl.pulse_table(corrected, calibration=fitted)
print(f"{len(table.starts)} pulses in {1e3 * table.duration:.1f} ms")
(figures / "10_pulses.csv").write_text(table.to_csv(), encoding="utf-8")
(figures / "10_lattice.json").write_text(fitted.to_json(), encoding="utf-8")
