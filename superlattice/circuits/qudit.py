"""Any circuit of n qubits as one atom on 2**n sites: basis state j is site j."""

import numpy as np

from superlattice.arrays import ComplexArray
from superlattice.compiling.unitaries import compile_unitary, nearest_unitary
from superlattice.errors import InputError
from superlattice.inputs import as_square, deviation_from_isometry
from superlattice.limits import MAX_QUDIT_QUBITS
from superlattice.native.program import Program


def require_qudit_width(qubits: int) -> int:
    """Refuse a circuit whose matrix is beyond the core's limit."""
    if qubits > MAX_QUDIT_QUBITS:
        raise InputError(
            f"{qubits} qubits need 2**{qubits} sites, and the limit is {MAX_QUDIT_QUBITS} qubits. "
            "A circuit that conserves the number of ones needs only one site per qubit: run it on "
            "superlattice.sim or SuperlatticeBackend."
        )
    return qubits


def compile_qudit(product: ComplexArray, scheme: str) -> Program:
    """Compile a product of gates, in which single-precision ones may have left their rounding."""
    matrix = np.asarray(as_square(product, "The circuit's matrix"), dtype=complex)
    try:
        return compile_unitary(matrix, scheme=scheme)
    except InputError:
        if deviation_from_isometry(matrix) > 1e-5:
            raise
    return compile_unitary(nearest_unitary(matrix), scheme=scheme)
