"""Any circuit of n qubits as one atom on 2**n sites: basis state j is site j."""

from collections.abc import Sequence

import numpy as np

from superlattice.circuits.gates.modifiers import qubit_matrix
from superlattice.circuits.gates.operations import Operation, QubitGate, StateVector
from superlattice.circuits.gates.tolerance import near_state, near_unitary
from superlattice.circuits.steps import complete_unitary
from superlattice.compiling.unitaries import compile_unitary
from superlattice.errors import InputError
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


def compile_qudit(operations: Sequence[Operation], qubits: int, scheme: str) -> Program:
    """The program of operations on qubits 0 to ``qubits - 1``, the first the most significant.

    The first operation may prepare a state, which the program then does to an atom on site 0.
    """
    gates = list(operations)
    if gates and isinstance(first := gates[0], StateVector):
        column = near_state(first.vector, f"The state of {first.name}")[0][:, None]
        gates[0] = QubitGate(first.name, first.sites, complete_unitary(column, np.array([0])))
    product = qubit_matrix(gates, range(require_qudit_width(qubits)))
    return compile_unitary(near_unitary(product, "The circuit's matrix")[0], scheme=scheme)
