"""Turn the core's refusals into PennyLane's. Any other exception passes as it is."""

import contextlib
from collections.abc import Iterator

from pennylane.exceptions import DeviceError

from superlattice.interface import InputError, UnsupportedCircuitError, limits


class InvalidCircuitError(DeviceError, ValueError):
    """Bad values in a circuit, such as a matrix that is not unitary, or a size beyond a limit."""


@contextlib.contextmanager
def as_device_errors(context: str = "") -> Iterator[None]:
    """Raise the core's errors as ``DeviceError``, after some ``context``."""
    try:
        yield
    except UnsupportedCircuitError as error:
        raise DeviceError(
            f"{context}{error} The device superlattice.qudit runs general qubit circuits of up to "
            f"{limits.MAX_QUDIT_QUBITS} wires."
        ) from None
    except InputError as error:
        raise InvalidCircuitError(f"{context}{error}") from error
