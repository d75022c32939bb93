"""The backend on which a basis state is a site."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import Barrier, Gate, Instruction, QuantumCircuit, Reset
from qiskit.circuit.library import Initialize, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import Target

import superlattice as sl
from qiskit_superlattice.base import Compiled, LatticeBackend
from superlattice.arrays import ComplexArray, FloatArray, IntArray, Seed
from superlattice.circuits.qudit import compile_qudit, require_qudit_width
from superlattice.compiling.lowering import as_scheme
from superlattice.errors import InputError
from superlattice.inputs import as_integer
from superlattice.simulating.state import draw


class QuditBackend(LatticeBackend):
    """Any circuit of n qubits as one atom on 2**n sites.

    Basis state j is site j, with qubit 0 as the least significant bit. ``run`` compiles the
    circuit's matrix, and an atom runs through the native pulses from site 0. Counts have n bits.
    Transpiling is optional, and leaves ordinary gates.

    Args:
        num_qubits: At most 13. A narrower circuit uses only the sites that it needs.
        scheme: ``"z2x2"`` or ``"robust"``; see `superlattice.compile_unitary`.
        seed: An integer or a NumPy generator, used when a run gives no ``seed_simulator``.
    """

    def __init__(self, num_qubits: int, *, scheme: str = "z2x2", seed: Seed = None) -> None:
        qubits = require_qudit_width(as_integer(num_qubits, "num_qubits", minimum=1))
        self._scheme = as_scheme(scheme)
        target = Target(description="One atom on 2**n sites", num_qubits=qubits)
        for gate in get_standard_gate_name_mapping().values():
            if gate.num_qubits <= qubits:
                target.add_instruction(gate)
        for name, kind in {"barrier": Barrier, "unitary": Gate, "initialize": Instruction}.items():
            target.add_instruction(kind, name=name)
        super().__init__("superlattice_qudit", target, seed)

    def _compile_gates(self, gates: Any) -> Compiled:
        unitary = QuantumCircuit(gates.num_qubits)
        _append_unitary(unitary, gates, unitary.qubits, set())
        return _CompiledQudit(compile_qudit(Operator(unitary).data, self._scheme))


def _append_unitary(output: Any, circuit: Any, qubits: Sequence[Any], used: set[Any]) -> None:
    """Copy gates, with each ``initialize`` of fresh qubits as the gate that prepares its state."""
    output.global_phase += circuit.global_phase
    outer = dict(zip(circuit.qubits, qubits, strict=True))
    for item in circuit.data:
        op, targets = item.operation, [outer[qubit] for qubit in item.qubits]
        if isinstance(op, Reset):
            if targets[0] in used:
                raise InputError(
                    "A 'reset' or 'initialize' of a qubit in use is not supported: a program is "
                    "unitary. Use a fresh qubit, or split the circuit into two runs."
                )
        elif isinstance(op, Initialize) or (type(op) is Instruction and op.definition is not None):
            _append_unitary(output, op.definition, targets, used)
        elif not isinstance(op, Barrier):
            output.append(op, targets, copy=False)
            used.update(targets)


class _CompiledQudit(Compiled):
    def __init__(self, program: sl.Program) -> None:
        self.program = program

    def amplitudes(self) -> ComplexArray:
        return sl.simulate(self.program, np.eye(1, self.program.sites)[0])

    def occupations(self, rng: np.random.Generator) -> FloatArray:
        return np.asarray(np.abs(self.amplitudes()) ** 2)

    def images(self, shots: int, rng: np.random.Generator) -> IntArray:
        sites = draw(self.occupations(rng), shots, rng)
        return np.asarray(sites[:, None] >> np.arange(self.program.sites.bit_length() - 1) & 1)

    def expectations(self, operators: Sequence[Any], rng: np.random.Generator) -> FloatArray:
        state = Statevector(self.amplitudes())
        return np.array([state.expectation_value(operator).real for operator in operators])
