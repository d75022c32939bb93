"""Turn the core's refusals into Qiskit's."""

import contextlib
from collections.abc import Iterator

from qiskit.transpiler.exceptions import TranspilerError

from superlattice.errors import InputError, UnsupportedCircuitError
from superlattice.limits import MAX_QUDIT_QUBITS


@contextlib.contextmanager
def as_qiskit_errors() -> Iterator[None]:
    """Raise the core's errors as ``TranspilerError``, which is a ``QiskitError``."""
    try:
        yield
    except UnsupportedCircuitError as error:
        raise TranspilerError(
            f"{error} QuditBackend runs general qubit circuits of up to {MAX_QUDIT_QUBITS} qubits."
        ) from None
    except InputError as error:
        raise TranspilerError(str(error)) from error
