"""Translate a bound circuit of gates into a mode circuit."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import Gate, Reset
from qiskit.circuit.library import (
    Initialize,
    PauliEvolutionGate,
    PermutationGate,
    StatePreparation,
    UnitaryGate,
    XGate,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, SparseObservable

import superlattice as sl
from qiskit_superlattice.ffsim_gates import add_ffsim_gate
from qiskit_superlattice.fusion import Fusion
from qiskit_superlattice.gates import HoppingEvolution, ModeUnitary, Sealed
from qiskit_superlattice.native_gates import GlobalX, LocalZ, recognise
from superlattice.arrays import ComplexArray
from superlattice.circuits.apparatus import Apparatus
from superlattice.circuits.builder import ModeCircuit
from superlattice.circuits.hamiltonians import add_evolution
from superlattice.circuits.qubit_matrices import is_free, keeps_atom_number
from superlattice.errors import InputError, UnsupportedCircuitError
from superlattice.inputs import as_real
from superlattice.limits import MAX_MATRIX_WIRES
from superlattice.simulating.observables import Observable, add, make_word, require_hermitian

_WHOLE_GATE_WIRES = 4  # a wider custom gate is followed piece by piece, which keeps it shallow


def translate(gates: Any, apparatus: Apparatus) -> ModeCircuit:
    """The mode circuit of a circuit without measurements. Qubit j is site j."""
    translator = _Translator(apparatus)
    translator.add_circuit(gates, list(range(gates.num_qubits)), "")
    translator.fusion.require_done()
    return translator.builder.build()


def require_fit(qubits: int, available: int) -> None:
    """Refuse a circuit that is wider than the backend."""
    if qubits > available:
        raise InputError(
            f"The circuit is too wide: it has {qubits} qubits and the backend has {available}. "
            f"Make a backend with at least {qubits}."
        )


def as_observable(operator: Any, sites: Sequence[int], name: str) -> Observable:
    """A ``SparsePauliOp`` or ``SparseObservable`` as words on the given sites."""
    if isinstance(operator, SparseObservable):
        operator = operator.as_paulis()
    terms = (
        (make_word(zip((sites[qubit] for qubit in qubits), letters, strict=True)), complex(weight))
        for letters, qubits, weight in operator.to_sparse_list()
    )
    return require_hermitian(add(terms), name)


class _Translator:
    def __init__(self, apparatus: Apparatus) -> None:
        self.builder = apparatus.builder()
        self.fusion = Fusion(self.builder)

    def add_circuit(self, circuit: Any, sites: list[int], context: str) -> None:
        self.builder.add_phase(as_real(float(circuit.global_phase), "The global phase"))
        site_of = dict(zip(circuit.qubits, sites, strict=True))
        for item in circuit.data:
            op = recognise(item.operation, self.builder.shape)
            if op.name not in ("barrier", "delay") or op.definition is not None:
                self._add(op, [site_of[qubit] for qubit in item.qubits], context, item)

    def _add(self, op: Any, sites: list[int], context: str, item: Any) -> None:
        name = f"'{op.name}'{context}"
        if isinstance(op, Reset):
            raise InputError(
                f"{name} is not supported: atoms cannot be removed during a program. Every run "
                "starts from an empty lattice, so drop it or split the circuit into two runs."
            )
        if isinstance(op, XGate) and not self.fusion.holds(sites):
            self.builder.flip(name, sites)
        elif isinstance(op, UnitaryGate):
            self._add_unitary(name, sites, op.to_matrix())
        elif item.is_standard_gate():
            self.fusion.add(name, sites, op.to_matrix())
        elif not self._add_wide(op, name, sites):
            self._add_custom(op, name, sites, context)

    def _add_wide(self, op: Any, name: str, sites: list[int]) -> bool:
        """Append a gate that we know without its qubit matrix; False if this is none."""
        builder = self.builder
        if isinstance(op, GlobalX):
            builder.require_whole_lattice(name, sites)
            pulse = sl.GlobalX(float(op.params[0]), op.parity, op.axis)
            builder.native(name, sites, sl.Program(op.shape, [pulse]))
        elif isinstance(op, LocalZ):
            builder.local_z(name, sites, np.asarray(op.angles, float))
        elif isinstance(op, ModeUnitary):
            builder.mode_unitary(name, sites, op.unitary)
        elif isinstance(op, HoppingEvolution):
            unitary = sl.targets.evolution(op.hamiltonian, float(op.params[0]))
            builder.mode_unitary(name, sites, unitary)
        elif isinstance(op, PermutationGate):
            builder.permute(name, sites, list(op.pattern))
        elif isinstance(op, PauliEvolutionGate):
            self._add_pauli_evolution(op, name, sites)
        elif isinstance(op, Initialize | StatePreparation) and not op.name.endswith("_dg"):
            self._add_preparation(op.params, name, sites)
        elif not add_ffsim_gate(builder, op, sites):
            return False
        self.fusion.require_done(sites)
        return True

    def _add_pauli_evolution(self, op: Any, name: str, sites: list[int]) -> None:
        parts = op.operator if isinstance(op.operator, list) else [op.operator]
        terms = add(term for part in parts for term in as_observable(part, sites, name).items())
        angles = as_real(float(op.time), "time") * np.array([w.real for w in terms.values()])
        try:
            add_evolution(self.builder, name, list(terms), angles)
        except UnsupportedCircuitError as error:
            route = "HoppingEvolution takes the N x N hopping matrix directly."
            raise UnsupportedCircuitError(f"{error} {route}") from None

    def _add_preparation(self, params: list[Any], name: str, sites: list[int]) -> None:
        if isinstance(params[0], str):
            if not set(params) <= {"0", "1"}:
                raise UnsupportedCircuitError(
                    f"{name} is not supported: the state {''.join(params)!r} has no fixed number "
                    "of atoms. Use only the labels 0 and 1."
                )
            self.builder.load(name, sites, [label == "1" for label in reversed(params)])
        elif len(params) == 1:
            index = int(params[0].real)
            if index >> len(sites):
                raise InputError(
                    f"{name} of the state {index} needs more than {len(sites)} qubits."
                )
            self.builder.load(name, sites, [index >> bit & 1 for bit in range(len(sites))])
        else:
            self.builder.prepare_vector(name, sites[::-1], np.array(params, dtype=complex))

    def _add_unitary(self, name: str, sites: list[int], matrix: ComplexArray) -> None:
        """Qiskit merges a long run of gates into one ``unitary``, the loading ``x`` included."""
        if not (keeps_atom_number(matrix) or self.fusion.holds(sites) or len(sites) > 2):
            empty = [bit for bit, site in enumerate(sites) if self.builder.are_empty([site])]
            for loads in (c for n in (1, 2) for c in itertools.combinations(empty, n)):
                rest = matrix[:, np.arange(len(matrix)) ^ sum(1 << bit for bit in loads)]
                if keeps_atom_number(rest):
                    self.builder.flip(name, [sites[bit] for bit in loads])
                    self.fusion.add(name, sites, rest)
                    return
            reached = np.bitwise_count(np.flatnonzero(np.abs(matrix[:, 0]) > 1e-10))
            if len(empty) == len(sites) and len(set(reached)) == 1 and reached[0]:
                self.builder.prepare_vector(name, sites[::-1], matrix[:, 0])
                return
        self.fusion.add(name, sites, matrix)

    def _add_custom(self, op: Any, name: str, sites: list[int], context: str) -> None:
        small = len(sites) <= MAX_MATRIX_WIRES
        if small and isinstance(op, Gate) and hasattr(op, "__array__"):
            self.fusion.add(name, sites, op.to_matrix())
            return
        definition = getattr(op, "definition", None)
        whole = small if definition is None else len(sites) <= _WHOLE_GATE_WIRES and _is_plain(op)
        matrix = _matrix_of(op) if whole else None
        if matrix is not None and (definition is None or _is_better_whole(matrix, definition)):
            self.fusion.add(name, sites, matrix)
        elif definition is not None:
            inside = context or ("" if op.name == Sealed.NAME else f" inside '{op.name}'")
            self.add_circuit(definition, sites, inside)
        else:
            raise UnsupportedCircuitError(
                f"{name} is not supported: it has no definition, and no matrix within the limit "
                f"of {MAX_MATRIX_WIRES} qubits. Write it as a ModeUnitary."
            )


def _is_plain(op: Any) -> bool:
    """Whether an operation holds nothing to be kept as it is, such as pulses or an evolution."""
    kept = ("global_x", "local_z", Sealed.NAME, "PauliEvolution", "initialize", "reset")
    items = getattr(getattr(op, "definition", None), "data", ())
    return op.name not in kept and all(
        item.is_standard_gate()
        or isinstance(item.operation, UnitaryGate)
        or _is_plain(item.operation)
        for item in items
    )


def _matrix_of(op: Any) -> ComplexArray | None:
    try:
        return np.asarray(Operator(op).data)
    except QiskitError:
        return None


def _is_better_whole(matrix: ComplexArray, definition: Any) -> bool:
    """Whether a gate is free though its pieces may not be, or has ``x`` gates that load nothing."""
    return keeps_atom_number(matrix) and (is_free(matrix) or "x" in definition.count_ops())
