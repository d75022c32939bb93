"""Lower a bound circuit to the core's operations, through whatever its gates are wrapped in.

Qiskit's first qubit is the least significant bit of a matrix, and the core's is the most.
"""

import contextlib
import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ControlledGate,
    ControlModifier,
    InverseModifier,
    Operation,
    QuantumCircuit,
    Reset,
)
from qiskit.circuit.library import (
    HamiltonianGate,
    Initialize,
    PauliEvolutionGate,
    PermutationGate,
    StatePreparation,
    UnitaryGate,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, SparseObservable, SparsePauliOp

import superlattice as sl
from qiskit_superlattice.lowering import ffsim_gates
from qiskit_superlattice.lowering.recognition import condition_in, recognise
from qiskit_superlattice.operations.native import GlobalX, LocalZ
from qiskit_superlattice.operations.wide import HoppingEvolution, ModeUnitary
from superlattice.interface import (
    InputError,
    UnsupportedCircuitError,
    arrays,
    inputs,
    limits,
    modifiers,
    with_progress,
    words,
)
from superlattice.interface import operations as ops

SEALED = "mode_circuit"
"""The name of an instruction that holds part of a circuit until it is compiled."""

_OURS = (GlobalX, LocalZ, ModeUnitary, HoppingEvolution)
_MOST_REPEATS = 64  # a higher power of a small gate is taken of its matrix
_MOST_EXPANDED = 4  # projectors on 0 and 1 in one term
_PROJECTORS = {
    letter: (pauli, sign)
    for pauli, letters in {"Z": "01", "X": "+-", "Y": "rl"}.items()
    for letter, sign in zip(letters, (1, -1), strict=True)
}


def lower(
    gates: QuantumCircuit, shape: arrays.Shape, items: Sequence[CircuitInstruction] | None = None
) -> list[ops.Operation]:
    """The operations of a circuit without measurements, or of ``items`` on its qubits."""
    return _Lowering(shape).circuit(gates, tuple(range(gates.num_qubits)), items)


def require_fit(qubits: int, available: int) -> None:
    """Refuse a circuit that is wider than the backend."""
    if qubits > available:
        raise InputError(
            f"The circuit is too wide: it has {qubits} qubits and the backend has {available}. "
            f"Make a backend with at least {qubits}."
        )


def as_observable(
    operator: SparsePauliOp | SparseObservable, sites: Sequence[int], name: str
) -> words.Observable:
    """An operator as words on the given sites."""
    terms: list[tuple[words.Word, complex]] = []
    for letters, qubits, weight in operator.to_sparse_list():
        word = list(zip((sites[qubit] for qubit in qubits), letters, strict=True))
        # Written in Z, projectors can cancel each other. But many of them would be too many terms.
        projectors = sum(letter in "01" for letter in letters)
        kept = "XYZ01" if projectors > _MOST_EXPANDED else "XYZ"
        term = {words.make_word(pair for pair in word if pair[1] in kept): complex(weight)}
        expanded = [pair for pair in word if pair[1] not in kept]
        words.require_few_wires(len(expanded), "A projector in the X or Y basis", limit=12)
        for site, letter in expanded:
            pauli, sign = _PROJECTORS[letter]
            term = words.multiply(term, {(): 0.5, ((site, pauli),): sign / 2})
        terms += term.items()
    return words.require_hermitian(words.add(terms), name)


@dataclass(frozen=True)
class _Lowering:
    shape: arrays.Shape
    context: str = ""

    def circuit(
        self,
        circuit: QuantumCircuit,
        sites: tuple[int, ...],
        items: Sequence[CircuitInstruction] | None = None,
    ) -> list[ops.Operation]:
        phase = inputs.as_real(float(circuit.global_phase), "The global phase")
        lowered: list[ops.Operation] = [ops.global_phase(phase)] if phase else []
        qubits = tuple(circuit.qubits)
        site_of = dict(zip(qubits, sites, strict=True))
        items = circuit.data if items is None else items
        for item in with_progress(items, "reading gates"):
            own = item.qubits
            whole = len(own) == len(sites) and own == qubits
            lowered += self.operation(
                item.operation, sites if whole else tuple(map(site_of.__getitem__, own))
            )
        return lowered

    def operation(self, op: Operation, sites: tuple[int, ...]) -> list[ops.Operation]:
        name = f"'{op.name}'{self.context}"
        if type(op) in (GlobalX, LocalZ) and op._definition is None:
            return _pulse(op, name, sites)  # nearly all of a native circuit
        if isinstance(op, AnnotatedOperation):
            return self._annotated(op, name, sites)
        if op.name in ("barrier", "delay") and op.definition is None:
            return []
        if isinstance(op, Reset):
            return [ops.Reset(name, sites)]
        if (condition := condition_in(op)) is not None:
            return [ops.Requirement(name, (), condition)]
        op = recognise(op, self.shape)
        if (known := _known(op, name, sites)) is not None:
            return known
        small = len(sites) <= limits.MAX_MATRIX_WIRES
        if isinstance(op, UnitaryGate) or (small and hasattr(op, "__array__")):
            return [_gate(op, name, sites, _own_matrix(op, name))]
        if isinstance(op, ControlledGate) and small:
            return [_gate(op, name, sites, _operator_matrix(op, name))]
        if isinstance(op, ControlledGate) and _controls_its_base(op):
            inner = self.operation(op.base_gate, sites[op.num_ctrl_qubits :])
            return _controlled(inner, sites[: op.num_ctrl_qubits], op.ctrl_state)
        definition = (
            op.to_circuit() if isinstance(op, Clifford) else getattr(op, "definition", None)
        )
        if definition is None:
            return [_gate(op, name, sites, _operator_matrix(op, name))]
        inside = self.context or ("" if op.name == SEALED else f" inside '{op.name}'")
        return replace(self, context=inside).circuit(definition, sites)

    def _annotated(
        self, op: AnnotatedOperation, name: str, sites: tuple[int, ...]
    ) -> list[ops.Operation]:
        """Each control goes in front of the qubits that are there already."""
        start = len(sites) - op.base_op.num_qubits
        lowered = self.operation(op.base_op, sites[start:])
        for modifier in op.modifiers:
            if isinstance(modifier, InverseModifier):
                lowered = modifiers.inverse(lowered)
            elif isinstance(modifier, ControlModifier):
                start, stop = start - modifier.num_ctrl_qubits, start
                lowered = _controlled(lowered, sites[start:stop], modifier.ctrl_state)
            else:
                lowered = _power(lowered, modifier.power, name, sites[start:])
        return lowered


def _gate(
    op: Operation, name: str, sites: tuple[int, ...], matrix: arrays.ComplexArray
) -> ops.QubitGate:
    angles = [angle for angle in getattr(op, "params", ()) if isinstance(angle, float)]
    rounding = sum(inputs.rounding_of(angle, inputs.precision_of(angle)) for angle in angles)
    return ops.QubitGate(name, sites[::-1], matrix, rounding=rounding)


def _controlled(
    lowered: list[ops.Operation], controls: tuple[int, ...], state: int
) -> list[ops.Operation]:
    bits = [state >> position & 1 for position in range(len(controls))]
    return modifiers.controlled(lowered, controls, bits) if controls else lowered


def _power(
    lowered: list[ops.Operation], power: float, name: str, sites: tuple[int, ...]
) -> list[ops.Operation]:
    exponent, small = inputs.as_real(power, "The power"), len(sites) <= limits.MAX_MATRIX_WIRES
    if exponent.is_integer() and (abs(exponent) <= _MOST_REPEATS or not small):
        return (lowered if exponent > 0 else modifiers.inverse(lowered)) * abs(int(exponent))
    if not small:
        raise UnsupportedCircuitError(
            f"{name} is not supported: a fractional power needs the gate's matrix, whose limit is "
            f"{limits.MAX_MATRIX_WIRES} qubits. Write the result as a ModeUnitary."
        )
    base = Operator(modifiers.qubit_matrix(lowered, sites[::-1]))
    return [ops.QubitGate(name, sites[::-1], base.power(power).data)]


def _controls_its_base(op: ControlledGate) -> bool:
    """Whether ``base_gate`` tells the truth: binding and reversing change only the definition."""
    base = op.base_gate
    fits = base.num_qubits + op.num_ctrl_qubits == op.num_qubits and "_reverse" not in op.name
    return fits and not getattr(getattr(base, "_definition", None), "num_parameters", 0)


def _is_as_defined(op: Operation) -> bool:
    """Whether the definition, if it has been built, is still the one that the attributes give."""
    if getattr(op, "_definition", None) is None:
        return type(op) in _OURS or not isinstance(op, _OURS)  # a subclass may define its own
    fresh = copy.copy(op)
    fresh._definition = None
    if isinstance(op, _OURS):
        next(kind for kind in _OURS if isinstance(op, kind))._define(fresh)
    return bool(fresh.definition == op.definition)


def _known(op: Operation, name: str, sites: tuple[int, ...]) -> list[ops.Operation] | None:
    """The operations of a gate that is known without its qubit matrix, or None."""
    if isinstance(op, PermutationGate):
        return [ops.Permutation(name, sites, tuple(map(int, op.pattern)))]
    if isinstance(op, PauliEvolutionGate):
        return [pauli_evolution(op, op.time, name, sites)]
    if isinstance(op, HamiltonianGate) and len(sites) <= limits.MAX_MATRIX_WIRES:
        terms = words.require_hermitian(words.from_matrix(op.params[0], sites[::-1]), name)
        # What else a matrix may do at a special time shows only in its exponential.
        if all(words.looks_like_hopping(dict(word).values()) for word in terms):
            return [_evolution(terms, op.params[1], name)]
    if isinstance(op, Initialize | StatePreparation) and not op.name.endswith(("_dg", "_reverse")):
        return [_preparation(op.params, name, sites)]
    if not ((isinstance(op, _OURS) or ffsim_gates.is_readable(op)) and _is_as_defined(op)):
        return None
    if isinstance(op, ModeUnitary):
        return [ops.ModeGate(name, sites, op.unitary)]
    if isinstance(op, HoppingEvolution):
        return [
            ops.Hopping(name, sites, op.hamiltonian, inputs.as_real(float(op.params[0]), "time"))
        ]
    native = isinstance(op, GlobalX | LocalZ)
    return _pulse(op, name, sites) if native else ffsim_gates.lower(op, sites)


def _pulse(op: GlobalX | LocalZ, name: str, sites: tuple[int, ...]) -> list[ops.Operation]:
    required = [ops.Requirement(name, (), op.exact_for)] if op.exact_for else []
    if isinstance(op, LocalZ):
        angles = np.asarray(op.angles, float).reshape(op.given_shape)
        return [*required, ops.Light(name, sites, angles)]
    pulse = sl.GlobalX(float(op.params[0]), op.parity, op.axis)
    return [*required, ops.Tunnelling(name, sites, pulse, op.shape)]


def pauli_evolution(
    op: PauliEvolutionGate, time: float, name: str, sites: Sequence[int]
) -> ops.Evolution:
    """The evolution under a gate's operator for some time."""
    parts = op.operator if isinstance(op.operator, list) else [op.operator]
    terms = words.add(term for part in parts for term in as_observable(part, sites, name).items())
    return _evolution(terms, time, name)


def _evolution(terms: words.Observable, time: float, name: str) -> ops.Evolution:
    duration, weights = inputs.as_real(float(time), "time"), [own.real for own in terms.values()]
    angles = tuple(map(ops.Term, terms, [duration * weight for weight in weights]))
    precision = max(map(inputs.precision_of, [duration, *weights]))
    return ops.Evolution(name, tuple(words.sites_of(terms)), angles, precision=precision)


def _preparation(params: list[complex | str], name: str, sites: tuple[int, ...]) -> ops.Operation:
    if isinstance(params[0], str):
        if not set(params) <= {"0", "1"}:
            raise UnsupportedCircuitError(
                f"{name} is not supported: the state {''.join(map(str, params))!r} has no fixed "
                "number of atoms. Use only the labels 0 and 1."
            )
        return ops.BasisState(name, sites, np.array(params[::-1]) == "1")
    if len(params) > 1:
        return ops.StateVector(name, sites[::-1], np.array(params, dtype=complex))
    index = int(params[0].real)
    if index >> len(sites):
        raise InputError(f"{name} of the state {index} needs more than {len(sites)} qubits.")
    return ops.BasisState(name, sites, np.array([index >> bit & 1 for bit in range(len(sites))]))


def _own_matrix(op: Operation, name: str) -> arrays.ComplexArray:
    """A gate's stored matrix. That of a user's class counts only if its definition agrees."""
    matrix = np.asarray(op.to_matrix() if hasattr(op, "to_matrix") else op)
    built_in = getattr(op, "base_class", type(op)).__module__.startswith("qiskit.")
    if built_in or getattr(op, "definition", None) is None:
        return matrix
    if not Operator(op.definition).equiv(Operator(matrix), atol=1e-6):
        raise InputError(
            f"{name} has a matrix and a definition that disagree, so what it does is unclear. "
            "Correct one of them, or append its definition instead."
        )
    return matrix


def _operator_matrix(op: Operation, name: str) -> arrays.ComplexArray:
    if op.num_qubits <= limits.MAX_MATRIX_WIRES:
        with contextlib.suppress(QiskitError, TypeError):
            return np.asarray(Operator(op).data)
    raise UnsupportedCircuitError(
        f"{name} is not supported: it has no definition, and no matrix within the limit of "
        f"{limits.MAX_MATRIX_WIRES} qubits. Write it as a ModeUnitary."
    )
