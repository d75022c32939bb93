"""Our own refusals. Any other exception is a fault of ours, and the plugins let it through."""


class InputError(ValueError):
    """A bad value, or a size beyond a limit. The message names the cause and the way out."""


class UnsupportedCircuitError(InputError):
    """A valid qubit circuit that non-interacting atoms cannot carry out."""


class UnmatchedHopError(UnsupportedCircuitError):
    """Pauli rotations that create atoms, where a hop may have been meant."""
