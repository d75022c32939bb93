"""Templates that say in their own way what one of our operations says."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from pennylane_superlattice.operations.wide import ModeState, ModeUnitary
from pennylane_superlattice.parameters import as_tensor


def restated(op: Operator) -> Operator:
    """An operation that does the same without CNOTs, or else ``op``."""
    if isinstance(op, qml.BasisRotation):
        return ModeUnitary(_basis_rotation_matrix(as_tensor(op.data[0])), op.wires)
    if isinstance(op, qml.MottonenStatePreparation):
        return qml.StatePrep(op.data[0], op.wires, validate_norm=False)
    if isinstance(op, qml.Superposition):
        bases, wires = np.array(op.bases), op.hyperparameters["target_wires"]
        if (bases.sum(axis=1) == 1).all():
            weights = qml.math.cast_like(qml.math.convert_like(bases, op.data[0]), op.data[0])
            return ModeState(qml.math.tensordot(op.data[0], weights, axes=1), wires)
    return op


def _basis_rotation_matrix(matrix: TensorLike) -> TensorLike:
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
