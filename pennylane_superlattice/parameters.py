"""Parameters as they come from autograd, JAX and Torch."""

from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError

from superlattice.inputs import as_numbers


def is_traced(value: Any) -> bool:
    """Whether a derivative may be being taken through a value right now."""
    interface = qml.math.get_interface(value)
    if interface == "torch":
        return bool(value.requires_grad)
    return interface in ("autograd", "jax") and bool(qml.math.in_backprop(value))


def parts_of(operator: Any) -> list[Any]:
    """The operators inside a product, a sum, an adjoint, a power or an evolution."""
    parts = [*getattr(operator, "operands", ()), getattr(operator, "base", None)]
    return [part for part in parts if part is not None]


def all_parameters(operator: Any) -> list[Any]:
    """An operator's parameters, including those that ``qml.evolve`` hides in its Hamiltonian."""
    return [
        *operator.data,
        *(value for part in parts_of(operator) for value in all_parameters(part)),
    ]


def traced_parameters(tape: Any) -> list[Any]:
    """The parameters of a tape through which a derivative may be being taken."""
    operators = [*tape.operations, *(m.obs for m in tape.measurements if m.obs is not None)]
    return [value for op in operators for value in all_parameters(op) if is_traced(value)]


def as_tensor(value: Any) -> Any:
    """A list or a sparse matrix as an array, leaving the arrays of any framework alone."""
    if hasattr(value, "toarray"):
        return value.toarray()
    if isinstance(value, list | tuple) and qml.math.get_deep_interface(value) != "numpy":
        return qml.math.stack([as_tensor(entry) for entry in value])
    return as_numbers(value, "The parameter") if isinstance(value, list | tuple | range) else value


def to_numpy(value: Any) -> NDArray[Any]:
    """The value of a parameter, without its derivative."""
    if type(value) is np.ndarray:
        return value
    return np.asarray(qml.math.unwrap([value])[0] if is_traced(value) else qml.math.toarray(value))


def constant_value(operator: Any) -> NDArray[Any]:
    """An operator's one parameter, for a decomposition that has no derivative."""
    if is_traced(operator.data[0]):
        raise DeviceError(
            f"{operator.name} cannot be differentiated through its decomposition, whose angles are "
            "found numerically. Use superlattice.sim with diff_method='adjoint' and no shots."
        )
    return to_numpy(operator.data[0])
