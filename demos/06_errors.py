"""
How good must the apparatus be?
===============================

The addressing light is the weak point. Its intensity noise multiplies each Z angle by 1 + δ, and
its crosstalk leaks a fraction ε onto the neighbours. The paper finds 1 - F = C N σ². We repeat
its sweeps, with the robust scheme beside them: the same unitaries with far less light.
"""

# %%
from pathlib import Path

import numpy as np
import superlattice as sl
from matplotlib import pyplot as plt

figures = Path("figures")
figures.mkdir(exist_ok=True)

SIZES, SCHEMES = (10, 20, 30, 50), ("z2x2", "robust")
noises = [sl.NoiseModel(phase_sigma=sigma) for sigma in np.logspace(-5, -2.5, 6)]


def over_permutations(scheme):
    """As in the paper, each point is the mean over 50 random permutations."""
    rng = np.random.default_rng(0)
    orders = [rng.permutation(size) for size in SIZES for _ in range(50)]
    programs = [sl.compile_permutation(order, scheme=scheme) for order in orders]
    sweep = sl.sweep_infidelity(programs, noises, samples=10, seed=0)
    errors = sweep.mean.reshape(len(SIZES), 50, -1)
    spread = errors.std(axis=1, ddof=1) / np.sqrt(50)
    return sl.Sweep(np.array(SIZES), tuple(noises), errors.mean(axis=1), spread)


figure, axes = plt.subplots(2, 3, figsize=(13, 7.5), layout="constrained", sharey="col")
for scheme, (by_noise, by_size, rearranged) in zip(SCHEMES, axes, strict=True):
    transforms = [
        sl.compile_unitary(sl.targets.dft(size), scheme=scheme) for size in SIZES
    ]
    print(scheme, transforms[2])
    for name, sweep, ax in (
        ("DFT", sl.sweep_infidelity(transforms, noises, seed=0), by_noise),
        ("50 permutations", over_permutations(scheme), rearranged),
    ):
        fit = sweep.fit(size_exponent=1)
        print(f"  {name}: C = {fit.coefficient:.2f}, b = {fit.noise_exponent:.3f}")
        sl.drawing.plot_sweep(sweep, fit=fit, ax=ax).set_title(f"{name}, {scheme}")
    sweep = sl.sweep_infidelity(transforms, sl.NoiseModel(phase_sigma=1e-3), seed=0)
    fit = sweep.fit(size_exponent=1, noise_exponent=2)
    ax = sl.drawing.plot_sweep(sweep, against="sites", fit=fit, ax=by_size)
    ax.set_title(f"DFT at σ = 0.001, {scheme}")
figure.suptitle("Infidelity under intensity noise, with fits of the paper's law")
figure.savefig(figures / "06_intensity_noise.png")

# %%
# Crosstalk sets a floor that no stabilising of the intensity can lower. But it is systematic, so
# the program can allow for it. Here we know ε only to 10%.

figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained", sharey=True)
cases = (("z2x2", 0), ("robust", 0), ("robust", 0.9))
for ax, (scheme, known) in zip(axes, cases, strict=True):
    program = sl.compile_unitary(sl.targets.dft(20), scheme=scheme)
    sigmas = np.logspace(-5, -2, 7)
    for crosstalk, marker in ((1e-4, "o"), (1e-3, "s"), (1e-2, "^")):
        models = [
            sl.NoiseModel(phase_sigma=sigma, crosstalk=crosstalk) for sigma in sigmas
        ]
        corrected = sl.compensate_crosstalk(program, known * crosstalk)
        sweep = sl.sweep_infidelity(corrected, models, seed=0)
        ax.errorbar(
            sigmas,
            sweep.mean[0],
            sweep.stderr[0],
            fmt=f"{marker}:",
            label=f"ε = {crosstalk:g}",
        )
    title = f"{scheme}, compensated" if known else scheme
    ax.set(
        xscale="log",
        yscale="log",
        xlabel="phase_sigma σ",
        title=f"DFT on 20 sites: {title}",
    )
    print(f"{title}: 1 - F = {sweep.mean[0, 0]:.1e} at ε = 0.01")
axes[0].set_ylabel("infidelity 1 − F")
axes[0].legend()
figure.suptitle("Crosstalk ε sets a floor, which compensation lowers")
figure.savefig(figures / "06_crosstalk.png")

# %%
# For the laboratory, a program becomes a table of timed pulses. Put in your own apparatus: the
# figures below are only an example.

program = sl.compile_unitary(sl.targets.dft(6), scheme="robust")
table = sl.pulse_table(program, tunnelling_rate=1e3, max_tilt=5e3, switching_time=2e-5)
print(f"The 6-site DFT takes {1e3 * table.duration:.2f} ms.")
(figures / "06_pulses.csv").write_text(table.to_csv(), encoding="utf-8")
ax = sl.drawing.plot_pulses(table)
ax.set_title("The pulse table of a 6-site Fourier transform")
ax.figure.savefig(figures / "06_timeline.png")
