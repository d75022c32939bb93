"""Which ways of differentiating give the right answer for which circuits."""

import copy
import operator
from typing import Any

import pennylane as qml
from pennylane.exceptions import DeviceError

from pennylane_superlattice.measurements import OccupationsMP
from pennylane_superlattice.operations import ModeState, ModeUnitary
from pennylane_superlattice.parameters import all_parameters, is_traced, traced_parameters
from superlattice.circuits.apparatus import Apparatus

FIRST_DERIVATIVES_ONLY = (
    "Adjoint differentiation gives first derivatives only. Pass max_diff=2 to the QNode."
)
_NOT_SHIFTABLE = (ModeUnitary, ModeState, qml.TrotterProduct, qml.ApproxTimeEvolution)


def why_no_gradient(apparatus: Apparatus) -> str | None:
    """The reason why no method works, if there is one."""
    if apparatus.is_ideal:
        return None
    return (
        "Gradients are not supported with noise or crosstalk compensation: the noise follows the "
        "compiled angles, which jump as parameters change. Train on an ideal device, then evaluate."
    )


def why_no_shift_rule(tape: Any, apparatus: Apparatus) -> str | None:
    """The reason why the parameter-shift rule would be wrong, if there is one."""
    one_body = all(isinstance(measurement, OccupationsMP) for measurement in tape.measurements)
    if apparatus.statistics != "fermions" and not one_body:
        return (
            f"The parameter-shift rule is not supported with statistics={apparatus.statistics!r}, "
            "except for occupations(): it assumes one atom per site. Use finite differences."
        )
    for op in tape.operations:
        # PennyLane cannot shift the time of an evolution whose Hamiltonian has coefficients.
        weighted = isinstance(op, qml.ops.Evolution) and op.base.data
        shiftable = set() if weighted or isinstance(op, _NOT_SHIFTABLE) else set(map(id, op.data))
        if any(is_traced(value) and id(value) not in shiftable for value in all_parameters(op)):
            return (
                f"The parameter-shift rule is not supported for these parameters of {op.name}. "
                "Use diff_method='adjoint', without shots."
            )
    return why_no_gradient(apparatus)


@qml.transform
def freeze_constants(tape: Any) -> Any:
    """Unwrap ``pennylane.numpy`` arrays that are marked trainable but not being differentiated."""

    def frozen(op: Any) -> Any:
        values = [v.unwrap() if isinstance(v, qml.numpy.tensor) else v for v in op.data]
        unchanged = all(map(operator.is_, values, op.data))
        return op if unchanged else qml.ops.functions.bind_new_parameters(op, values)

    if traced_parameters(tape):
        with qml.QueuingManager.stop_recording():
            operations = [frozen(op) for op in tape.operations]
            measurements = [copy.copy(measurement) for measurement in tape.measurements]
            for measurement in measurements:
                if measurement.obs is not None:
                    measurement.obs = frozen(measurement.obs)
        tape = tape.copy(operations=operations, measurements=measurements)
    return [tape], lambda results: results[0]


@qml.transform
def prepare_for_adjoint(tape: Any) -> Any:
    """Refuse a hidden second derivative, and leave trainable coefficients to the framework."""
    traced = traced_parameters(tape)
    # Autograd would take the device's gradient for a constant, and return zeros.
    if any(
        is_traced(getattr(v, "_value", 0))
        for v in traced
        if qml.math.get_interface(v) == "autograd"
    ):
        raise DeviceError(FIRST_DERIVATIVES_ONLY)
    observed = [
        m for m in tape.measurements if m.obs is not None and any(map(is_traced, m.obs.data))
    ]
    if observed and all(isinstance(m, qml.measurements.ExpectationMP) for m in observed):
        return qml.transforms.split_to_single_terms(tape)
    return [tape], lambda results: results[0]
