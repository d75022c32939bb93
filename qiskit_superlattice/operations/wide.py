"""Gates on many sites at once.

None defines ``__array__``: transpiler passes would call it, and build a 2**N matrix. Their
matrices are attributes, not parameters, since QPY cannot restore an array parameter of a gate; a
gate that went through QPY is read from its definition.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit import Gate, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate

from qiskit_superlattice.operations.exporting import exportable
from superlattice.interface import arrays, definitions, inputs, near_unitary


class WideGate(Gate):
    """A gate whose parameters may be expressions."""

    def _qasm_decomposition(self) -> Gate:
        return exportable(self) if self.is_parameterized() else self


class ModeUnitary(Gate):
    """An N x N single-particle unitary on N qubits.

    An atom on the gate's j-th qubit goes to its i-th with amplitude ``unitary[i, j]``, and the
    vacuum is left alone. Several atoms are fermions in the Jordan-Wigner order of the qubits as
    listed, with no string on any other qubit.
    """

    def __init__(self, unitary: ArrayLike, *, label: str | None = None) -> None:
        self.unitary = arrays.frozen(near_unitary(unitary, "The matrix of ModeUnitary")[0].copy())
        super().__init__("mode_unitary", len(self.unitary), [], label=label)

    def _define(self) -> None:
        cells, phases = definitions.unitary_cells(self.unitary, "ModeUnitary")
        circuit = QuantumCircuit(self.num_qubits)
        for lower, theta, phi in cells:
            circuit.append(XXPlusYYGate(2 * theta, phi + math.pi / 2), [lower, lower + 1])
        for qubit, phase in enumerate(phases):
            circuit.p(phase, qubit)
        self.definition = circuit

    def inverse(self, annotated: bool = False) -> ModeUnitary:
        """The conjugate transpose."""
        return ModeUnitary(self.unitary.conj().T)


class HoppingEvolution(WideGate):
    """``exp(-i time Σ hamiltonian[i, j] a†_i a_j)``, exactly, for a Hermitian N x N matrix.

    It is the `ModeUnitary` of ``exp(-i hamiltonian time)``. The time may be a ``Parameter``.
    """

    def __init__(
        self,
        hamiltonian: arrays.HamiltonianLike,
        time: float | ParameterExpression,
        *,
        label: str | None = None,
    ) -> None:
        self.hamiltonian = arrays.frozen(inputs.as_hermitian(hamiltonian, "The Hamiltonian"))
        if not hasattr(time, "parameters"):
            time = inputs.as_numbers(time, "time").item()
        super().__init__("hopping_evolution", len(self.hamiltonian), [time], label=label)

    def _define(self) -> None:
        energies, modes = np.linalg.eigh(self.hamiltonian)
        circuit = QuantumCircuit(self.num_qubits)
        circuit.append(ModeUnitary(modes.conj().T), circuit.qubits)
        for qubit, energy in enumerate(energies.tolist()):
            circuit.p(-energy * self.params[0], qubit)
        circuit.append(ModeUnitary(modes), circuit.qubits)
        self.definition = circuit

    def inverse(self, annotated: bool = False) -> HoppingEvolution:
        """The evolution backwards in time."""
        return HoppingEvolution(self.hamiltonian, -self.params[0])
