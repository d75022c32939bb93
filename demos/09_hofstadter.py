"""
Edge currents in a magnetic field
=================================

Neutral atoms feel no magnetic field, but a program can imitate one. In the Hofstadter model, a
hop round a plaquette gains a phase, here a quarter of a turn. States in the gaps between its
bands run along the edge of the lattice, and in one direction only.
"""

# %%
from pathlib import Path

import numpy as np
import superlattice as sl
from matplotlib import pyplot as plt

figures = Path("figures")
figures.mkdir(exist_ok=True)

side = 10
hamiltonian = sl.targets.square_lattice((side, side), flux=0.25).toarray()

# %%
# We start with the part of an atom on the top edge whose energy lies in the lower gap. The exact
# evolution would take 200 layers. Within an infidelity of 1e-3, one unit of time takes far fewer,
# and we can play it again and again.

energies, modes = np.linalg.eigh(hamiltonian)
state = modes @ (np.exp(-((energies + 1.9) ** 2) / 0.3) * modes[side // 2].conj())
state /= np.linalg.norm(state)

step = sl.compile_evolution(hamiltonian, 1.0, shape=(side, side), max_infidelity=1e-3)
print(f"One unit of time has depth {step.resources.depth}")

figure, axes = plt.subplots(1, 4, figsize=(12, 3.6), layout="constrained", sharey=True)
for panel, ax in enumerate(axes):
    image = ax.imshow(
        abs(state.reshape(side, side)) ** 2, cmap="magma", vmin=0, vmax=0.2
    )
    ax.set(title=f"t = {3 * panel} ħ/J", xlabel="column")
    for _ in range(3):
        state = sl.simulate(step, state)
axes[0].set_ylabel("row")
figure.colorbar(image, label="occupation", extend="max")
figure.suptitle("An atom runs round the edge of the Hofstadter model")
figure.savefig(figures / "09_edge_current.png")

# %%
# A deeper program is closer to the target, but collects more noise. ``infidelity`` with ``target=``
# counts both, and the best depth is where their sum is least.

target = sl.targets.evolution(hamiltonian, 1.0)
noise = sl.NoiseModel(phase_sigma=5e-3, loss_per_layer=2e-4)
depths = [8, 12, 16, 20, 28]
programs = [
    sl.compile_unitary(target, shape=(side, side), max_depth=depth, scheme="robust")
    for depth in depths
]
alone = [sl.infidelity(program, target=target).mean for program in programs]
totals = [
    sl.infidelity(program, noise, target=target, samples=20, seed=0)
    for program in programs
]

figure, ax = plt.subplots(figsize=(5.5, 4), layout="constrained")
ax.plot(depths, alone, "s--", label="approximation alone")
means, errors = zip(*((total.mean, total.stderr) for total in totals), strict=True)
ax.errorbar(depths, means, errors, fmt="o-", label="with intensity noise and loss")
ax.set(xlabel="depth (layers)", ylabel="infidelity 1 − F", yscale="log", xticks=depths)
ax.set_title("The total error has a minimum")
ax.legend()
figure.savefig(figures / "09_best_depth.png")
print(f"The best depth is {depths[np.argmin(means)]}")
