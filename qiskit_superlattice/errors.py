"""Turn the core's refusals into Qiskit's. Any other exception passes as it is."""

import contextlib
from collections.abc import Iterator

from qiskit.transpiler.exceptions import TranspilerError

from superlattice.interface import InputError, UnmatchedHopError, UnsupportedCircuitError, limits


@contextlib.contextmanager
def as_qiskit_errors() -> Iterator[None]:
    """Raise the core's errors as ``TranspilerError``, which is a ``QiskitError``."""
    try:
        yield
    except UnsupportedCircuitError as error:
        hop = isinstance(error, UnmatchedHopError)
        route = " HoppingEvolution takes the N x N hopping matrix directly." if hop else ""
        raise TranspilerError(
            f"{error}{route} QuditBackend runs general qubit circuits of up to "
            f"{limits.MAX_QUDIT_QUBITS} qubits."
        ) from None
    except InputError as error:
        raise TranspilerError(str(error)) from error
