"""Part of a circuit as one instruction, kept whole until it is compiled."""

import itertools

from qiskit.circuit import (
    CircuitInstruction,
    Gate,
    Instruction,
    ParameterExpression,
    QuantumCircuit,
    Qubit,
)
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.qasm3 import QASM3ExporterError

from qiskit_superlattice.lowering.rules import SEALED, pauli_evolution
from qiskit_superlattice.operations.exporting import exportable
from qiskit_superlattice.operations.wide import HoppingEvolution
from superlattice.interface import hopping_form, words


class _SealedGate(Gate):
    def _qasm_decomposition(self) -> Gate:
        return exportable(self, _without_trotter_error)


def _without_trotter_error(item: CircuitInstruction) -> CircuitInstruction:
    """OpenQASM holds an evolution by its definition, which is a product formula."""
    op = item.operation
    if not isinstance(op, PauliEvolutionGate):
        return item
    evolution = pauli_evolution(op, 1, op.name, range(op.num_qubits))
    paulis = [word for term in evolution.terms for word in words.as_paulis(term.word)]
    if all(itertools.starmap(_commute, itertools.combinations(paulis, 2))):
        return item
    if (form := hopping_form(evolution)) is None:
        raise QASM3ExporterError(
            f"'{op.name}' cannot be exported exactly before its circuit is compiled, since it is "
            "no evolution of free fermions. Bind the parameters and transpile again, or use QPY."
        )
    return CircuitInstruction(HoppingEvolution(form[1], op.time), [item.qubits[q] for q in form[0]])


def _commute(first: words.Word, second: words.Word) -> bool:
    letters = dict(first)
    return sum(letters.get(site, letter) != letter for site, letter in second) % 2 == 0


def sealed(circuit: QuantumCircuit) -> Instruction:
    """An instruction that Qiskit's passes leave alone, because it is no gate."""
    whole = Instruction(SEALED, circuit.num_qubits, 0, list(circuit.parameters))
    whole.definition = circuit
    return whole


def append_exportably(output: QuantumCircuit, circuit: QuantumCircuit) -> None:
    """Append a circuit as one gate, which OpenQASM and ``to_gate`` need, if it holds only gates."""
    flat = circuit.copy_empty_like()
    flat.global_phase = 0
    output.global_phase += _unseal(circuit, flat, flat.qubits)
    whole = sealed(flat)
    if all(isinstance(item.operation, Gate) for item in flat.data):
        whole = _SealedGate(SEALED, flat.num_qubits, whole.params)
        whole.definition = flat
    output.append(whole, output.qubits, copy=False)


def _unseal(
    circuit: QuantumCircuit, flat: QuantumCircuit, qubits: list[Qubit]
) -> float | ParameterExpression:
    """Copy the gates out of all seals, and return the global phase."""
    outer, phase = dict(zip(circuit.qubits, qubits, strict=True)), circuit.global_phase
    for item in circuit.data:
        targets = [outer[qubit] for qubit in item.qubits]
        if item.name == SEALED:
            phase += _unseal(item.operation.definition, flat, targets)
        else:
            flat._append(item.replace(qubits=targets))
    return phase
