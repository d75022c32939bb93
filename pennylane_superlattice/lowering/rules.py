"""Lower an operation to leaves, through whatever it is wrapped in.

This runs while autograd, JAX or Torch traces the circuit, so it looks at no value. Small gates stay
whole, because PennyLane would decompose them into CNOTs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.ops import Adjoint, Conditional, Controlled, ControlledOp, MidMeasure, Pow, Prod
from pennylane.typing import TensorLike

from pennylane_superlattice.lowering.drives import Driven
from pennylane_superlattice.lowering.evolution import (
    PauliForm,
    Rotations,
    generator_form,
    pauli_form,
)
from pennylane_superlattice.lowering.gates import ByMatrix, Formula, Gate, Power, Rotation
from pennylane_superlattice.lowering.leaves import Known, Leaf, Modified, Requires, batch_axes
from pennylane_superlattice.lowering.templates import restated
from pennylane_superlattice.operations.native import ChainHop, GlobalX, LocalZ, NativeProgram, Pulse
from pennylane_superlattice.operations.wide import ModeState, ModeUnitary
from pennylane_superlattice.parameters import is_differentiated, is_traced, to_numpy
from superlattice.interface import UnsupportedCircuitError, limits

_IGNORED = (qml.Identity, qml.Barrier, qml.WireCut, qml.Snapshot)
_KNOWN_AS_QUBITS = (ModeUnitary, LocalZ, qml.Permute, qml.QubitUnitary, qml.DiagonalQubitUnitary)
_KNOWN = (
    *_KNOWN_AS_QUBITS,
    *(ModeState, GlobalX, NativeProgram, qml.BasisState, qml.StatePrep),
    qml.FermionicDoubleExcitation,
)
_GENERAL_CONTROLS = (Controlled, ControlledOp, qml.ControlledQubitUnitary)
_FORMULAS = (qml.ops.Sum, qml.ops.SProd, qml.ops.Exp)
_MOST_REPEATS = 64  # a higher power of a small gate is taken of its matrix


@dataclass(frozen=True)
class Lowering:
    """The rules for one device and gradient method.

    Attributes:
        as_qubits: Whether every leaf must have a qubit matrix, as on ``superlattice.qudit``.
        planar: Whether the lattice is 2D.
        shifting: Whether a derivative would shift one scalar at a time.
        moves: Which values may be differentiated.
        template: The name of the operation that the user wrote, within its decomposition.
        under_control: Whether a control is around the operation.
    """

    as_qubits: bool = False
    planar: bool = False
    shifting: bool = False
    moves: Callable[[TensorLike], bool] = is_traced
    template: str = ""
    under_control: bool = False

    def lower(self, op: Operator) -> list[Leaf]:
        """The leaves of an operation, in time order."""
        name = f"{self.template}, through its {op.name}," if self.template else op.name
        plain = not (self.shifting or self.as_qubits)
        if plain and (rotation := Rotation.like_earlier(op, name)) is not None:
            return [rotation]
        small = self.as_qubits or len(op.wires) <= limits.MAX_MATRIX_WIRES
        if isinstance(op, _IGNORED):
            return []
        if isinstance(op, MidMeasure | Conditional | qml.operation.Channel):
            return [self._reset(op)]
        if isinstance(op, ChainHop) and self.planar:
            raise DeviceError(
                "A GlobalX was decomposed as if on a chain, but this lattice is 2D. Give it "
                "shape=(rows, columns)."
            )
        if (wrapped := self._wrapper(op, name, small)) is not None:
            return wrapped
        if not self.as_qubits or isinstance(op, qml.BasisRotation):
            op = restated(op)
        if isinstance(op, _KNOWN_AS_QUBITS if self.as_qubits else _KNOWN):
            return self._known(op, name)
        if isinstance(op, qml.pulse.ParametrizedEvolution) and not small:
            return [Driven.of(op, name)]
        if (form := pauli_form(op)) is not None:
            return self._rotations(op, form, name)
        if small and isinstance(op, (*_FORMULAS, Prod)):
            return [Formula.of(op, name)]
        if (small and op.has_matrix) or isinstance(op, qml.GlobalPhase):
            if self._needs_pieces(op):
                return self._decomposed(op)
            gate = Gate.of(op, name)
            if plain:
                Rotation.learn(gate)
            return [Rotation.like_earlier(op, name) or gate if plain else gate]
        if isinstance(op, qml.MultiRZ | qml.PauliRot) or not op.has_decomposition:
            return self._rotations(op, generator_form(op) or _refuse(op), name)
        pieces = self._decomposed(op)
        # A user's gate stays whole while it is trained, so that its pieces move in step.
        own = small and not type(op).__module__.startswith("pennylane") and not self.shifting
        if own and any(map(self.moves, op.data)) and all(isinstance(p, ByMatrix) for p in pieces):
            return [Gate.of(op, name)]
        return pieces

    def _wrapper(self, op: Operator, name: str, small: bool) -> list[Leaf] | None:
        if isinstance(op, Adjoint):
            return _inverse(self.lower(op.base))
        if isinstance(op, Controlled) and (type(op) in _GENERAL_CONTROLS or not small):
            control = tuple(op.control_wires), tuple(map(int, op.control_values)), self.as_qubits
            inner = replace(self, under_control=True).lower(op.base)
            return [Modified.of(leaf, *control) for leaf in inner]
        if isinstance(op, Pow):
            return self._power(op, name, small)
        if isinstance(op, Prod):
            multiples = any(isinstance(part, qml.ops.Sum | qml.ops.SProd) for part in op.operands)
            if not (small and multiples):  # those may be unitary only together
                return [leaf for part in reversed(op.operands) for leaf in self.lower(part)]
        return None

    def _power(self, op: Pow, name: str, small: bool) -> list[Leaf]:
        if is_traced(op.z) or qml.math.ndim(op.z):
            raise DeviceError(
                f"The exponent of {op.name} must be one constant number. To train or broadcast "
                "it, scale the gate's angle instead."
            )
        parts, exponent = self.lower(op.base), float(op.z)
        shifted = self.shifting and any(self.moves(v) for part in parts for v in part.values)
        if exponent.is_integer() and (abs(exponent) <= _MOST_REPEATS or shifted or not small):
            return (parts if exponent > 0 else _inverse(parts)) * abs(int(exponent))
        if op.has_decomposition and (shifted or not (small and op.has_matrix)):
            return self._decomposed(op)
        return [Power.of(op, name, parts)] if small else _refuse(op)

    def _known(self, op: Operator, name: str) -> list[Leaf]:
        leaves: list[Leaf] = []
        if isinstance(op, Pulse) and op.exact_for is not None and not self.as_qubits:
            leaves.append(Known(name, (), (), Requires(op.exact_for)))
        if self.shifting and op.data and self._has_smooth_angles(op):
            return leaves + self._decomposed(op)
        return [*leaves, Known(name, tuple(op.data), batch_axes(op), op)]

    def _has_smooth_angles(self, op: Operator) -> bool:
        """Whether an array that may move can be shifted through its operation's decomposition."""
        if isinstance(op, LocalZ):
            return self.moves(op.data[0])
        if isinstance(op, qml.DiagonalQubitUnitary):
            return is_differentiated(op.data[0])
        one_qubit = isinstance(op, qml.QubitUnitary) and len(op.wires) == 1
        return self.as_qubits and one_qubit and is_regular(op.data[0])

    def _rotations(self, op: Operator, form: PauliForm, name: str) -> list[Leaf]:
        # PennyLane's shift rule fails on an evolution whose Hamiltonian has coefficients.
        weighted = isinstance(op, qml.ops.Exp) and bool(op.base.data)
        stock = not weighted and not isinstance(op, qml.TrotterProduct)
        if not (self.as_qubits and self.shifting and form.order):
            return [Rotations.of(form, name, self.moves, stock=stock)]
        singles = (
            PauliForm([(form.terms[term][0], share)], form.time * form.terms[term][1])
            for term, share in form.order
        )
        return [Rotations.of(single, name, self.moves, stock=stock) for single in singles]

    def _needs_pieces(self, op: Operator) -> bool:
        """Whether a gate may be shifted, and only its pieces have a rule for that."""
        if not (self.shifting and op.has_decomposition and any(map(self.moves, op.data))):
            return False
        if isinstance(op, qml.GlobalPhase):
            return False
        return op.grad_method is None or (self.under_control and not op.has_generator)

    def _decomposed(self, op: Operator) -> list[Leaf]:
        within = replace(self, template=self.template or op.name)
        return [leaf for part in op.decomposition() for leaf in within.lower(part)]

    def _reset(self, op: Operator) -> Leaf:
        if isinstance(op, qml.operation.Channel):
            raise DeviceError(
                f"The channel {op.name} is not supported: errors act on the native pulses. Pass "
                "noise=superlattice.NoiseModel(...) to superlattice.sim."
            )
        if isinstance(op, MidMeasure) and op.reset and op.postselect is None:
            return Known("A reset", (), (), op)
        raise UnsupportedCircuitError(
            f"The mid-circuit measurement or reset behind {op.name} is not supported: atoms are "
            "imaged once, at the end."
        )


def _inverse(leaves: list[Leaf]) -> list[Leaf]:
    return [Modified.of(leaf) for leaf in reversed(leaves)]


def is_regular(array: TensorLike) -> bool:
    """Whether an array is being differentiated, and has no zero, where its angles would jump."""
    if not is_differentiated(array) or qml.math.is_abstract(qml.math.detach(array)):
        return False
    return bool(np.abs(to_numpy(qml.math.detach(array))).min() > 1e-6)


def _refuse(op: Operator) -> NoReturn:
    raise UnsupportedCircuitError(
        f"{op.name} on {len(op.wires)} wires is not supported: it has no decomposition, and no "
        f"matrix within the limit of {limits.MAX_MATRIX_WIRES} wires. Write it as a ModeUnitary."
    )
