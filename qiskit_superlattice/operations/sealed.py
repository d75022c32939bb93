"""Part of a circuit as one instruction, kept whole until it is compiled."""

from qiskit.circuit import Gate, Instruction, ParameterExpression, QuantumCircuit, Qubit

SEALED = "mode_circuit"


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
        whole = Gate(SEALED, flat.num_qubits, whole.params)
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
