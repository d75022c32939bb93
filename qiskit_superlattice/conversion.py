"""Between circuits and the core's programs."""

from qiskit.circuit import QuantumCircuit

from qiskit_superlattice.errors import as_qiskit_errors
from qiskit_superlattice.lowering.readout import split_readout
from qiskit_superlattice.operations.native import GlobalX, append_pulses
from qiskit_superlattice.running.lattice_backend import LatticeBackend
from qiskit_superlattice.running.sites import SuperlatticeBackend
from superlattice import Program
from superlattice.interface import arrays, as_program


def to_program(circuit: QuantumCircuit, backend: LatticeBackend | None = None) -> Program:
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


def to_circuit(program: Program) -> QuantumCircuit:
    """A program as a circuit of native gates, with its global phase. Load atoms in front of it."""
    circuit = QuantumCircuit(as_program(program).sites, global_phase=program.global_phase)
    circuit.metadata = {"lattice_shape": list(program.shape)}
    append_pulses(circuit, program)
    return circuit


def _shape_of(circuit: QuantumCircuit) -> arrays.Shape:
    gates = (item.operation for item in split_readout(circuit).items)
    shapes = (gate.shape for gate in gates if isinstance(gate, GlobalX))
    return next(shapes, None) or tuple(circuit.metadata.get("lattice_shape", [circuit.num_qubits]))
