"""Choose a gradient method and a framework, and keep PennyLane's own boundary out of the way."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.exceptions import DeviceError
from pennylane.math import Interface
from pennylane.tape import QuantumScript
from pennylane.typing import Result, TensorLike

from pennylane_superlattice.gradients import allowed
from pennylane_superlattice.gradients.jobs import Job, Runner
from pennylane_superlattice.lowering.tapes import LoweredTape
from pennylane_superlattice.parameters import framework_of

PLAN = "superlattice_plan"
"""The key of the `Plan` in ``ExecutionConfig.device_options``."""

OWN_METHODS = ("adjoint", "device", "best")

# The transforms that the devices carry out themselves, with the options that they then know.
_CARRIED_OUT = {
    qml.gradients.param_shift: (allowed.SHIFT, {"broadcast"}),
    qml.gradients.finite_diff: (allowed.DIFFERENCES, {"h", "approx_order", "strategy"}),
}


@dataclass(frozen=True)
class Plan:
    """How results are differentiated. Without a ``framework``, each tape's values name it."""

    method: allowed.Method
    framework: str | None = None

    def evaluate(
        self,
        tape: LoweredTape,
        values: Sequence[TensorLike],
        device: Runner,
        method: allowed.Method,
    ) -> list[Result]:
        """A tape's results at some values, as arrays of the framework."""
        framework = self.framework or min(
            set(map(framework_of, values)) | {"numpy"},
            key=lambda name: (name == "numpy", name == "autograd"),
        )
        if framework == "numpy":
            job = Job(tape, device, method, values, ())
            return job.run(job.values_with({}))
        if framework not in ("autograd", "jax", "torch"):
            raise DeviceError(
                f"The interface {framework} is not supported: use autograd, JAX or Torch."
            )
        boundary = importlib.import_module(f"pennylane_superlattice.gradients.for_{framework}")
        traced = {index: value for index, value in enumerate(values) if boundary.is_traced(value)}
        job = Job(tape, device, method, values, list(traced))
        return list(boundary.evaluate(job, list(traced.values())))


NO_GRADIENTS = Plan(allowed.NO_METHOD, "numpy")


def method_of(config: ExecutionConfig) -> allowed.Method | None:
    """The method that a configuration asks for, or None if PennyLane has to carry it out."""
    asked, options = config.gradient_method, dict(config.gradient_keyword_arguments)
    if asked is None or asked in OWN_METHODS:
        return allowed.ADJOINT if asked else allowed.NO_METHOD
    method, known = _CARRIED_OUT.get(asked, (None, set()))
    return replace(method, options=options) if method and options.keys() <= known else None


def taken_over(
    config: ExecutionConfig, tape: QuantumScript | None, method: allowed.Method
) -> ExecutionConfig:
    """A configuration under which the device gets its tapes as the framework made them."""
    framework = config.interface.value.removesuffix("-jit")
    if config.interface in (Interface.NUMPY, Interface.AUTO):
        # NumPy is the user's choice if PennyLane saw other arrays. If not, some may be hidden.
        seen = tape.get_parameters(trainable_only=False) if tape else ()
        chosen = config.interface == Interface.NUMPY and {*map(framework_of, seen)} - {"numpy"}
        framework = "numpy" if chosen else None
    return replace(
        config,
        gradient_method="adjoint"
        if method == allowed.ADJOINT
        else config.gradient_method and "device",
        use_device_gradient=True,
        grad_on_execution=False,
        interface=Interface.NUMPY,
        derivative_order=1,
        device_options={**config.device_options, PLAN: Plan(method, framework)},
    )
