"""Rewrite a tape into operations that `translation` knows, without looking at any value.

This runs while autograd, JAX or Torch traces the circuit. Small gates stay whole, to be judged by
their matrix, because PennyLane would decompose them into CNOTs, which change the atom number.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.ops import Adjoint, Conditional, MidMeasure, Pow, Prod
from pennylane.ops.functions import bind_new_parameters

from pennylane_superlattice.errors import unsupported
from pennylane_superlattice.evolution import as_rotations, from_generator
from pennylane_superlattice.operations import ModeState, ModeUnitary, WideOperation
from pennylane_superlattice.parameters import as_tensor, is_traced, parts_of
from superlattice.circuits.builder import changes_atom_number
from superlattice.circuits.qubit_matrices import keeps_atom_number
from superlattice.limits import MAX_MATRIX_WIRES

GIVEN_AS_MATRIX = (qml.QubitUnitary, qml.DiagonalQubitUnitary)
_PREPARATIONS = (qml.BasisState, qml.StatePrep, ModeState)
_KNOWN = (
    *_PREPARATIONS,
    *GIVEN_AS_MATRIX,
    WideOperation,
    qml.Permute,
    qml.GlobalPhase,
    qml.FermionicDoubleExcitation,
)
_IGNORED = (qml.Identity, qml.Barrier, qml.WireCut, qml.Snapshot)


class _RotatedBasis(ModeUnitary):
    """The matrix by which a ``BasisRotation`` acts, under that name for errors."""

    name = "BasisRotation"


@qml.transform
def rewrite_operations(tape: Any) -> tuple[list[Any], Any]:
    """Replace each operation by ones that can be translated."""
    with qml.QueuingManager.stop_recording():
        operations = [piece for op in tape.operations for piece in _rewrite(op)]
    unchanged = list(map(id, operations)) == list(map(id, tape.operations))
    return [tape if unchanged else tape.copy(operations=operations)], lambda results: results[0]


def _rewrite(op: Any) -> Iterator[Any]:
    _require_unitary(op)
    small = len(op.wires) <= MAX_MATRIX_WIRES
    if isinstance(op, _IGNORED):
        return
    if isinstance(op, _KNOWN):
        yield op
    elif isinstance(op, qml.BasisRotation):
        yield _RotatedBasis(_basis_rotation_matrix(as_tensor(op.data[0])), op.wires)
    elif (rotations := as_rotations(op)) is not None:
        yield rotations
    elif isinstance(op, Adjoint) and not _is_plain(op.base):
        yield from map(_inverse, reversed(list(_rewrite(op.base))))
    elif isinstance(op, Pow) and not _is_plain(op.base) and float(op.z).is_integer():
        base = op.base if op.z >= 0 else Adjoint(op.base)
        yield from list(_rewrite(base)) * abs(int(op.z))
    elif isinstance(op, Prod) and all(isinstance(part, qml.X) for part in op.operands):
        yield from op.operands
    elif small and op.has_matrix and not _hides_trainable_coefficients(op):
        yield op
    elif isinstance(op, qml.MultiRZ | qml.PauliRot) or not op.has_decomposition:
        yield from_generator(op) or _refuse(op)
    else:
        pieces = [piece for part in op.decomposition() for piece in _rewrite(part)]
        prepares = any(isinstance(piece, _PREPARATIONS) for piece in pieces)
        # Pieces that change the atom number may still add up to a gate that does not.
        if small and not op.has_matrix and not prepares and any(map(_creates_atoms, pieces)):
            yield op
        else:
            yield from _regrouped(pieces, op.name)


def _regrouped(pieces: list[Any], template: str) -> Iterator[Any]:
    """Join each piece that creates atoms with those that follow it on the same wires."""
    remaining = deque(pieces)
    while remaining:
        group = [remaining.popleft()]
        if not _creates_atoms(group[0]):
            yield group[0]
            continue
        wires = group[0].wires
        while remaining and remaining[0].has_matrix and wires.contains_wires(remaining[0].wires):
            group.append(remaining.popleft())
        product = qml.prod(*reversed(group))
        if not product.data and _creates_atoms(product):
            raise unsupported(str(changes_atom_number(f"{template}, through its {group[0].name},")))
        yield product


def _require_unitary(op: Any) -> None:
    if isinstance(op, MidMeasure | Conditional):
        what = "A reset" if getattr(op, "reset", False) else "A mid-circuit measurement"
        raise unsupported(
            f"{what} ({op.name}) is not supported: atoms are imaged once, at the end."
        )
    if isinstance(op, qml.operation.Channel):
        raise DeviceError(
            f"The channel {op.name} is not supported: errors act on the native pulses. Pass "
            "noise=superlattice.NoiseModel(...) to the device."
        )


def _refuse(op: Any) -> Any:
    raise unsupported(
        f"{op.name} on {len(op.wires)} wires is not supported: it has no decomposition, and no "
        f"matrix within the limit of {MAX_MATRIX_WIRES} wires. Write it as a ModeUnitary."
    )


def _is_plain(op: Any) -> bool:
    """Whether an operation is a small gate that is judged by its matrix alone."""
    special = isinstance(op, (*_KNOWN, qml.ops.Exp)) and not isinstance(op, qml.GlobalPhase)
    if isinstance(op, Adjoint | Pow):
        return _is_plain(op.base)
    return not special and len(op.wires) <= MAX_MATRIX_WIRES and bool(op.has_matrix)


def _hides_trainable_coefficients(op: Any) -> bool:
    """Whether an evolution inside has coefficients that are not among the parameters."""
    if isinstance(op, qml.ops.Evolution):
        return any(map(is_traced, op.base.data))
    return any(map(_hides_trainable_coefficients, parts_of(op)))


def _inverse(op: Any) -> Any:
    if isinstance(op, _PREPARATIONS):
        raise unsupported(f"The adjoint of {op.name} is not supported: it removes atoms.")
    if isinstance(op, qml.Permute):
        destination = dict(zip(op.hyperparameters["permutation"], op.wires, strict=True))
        return qml.Permute([destination[wire] for wire in op.wires], op.wires)
    if isinstance(op, qml.FermionicDoubleExcitation):
        return bind_new_parameters(op, [-op.data[0]])
    return op.adjoint() if isinstance(op, _KNOWN) else Adjoint(op)


def _creates_atoms(op: Any) -> bool:
    """Whether a piece, other than a loading X, changes the atom number at generic angles."""
    if isinstance(op, qml.X) or (isinstance(op, _KNOWN) and not op.has_matrix):
        return False
    if any(op.ndim_params):
        return not any(map(is_traced, op.data)) and not keeps_atom_number(
            np.asarray(qml.matrix(op))
        )
    generic = bind_new_parameters(op, [0.37] * len(op.data)) if op.data else op
    return not keeps_atom_number(np.asarray(qml.matrix(generic)))


def _basis_rotation_matrix(matrix: Any) -> Any:
    """What ``BasisRotation(matrix)`` does on ``default.qubit``; docs/pennylane.md has the table."""
    transposed = qml.math.T(matrix)
    if "complex" in qml.math.get_dtype_name(matrix):
        return transposed
    size = qml.math.shape(matrix)[0]
    first, alternating = np.arange(size) == 0, (-1) ** np.arange(size)
    signs = [alternating * (1 - 2 * first), alternating]
    reflected, rotated = (
        qml.math.convert_like(np.outer(s, s).astype("int8"), matrix) for s in signs
    )
    determinant = qml.math.linalg.det(qml.math.detach(matrix) * 1.0)
    return transposed * qml.math.where(determinant < 0, reflected, rotated)
