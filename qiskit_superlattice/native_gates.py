"""The machine's own instructions as gates. The backend runs them as written."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, Gate, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate

import superlattice as sl
from superlattice.arrays import Shape
from superlattice.circuits.definitions import pulse_hops
from superlattice.native.instructions import Instruction
from superlattice.native.lattice import as_shape


class GlobalX(Gate):
    """The tunnelling pulse ``[[c, -is], [-is, c]]`` (c, s = cos, sin of angle / 2) on every pair.

    Append it to all the backend's qubits, in order.

    Args:
        angle: The pulse area, or a ``Parameter``.
        parity: 0 pairs sites (0, 1), (2, 3), ...; 1 pairs (1, 2), (3, 4), ...
        shape: The number of sites, or ``(rows, columns)``.
        axis: In 2D, 0 pairs sites within columns and 1 within rows.
    """

    def __init__(
        self, angle: Any, parity: int, shape: int | Sequence[int], *, axis: int = 0
    ) -> None:
        pulse = sl.GlobalX(0 if isinstance(angle, ParameterExpression) else angle, parity, axis)
        self.parity, self.axis, self.shape = pulse.parity, pulse.axis, as_shape(shape)
        sl.Program(self.shape, [pulse])  # checks the axis
        label = f"X {('even', 'odd')[parity]}" + (f" axis {axis}" if len(self.shape) == 2 else "")
        super().__init__("global_x", math.prod(self.shape), [angle], label=label)

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits)
        for lower, upper, between in pulse_hops(self.shape, sl.GlobalX(0, self.parity, self.axis)):
            for site in between:
                circuit.cz(lower, site)
            circuit.append(XXPlusYYGate(self.params[0], 0), [lower, upper])
            for site in between:
                circuit.cz(lower, site)
        self.definition = circuit

    def inverse(self, annotated: bool = False) -> "GlobalX":
        """The pulse with the opposite angle."""
        return GlobalX(-self.params[0], self.parity, self.shape, axis=self.axis)


class LocalZ(Gate):
    """One Z layer: an atom on the gate's j-th qubit gains the phase ``exp(i * angles[j])``.

    Angles may be ``Parameter`` expressions. Otherwise they are not gate parameters, which keeps
    wide circuits quick and their drawings narrow.
    """

    def __init__(self, angles: Any) -> None:
        numeric = isinstance(angles, np.ndarray) and angles.dtype.kind != "O"
        symbolic = not numeric and any(isinstance(angle, ParameterExpression) for angle in angles)
        self._constants = None if symbolic else sl.LocalZ(angles).angles
        width = len(angles if self._constants is None else self._constants)
        super().__init__("local_z", width, list(angles) if symbolic else [], label="Z")

    @property
    def angles(self) -> Any:
        """The angle of each qubit."""
        return self.params if self._constants is None else self._constants

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits)
        for qubit, angle in enumerate(self.angles):
            if isinstance(angle, ParameterExpression) or angle:
                circuit.p(angle, qubit)
        self.definition = circuit

    def inverse(self, annotated: bool = False) -> "LocalZ":
        """The layer with the opposite angles."""
        return LocalZ([-angle for angle in self.angles])


def append_pulses(circuit: Any, instructions: Sequence[Instruction], shape: Shape) -> None:
    """Append the core's instructions to a circuit that has one qubit per site."""
    qubits = tuple(circuit.qubits)
    for pulse in instructions:
        if isinstance(pulse, sl.LocalZ):
            gate = LocalZ(pulse.angles)
        else:
            gate = GlobalX(pulse.angle, pulse.parity, shape, axis=pulse.axis)
        circuit._append(CircuitInstruction(gate, qubits))  # append would check each qubit again


def recognise(op: Any, shape: Shape) -> Any:
    """A native gate again, if ``op`` is what QPY made of one; else ``op``.

    The definition decides, so a user's own gate of the same name keeps its meaning.
    """
    if isinstance(op, GlobalX | LocalZ) or op.name not in ("global_x", "local_z"):
        return op
    definition = getattr(op, "definition", None)
    if definition is None or definition.global_phase:
        return op
    if op.name == "local_z" and set(definition.count_ops()) <= {"p"}:
        angles = np.zeros(op.num_qubits)
        for phase in definition.data:
            angles[definition.find_bit(phase.qubits[0]).index] += float(phase.params[0])
        return LocalZ(angles)
    if op.name == "global_x" and len(op.params) == 1:
        lattice = shape if op.num_qubits == math.prod(shape) else (op.num_qubits,)
        for pairing in range(2 * len(lattice)):
            pulse = GlobalX(op.params[0], pairing % 2, lattice, axis=pairing // 2)
            if _contents(pulse.definition) == _contents(definition):
                return pulse
    return op


def _contents(circuit: Any) -> list[Any]:
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    return [(g.name, list(g.params), [index[qubit] for qubit in g.qubits]) for g in circuit.data]
