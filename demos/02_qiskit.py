"""
Transpile and run in Qiskit
===========================

A qubit is a lattice site, and ``x`` loads an atom. ``transpile`` folds the gates into one
single-particle unitary and compiles that to tunnelling pulses and phases.
"""

# %%
from pathlib import Path

import numpy as np
import qiskit_superlattice as qs
import superlattice as sl
from matplotlib import pyplot as plt
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import XXPlusYYGate, grover_operator

figures = Path("figures")
figures.mkdir(exist_ok=True)

backend = qs.SuperlatticeBackend(4, seed=1)
circuit = QuantumCircuit(4)
circuit.x(0)
circuit.append(XXPlusYYGate(np.pi / 2), [0, 1])
circuit.swap(1, 3)
circuit.measure_all()

native = transpile(circuit, backend)
print(native.draw(fold=80))
print(native.metadata["resources"])
print(backend.run(native, shots=1000).result().get_counts())

# %%
# A circuit with parameters is transpiled once and swept. Here an atom oscillates in a double well,
# and the estimator reads its position (Z) and the current between the wells (XY - YX).

wells = qs.SuperlatticeBackend(2)
oscillation = QuantumCircuit(2)
oscillation.x(0)
oscillation.append(qs.HoppingEvolution(sl.targets.hopping(2), Parameter("t")), [0, 1])

times = np.linspace(0, np.pi, 41)
observables = [[{"II": 0.5, "IZ": -0.5}], [{"YX": 0.5, "XY": -0.5}]]
pub = (transpile(oscillation, wells), observables, times[:, None])
occupation, current = qs.EstimatorV2(wells).run([pub]).result()[0].data.evs

figure, ax = plt.subplots(figsize=(5, 3), layout="constrained")
ax.plot(times, occupation, label="occupation of site 0")
ax.plot(times, current, "--", label="current to site 1")
ax.set(
    xlabel="time (ħ/J)", ylabel="expectation value", title="An atom in a double well"
)
ax.legend()
figure.savefig(figures / "02_double_well.png")

# %%
# ``QuditBackend`` runs any qubit circuit by giving each basis state its own site. Grover's search
# among 8 items is then one atom on 8 sites, which gathers on the marked one.

oracle = QuantumCircuit(3)
oracle.x(1)
oracle.ccz(0, 1, 2)
oracle.x(1)

grover = QuantumCircuit(3)
grover.h(range(3))
for _ in range(2):
    grover.compose(grover_operator(oracle), inplace=True)
grover.measure_all()

qudit = qs.QuditBackend(3, seed=1)
result = qudit.run(transpile(grover, qudit), shots=1000).result()
print(result.get_counts())
print(result.results[0].metadata["resources"])

ax = sl.drawing.plot_occupations(qs.to_program(grover, qudit), np.eye(8)[0])
ax.set_title("Grover's search: the atom gathers on site 5")
ax.figure.savefig(figures / "02_grover.png")
