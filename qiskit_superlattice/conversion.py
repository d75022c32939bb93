"""Between circuits and the core's programs."""

from typing import Any

from qiskit.circuit import QuantumCircuit

from qiskit_superlattice.backend import SuperlatticeBackend
from qiskit_superlattice.base import LatticeBackend
from qiskit_superlattice.errors import as_qiskit_errors
from qiskit_superlattice.native_gates import GlobalX, append_pulses
from qiskit_superlattice.readout import split_readout
from superlattice.native.program import Program, as_program


def to_program(circuit: Any, backend: LatticeBackend | None = None) -> Program:
    """The `Program` that a circuit runs as, without its loading and its measurements.

    Native gates are taken as written and any others are compiled. For one atom or none, the
    program's global phase includes the circuit's.

    Args:
        circuit: A circuit with its parameters bound, transpiled or not.
        backend: The backend to compile for. By default, an ideal lattice that fits the circuit.
    """
    with as_qiskit_errors():
        backend = backend or SuperlatticeBackend(shape=_shape_of(circuit))
        return backend._compile(circuit)[0].program


def to_circuit(program: Program) -> Any:
    """A program as a circuit of native gates, with its global phase. Load atoms in front of it."""
    circuit = QuantumCircuit(as_program(program).sites, global_phase=program.global_phase)
    circuit.metadata = {"lattice_shape": list(program.shape)}
    append_pulses(circuit, program.instructions, program.shape)
    return circuit


def _shape_of(circuit: Any) -> Any:
    gates = (item.operation for item in split_readout(circuit).gates.data)
    shapes = (gate.shape for gate in gates if isinstance(gate, GlobalX))
    return next(shapes, None) or circuit.metadata.get("lattice_shape", [circuit.num_qubits])
