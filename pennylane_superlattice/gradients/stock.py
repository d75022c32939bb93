"""PennyLane's own gradient transforms, held to the allow-list.

A device never learns that the tapes it runs were shifted. So where one of these transforms is
applied to a QNode on our devices, a check goes in front of it. Other QNodes are left alone.
"""

import contextlib
import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import pennylane as qml
from pennylane.exceptions import DeviceError, OperatorPropertyUndefined
from pennylane.operation import Operator
from pennylane.tape import QuantumScript, QuantumScriptBatch
from pennylane.transforms.core import Transform
from pennylane.typing import PostprocessingFn, TensorLike

from pennylane_superlattice.errors import as_device_errors
from pennylane_superlattice.gradients.allowed import (
    STOCK_DIFFERENCES,
    STOCK_SHIFT,
    require_allowed,
    require_resolved,
)
from pennylane_superlattice.lowering.rules import Lowering
from pennylane_superlattice.lowering.tapes import LoweredTape
from pennylane_superlattice.parameters import framework_of, is_differentiated
from superlattice.interface import Apparatus

_DEFAULT_STEPS = {qml.gradients.finite_diff: 1e-7, qml.gradients.spsa_grad: 1e-5}
_BY_HAND = (
    *_DEFAULT_STEPS,
    qml.gradients.param_shift,
    qml.gradients.param_shift_hessian,
    qml.gradients.hadamard_grad,
    qml.metric_tensor,
)


@runtime_checkable
class _Device(Protocol):
    def lowering(self, *, shifting: bool) -> Lowering: ...

    def lower(self, tape: QuantumScript, lowering: Lowering) -> LoweredTape: ...

    def apparatus_for(self, tape: LoweredTape) -> Apparatus | None: ...


def with_check(transform: Transform, device: _Device) -> Transform:
    """A transform that is given as ``diff_method``, refusing where it would be wrong."""

    def expand(tape: QuantumScript, **options: Any) -> tuple[QuantumScriptBatch, PostprocessingFn]:
        _check(tape, device, transform, options, is_differentiated)
        return (transform.expand_transform or _unchanged)(tape, **options)

    def differentiate(tape: QuantumScript, **options: Any) -> Any:
        trained = {id(value) for value in tape.get_parameters()}  # what jit hid until now
        _check(tape, device, transform, options, lambda value: id(value) in trained)
        return transform.tape_transform(tape, **options)

    return qml.transform(differentiate, expand_transform=expand)


def _unchanged(tape: QuantumScript, **_: Any) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    return [tape], lambda results: results[0]


def _check(
    tape: QuantumScript,
    device: _Device,
    transform: Transform,
    options: Mapping[str, Any],
    moves: Callable[[TensorLike], bool],
) -> None:
    with as_device_errors(), qml.QueuingManager.stop_recording():
        lowered = device.lower(tape, replace(device.lowering(shifting=True), moves=moves))
        # PennyLane leaves the coefficients of observables to the framework.
        gates = range(sum(len(leaf.values) for leaf in lowered.leaves))
        moving = [index for index in gates if moves(lowered.values[index])]
        if not moving:
            return
        apparatus = device.apparatus_for(lowered)
        if transform is qml.metric_tensor:
            _require_phases_only(tape, apparatus, moves)
        method = STOCK_DIFFERENCES if transform in _DEFAULT_STEPS else STOCK_SHIFT
        measurements = () if transform is qml.metric_tensor else lowered.measurements
        require_allowed(method, lowered, moving, measurements, apparatus)
    if transform in _DEFAULT_STEPS:
        single = any(qml.math.get_dtype_name(lowered.values[i]) == "float32" for i in moving)
        require_resolved(
            replace(method, options={"h": _DEFAULT_STEPS[transform], **options}),
            shots=bool(tape.shots),
            single_precision=single,
            order=options.get("n", 1),
        )


def _require_phases_only(
    tape: QuantumScript, apparatus: Apparatus | None, moves: Callable[[TensorLike], bool]
) -> None:
    trained = [op for op in tape.operations if any(map(moves, op.data))]
    if apparatus is not None and any(len(op.wires) > 1 for op in trained):
        raise DeviceError(
            "qml.metric_tensor is not supported here: it cuts hops into gates that create atoms. "
            "Use qml.adjoint_metric_tensor(circuit), and give it to QNGOptimizer.step as "
            "metric_tensor_fn."
        )


def _require_stock_rules(tape: QuantumScript) -> None:
    """PennyLane has no rule for many nested wrappers."""

    def has_rule(op: Operator) -> bool:
        with contextlib.suppress(OperatorPropertyUndefined, NotImplementedError, TypeError):
            decomposes = op.has_decomposition  # PennyLane asks this of every gate, and it can fail
            if not any(map(_is_trainable, op.data)):
                return True
            if not hasattr(op, "grad_method") or _holds_power_of_evolution(op):
                return False
            if op.grad_method is None:
                return decomposes and all(map(has_rule, op.decomposition()))
            return (
                op.grad_method == "F" or any(op.grad_recipe or ()) or bool(op.parameter_frequencies)
            )
        return False

    with qml.QueuingManager.stop_recording():
        lacking = [op.name for op in tape.operations if not has_rule(op)]
    if lacking:
        raise DeviceError(
            f"PennyLane's own shift rule is not supported for {lacking[0]}. Differentiate the "
            "QNode with qml.grad, jax.grad or Torch, and diff_method='parameter-shift'."
        )


def _holds_power_of_evolution(op: Operator, within_power: bool = False) -> bool:
    """``Evolution.pow`` returns an operator where PennyLane's decompositions expect a list."""
    if isinstance(op, qml.ops.Evolution):
        return within_power
    wrapped = isinstance(op, qml.ops.SymbolicOp)
    return wrapped and _holds_power_of_evolution(
        op.base, within_power or isinstance(op, qml.ops.Pow)
    )


def _is_trainable(value: TensorLike) -> bool:
    """JAX marks what a transform trains only later, so any of its real arrays may be."""
    if framework_of(value) == "jax":
        return "int" not in qml.math.get_dtype_name(value)
    return bool(qml.math.requires_grad(value))


def _apply_to_qnode(transform: Transform, qnode: qml.QNode, *args: Any, **options: Any) -> Any:
    if isinstance(qnode.device, _Device):

        @qml.transform
        def check_gradient_method(tape: QuantumScript) -> Any:
            _check(tape, qnode.device, transform, options, _is_trainable)
            if transform is qml.gradients.param_shift:
                _require_stock_rules(tape)
            return _unchanged(tape)

        return transform.generic_apply_transform(check_gradient_method(qnode), *args, **options)
    return transform.generic_apply_transform(qnode, *args, **options)


for _transform in _BY_HAND:
    _transform.register(qml.QNode)(functools.partial(_apply_to_qnode, _transform))
