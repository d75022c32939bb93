"""The machine's own instructions as gates. The backend runs them as written."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit import CircuitInstruction, Gate, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate

import superlattice as sl
from qiskit_superlattice.operations.wide import WideGate
from superlattice.interface import arrays, as_shape, definitions, with_progress

REQUIREMENT = "exact_for_"
"""How the name of the gate that marks a `Pulse.exact_for` starts."""


class Pulse(WideGate):
    """A native instruction. ``exact_for`` names the atoms that its circuit was compiled for.

    It is also written into the definition, as an empty gate, and so survives QPY and OpenQASM.
    """

    exact_for: str | None = None

    def _empty_definition(self) -> QuantumCircuit:
        circuit = QuantumCircuit(self.num_qubits)
        if self.exact_for is not None:
            marker = Gate(REQUIREMENT + self.exact_for, 1, [])
            marker.definition = QuantumCircuit(1)
            circuit.append(marker, [0])
        return circuit

    def _under_same_condition(self, other: Pulse) -> Pulse:
        other.exact_for = self.exact_for
        return other


class GlobalX(Pulse):
    """The tunnelling pulse ``[[c, -is], [-is, c]]`` (c, s = cos, sin of angle / 2) on every pair.

    Append it to all the backend's qubits, in order.

    Args:
        angle: The pulse area, or a ``Parameter``.
        parity: 0 pairs sites (0, 1), (2, 3), ...; 1 pairs (1, 2), (3, 4), ...
        shape: The number of sites, or ``(rows, columns)``.
        axis: In 2D, 0 pairs sites within columns and 1 within rows.
    """

    def __init__(
        self,
        angle: float | ParameterExpression,
        parity: int,
        shape: int | Sequence[int],
        *,
        axis: int = 0,
    ) -> None:
        pulse = sl.GlobalX(0 if isinstance(angle, ParameterExpression) else angle, parity, axis)
        self.parity, self.axis, self.shape = pulse.parity, pulse.axis, as_shape(shape)
        sl.Program(self.shape, [pulse])  # checks the axis
        label = f"X {('even', 'odd')[parity]}" + (f" axis {axis}" if len(self.shape) == 2 else "")
        super().__init__("global_x", math.prod(self.shape), [angle], label=label)

    def _define(self) -> None:
        circuit = self._empty_definition()
        pulse = sl.GlobalX(0, self.parity, self.axis)
        for lower, upper, between in definitions.pulse_hops(self.shape, pulse):
            for site in between:
                circuit.cz(lower, site)
            circuit.append(XXPlusYYGate(self.params[0], 0), [lower, upper])
            for site in between:
                circuit.cz(lower, site)
        self.definition = circuit

    def inverse(self, annotated: bool = False) -> Pulse:
        """The pulse with the opposite angle."""
        opposite = GlobalX(-self.params[0], self.parity, self.shape, axis=self.axis)
        return self._under_same_condition(opposite)


class LocalZ(Pulse):
    """One Z layer: an atom on the gate's j-th qubit gains the phase ``exp(i * angles[j])``.

    Angles may be ``Parameter`` expressions. Otherwise they are not gate parameters, which keeps
    wide circuits quick and their drawings narrow.
    """

    def __init__(self, angles: ArrayLike | Sequence[ParameterExpression]) -> None:
        given = np.asarray(angles)
        symbolic = given.dtype.kind == "O" and any(
            isinstance(angle, ParameterExpression) for angle in given.flat
        )
        self._constants = None if symbolic else sl.LocalZ(given).angles
        self.given_shape = given.shape
        super().__init__("local_z", given.size, list(given.flat) if symbolic else [], label="Z")

    @property
    def angles(self) -> Sequence[float | ParameterExpression] | arrays.FloatArray:
        """The angle of each qubit."""
        return self.params if self._constants is None else self._constants

    def _define(self) -> None:
        circuit = self._empty_definition()
        for qubit, angle in enumerate(self.angles):
            if isinstance(angle, ParameterExpression) or angle:
                circuit.p(angle, qubit)
        self.definition = circuit

    def inverse(self, annotated: bool = False) -> Pulse:
        """The layer with the opposite angles."""
        return self._under_same_condition(LocalZ([-angle for angle in self.angles]))


def append_pulses(
    circuit: QuantumCircuit, program: sl.Program, condition: str | None = None
) -> None:
    """Append a program's instructions to a circuit that has one qubit per site."""
    qubits = tuple(circuit.qubits)
    instructions = program.instructions
    for pulse in with_progress(instructions, "writing pulses"):
        if isinstance(pulse, sl.LocalZ):
            gate: Pulse = LocalZ(pulse.angles)
        else:
            gate = GlobalX(pulse.angle, pulse.parity, program.shape, axis=pulse.axis)
        gate.exact_for, condition = condition, None
        circuit._append(CircuitInstruction(gate, qubits))  # append would check each qubit again
