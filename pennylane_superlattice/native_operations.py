"""The machine's own instructions as operations. The device runs them as written."""

import math
from collections.abc import Sequence
from typing import Any

import pennylane as qml

import superlattice as sl
from pennylane_superlattice.operations import WideOperation
from pennylane_superlattice.parameters import as_tensor
from superlattice.arrays import Shape
from superlattice.circuits.definitions import pulse_hops, with_phase_as_light
from superlattice.errors import InputError
from superlattice.native.instructions import Instruction
from superlattice.native.lattice import as_shape
from superlattice.native.program import as_program


class GlobalX(WideOperation):
    """The tunnelling pulse ``[[c, -is], [-is, c]]`` (c, s = cos, sin of angle / 2) on every pair.

    Args:
        angle: The pulse area.
        parity: 0 pairs sites (0, 1), (2, 3), ...; 1 pairs (1, 2), (3, 4), ...
        wires: All the device's wires, in order.
        axis: In 2D, 0 pairs sites within columns and 1 within rows.
        shape: The lattice's shape. Only other devices need it, to decompose a 2D pulse.
    """

    num_params = 1
    ndim_params = (0,)
    grad_method = "A"

    def __init__(
        self,
        angle: Any,
        parity: int,
        wires: Any,
        *,
        axis: int = 0,
        shape: Sequence[int] | None = None,
        id: str | None = None,
    ) -> None:
        pulse, wires = sl.GlobalX(0, parity, axis), qml.wires.Wires(wires)
        lattice = None if shape is None else as_shape(shape, sites=len(wires))
        self._hyperparameters = {"parity": pulse.parity, "axis": pulse.axis, "shape": lattice}
        super().__init__(angle, wires=wires, id=id)

    @property
    def parameter_frequencies(self) -> list[tuple[float, ...]]:
        """Each pair adds ±1/2 to the generator's spectrum, whatever the number of atoms."""
        return [tuple(step / 2 for step in range(1, max(len(self.wires) // 2 * 2, 2) + 1))]

    def decomposition(self) -> list[Any]:
        """An ``IsingXY`` on each pair, with CZ gates for the string of a vertical hop."""
        options, gates = self.hyperparameters, []
        pulse = sl.GlobalX(0, options["parity"], options["axis"])
        for lower, upper, between in pulse_hops(options["shape"] or (len(self.wires),), pulse):
            gates += [qml.CZ([self.wires[lower], self.wires[site]]) for site in between]
            gates.append(qml.IsingXY(-self.data[0], [self.wires[lower], self.wires[upper]]))
            gates += [qml.CZ([self.wires[lower], self.wires[site]]) for site in between]
        return gates

    def adjoint(self) -> "GlobalX":
        """The pulse with the opposite angle."""
        return GlobalX(-self.data[0], wires=self.wires, **self.hyperparameters)

    def pow(self, z: float) -> list["GlobalX"]:
        """The pulse with ``z`` times the angle."""
        return [GlobalX(z * self.data[0], wires=self.wires, **self.hyperparameters)]

    def label(
        self, decimals: int | None = None, base_label: str | None = None, cache: Any = None
    ) -> str:
        """The name and the pairs, such as ``GlobalX[even](1.57)``."""
        pairs = ("even", "odd")[self.hyperparameters["parity"]]
        if self.hyperparameters["axis"] or len(self.hyperparameters["shape"] or ()) == 2:
            pairs += f",axis {self.hyperparameters['axis']}"
        name = base_label or f"GlobalX[{pairs}]"
        return str(qml.operation.Operation.label(self, decimals, name, cache))


class LocalZ(WideOperation):
    """One Z layer: an atom on ``wires[j]`` gains the phase ``exp(i * angles[j])``."""

    num_params = 1
    ndim_params = (1,)

    def __init__(self, angles: Any, wires: Any, id: str | None = None) -> None:
        super().__init__(as_tensor(angles), wires=wires, id=id)
        self._require_shape("angles", (len(self.wires),))

    def decomposition(self) -> list[Any]:
        """A ``PhaseShift`` on each wire."""
        return [qml.PhaseShift(self.data[0][..., j], wire) for j, wire in enumerate(self.wires)]

    def adjoint(self) -> "LocalZ":
        """The layer with the opposite angles."""
        return LocalZ(-self.data[0], self.wires)

    def pow(self, z: float) -> list["LocalZ"]:
        """The layer with ``z`` times the angles."""
        return [LocalZ(z * self.data[0], self.wires)]


class NativeProgram(WideOperation):
    """A `superlattice.Program`, such as a rearrangement, on all the device's wires in order."""

    num_params = 0

    def __init__(self, program: sl.Program, wires: Any, id: str | None = None) -> None:
        self._hyperparameters = {"program": as_program(program)}
        super().__init__(wires=wires, id=id)
        if len(self.wires) != math.prod(program.shape):
            raise InputError(
                f"A program of shape {program.shape} needs {program.sites} wires, not "
                f"{len(self.wires)}."
            )

    def decomposition(self) -> list[Any]:
        """The program's instructions."""
        program = self.hyperparameters["program"]
        return as_operations(with_phase_as_light(program), program.shape, self.wires)

    def adjoint(self) -> "NativeProgram":
        """The inverse program."""
        return NativeProgram(self.hyperparameters["program"].inverse(), self.wires)


def as_operations(instructions: Sequence[Instruction], shape: Shape, wires: Any) -> list[Any]:
    """The core's instructions as operations."""
    return [
        LocalZ(pulse.angles, wires)
        if isinstance(pulse, sl.LocalZ)
        else GlobalX(pulse.angle, pulse.parity, wires, axis=pulse.axis, shape=shape)
        for pulse in instructions
    ]
