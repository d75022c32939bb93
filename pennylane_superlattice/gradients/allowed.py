"""The allow-list: where each gradient method is known to be right. All others are refused."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pennylane as qml
from pennylane import measurements as mp
from pennylane.exceptions import DeviceError

from pennylane_superlattice.gradients.shift_rules import is_harmonic, shift_rule
from pennylane_superlattice.lowering.leaves import Kind, Parameter
from pennylane_superlattice.lowering.tapes import LoweredTape
from pennylane_superlattice.measuring.processes import AmplitudesMP, OccupationsMP
from superlattice.interface import Apparatus

_LINEAR = (mp.ExpectationMP, mp.ProbabilityMP, OccupationsMP, mp.ShadowExpvalMP)
_OF_STATE = (mp.DensityMatrixMP, mp.StateMP, AmplitudesMP)
_ENTROPIES = (mp.PurityMP, mp.VnEntropyMP, mp.MutualInfoMP)


@dataclass(frozen=True)
class Method:
    """A way to differentiate.

    Attributes:
        label: Its name in errors.
        parameters: The kinds of parameter that it is right for.
        measurements: The kinds of measurement that it is right for.
        shifts: Whether it needs results to be trigonometric in each parameter.
        stock: Whether PennyLane's own transform carries it out, and not this device.
        options: The user's ``gradient_kwargs``.
    """

    label: str
    parameters: tuple[Kind, ...]
    measurements: tuple[type, ...]
    shifts: bool = False
    stock: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)


NO_METHOD = Method("diff_method=None", (), ())
ADJOINT = Method(
    "Adjoint differentiation",
    ("angle", "time", "coefficient", "array"),
    (*_LINEAR, mp.VarianceMP, *_OF_STATE),
)
SHIFT = Method(
    "The parameter-shift rule",
    ("angle", "time"),
    (*_LINEAR, mp.VarianceMP, mp.DensityMatrixMP),
    shifts=True,
)
DIFFERENCES = Method(
    "The method of finite differences",
    ("angle", "time", "coefficient"),
    (mp.StateMeasurement, *_LINEAR),
)
STOCK_SHIFT = Method(
    "PennyLane's own shift rule", ("angle", "time"), (*_LINEAR, mp.VarianceMP), True, stock=True
)
STOCK_DIFFERENCES = Method(
    "PennyLane's own method of differences", ("angle", "time"), DIFFERENCES.measurements, stock=True
)


def require_allowed(
    method: Method,
    tape: LoweredTape,
    moving: Iterable[int],
    measurements: Iterable[mp.MeasurementProcess],
    apparatus: Apparatus | None,
) -> None:
    """Refuse a derivative that is not known to be right. The qudit device has no ``apparatus``."""
    if method.label == NO_METHOD.label:
        raise DeviceError("This QNode has diff_method=None. Leave that out to differentiate it.")
    if apparatus is not None and not apparatus.is_ideal:
        raise DeviceError(
            "Gradients are not supported with noise, compensation or approximation: these follow "
            "the compiled angles, which jump as parameters change. Train on an ideal device, then "
            "evaluate."
        )
    for parameter in map(tape.parameter, moving):
        if parameter.kind not in method.parameters or not _can_shift(method, parameter):
            raise DeviceError(
                f"{method.label} is not supported for the {parameter.kind} of {parameter.owner}. "
                + _advice_for(parameter, method, apparatus)
            )
    for measurement in measurements:
        if not isinstance(measurement, method.measurements) or _trips_stock(method, measurement):
            raise DeviceError(
                f"{method.label} is not supported for {measurement}. "
                + _advice_on(measurement, apparatus)
            )
        counted = apparatus is not None and apparatus.statistics != "fermions"
        if method.shifts and counted and not isinstance(measurement, OccupationsMP):
            raise DeviceError(
                f"{method.label} is not supported for bosons or distinguishable atoms, except for "
                "occupations(): it assumes one atom per site. Use diff_method='finite-diff'."
            )


def require_resolved(
    method: Method, *, shots: bool, order: int, single_precision: bool = False
) -> None:
    """Refuse a finite difference whose step is lost in the rounding or the sampling."""
    causes = {
        "shots": shots,
        "single precision": single_precision,
        "a second derivative": order > 1,
    }
    step = abs(method.options.get("h", 1e-7))
    if step < 1e-4 and (cause := next(filter(causes.get, causes), None)):
        raise DeviceError(
            f"Finite differences with h={step:g} give only noise for {cause}. Pass a larger step, "
            f"such as gradient_kwargs={{'h': {0.1 if shots else 0.01}, 'strategy': 'center', "
            "'approx_order': 2}."
        )


def _can_shift(method: Method, parameter: Parameter) -> bool:
    if not method.shifts:
        return True
    if method.stock:  # its rule takes any evenly spaced frequencies for multiples of the lowest
        return parameter.stock and is_harmonic(parameter)
    return shift_rule(parameter) is not None


def _trips_stock(method: Method, measurement: mp.MeasurementProcess) -> bool:
    """PennyLane's shift rule takes an observable's square to be constant, but for two kinds."""
    if not (method.stock and method.shifts and isinstance(measurement, mp.VarianceMP)):
        return False
    if isinstance(measurement.obs, qml.Hermitian | qml.Projector):
        return False
    return len(getattr(measurement.obs, "pauli_rep", None) or ()) != 1


def _advice_for(parameter: Parameter, method: Method, apparatus: Apparatus | None) -> str:
    if parameter.kind == "observable":
        return (
            "Of an observable, only the coefficients of a sum in expval can be trained, and only "
            "in a circuit that takes no var of a sum. Make the others constants."
        )
    if parameter.kind == "drive":
        return "To train it, write it as slices of qml.evolve, each with a fixed Hamiltonian."
    if parameter.kind == "bits":
        return "Pass the basis state as integers, or as a constant."
    if apparatus is not None:
        return (
            "Differentiate the QNode with qml.grad, jax.grad or Torch, with diff_method='adjoint', "
            "max_diff=1 and no shots."
        )
    if parameter.kind == "array":
        return (
            "Train the angles of gates instead or, if the circuit conserves the number of ones, "
            "use superlattice.sim without shots."
        )
    return (
        "Differentiate the QNode with qml.grad, jax.grad or Torch, with diff_method='finite-diff'."
    )


def _advice_on(measurement: mp.MeasurementProcess, apparatus: Apparatus | None) -> str:
    if isinstance(measurement, _ENTROPIES):
        return "Return qml.density_matrix, and compute it from that with qml.math."
    if isinstance(measurement, mp.VarianceMP | mp.DensityMatrixMP):
        return "Differentiate the QNode with qml.grad, jax.grad or Torch, and its default method."
    if isinstance(measurement, mp.StateMeasurement):
        adjoint = apparatus is not None and isinstance(measurement, _OF_STATE)
        return f"Use diff_method='{'adjoint' if adjoint else 'finite-diff'}' and max_diff=1."
    return "Single shots have no derivative: differentiate expval, probs or occupations()."
