"""
A Fourier transform in an optical superlattice
==============================================

One atom starts on site 1 of 8. The discrete Fourier transform is compiled to tunnelling pulses
and phases, and run three ways. It leaves the atom evenly spread, with a phase that winds once.
"""

# %%
import numpy as np
import pennylane as qml
import pennylane_superlattice as ps
import qiskit_superlattice as qs
import superlattice as sl
from qiskit import QuantumCircuit, transpile

SITES = 8
fourier = sl.targets.dft(SITES)


def report(name, program, amplitudes):
    counts = program.resources
    error = np.abs(amplitudes - fourier[:, 1]).max()
    print(
        f"{name:<10} depth {counts.depth}, {counts.global_x} global X, {counts.local_z} local Z, "
        f"{counts.cells} cells; largest error {error:.0e}"
    )
    assert error < 1e-10


# %%
# The core needs no framework. It compiles the matrix, and runs the pulses on a state.

print(f"The {SITES}-site Fourier transform, on an atom at site 1\n")
program = sl.compile_unitary(fourier)
report("Core", program, sl.simulate(program, np.eye(SITES)[1]))


# %%
# In PennyLane a wire is a site, and an X gate loads an atom.


@qml.qnode(qml.device("superlattice.sim", wires=SITES))
def circuit():
    qml.X(1)
    ps.ModeUnitary(fourier, wires=range(SITES))
    return ps.amplitudes()


report("PennyLane", ps.compile_program(circuit)(), circuit())

# %%
# In Qiskit, ``transpile`` turns the circuit into the same pulses.

backend = qs.SuperlatticeBackend(SITES)
logical = QuantumCircuit(SITES)
logical.x(1)
logical.append(qs.ModeUnitary(fourier), range(SITES))
logical.measure_all()
native = transpile(logical, backend)
report("Qiskit", qs.to_program(native), backend.amplitudes(native))

print("\nNative instructions:", dict(native.count_ops()))
print("Phases / 2π:        ", (np.angle(circuit()) / (2 * np.pi)).round(3) + 0.0)
counts = backend.run(native, shots=8000, seed_simulator=1).result().get_counts()
print("Counts by site:     ", [counts[bits] for bits in sorted(counts)])

# %%
# The picture shows the atom on its way through the layers.

ax = sl.drawing.plot_occupations(program, np.eye(SITES)[1])
