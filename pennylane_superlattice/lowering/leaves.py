"""The few kinds of leaf that every operation is lowered to.

A leaf lists all its parameters, as the user's framework gave them. Once their values are known, it
turns into the core's operations.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike

import superlattice as sl
from pennylane_superlattice.operations.native import GlobalX, LocalZ, NativeProgram
from pennylane_superlattice.operations.wide import ModeState, ModeUnitary
from superlattice.interface import arrays, inputs, modifiers
from superlattice.interface import operations as ops

SiteOf: TypeAlias = Mapping[Hashable, int]
Values: TypeAlias = Sequence[arrays.NumberArray]
Numbers: TypeAlias = Sequence[int | None]
"""For each parameter that is being differentiated, the core's number for its first entry."""

Kind: TypeAlias = Literal["angle", "time", "coefficient", "array", "bits", "observable", "drive"]


@dataclass(frozen=True)
class Parameter:
    """What the gradient methods need to know of a parameter.

    Attributes:
        owner: The name of the operation that the user wrote.
        spectrum: The eigenvalues of its generator, if they are known and few.
        frequencies: Those in which a result varies with it, if the operation states them.
        recipe: The operation's own shift rule, as (coefficient, multiplier, shift).
        stock: Whether PennyLane's own shift rule copes with its operation.
    """

    owner: str
    kind: Kind
    spectrum: Callable[[], arrays.FloatArray | None] = lambda: None
    frequencies: Sequence[float] | None = None
    recipe: Sequence[Sequence[float]] | None = None
    stock: bool = True


@dataclass(frozen=True, eq=False)
class Leaf(ABC):
    """``values`` are the parameters, and ``batched`` says which have a leading batch axis."""

    name: str
    values: tuple[TensorLike, ...]
    batched: tuple[bool, ...]

    @abstractmethod
    def operations(self, values: Values, numbers: Numbers, site_of: SiteOf) -> list[ops.Operation]:
        """The core's operations at these values."""

    @abstractmethod
    def parameter(self, index: int) -> Parameter:
        """A description of one parameter."""


def batch_axes(op: Operator) -> tuple[bool, ...]:
    """Which of an operation's parameters are broadcast."""
    scalars = all(type(value) is float or getattr(value, "shape", None) == () for value in op.data)
    if scalars or op.batch_size is None:
        return (False,) * len(op.data)
    ranks = zip(op.data, op.ndim_params, strict=True)
    return tuple(qml.math.ndim(value) > rank for value, rank in ranks)


def operations_of(
    leaves: Sequence[Leaf], values: Values, numbers: Numbers | None, site_of: SiteOf
) -> list[ops.Operation]:
    """The operations of some leaves, whose parameters stand one after the other."""
    operations, start, numbers = [], 0, numbers or [None] * len(values)
    for leaf in leaves:
        stop = start + len(leaf.values)
        operations += leaf.operations(values[start:stop], numbers[start:stop], site_of)
        start = stop
    return operations


class Requires(qml.operation.Operator):
    """Stands in front of a pulse that is exact only under a ``condition`` on the atoms."""

    def __init__(self, condition: str) -> None:
        self.condition = condition
        super().__init__(wires=[])


@dataclass(frozen=True, eq=False)
class Known(Leaf):
    """An operation that the core has a kind for. ``op`` is read only for what is no parameter."""

    op: Operator

    def operations(self, values: Values, numbers: Numbers, site_of: SiteOf) -> list[ops.Operation]:
        """The one operation of that kind."""
        op, name, options = self.op, self.name, self.op.hyperparameters
        sites = tuple(site_of[wire] for wire in op.wires)
        number = numbers[0] if numbers else None

        def pull(shaped: Callable[[arrays.NumberArray], arrays.NumberArray]) -> ops.Pullback | None:
            return None if number is None else lambda gradients: (number, shaped(gradients))

        whole = pull(lambda gradients: gradients)
        if isinstance(op, Requires):
            return [ops.Requirement(name, (), op.condition)]
        if isinstance(op, ModeUnitary):
            return [ops.ModeGate(name, sites, values[0], whole)]
        if isinstance(op, ModeState):
            return [ops.Orbitals(name, sites, values[0][:, None], pull(lambda g: g[..., 0]))]
        if isinstance(op, LocalZ):
            angles = inputs.as_reals(values[0], "The angles of LocalZ")
            return [ops.Light(name, sites, angles, whole)]
        if isinstance(op, GlobalX):
            pulse = sl.GlobalX(values[0].item(), options["parity"], options["axis"])
            return [ops.Tunnelling(name, sites, pulse, options["shape"], whole)]
        if isinstance(op, NativeProgram):
            return [ops.NativeProgram(name, sites, options["program"])]
        if isinstance(op, qml.BasisState):
            return [ops.BasisState(name, sites, values[0])]
        if isinstance(op, qml.StatePrep):
            return [ops.StateVector(name, sites, values[0].ravel(), whole)]
        if isinstance(op, qml.QubitUnitary):
            return [ops.QubitGate(name, sites, values[0], pullback=whole)]
        if isinstance(op, qml.DiagonalQubitUnitary):
            diagonal = pull(lambda gradients: gradients.diagonal(0, 1, 2))
            return [ops.QubitGate(name, sites, np.diag(values[0]), {}, diagonal, True)]
        if isinstance(op, qml.Permute):
            position = {wire: index for index, wire in enumerate(op.wires)}
            sources = tuple(position[wire] for wire in options["permutation"])
            return [ops.Permutation(name, sites, sources)]
        if isinstance(op, qml.FermionicDoubleExcitation):
            return [ops.Interaction(name, sites)]
        return [ops.Reset(name, sites)]

    def parameter(self, index: int) -> Parameter:
        """Pulse areas and excitation angles are angles. The rest are arrays."""
        if isinstance(self.op, GlobalX | qml.FermionicDoubleExcitation):
            return Parameter(self.name, "angle", frequencies=self.op.parameter_frequencies[0])
        return Parameter(self.name, "bits" if isinstance(self.op, qml.BasisState) else "array")


@dataclass(frozen=True, eq=False)
class Modified(Leaf):
    """A leaf's inverse or, if there are ``controls``, its controlled form."""

    base: Leaf
    controls: tuple[Hashable, ...] = ()
    bits: tuple[int, ...] = ()
    as_qubits: bool = False

    @classmethod
    def of(cls, base: Leaf, *control: Any) -> "Modified":
        """``base`` inverted, or under the further fields."""
        return cls(base.name, base.values, base.batched, base, *control)

    def operations(self, values: Values, numbers: Numbers, site_of: SiteOf) -> list[ops.Operation]:
        """The base's operations, modified."""
        inner = self.base.operations(values, numbers, site_of)
        if not self.controls:
            return modifiers.inverse(inner)
        sites = [site_of[wire] for wire in self.controls]
        return modifiers.controlled(inner, sites, self.bits, as_qubits=self.as_qubits)

    def parameter(self, index: int) -> Parameter:
        """A control adds the eigenvalue 0 to the generator, and so changes the frequencies."""
        inner = self.base.parameter(index)
        if not self.controls:
            return inner

        def spectrum() -> arrays.FloatArray | None:
            return None if (values := inner.spectrum()) is None else np.append(values, 0)

        return replace(inner, spectrum=spectrum, frequencies=None, recipe=None)
