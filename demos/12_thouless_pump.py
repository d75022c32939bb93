"""
Pump a band insulator
=====================

In a Thouless pump, a lattice is deformed slowly round a closed cycle, and a filled band moves on by
exactly one unit cell. The distance is a Chern number, so small errors do not change it. Here we
prepare the filled band of the Rice-Mele model, and pump it under noise. Neither step needs more
layers on a longer chain.
"""

# %%
from pathlib import Path

import numpy as np
import superlattice as sl
from matplotlib import pyplot as plt

figures = Path("figures")
figures.mkdir(exist_ok=True)

sites, period = 120, 20
signs = (-1.0) ** np.arange(sites)


def rice_mele(time):
    """Strong and weak bonds take turns, and so do high and low sites, a quarter cycle later."""
    angle = 2 * np.pi * time / period
    hops = -(1 + 0.9 * np.cos(angle) * signs[:-1]) / 2
    return np.diag(hops, 1) + np.diag(hops, -1) + np.diag(np.sin(angle) * signs)


# %%
# The ground state fills the lower band, with one atom in each unit cell of two sites. So we load
# every second site. The state has a gap, and each atom need only spread over a few sites.

loaded = signs > 0
band = np.linalg.eigh(rice_mele(0))[1][:, : sites // 2]
prepare = sl.compile_slater(band, occupied=loaded, max_infidelity=1e-4, scheme="robust")
cycle = sl.compile_evolution(rice_mele, period, max_infidelity=1e-3, scheme="robust")
print(
    f"Preparing has depth {prepare.resources.depth}, and a cycle {cycle.resources.depth}"
)

# %%
# The pumped charge is the number of atoms that have crossed the middle of the chain. Noise lifts
# some atoms into the upper band, which moves the other way, so the steps shrink only slowly.

programs = [prepare]
for _ in range(5):
    programs.append(programs[-1].then(cycle))

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for sigma in (0, 0.02, 0.05):
    noise = sl.NoiseModel(phase_sigma=sigma)
    densities = [
        sl.mean_occupations(own, loaded, noise=noise, seed=0) for own in programs
    ]
    crossed = np.sum(densities, axis=1, where=np.arange(sites) >= sites // 2)
    pumped = np.abs(crossed - crossed[0])
    ax.plot(pumped, "o-", label=f"intensity noise of {sigma:.0%}")
    print(f"Noise of {sigma:.0%}: {pumped[-1] / 5:.3f} atoms per cycle")
ax.set(xlabel="cycles", ylabel="atoms pumped", title="One atom crosses in each cycle")
ax.grid(axis="y")
ax.legend()
figure.savefig(figures / "12_pump.png")
