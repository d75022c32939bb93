"""A lowered tape as a function from parameters to a flat list of results, with its derivatives.

All here is NumPy. A *direction* gives an array for each of some parameters, by their numbers.
"""

import contextlib
import functools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Protocol, TypeAlias

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError, QuantumFunctionError
from pennylane.measurements import CountsMP, MeasurementProcess
from pennylane.typing import Result, TensorLike

from pennylane_superlattice.errors import as_device_errors
from pennylane_superlattice.gradients.adjoint import Differentiator
from pennylane_superlattice.gradients.allowed import ADJOINT, Method, require_allowed
from pennylane_superlattice.gradients.shifted import ShiftedRuns
from pennylane_superlattice.lowering.leaves import Values
from pennylane_superlattice.lowering.tapes import LoweredTape
from pennylane_superlattice.parameters import slope_of, to_numpy
from superlattice.interface import Apparatus, Experiment, arrays, limits

Arrays: TypeAlias = Mapping[int, arrays.NumberArray]

_HIGHEST_ADJOINT_ORDER = 3  # each beyond the first costs three of the sixteen digits
_WHILE_SHIFTED = (
    "This gradient method moves one parameter at a time, which a gate that is written in pieces "
    "does not allow: write it as one gate, such as IsingXY, or use diff_method='adjoint'. "
)
_WHILE_CURVED = (
    "A higher derivative moves the parameters a little, and they must stay valid: differentiate by "
    "angles, not by single entries of a matrix or single pieces of a gate. "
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


class Job:
    """A tape on a device, whose ``traced`` parameters a framework passes in at each call.

    Attributes:
        outputs: The measurement and the number of shots behind each result.
        expected: The parameters by which a gradient is sure to follow, and will share the run.
        tables: The counts of the latest run, which are no arrays.
    """

    def __init__(
        self,
        tape: LoweredTape,
        device: Runner,
        method: Method,
        values: Sequence[TensorLike],
        traced: Sequence[int],
    ) -> None:
        self.tape, self._device, self._method, self.traced = tape, device, method, tuple(traced)
        self.outputs = [(m, shots) for shots in tape.shots or [None] for m in tape.measurements]
        self.expected: Sequence[int] = ()
        self.tables: dict[int, Result] = {}
        # Derivatives are taken later, when the user may have changed an array.
        constant = np.array if traced else np.asarray
        numbers = set(range(len(values))) - set(traced)
        self._constants = {index: constant(to_numpy(values[index])) for index in numbers}
        self._latest: tuple[Hashable, Differentiator | ShiftedRuns] | None = None

    @property
    def is_random(self) -> bool:
        """Whether two runs differ."""
        apparatus = self._device.apparatus_for(self.tape)
        return bool(self.tape.shots) or (apparatus is not None and apparatus.is_random)

    @functools.cached_property
    def inexact_outputs(self) -> tuple[int, ...]:
        """The results that are real or complex numbers, and so may have a derivative."""
        return tuple(index for index, (m, _) in enumerate(self.outputs) if _is_inexact(m))

    def values_with(self, traced: Arrays) -> Values:
        """All the parameters."""
        values = self._constants | dict(traced)
        return [values[index] for index in range(len(values))]

    def run(self, values: Values) -> list[Result]:
        """The results."""
        compiled = None
        self.forget_shots()
        if self.expected and self._method == ADJOINT:
            with contextlib.suppress(DeviceError):  # it is refused if it is really asked for
                self.require_allowed(self.expected, ())
                compiled = self._differentiator(values, self.expected).experiment
        with self._working():
            return self._device.run_lowered(self.tape, values, compiled)

    def forget_shots(self) -> None:
        """Have the next derivative draw new ones. Until then, a Jacobian's rows share them."""
        if self.tape.shots:
            self._latest = None

    def arrays_of(self, results: Sequence[Result]) -> Values:
        """The results as arrays. Counts go to `tables`, and leave those of their `known_keys`."""
        self.tables = {i: result for i, result in enumerate(results) if isinstance(result, dict)}
        return [
            np.array([result[key] for key in known_keys(measurement)], dtype=int)
            if isinstance(result, dict)
            else np.asarray(result)
            for result, (measurement, _) in zip(results, self.outputs, strict=True)
        ]

    def require_no_tables(self, under: str) -> None:
        """Refuse counts whose keys only a run can tell."""
        for measurement, _ in self.outputs:
            if isinstance(measurement, CountsMP) and not known_keys(measurement):
                raise DeviceError(
                    f"{measurement} is not supported under {under}, where its keys must be known "
                    "in advance. Use qml.sample or qml.probs."
                )

    def with_tables(self, outputs: Sequence[TensorLike], *, traced: bool) -> list[Result]:
        """The inverse of `arrays_of`. If the outputs are ``traced``, there was no single run."""
        results = list(outputs)
        for index, (measurement, _) in enumerate(self.outputs):
            if isinstance(measurement, CountsMP):
                keyed = zip(known_keys(measurement), outputs[index], strict=True)
                results[index] = dict(keyed) if traced else self.tables[index]
        return results

    def require_allowed(self, moving: Sequence[int], used: Sequence[int]) -> None:
        """Refuse to differentiate the results ``used`` by the parameters ``moving``, if need be."""
        apparatus = self._device.apparatus_for(self.tape)
        with self._working():
            measurements = [self.outputs[index][0] for index in used]
            require_allowed(self._method, self.tape, moving, measurements, apparatus)

    def changes(self, values: Values, directions: Sequence[Arrays], used: Sequence[int]) -> Values:
        """The derivative of some results along all the directions in turn."""
        self.require_allowed([index for own in directions for index in own], used)
        if self._method != ADJOINT:
            with self._working(_WHILE_SHIFTED):
                return self._shifted_runs(values).along(directions, used)
        self._device.track(jvp_batches=1, jvps=1)
        first, *others = directions

        def changes(at: Values) -> Values:
            return self._differentiator(at, list(first)).jvp(list(first.values()), used)

        return self._along(changes, values, others)

    def gradients(
        self, values: Values, directions: Sequence[Arrays], cotangents: Arrays, by: Sequence[int]
    ) -> Values:
        """The gradient of ``Re Σ cotangents · changes``, as d/dRe - i d/dIm."""
        cotangents = {index: own for index, own in cotangents.items() if own.any()}
        self.require_allowed([*by, *(i for own in directions for i in own)], list(cotangents))
        if not cotangents:
            return [
                np.zeros_like(values[index], np.result_type(values[index], 1.0)) for index in by
            ]
        if self._method != ADJOINT:
            with self._working(_WHILE_SHIFTED):
                return self._shifted_runs(values).gradients(directions, cotangents, by)
        self._device.track(vjp_batches=1, vjps=1)
        return self._along(
            lambda at: self._differentiator(at, by).vjp(cotangents), values, directions
        )

    def _along(
        self, function: Callable[[Values], Values], values: Values, directions: Sequence[Arrays]
    ) -> Values:
        """Differentiate what the adjoint method gives, by extrapolated differences of it."""
        if not directions:
            with self._working():
                return function(values)
        if len(directions) >= _HIGHEST_ADJOINT_ORDER:
            raise DeviceError(
                f"Adjoint differentiation is not supported beyond order {_HIGHEST_ADJOINT_ORDER}. "
                "Use diff_method='parameter-shift'."
            )
        direction, *others = directions
        size = max(float(np.abs(own).max()) for own in direction.values()) or 1.0

        def moved(step: float) -> Values:
            at = [
                value + np.float64(step / size) * direction[index] if index in direction else value
                for index, value in enumerate(values)
            ]
            return self._along(function, [np.asarray(value) for value in at], others)

        try:
            return [size * slope for slope in slope_of(moved, "The circuit")]
        except DeviceError as error:
            raise DeviceError(f"{_WHILE_CURVED}{error}") from error

    def _differentiator(self, values: Values, moving: Sequence[int]) -> Differentiator:
        """A Jacobian asks again for each of its rows, so the latest is kept."""
        key, latest = (self._key(values), tuple(moving)), self._latest
        if latest is None or latest[0] != key:
            apparatus = self._device.apparatus_for(self.tape)
            assert apparatus is not None
            with self._working():
                latest = self._latest = key, Differentiator(self.tape, values, moving, apparatus)
        assert isinstance(latest[1], Differentiator)
        return latest[1]

    def _shifted_runs(self, values: Values) -> ShiftedRuns:
        key, latest = self._key(values), self._latest
        if latest is None or latest[0] != key:
            run = functools.partial(self._device.run_lowered, compiled=None)
            latest = self._latest = key, ShiftedRuns(self.tape, values, self._method, run)
        assert isinstance(latest[1], ShiftedRuns)
        return latest[1]

    def _key(self, values: Values) -> Hashable:
        return tuple((values[index].dtype, values[index].tobytes()) for index in self.traced)

    @contextlib.contextmanager
    def _working(self, context: str = "") -> Iterator[None]:
        with as_device_errors(context), qml.QueuingManager.stop_recording():
            yield


def known_keys(measurement: MeasurementProcess) -> list[str]:
    """The keys of counts, if they are known before the run."""
    width = len(measurement.wires)
    known = measurement.all_outcomes and measurement.obs is None and width <= limits.MAX_STATE_WIRES
    return [f"{outcome:0{width}b}" for outcome in range(2**width)] if known else []


def _is_inexact(measurement: MeasurementProcess) -> bool:
    with contextlib.suppress(QuantumFunctionError):  # a user's own kind may not say
        return not isinstance(measurement, CountsMP) and np.issubdtype(
            measurement.numeric_type, np.inexact
        )
    return True
