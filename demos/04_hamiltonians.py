"""
Hamiltonians that the lattice does not have
===========================================

Atoms only tunnel to their neighbours, but any ``exp(-iHt)`` compiles to at most N layers, however
long the time or the hops. These are the paper's two examples on 16 sites: a tree-like model with
hops over 1, 2, 4 and 8 sites, which scrambles quickly, and a chain whose next-nearest hopping is
twice its nearest.
"""

# %%
from pathlib import Path

import numpy as np
import superlattice as sl
from matplotlib import pyplot as plt

figures = Path("figures")
figures.mkdir(exist_ok=True)

hamiltonians = {
    "tree-like": sl.targets.tree_like(16),
    "next-nearest": sl.targets.hopping(16, [1, 2]),
}
times, start = np.linspace(0, 2, 81), np.eye(16)[8]

figure, axes = plt.subplots(2, 2, figsize=(12, 7), layout="constrained")
for (name, hamiltonian), (left, right) in zip(hamiltonians.items(), axes, strict=True):
    programs = [
        sl.compile_unitary(sl.targets.evolution(hamiltonian, time)) for time in times
    ]
    history = np.transpose(
        [sl.mean_occupations(program, start) for program in programs]
    )
    image = left.imshow(
        history, extent=(0, 2, 15.5, -0.5), aspect="auto", cmap="magma", vmax=0.4
    )
    left.set(xlabel="time (ħ/J)", ylabel="site", title=f"{name}: evolution")
    figure.colorbar(image, label="occupation", extend="max")
    sl.drawing.plot_mesh(programs[40], ax=right).set_title(
        f"{name}: the mesh for t = 1"
    )
    print(f"{name:<13}", programs[40])
figure.suptitle("An atom under two Hamiltonians that the lattice does not have")
figure.savefig(figures / "04_hamiltonians.png")

# %%
# Each time has its own program, and only the end of a program is the evolved state. On the way, the
# atom takes whatever route the mesh gives it.

ax = sl.drawing.plot_occupations(programs[40], start)
ax.set_title("The route through the next-nearest program for t = 1")
ax.figure.savefig(figures / "04_layers.png")
