"""
Training a circuit on 100 wires
===============================

An atom is spread over 100 sites. We train the phases between fixed tunnelling pulses to make a
lens that focuses it onto one site. The adjoint method gives all 2500 derivatives in one pass.
"""

# %%
from pathlib import Path

import numpy as np
import pennylane as qml
import pennylane_superlattice as ps
import superlattice as sl
from matplotlib import pyplot as plt

figures = Path("figures")
figures.mkdir(exist_ok=True)

SITES, LAYERS, FOCUS = 100, 25, 55
wires = range(SITES)
packet = np.exp(-(((np.arange(SITES) - 50) / 12) ** 2))
preparation = sl.compile_state(packet / np.linalg.norm(packet), site=50)


@qml.qnode(qml.device("superlattice.sim", wires=SITES))
def lens(phases):
    qml.X(50)
    ps.NativeProgram(preparation, wires)
    for layer, angles in enumerate(phases):
        ps.LocalZ(angles, wires)
        ps.GlobalX(2.4, parity=layer % 2, wires=wires)
    return ps.occupations()


# %%
phases = qml.numpy.array(np.random.default_rng(0).normal(0, 0.1, (LAYERS, SITES)))
optimiser, missed = qml.AdamOptimizer(0.05), []
for _ in range(80):
    phases, cost = optimiser.step_and_cost(
        lambda phases: 1 - lens(phases)[FOCUS], phases
    )
    missed.append(cost)
print(
    f"Occupation of site {FOCUS}: from {1 - missed[0]:.3f} to {lens(phases)[FOCUS]:.3f}"
)

# %%
# The program first spreads the atom from the middle of the lattice, then runs the trained pulses
# as they were written.

program = ps.compile_program(lens)(phases)
print(program.resources)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
left.semilogy(missed)
left.set(xlabel="step", ylabel="chance of missing the focus", title="Training")
sl.drawing.plot_occupations(program, np.arange(SITES) == 50, ax=right)
right.set_title("The atom is spread out, and then focused")
figure.suptitle(f"A lens that focuses on site {FOCUS}")
figure.savefig(figures / "07_lens.png")
