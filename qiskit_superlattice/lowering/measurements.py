"""Split a circuit into its gates and its final measurements."""

from dataclasses import dataclass
from functools import cached_property

from qiskit.circuit import CircuitInstruction, ControlFlowOp, QuantumCircuit, Qubit

from superlattice.interface import InputError


@dataclass(frozen=True)
class SplitCircuit:
    """Gates as the ``items`` that go on a ``blank`` circuit; ``measured`` maps bits to qubits.

    They stay a list while they can, since Qiskit copies every qubit of a gate on each access.
    """

    blank: QuantumCircuit
    items: list[CircuitInstruction]
    measured: dict[int, int]

    @cached_property
    def gates(self) -> QuantumCircuit:
        """The gates as a circuit without classical bits."""
        circuit = self.blank.copy_empty_like()
        for item in self.items:
            circuit._append(item)
        return circuit


def split_measurements(circuit: QuantumCircuit) -> SplitCircuit:
    """Refuse anything but gates followed by measurements. Barriers and delays do nothing."""
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"Expected a QuantumCircuit, not {type(circuit).__name__}.")
    found = SplitCircuit(QuantumCircuit(circuit.qubits, global_phase=circuit.global_phase), [], {})
    _collect(circuit, found, set(), list(range(circuit.num_clbits)), circuit.qubits)
    return found


def _collect(
    circuit: QuantumCircuit,
    found: SplitCircuit,
    read: set[Qubit],
    bits: list[int],
    qubits: list[Qubit],
) -> None:
    nested = qubits is not circuit.qubits
    outer = dict(zip(circuit.qubits, qubits, strict=True))
    for item in circuit.data:
        op = item.operation
        targets = [outer[qubit] for qubit in item.qubits] if nested else item.qubits
        clbits = [bits[circuit.find_bit(bit).index] for bit in item.clbits]
        if op.name in ("barrier", "delay") and op.definition is None:
            continue
        if isinstance(op, ControlFlowOp) or op.name == "store":
            raise InputError(
                f"The control flow '{op.name}' is not supported: a program is a fixed list of "
                "pulses. Unroll loops in Python, and branch between runs."
            )
        if op.name == "measure" and op.definition is None:
            found.measured[clbits[0]] = found.blank.find_bit(targets[0]).index
            read.add(targets[0])
        elif clbits and getattr(op, "definition", None) is not None:
            found.blank.global_phase += op.definition.global_phase
            _collect(op.definition, found, read, clbits, targets)
        elif clbits or (read and not read.isdisjoint(targets)):
            raise InputError(
                f"A mid-circuit 'measure' is not supported, but '{op.name}' follows or is one: "
                "atoms are imaged once, at the end. Move the measurements after the last gate."
            )
        else:
            found.items.append(item.replace(qubits=targets) if nested else item)


def require_bound(circuit: QuantumCircuit) -> None:
    """Refuse a circuit that still has free parameters."""
    if circuit.num_parameters:
        names = ", ".join(parameter.name for parameter in list(circuit.parameters)[:5])
        raise InputError(
            f"The circuit has unbound parameters ({names}). Bind them with assign_parameters, or "
            "pass values to SamplerV2 or EstimatorV2."
        )
