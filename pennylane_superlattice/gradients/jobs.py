"""A lowered tape as a function from parameters to a flat list of results, with its derivatives."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeAlias

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError
from pennylane.measurements import MeasurementProcess, VarianceMP
from pennylane.typing import Result, TensorLike

from pennylane_superlattice.errors import as_device_errors
from pennylane_superlattice.gradients.adjoint import Differentiator
from pennylane_superlattice.gradients.allowed import (
    ADJOINT,
    Method,
    require_allowed,
    require_resolved,
)
from pennylane_superlattice.gradients.shift_rules import Rule, shift_rule
from pennylane_superlattice.lowering.leaves import Values
from pennylane_superlattice.lowering.tapes import LoweredTape
from pennylane_superlattice.parameters import to_numpy
from superlattice.interface import Apparatus, Experiment, with_progress

Evaluate: TypeAlias = Callable[["Job", Sequence[TensorLike]], list[Result]]
"""Runs a job within one framework, so that it can differentiate the results."""

_WHILE_SHIFTED = (
    "This gradient method moves one parameter at a time, which a gate that is written in pieces "
    "does not allow: write it as one gate, such as IsingXY, or use diff_method='adjoint'. "
)


class Runner(Protocol):
    """What a job needs of its device."""

    def run_lowered(
        self, tape: LoweredTape, values: Values, compiled: Experiment | None
    ) -> list[Result]:
        """The result of each measurement, for one entry of the shot vector after the other."""

    def apparatus_for(self, tape: LoweredTape) -> Apparatus | None:
        """The lattice on which wires are sites, if they are."""

    def track(self, **counts: int) -> None:
        """Tell the device's tracker."""


@dataclass(eq=False)
class Job:
    """A tape on a device. ``order`` counts the derivatives that this run is already a part of."""

    tape: LoweredTape
    device: Runner
    method: Method
    order: int = 0
    _latest: tuple[Any, Differentiator] | None = field(default=None, init=False)

    @property
    def is_adjoint(self) -> bool:
        """Whether derivatives come from `differentiator`, and not from `columns`."""
        return self.method == ADJOINT

    @property
    def outputs(self) -> list[tuple[MeasurementProcess, int | None]]:
        """The measurement and the number of shots behind each result."""
        return [(m, shots) for shots in self.tape.shots or [None] for m in self.tape.measurements]

    def run(self, values: Sequence[TensorLike], moving: Sequence[int] = ()) -> list[Result]:
        """The results, outside any framework. A gradient by ``moving`` will share this run."""
        arrays, compiled = [to_numpy(value) for value in values], None
        if moving and self.is_adjoint:
            with contextlib.suppress(DeviceError):  # it is refused if it is really asked for
                self.require_allowed(moving, ())
                compiled = self.differentiator(arrays, moving).experiment
        with self._working():
            return self.device.run_lowered(self.tape, arrays, compiled)

    def require_allowed(self, moving: Sequence[int], used: Sequence[int]) -> None:
        """Refuse to differentiate the results ``used`` by the parameters ``moving``, if need be."""
        outputs, apparatus = self.outputs, self.device.apparatus_for(self.tape)
        with self._working():
            measurements = [outputs[index][0] for index in used]
            require_allowed(self.method, self.tape, moving, measurements, apparatus)

    def differentiator(self, values: Sequence[TensorLike], moving: Sequence[int]) -> Differentiator:
        """The adjoint method at some values. A Jacobian asks again for each of its rows."""
        arrays = [to_numpy(value) for value in values]
        key = [(a.shape, a.dtype, a.tobytes()) for a in arrays], tuple(moving)
        latest = self._latest
        if latest is None or latest[0] != key:
            apparatus = self.device.apparatus_for(self.tape)
            assert apparatus is not None
            with self._working():
                latest = self._latest = key, Differentiator(self.tape, arrays, moving, apparatus)
        return latest[1]

    def vjp(self, differentiator: Differentiator, cotangents: Values) -> list[NDArray[Any]]:
        """The adjoint method's gradients."""
        self.device.track(vjp_batches=1, vjps=1)
        with self._working():
            return differentiator.vjp(cotangents)

    def jvp(self, differentiator: Differentiator, tangents: Values) -> list[NDArray[Any]]:
        """The adjoint method's changes of the results."""
        self.device.track(jvp_batches=1, jvps=1)
        with self._working():
            return differentiator.jvp(tangents)

    def columns(
        self,
        values: Sequence[TensorLike],
        moving: Sequence[int],
        used: Sequence[int],
        evaluate: Evaluate,
    ) -> list[list[TensorLike]]:
        """For each moving parameter, the derivative of each used result, from shifted runs.

        The runs go through the framework again, so the derivatives have derivatives of their own.
        """
        own = self.tape.measurements
        variances = [
            i for i, m in enumerate(own) if self.method.shifts and isinstance(m, VarianceMP)
        ]
        with qml.QueuingManager.stop_recording():
            job = replace(self, tape=self.tape.with_means_of(variances), order=self.order + 1)
        width, unshifted = len(own) + len(variances), list[Result]()

        def run(index: int, shift: float) -> list[Result]:
            if shift:
                return evaluate(job, [*values[:index], values[index] + shift, *values[index + 1 :]])
            unshifted.extend(() if unshifted else evaluate(job, values))
            return unshifted

        def linear(results: list[Result], output: int) -> TensorLike:
            """A variance is not linear in the state, but the spread around a fixed mean is."""
            row, index = divmod(output, len(own))
            if index not in variances:
                return results[row * width + index]
            mean = row * width + len(own) + variances.index(index)
            return results[row * width + index] + (results[mean] - run(0, 0)[mean]) ** 2

        columns = []
        for index in with_progress(moving, len(moving), "shifting parameters"):
            runs = [
                (weight, run(index, shift)) for weight, shift in self._rule(index, values[index])
            ]
            runs = runs or [(0.0, run(index, 0))]
            columns.append([sum(w * linear(results, at) for w, results in runs) for at in used])
        return columns

    def _rule(self, index: int, value: TensorLike) -> Rule:
        if self.method.shifts:
            with self._working():
                rule = shift_rule(self.tape.parameter(index))
            assert rule is not None
            return rule
        options = {"h": 1e-7, "approx_order": 1, "strategy": "forward", **self.method.options}
        single = qml.math.get_dtype_name(value) in ("float32", "complex64")
        require_resolved(
            self.method, shots=bool(self.tape.shots), single_precision=single, order=self.order + 1
        )
        weights, steps = qml.gradients.finite_diff_coeffs(
            1, options["approx_order"], options["strategy"]
        )
        step = options["h"]
        return list(zip((weights / step).tolist(), (steps * step).tolist(), strict=True))

    @contextlib.contextmanager
    def _working(self) -> Iterator[None]:
        context = _WHILE_SHIFTED if self.order else ""
        with as_device_errors(context), qml.QueuingManager.stop_recording():
            yield


def has_derivative(result: Result) -> bool:
    """Whether a result is an array of real or complex numbers."""
    return not isinstance(result, dict) and np.asarray(result).dtype.kind in "fc"
