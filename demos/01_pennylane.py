"""
First steps in PennyLane
========================

A wire is a lattice site, and ``|1>`` means that an atom is there. Gates that keep the number of
ones move atoms about, so a circuit of them runs on ``superlattice.sim`` as it does on
``default.qubit``.
"""

# %%
from pathlib import Path

import numpy as np
import pennylane as qml
import pennylane_superlattice as ps
import superlattice as sl

figures = Path("figures")
figures.mkdir(exist_ok=True)


def interferometer(phase):
    """Split an atom, delay one arm, and recombine it."""
    qml.X(0)
    qml.IsingXY(np.pi / 2, [0, 1])
    qml.PhaseShift(phase, 1)
    qml.IsingXY(np.pi / 2, [0, 1])
    qml.SingleExcitation(0.8, [1, 3])
    return ps.occupations()


for name in ("default.qubit", "superlattice.sim"):
    circuit = qml.QNode(interferometer, qml.device(name, wires=4))
    print(f"{name:<17}", circuit(1.0).round(6))

# %%
# The lattice has two instructions. ``GlobalX`` lets every even, or every odd, pair of sites tunnel
# at once, and ``LocalZ`` gives each site a phase. This is what the device really ran:

print(qml.draw(ps.to_native(circuit), max_length=80)(1.0))
program = ps.compile_program(circuit)(1.0)
print(program.resources)
ax = sl.drawing.plot_pulses(program)
ax.set_title("The pulses of the interferometer")
ax.figure.savefig(figures / "01_pulses.png")

# %%
# Shots are images of the lattice. Gradients come from the device's adjoint method.

print(qml.set_shots(circuit, shots=1000)(1.0))
print("d<n0>/dφ:", qml.grad(lambda phase: circuit(phase)[0], argnums=0)(1.0))
print("sin(φ)/2:", np.sin(1.0) / 2)

# %%
# The simulator holds one amplitude per site, so a thousand wires are no obstacle.

device = qml.device("superlattice.sim", wires=1000)


@qml.qnode(device)
def spread_out():
    qml.X(500)
    ps.ModeUnitary(sl.targets.dft(1000), wires=range(1000))
    return ps.occupations()


with qml.Tracker(device) as tracker:
    print("Occupations:", spread_out()[:4], "...")
print({name: tracker.totals[name] for name in ("depth", "global_x", "local_z")})
