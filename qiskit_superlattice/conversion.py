"""Between circuits and the core's programs."""

from __future__ import annotations

from qiskit.circuit import QuantumCircuit

from qiskit_superlattice.errors import as_qiskit_errors
from qiskit_superlattice.lowering.measurements import split_measurements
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

    Returns:
        The program.

    Raises:
        TranspilerError: If atoms cannot carry the circuit out.

    Example:
        >>> qc = QuantumCircuit(3)
        >>> _ = qc.swap(0, 2)
        >>> qs.to_program(qc).destinations().tolist()
        [2, 1, 0]
    """
    with as_qiskit_errors():
        backend = backend or SuperlatticeBackend(shape=_shape_of(circuit))
        return backend._compile(circuit)[0].program


def to_circuit(program: Program) -> QuantumCircuit:
    """A program as a circuit of native gates, with its global phase. Load atoms in front of it.

    Args:
        program: The program.

    Returns:
        A circuit with one qubit for each site.

    Raises:
        TypeError: If ``program`` is no program.

    Example:
        >>> dict(qs.to_circuit(sl.Program(2, [sl.GlobalX(1.0, parity=0)])).count_ops())
        {'global_x': 1}
    """
    circuit = QuantumCircuit(as_program(program).sites, global_phase=program.global_phase)
    circuit.metadata = {"lattice_shape": list(program.shape)}
    append_pulses(circuit, program)
    return circuit


def _shape_of(circuit: QuantumCircuit) -> arrays.Shape:
    gates = (item.operation for item in split_measurements(circuit).items)
    shapes = (gate.shape for gate in gates if isinstance(gate, GlobalX))
    return next(shapes, None) or tuple(circuit.metadata.get("lattice_shape", [circuit.num_qubits]))
