"""Parameters as they come from autograd, JAX and Torch."""

import hashlib
import sys
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar, cast

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from superlattice.interface import arrays, inputs

_Function = TypeVar("_Function", bound=Callable[..., object])

_PLAIN = {float, int, complex, np.float64, np.ndarray}
_STEPS = (2.0**-10, 2.0**-14, 2.0**-18)  # the smaller ones are for high frequencies
_SMOOTH = 1e-5  # two differences that agree this well extrapolate to its square


def framework_of(value: TensorLike) -> str:
    """``"autograd"``, ``"jax"``, ``"torch"``, or ``"numpy"`` for anything plain."""
    name = "numpy" if type(value) in _PLAIN else qml.math.get_interface(value)
    return "numpy" if name == "scipy" else str(name)


def is_traced(value: TensorLike) -> bool:
    """Whether a framework is following a value: for a derivative, a batch or a trace."""
    framework = framework_of(value)
    if framework == "torch":
        torch = sys.modules["torch"]
        return bool(
            value.requires_grad
            or torch.jit.is_tracing()
            or torch._C._functorch.is_functorch_wrapped_tensor(value)
            or torch.autograd.forward_ad.unpack_dual(value).tangent is not None
        )
    return framework in ("autograd", "jax") and bool(qml.math.in_backprop(value))


def is_differentiated(value: TensorLike) -> bool:
    """Whether a derivative is known to be taken through a value. ``jit`` may hide one."""
    if framework_of(value) != "jax":
        return is_traced(value)
    while type(value).__name__ == "BatchTracer":
        value = value.val
    return type(value).__name__ in ("JVPTracer", "LinearizeTracer")


def to_numpy(value: TensorLike) -> arrays.NumberArray:
    """The value of a parameter, without its derivative."""
    if type(value) in _PLAIN:
        return np.asarray(value)
    if framework_of(value) == "torch":
        return _from_torch(value)
    if is_traced(value):
        value = qml.math.unwrap([value])[0]
    array = np.asarray(as_tensor(value) if hasattr(value, "toarray") else value)
    return array.astype(np.float16) if array.dtype.name == "bfloat16" else array


def _from_torch(tensor: TensorLike) -> arrays.NumberArray:
    torch = sys.modules["torch"]
    with torch._C._DisableFuncTorch():  # or torch.func would wrap even the copy of a constant
        plain = torch.func.debug_unwrap(tensor).detach().cpu().resolve_conj().resolve_neg()
        return np.asarray(plain.half() if plain.dtype == torch.bfloat16 else plain)


def slope_of(
    function: Callable[[float], Sequence[arrays.NumberArray]], name: str
) -> list[arrays.NumberArray]:
    """The derivative at 0 of some arrays: extrapolated central differences, good to about 1e-11."""

    def difference(step: float) -> list[arrays.NumberArray]:
        pairs = zip(function(step), function(-step), strict=True)
        return [(up - down) / (2 * step) for up, down in pairs]

    for step in _STEPS:
        pairs = list(zip(difference(step), difference(2 * step), strict=True))
        size = max(1, *(np.abs(fine).max() for fine, _ in pairs))
        if all(np.abs(fine - coarse).max() <= _SMOOTH * size for fine, coarse in pairs):
            return [np.asarray((4 * fine - coarse) / 3) for fine, coarse in pairs]
    raise DeviceError(f"{name} cannot be differentiated at these values: it is not smooth there.")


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


def uncompiled(function: _Function) -> _Function:
    """Keep ``torch.compile`` out of a function, whose NumPy calls it would turn into its own."""
    if "torch._dynamo" not in sys.modules:
        return function
    return cast(_Function, sys.modules["torch"].compiler.disable(function))
