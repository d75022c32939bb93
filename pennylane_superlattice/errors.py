"""Turn the core's refusals into PennyLane's."""

import contextlib
from collections.abc import Iterator

from pennylane.exceptions import DeviceError

from superlattice.errors import InputError, UnsupportedCircuitError
from superlattice.limits import MAX_QUDIT_QUBITS


class InvalidCircuitError(DeviceError, ValueError):
    """Bad values in a circuit, such as a matrix that is not unitary, or a size beyond a limit."""


def unsupported(reason: str) -> Exception:
    """The error for a circuit that only ``superlattice.qudit`` may be able to run."""
    error: Exception = DeviceError(
        f"{reason} The device superlattice.qudit runs general qubit circuits of up to "
        f"{MAX_QUDIT_QUBITS} wires."
    )
    return error


@contextlib.contextmanager
def as_device_errors() -> Iterator[None]:
    """Raise the core's errors as ``DeviceError``."""
    try:
        yield
    except UnsupportedCircuitError as error:
        raise unsupported(str(error)) from None
    except DeviceError:
        raise
    except InputError as error:
        raise InvalidCircuitError(str(error)) from error
