"""Parameters as they come from autograd, JAX and Torch."""

import hashlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from superlattice.interface import inputs

_PLAIN = {float, int, complex, np.float64, np.ndarray}


def framework_of(value: TensorLike) -> str:
    """``"autograd"``, ``"jax"``, ``"torch"``, or ``"numpy"`` for anything plain."""
    name = "numpy" if type(value) in _PLAIN else qml.math.get_interface(value)
    return "numpy" if name == "scipy" else str(name)


def is_traced(value: TensorLike) -> bool:
    """Whether a framework is following a value: for a derivative, or for ``jit`` or ``vmap``."""
    framework = framework_of(value)
    if framework == "torch":
        return bool(value.requires_grad)
    return framework in ("autograd", "jax") and bool(qml.math.in_backprop(value))


def is_differentiated(value: TensorLike) -> bool:
    """Whether a derivative is known to be taken through a value. ``jit`` may hide one."""
    if framework_of(value) != "jax":
        return is_traced(value)
    while type(value).__name__ == "BatchTracer":
        value = value.val
    return type(value).__name__ in ("JVPTracer", "LinearizeTracer")


def to_numpy(value: TensorLike) -> NDArray[Any]:
    """The value of a parameter, without its derivative."""
    if type(value) in _PLAIN:
        return np.asarray(value)
    if framework_of(value) == "torch":
        return np.asarray(value.detach().cpu().resolve_conj().resolve_neg())
    if is_traced(value):
        value = qml.math.unwrap([value])[0]
    return np.asarray(as_tensor(value) if hasattr(value, "toarray") else value)


def as_tensor(value: TensorLike) -> TensorLike:
    """A list or a sparse matrix as an array, leaving the arrays of any framework alone."""
    if hasattr(value, "toarray"):
        return inputs.as_numbers(value, "The parameter")
    if isinstance(value, list | tuple) and qml.math.get_deep_interface(value) != "numpy":
        return qml.math.stack([as_tensor(entry) for entry in value])
    listed = isinstance(value, list | tuple | range)
    return inputs.as_numbers(value, "The parameter") if listed else value


def all_values(op: Operator) -> list[TensorLike]:
    """An operator's parameters, including those that ``qml.evolve`` hides in its Hamiltonian."""
    parts = [*getattr(op, "operands", ()), getattr(op, "base", None)]
    inner = (all_values(part) for part in parts if isinstance(part, Operator))
    return [*op.data, *(value for values in inner for value in values)]


def fingerprint(value: TensorLike) -> Hashable:
    """What tells parameters apart. PennyLane's hash prints an array, which elides its middle."""
    if is_traced(value):
        return id(value)
    array = np.ascontiguousarray(to_numpy(value))
    return array.shape, array.dtype.str, hashlib.sha1(array.data, usedforsecurity=False).digest()
