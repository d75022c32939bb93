"""
Would it work with my lasers?
=============================

Before there is an apparatus, there is a species, a wavelength and some laser power. This tutorial
goes from those to the error of a program, for lithium-6 and rubidium-87. All figures are examples,
and not those of any one experiment.
"""

# %%
import dataclasses
import warnings
from pathlib import Path

import numpy as np
import superlattice as sl
from matplotlib import pyplot as plt

figures = Path("figures")
figures.mkdir(exist_ok=True)

lithium = sl.Superlattice(
    mass=6.015,
    spacing=1.14e-6,
    long_depth=56.6e3,
    open_depth=90e3,
    closed_depth=400e3,
    ramp_time=1.5e-4,
)
rubidium = sl.Superlattice(
    mass=86.909,
    spacing=0.384e-6,
    long_depth=35e3,
    open_depth=55e3,
    closed_depth=240e3,
    ramp_time=2.5e-4,
)
print(f"At this depth, lithium has J / h = {lithium.tunnelling_rate:.0f} Hz")
sl.drawing.plot_superlattice(lithium).figure.savefig(figures / "13_potential.png")

# %%
# Now vary the speed. A shallower lattice tunnels faster, and we keep each ramp at a tenth of h / J.
# Against that stands a gradient that drifts by 0.1 Hz per site from shot to shot. We silence the
# warnings of ``calibration``, since the fastest settings are meant to be too fast.

program = sl.compile_unitary(sl.targets.dft(8), scheme="composite")


def budget_at(lasers, rate):
    lasers = dataclasses.replace(
        lasers, open_depth=lasers.open_depth_for(rate), ramp_time=0.1 / rate
    )
    with warnings.catch_warnings(action="ignore"):
        lattice = lasers.calibration(8, max_tilt=4e3)
    noise = sl.NoiseModel(calibration=lattice, gradient_sigma=0.1)
    return sl.error_budget(sl.compensate(program, lattice), noise, seed=0)


rates = np.geomspace(50, 1600, 6)
budgets = {
    "lithium-6": [budget_at(lithium, rate) for rate in rates],
    "rubidium-87": [budget_at(rubidium, rate) for rate in rates],
}

# %%
# Slow pulses collect drift, and fast ramps lift atoms into higher bands, so the best speed lies
# between. The leak is a smaller share of J when J is large: the long lattice, which we keep fixed,
# then does more of the work of separating the wells. To lower the leak, deepen that one.

figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained", sharey=True)
for ax, (species, found) in zip(axes, budgets.items(), strict=True):
    ax.loglog(rates, [budget.total for budget in found], "ko-", label="all together")
    for source in (
        "drift of the gradient",
        "leak between wells",
        "excitation by the ramps",
    ):
        ax.loglog(
            rates,
            [own.infidelities[own.sources.index(source)] for own in found],
            label=source,
        )
    ax.set(title=species, xlabel="J / h (Hz)", ylim=(1e-6, 1))
axes[0].set_ylabel("infidelity of an 8-site Fourier transform")
axes[0].legend()
figure.savefig(figures / "13_best_speed.png")
