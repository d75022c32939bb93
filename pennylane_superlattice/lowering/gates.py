"""Leaves that are known by their qubit matrix alone."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pennylane as qml
import scipy
from pennylane.exceptions import DeviceError, ParameterFrequenciesUndefinedError
from pennylane.operation import Operator

from pennylane_superlattice.lowering.leaves import (
    Leaf,
    Numbers,
    Parameter,
    SiteOf,
    Values,
    batch_axes,
    operations_of,
)
from pennylane_superlattice.parameters import slope_of
from superlattice.interface import arrays, inputs, limits, modifiers
from superlattice.interface import operations as ops

_GENERATORS: dict[tuple[type, int], arrays.ComplexArray] = {}
_ROTATIONS: dict[type, "Rotation | None"] = {}


@dataclass(frozen=True, eq=False)
class ByMatrix(Leaf):
    """A gate on a few ``wires`` whose matrix is some function of its parameters."""

    wires: tuple[Hashable, ...]

    @abstractmethod
    def matrix(self, values: Values) -> arrays.NumberArray:
        """The matrix at these values."""

    def operations(self, values: Values, numbers: Numbers, site_of: SiteOf) -> list[ops.Operation]:
        """One qubit gate, with a slope for each entry of a parameter that moves."""
        for value in values:
            if not np.isfinite(value).all():
                inputs.as_numbers(value, f"The parameters of {self.name}")
        matrix = self.matrix(values)
        slopes = {
            number + entry: self._slope(values, index, entry, matrix)
            for index, number in enumerate(numbers)
            if number is not None
            for entry in range(values[index].size)
        }
        rounding = sum(
            inputs.rounding_of(np.abs(value).max(initial=0), inputs.precision_of(value))
            for value in values
            if value.dtype.kind in "fc"
        )
        sites = tuple(site_of[wire] for wire in self.wires)
        return [ops.QubitGate(self.name, sites, matrix, slopes, rounding=rounding)]

    def parameter(self, index: int) -> Parameter:
        """A scalar is an angle."""
        value = self.values[index]  # a traced one would record a call of qml.math.ndim
        scalar = (value.ndim if hasattr(value, "ndim") else np.ndim(value)) == self.batched[index]
        return Parameter(self.name, "angle" if scalar else "array")

    def _slope(
        self, values: Values, index: int, entry: int, matrix: arrays.NumberArray
    ) -> arrays.ComplexArray:
        """The derivative of the gate's own matrix, from differences."""
        value = values[index]
        if np.iscomplexobj(value):
            raise DeviceError(
                f"{self.name} cannot be differentiated by a complex parameter here. Give it a real "
                "angle, or train a ModeUnitary."
            )
        direction = np.eye(1, value.size, entry).reshape(value.shape)

        def moved(step: float) -> Values:
            return [self.matrix([*values[:index], value + step * direction, *values[index + 1 :]])]

        return np.asarray(slope_of(moved, self.name)[0], dtype=complex)


@dataclass(frozen=True, eq=False)
class Gate(ByMatrix):
    """An operation that holds no other."""

    op: Operator

    @classmethod
    def of(cls, op: Operator, name: str) -> "Gate":
        """The leaf of an operation."""
        wires = () if isinstance(op, qml.GlobalPhase) else tuple(op.wires)
        return cls(name, tuple(op.data), batch_axes(op), wires, op)

    def matrix(self, values: Values) -> arrays.NumberArray:
        """The operation's matrix, in double precision unless it is given as one."""
        op = self.op
        exact = [v if v.ndim > 1 or np.iscomplexobj(v) else v.astype(float)[()] for v in values]
        if isinstance(op, qml.GlobalPhase):
            return np.full((1, 1), np.exp(-1j * exact[0]))
        if self._is_plain:
            return np.asarray(op.compute_matrix(*exact))
        op = qml.ops.functions.bind_new_parameters(op, exact) if exact else op
        return np.asarray(op.matrix() if op.has_matrix else qml.matrix(op))

    def parameter(self, index: int) -> Parameter:
        """What the operation itself says of its shift rule."""
        found, op = super().parameter(index), self.op
        if isinstance(op, qml.GlobalPhase):
            return replace(found, spectrum=lambda: np.array([-1.0]))
        if getattr(op, "grad_method", None) != "A":
            return found
        recipes = op.grad_recipe or [None] * len(op.data)
        try:
            frequencies = op.parameter_frequencies[index]
        except ParameterFrequenciesUndefinedError:
            frequencies = None
        return replace(
            found, spectrum=self._spectrum, frequencies=frequencies, recipe=recipes[index]
        )

    @functools.cached_property
    def _is_plain(self) -> bool:
        """Whether the operation is one of PennyLane's own gates, and has no options."""
        built_in = type(self.op).__module__.startswith("pennylane.ops.qubit")
        return built_in and self.op.has_matrix and not self.op.hyperparameters

    def _spectrum(self) -> arrays.FloatArray | None:
        known = self.op.has_generator and len(self.wires) <= limits.MAX_MATRIX_WIRES
        return np.linalg.eigvalsh(self._generator()).astype(float) if known else None

    def _generator(self) -> arrays.ComplexArray:
        return np.asarray(qml.matrix(self.op.generator(), wire_order=self.op.wires))

    def _slope(
        self, values: Values, index: int, entry: int, matrix: arrays.NumberArray
    ) -> arrays.ComplexArray:
        if not (self._is_plain and self.op.has_generator):
            return super()._slope(values, index, entry, matrix)
        key = type(self.op), len(self.wires)
        if key not in _GENERATORS:
            _GENERATORS[key] = self._generator()
        return np.asarray(1j * _GENERATORS[key] @ matrix)


@dataclass(frozen=True, eq=False)
class Rotation(Gate):
    """One of PennyLane's gates of one angle, such as ``SingleExcitation``.

    Circuits hold thousands, and PennyLane is slow to build their matrices. Each kind is therefore
    written once as ``Σ exp(rate * angle) projector``.
    """

    rates: arrays.ComplexArray
    projectors: arrays.ComplexArray

    @staticmethod
    def like_earlier(op: Operator, name: str) -> "Rotation | None":
        """The leaf of an operation, if `learn` has seen its kind and its angle is one number."""
        known = _ROTATIONS.get(type(op))
        if known is None or batch_axes(op)[0]:
            return None
        return Rotation(name, op.data, (False,), op.wires.labels, op, known.rates, known.projectors)

    @staticmethod
    def learn(gate: Gate) -> None:
        """Remember the kind of a gate, if it is a rotation."""
        op, kind = gate.op, type(gate.op)
        if kind in _ROTATIONS:
            return
        found = None
        if kind.num_wires and len(op.data) == 1 and gate._is_plain and op.has_generator:
            values, vectors = np.linalg.eigh(gate._generator())
            rates, shells = np.unique(values.round(12), return_inverse=True)
            parts = [vectors[:, shells == shell] for shell in range(len(rates))]
            projectors = np.stack([part @ part.conj().T for part in parts], axis=-1).round(14)
            if np.abs(projectors @ np.exp(0.7j * rates) - op.compute_matrix(0.7)).max() < 1e-15:
                found = Rotation(kind.__name__, (), (), (), None, 1j * rates, projectors + 0j)
        _ROTATIONS[kind] = found

    def operations(self, values: Values, numbers: Numbers, site_of: SiteOf) -> list[ops.Operation]:
        """One qubit gate, with a slope if its angle moves."""
        angle, number = values[0].item(), numbers[0]
        if not (isinstance(angle, float) and math.isfinite(angle)):
            return super().operations(values, numbers, site_of)
        factors, sites = np.exp(self.rates * angle), tuple(map(site_of.__getitem__, self.wires))
        slopes = {} if number is None else {number: self.projectors.dot(self.rates * factors)}
        precision = inputs.precision_of(angle if values[0].itemsize == 8 else values[0])
        matrix, rounding = self.projectors.dot(factors), inputs.rounding_of(angle, precision)
        return [ops.QubitGate(self.name, sites, matrix, slopes, rounding=rounding)]


@dataclass(frozen=True, eq=False)
class Formula(ByMatrix):
    """A sum, a multiple or an exponential of operators that need not be gates themselves."""

    evaluate: Callable[[Values], arrays.NumberArray]

    @classmethod
    def of(cls, op: Operator, name: str) -> "Formula":
        """The leaf of an operator, with the parameters of all that it holds."""
        exponential = isinstance(op, qml.ops.Exp)
        inner, structure = qml.pytrees.flatten(op.base if exponential else op)

        def matrix(values: Values) -> arrays.NumberArray:
            rebuilt = qml.pytrees.unflatten(list(map(_like, values, inner)), structure)
            return np.asarray(qml.matrix(rebuilt, wire_order=op.wires))

        if not exponential:
            return cls(name, tuple(inner), (False,) * len(inner), tuple(op.wires), matrix)
        real = isinstance(op, qml.ops.Evolution)
        times = (op.data[0],) if real else (-qml.math.imag(op.coeff), qml.math.real(op.coeff))

        def exponentiated(values: Values) -> arrays.NumberArray:
            factor = -1j * values[0] + (0 if real else values[1])
            return np.asarray(scipy.linalg.expm(factor * matrix(values[len(times) :])))

        batched = tuple(qml.math.ndim(time) > 0 for time in times) + (False,) * len(inner)
        return cls(name, (*times, *inner), batched, tuple(op.wires), exponentiated)

    def matrix(self, values: Values) -> arrays.NumberArray:
        """The operator's matrix."""
        return self.evaluate(values)


def _like(value: arrays.NumberArray, original: object) -> object:
    """A parameter in the form that its operator takes."""
    return scipy.sparse.csr_matrix(value) if scipy.sparse.issparse(original) else value[()]


@dataclass(frozen=True, eq=False)
class Power(ByMatrix):
    """A power of the product of some leaves, on PennyLane's branch."""

    parts: tuple[Leaf, ...]
    exponent: float

    @classmethod
    def of(cls, op: Operator, name: str, parts: list[Leaf]) -> "Power":
        """The leaf of a ``Pow`` whose base was lowered to ``parts``."""
        values = tuple(value for part in parts for value in part.values)
        batched = tuple(flag for part in parts for flag in part.batched)
        return cls(name, values, batched, tuple(op.wires), tuple(parts), op.z)

    def matrix(self, values: Values) -> arrays.NumberArray:
        """The power of the parts' matrix."""
        site_of = {wire: site for site, wire in enumerate(self.wires)}
        inner = operations_of(self.parts, values, None, site_of)
        base = modifiers.qubit_matrix(inner, range(len(self.wires)))
        return np.asarray(scipy.linalg.fractional_matrix_power(base, self.exponent))
