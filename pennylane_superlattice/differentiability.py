"""Which ways of differentiating give the right answer for which circuits."""

import copy
import operator
from typing import Any

import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import PurityMP

from pennylane_superlattice.measurements import AmplitudesMP, OccupationsMP
from pennylane_superlattice.operations import ModeState, ModeUnitary
from pennylane_superlattice.parameters import all_parameters, is_traced, parts_of, traced_parameters
from superlattice.circuits.apparatus import Apparatus

FIRST_DERIVATIVES_ONLY = (
    "Adjoint differentiation gives first derivatives only. Pass max_diff=2 to the QNode."
)
# PennyLane shifts these through their decompositions, which for the first kind lose the derivative
# and for the second change the number of atoms.
_NEVER_SHIFTABLE = (ModeUnitary, ModeState, qml.BasisRotation)
_SHIFTABLE_AS_QUBITS = (
    qml.TrotterProduct,
    qml.ApproxTimeEvolution,
    qml.StatePrep,
    qml.QubitUnitary,
    qml.DiagonalQubitUnitary,
)


def why_no_gradient(apparatus: Apparatus) -> str | None:
    """The reason why no method works, if there is one."""
    if apparatus.is_ideal:
        return None
    return (
        "Gradients are not supported with noise or crosstalk compensation: the noise follows the "
        "compiled angles, which jump as parameters change. Train on an ideal device, then evaluate."
    )


def is_shift_rule(method: Any) -> bool:
    """Whether a gradient method relies on results being trigonometric in the parameters."""
    return method is not None and method not in (qml.gradients.finite_diff, qml.gradients.spsa_grad)


def why_no_shift_rule(tape: Any, apparatus: Apparatus | None = None) -> str | None:
    """Why the parameter-shift rule would be wrong, on this lattice or else for any qubits."""
    kinds = _NEVER_SHIFTABLE + (() if apparatus is None else _SHIFTABLE_AS_QUBITS)
    culprits = [op.name for op in tape.operations if _trains_unshiftably(op, kinds)]
    culprits += [str(m) for m in tape.measurements if isinstance(m, AmplitudesMP | PurityMP)]
    if culprits:
        return (
            f"The parameter-shift rule is not supported for {culprits[0]}. Use superlattice.sim "
            "with diff_method='adjoint' and no shots, or diff_method=None if you need no gradient."
        )
    if apparatus is None:
        return None
    one_body = all(isinstance(measurement, OccupationsMP) for measurement in tape.measurements)
    if apparatus.statistics != "fermions" and not one_body:
        return (
            f"The parameter-shift rule is not supported with statistics={apparatus.statistics!r}, "
            "except for occupations(): it assumes one atom per site. Use finite differences."
        )
    return why_no_gradient(apparatus)


def _trains_unshiftably(op: Any, kinds: tuple[type, ...]) -> bool:
    # PennyLane cannot shift an evolution whose Hamiltonian has coefficients, not even its time.
    if isinstance(op, kinds) or (isinstance(op, qml.ops.Evolution) and op.base.data):
        return any(map(is_traced, all_parameters(op)))
    return any(_trains_unshiftably(part, kinds) for part in parts_of(op))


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
