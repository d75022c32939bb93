"""
Measuring long-range coherence
==============================

In an image, a cold gas and a warm one can look alike: both have the same density on every site.
They differ in how far the atoms' phase is coherent, which is ⟨a†_i a_j⟩ against the distance. A
readout program makes that visible, by bringing distant sites into one double well and letting
them interfere.
"""

# %%
from pathlib import Path

import numpy as np
import superlattice as sl
from matplotlib import pyplot as plt

figures = Path("figures")
figures.mkdir(exist_ok=True)

sites, rng = 24, np.random.default_rng(0)
ring = sl.targets.hopping(sites, periodic=True)
readout = sl.compile_readout(sites, [(0, site) for site in range(13)])
depth = max(program.resources.depth for program in readout.programs)
print(f"{len(readout.programs)} programs, of depth {depth} at most")

# %%
# We take 2000 images with each program, under some noise. Bosons keep their phase round the whole
# ring when they are cold. The coherence of fermions oscillates with the Fermi momentum.

noise = sl.NoiseModel(crosstalk=1e-3)
figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained", sharey=True)
for ax, statistics in zip(axes, ("bosons", "fermions"), strict=True):
    for colour, temperature in (("C0", 0.03), ("C1", 0.7)):
        gas = sl.thermal_state(ring, temperature, atoms=9, statistics=statistics)
        images = [
            sl.sample(p, gas, shots=2000, noise=noise, seed=rng)
            for p in readout.programs
        ]
        found = readout.estimate(images)
        ax.plot(
            gas.density_matrix[:13, 0].real,
            color=colour,
            label=f"T = {temperature} J, exact",
        )
        ax.errorbar(
            range(13),
            found.mean.real,
            found.stderr.real,
            fmt=".",
            label="from images",
            color=colour,
        )
    ax.set(
        xlabel="distance d (sites)", title=f"9 {statistics} on a ring of {sites} sites"
    )
axes[0].set_ylabel(r"Re $\langle a^\dagger_0 a_d \rangle$")
axes[1].legend()
figure.suptitle("Coherence against distance")
figure.savefig(figures / "11_coherence.png")

# %%
# Neighbours need no routing, only a pulse or two. The imaginary part of their coherence is the
# current, which a magnetic flux through the ring drives.

threaded = sl.targets.hopping(sites, [np.exp(0.1j)], periodic=True)
gas = sl.thermal_state(threaded, 0.01, atoms=9)
readout = sl.compile_readout(sites, "neighbours")
found = readout.estimate(
    [sl.sample(p, gas, shots=20_000, seed=rng) for p in readout.programs]
)
exact = gas.density_matrix[1, 0] * np.exp(0.1j)
measured = found.mean.mean() * np.exp(0.1j)
print(
    f"Energy per bond: {-2 * measured.real:.3f} J, where the exact one is {-2 * exact.real:.3f} J"
)
print(
    f"Current: {2 * measured.imag:.3f} J/ħ, where the exact one is {2 * exact.imag:.3f} J/ħ"
)
