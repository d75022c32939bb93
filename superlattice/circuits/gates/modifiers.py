"""The inverse of operations, their controlled form, and their qubit matrix."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import scipy

from superlattice import targets
from superlattice.acceleration.threads import waited_for
from superlattice.arrays import ComplexArray, NumberArray
from superlattice.circuits.gates import operations as ops
from superlattice.circuits.gates.qubit_matrices import (
    apply_gate,
    keeps_atom_number,
    second_quantise,
)
from superlattice.circuits.gates.tolerance import near_unitary
from superlattice.errors import UnsupportedCircuitError
from superlattice.limits import MAX_MATRIX_WIRES
from superlattice.progress import with_progress
from superlattice.simulating.observables.words import add, make_word, to_matrix


def inverse(operations: Sequence[ops.Operation]) -> list[ops.Operation]:
    """The operations that undo these."""
    return [_inverse(op) for op in reversed(operations)]


def _inverse(op: ops.Operation) -> ops.Operation:
    match op:
        case ops.QubitGate():
            slopes = {number: _dagger(slope) for number, slope in op.slopes.items()}
            pullback = _after(_dagger, op.pullback)
            return replace(op, matrix=_dagger(op.matrix), slopes=slopes, pullback=pullback)
        case ops.ModeGate():
            return replace(op, matrix=_dagger(op.matrix), pullback=_after(_dagger, op.pullback))
        case ops.Hopping():
            return replace(op, time=-op.time)
        case ops.Permutation():
            return replace(op, sources=tuple(np.argsort(op.sources).tolist()))
        case ops.Evolution():
            terms = [
                ops.Term(word, -angle, tuple((number, -slope) for number, slope in slopes))
                for word, angle, slopes in reversed(op.terms)
            ]
            return replace(op, terms=tuple(terms))
        case ops.Light():
            return replace(op, angles=-op.angles, pullback=_after(np.negative, op.pullback))
        case ops.Tunnelling():
            pulse = replace(op.pulse, angle=-op.pulse.angle)
            return replace(op, pulse=pulse, pullback=_after(np.negative, op.pullback))
        case ops.NativeProgram():
            return replace(op, program=op.program.inverse())
        case ops.Interaction() | ops.Requirement():
            return op
    raise UnsupportedCircuitError(f"The adjoint of {op.name} is not supported: it removes atoms.")


def controlled(
    operations: Iterable[ops.Operation],
    controls: Sequence[int],
    bits: Sequence[int],
    *,
    as_qubits: bool = False,
) -> list[ops.Operation]:
    """The operations that act only where each of ``controls`` holds its bit.

    A wide result is right for one atom and refused for several, unless it is wanted ``as_qubits``:
    by matrices, whatever their size.
    """
    if not as_qubits:
        return [piece for op in operations for piece in _controlled(op, tuple(controls), bits)]
    gates = (ops.QubitGate(op.name, op.sites, _matrix(op)) for op in operations)
    return [_controlled_gate(gate, gate.name, (*controls, *gate.sites), bits) for gate in gates]


def _controlled(
    op: ops.Operation, controls: tuple[int, ...], bits: Sequence[int]
) -> list[ops.Operation]:
    sites, name = controls + op.sites, f"controlled {op.name}"
    if isinstance(op, ops.Evolution):
        projectors = tuple(zip(controls, map(str, bits), strict=True))
        terms = tuple(term._replace(word=make_word(term.word + projectors)) for term in op.terms)
        return [replace(op, name=name, sites=sites, terms=terms)]
    if isinstance(op, ops.QubitGate):
        if len(sites) <= MAX_MATRIX_WIRES:
            return [_controlled_gate(op, name, sites, bits)]
        if sum(bits) > 1 and keeps_atom_number(op.matrix):
            return [ops.Interaction(name, sites)]
    elif isinstance(op, ops.ModeGate | ops.Hopping | ops.Permutation | ops.Light | ops.Interaction):
        # These leave empty sites alone, and a lone atom cannot be on a control and on them too.
        return [ops.Interaction(name, sites), *([] if any(bits) else [op])]
    raise UnsupportedCircuitError(
        f"{op.name} is not supported under {len(controls)} controls. A control needs a gate of up "
        f"to {MAX_MATRIX_WIRES} wires with it, an evolution, a permutation or a ModeUnitary."
    )


def _controlled_gate(
    gate: ops.QubitGate, name: str, sites: tuple[int, ...], bits: Sequence[int]
) -> ops.QubitGate:
    start = int("".join(map(str, bits)), 2) * len(gate.matrix)
    block = slice(start, start + len(gate.matrix))

    def embedded(matrix: NumberArray, elsewhere: float) -> ComplexArray:
        whole = np.diag(np.full(2 ** len(sites), elsewhere, dtype=complex))
        whole[block, block] = matrix
        return whole

    return ops.QubitGate(
        name,
        sites,
        embedded(gate.matrix, 1),
        {number: embedded(slope, 0) for number, slope in gate.slopes.items()},
        _after(lambda gradients: gradients[:, block, block], gate.pullback),
        gate.stays_diagonal,
        gate.rounding,
    )


def qubit_matrix(operations: Sequence[ops.Operation], sites: Sequence[int]) -> ComplexArray:
    """The 2**n x 2**n matrix of some operations. The caller limits the number of ``sites``."""
    product = np.eye(2 ** len(sites), dtype=complex)
    for op in with_progress(operations, "multiplying gates"):
        step = functools.partial(apply_gate, _matrix(op), list(map(sites.index, op.sites)), product)
        product = waited_for(step, "multiplying gates", product.size * 2 ** len(op.sites))
    return product


def _matrix(op: ops.Operation) -> NumberArray:
    match op:
        case ops.QubitGate():
            return op.matrix
        case ops.ModeGate():
            return second_quantise(near_unitary(op.matrix, f"The matrix of {op.name}")[0])
        case ops.Hopping():
            return second_quantise(targets.evolution(op.hamiltonian, op.time))
        case ops.Light():
            return second_quantise(np.diag(np.exp(1j * op.angles.ravel())))
        case ops.Permutation():
            return second_quantise(np.eye(len(op.sites), dtype=complex)[list(op.sources)], 1)
        case ops.Evolution():
            product = np.eye(2 ** len(op.sites), dtype=complex)
            for terms in [(term,) for term in op.terms] if op.in_turn else [op.terms]:
                exponent = to_matrix(add(term[:2] for term in terms), op.sites, limit=len(op.sites))
                product = scipy.linalg.expm(-1j * exponent) @ product
            return product
    raise UnsupportedCircuitError(
        f"{op.name} is not supported here: a fractional power needs a gate that has a matrix. "
        "Use a whole power, or scale its angle."
    )


def _dagger(matrices: NumberArray) -> NumberArray:
    return matrices.conj().swapaxes(-1, -2)


def _after(
    first: Callable[[NumberArray], NumberArray], pullback: ops.Pullback | None
) -> ops.Pullback | None:
    return pullback and (lambda gradients: pullback(first(gradients)))
