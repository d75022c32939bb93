"""The backend on which a basis state is a site."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    Gate,
    Instruction,
    QuantumCircuit,
    Qubit,
    Reset,
)
from qiskit.circuit.library import Initialize, PermutationGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp, Statevector
from qiskit.transpiler import Target, TranspileLayout

import superlattice as sl
from qiskit_superlattice.lowering.measurements import SplitCircuit
from qiskit_superlattice.running.lattice_backend import Compiled, LatticeBackend
from superlattice.interface import (
    Images,
    InputError,
    arrays,
    as_scheme,
    draw,
    inputs,
    operations,
    qudit,
)

# Listed in the target, these reach the backend whole. Qiskit would Trotterise an evolution.
_KEPT = {
    "barrier": Barrier,
    "unitary": Gate,
    "hamiltonian": Gate,
    "clifford": Gate,
    "PauliEvolution": Gate,
    "initialize": Instruction,
    "annotated": AnnotatedOperation,
}


class QuditBackend(LatticeBackend):
    """Any circuit of n qubits as one atom on 2**n sites.

    Basis state j is site j, with qubit 0 as the least significant bit. ``run`` compiles the
    circuit's matrix, and an atom runs through the native pulses from site 0. Counts have n bits.
    Transpiling is optional, and leaves ordinary gates.

    Args:
        num_qubits: At most 13. A narrower circuit uses only the sites that it needs.
        scheme: The pulses of a layer; see `superlattice.compile_unitary`.
        seed: An integer or a NumPy generator, used when a run gives no ``seed_simulator``.
    """

    def __init__(self, num_qubits: int, *, scheme: str = "z2x2", seed: arrays.Seed = None) -> None:
        qubits = qudit.require_qudit_width(inputs.as_integer(num_qubits, "num_qubits", minimum=1))
        self._scheme = as_scheme(scheme)
        target = Target(description="One atom on 2**n sites", num_qubits=qubits)
        for gate in get_standard_gate_name_mapping().values():
            if gate.num_qubits <= qubits:
                target.add_instruction(gate)
        for name, kind in _KEPT.items():
            target.add_instruction(kind, name=name)
        super().__init__("superlattice_qudit", target, seed)

    def _compile_gates(self, split: SplitCircuit, layout: TranspileLayout | None) -> Compiled:
        """Undo the layout, so that the sites are those of the circuit before it was transpiled."""
        gates = split.gates
        everything = list(range(gates.num_qubits))
        starts, ends, written = everything, everything, gates.num_qubits
        if layout is not None:
            starts, ends = layout.initial_index_layout(), layout.final_index_layout(False)
            starts, ends = (order + everything[len(order) :] for order in (starts, ends))
            written = len(layout.final_index_layout())
        original = np.argsort(starts).tolist()  # of each qubit, its number before transpiling
        unitary, used = QuantumCircuit(gates.num_qubits), set[Qubit]()
        _append_unitary(unitary, gates, [unitary.qubits[number] for number in original], used)
        sources = [original[end] for end in ends]
        moved = [number for number, source in enumerate(sources) if source != number]
        width = 1 + max(written - 1, *moved, *(unitary.find_bit(q).index for q in used), 0)

        narrow = QuantumCircuit(unitary.qubits[:width], global_phase=unitary.global_phase)
        for item in unitary.data:
            narrow._append(item)
        if moved:
            narrow.append(PermutationGate(sources[:width]), narrow.qubits)
        whole = operations.QubitGate("The circuit", tuple(range(width)), Operator(narrow).data)
        return _CompiledQudit(qudit.compile_qudit([whole], width, self._scheme), ends)


def _append_unitary(
    output: QuantumCircuit, circuit: QuantumCircuit, qubits: Sequence[Qubit], used: set[Qubit]
) -> None:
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
    """``ends[j]`` is the circuit's qubit that bit j of the site stands for. Others stay 0."""

    def __init__(self, program: sl.Program, ends: Sequence[int]) -> None:
        self.program, self._ends = program, list(ends)

    def amplitudes(self) -> arrays.ComplexArray:
        return sl.simulate(self.program, np.eye(1, self.program.sites)[0])

    def occupations(self, rng: np.random.Generator) -> arrays.FloatArray:
        return np.asarray(np.abs(self.amplitudes()) ** 2)

    def images(self, shots: int, rng: np.random.Generator) -> Images:
        sites = draw(self.occupations(rng), shots, rng)
        return Images(sites[:, None] >> np.argsort(self._ends) & 1)

    def expectations(
        self, operators: Sequence[SparseObservable], rng: np.random.Generator
    ) -> arrays.FloatArray:
        state = Statevector(
            np.pad(self.amplitudes(), (0, 2 ** len(self._ends) - self.program.sites))
        )
        bits = np.argsort(self._ends).tolist()
        paulis = (SparsePauliOp.from_sparse_observable(op).apply_layout(bits) for op in operators)
        return np.array([state.expectation_value(op).real for op in paulis])
