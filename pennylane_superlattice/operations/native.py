"""The machine's own instructions as operations. The device runs them as written."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.debugging.debugger import PLDB
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

import superlattice as sl
from pennylane_superlattice.errors import as_device_errors
from pennylane_superlattice.operations.wide import WideOperation
from pennylane_superlattice.parameters import as_tensor
from superlattice.interface import arrays, as_program, as_shape, definitions


class Pulse(WideOperation):
    """A native instruction. ``exact_for`` names the atoms that `to_native` compiled it for."""

    exact_for: str | None = None


class ChainHop(qml.IsingXY):
    """A hop of a `GlobalX` that was decomposed without a shape, and so as if on a chain."""

    name = "IsingXY"


class GlobalX(Pulse):
    """The tunnelling pulse ``[[c, -is], [-is, c]]`` (c, s = cos, sin of angle / 2) on every pair.

    Args:
        angle: The pulse area.
        parity: 0 pairs sites (0, 1), (2, 3), ...; 1 pairs (1, 2), (3, 4), ...
        wires: All the device's wires, in order.
        axis: In 2D, 0 pairs sites within columns and 1 within rows.
        shape: The lattice's shape, which a 2D pulse needs in order to be decomposed. Within a
            QNode on ``superlattice.sim``, it is that of the device.
    """

    num_params = 1
    ndim_params = (0,)
    grad_method = "A"

    def __init__(
        self,
        angle: TensorLike,
        parity: int,
        wires: WiresLike,
        *,
        axis: int = 0,
        shape: Sequence[int] | None = None,
        id: str | None = None,
    ) -> None:
        pulse, wires = sl.GlobalX(0, parity, axis), qml.wires.Wires(wires)
        lattice = _active_shape(wires) if shape is None else as_shape(shape, sites=len(wires))
        self._hyperparameters = {"parity": pulse.parity, "axis": pulse.axis, "shape": lattice}
        super().__init__(angle, wires=wires, id=id)

    @property
    def parameter_frequencies(self) -> list[tuple[float, ...]]:
        """Each pair adds ±1/2 to the generator's spectrum, whatever the number of atoms."""
        return [tuple(step / 2 for step in range(1, max(len(self.wires) // 2 * 2, 2) + 1))]

    def decomposition(self) -> list[Operator]:
        """An ``IsingXY`` on each pair, with CZ gates for the string of a vertical hop."""
        options, gates = self.hyperparameters, []
        pulse = sl.GlobalX(0, options["parity"], options["axis"])
        with as_device_errors():
            hops = list(definitions.pulse_hops(options["shape"] or (len(self.wires),), pulse))
        hop = qml.IsingXY if options["shape"] else ChainHop
        for lower, upper, between in hops:
            gates += [qml.CZ([self.wires[lower], self.wires[site]]) for site in between]
            gates.append(hop(-self.data[0], [self.wires[lower], self.wires[upper]]))
            gates += [qml.CZ([self.wires[lower], self.wires[site]]) for site in between]
        return gates

    def adjoint(self) -> GlobalX:
        """The pulse with the opposite angle."""
        return GlobalX(-self.data[0], wires=self.wires, **self.hyperparameters)

    def pow(self, z: float) -> list[GlobalX]:
        """The pulse with ``z`` times the angle."""
        return [GlobalX(z * self.data[0], wires=self.wires, **self.hyperparameters)]

    def label(
        self,
        decimals: int | None = None,
        base_label: str | None = None,
        cache: dict[str, Any] | None = None,
    ) -> str:
        """The name and the pairs, such as ``GlobalX[even](1.57)``."""
        pairs = ("even", "odd")[self.hyperparameters["parity"]]
        if self.hyperparameters["axis"] or len(self.hyperparameters["shape"] or ()) == 2:
            pairs += f",axis {self.hyperparameters['axis']}"
        name = base_label or f"GlobalX[{pairs}]"
        return str(qml.operation.Operation.label(self, decimals, name, cache))


def _active_shape(wires: Wires) -> arrays.Shape | None:
    """The 2D lattice of the QNode being recorded, whose transforms may decompose a pulse."""
    device = PLDB.get_active_device() if PLDB.has_active_dev() else None
    shape: arrays.Shape = getattr(device, "lattice_shape", ())
    return shape if len(shape) == 2 and math.prod(shape) == len(wires) else None


class LocalZ(Pulse):
    """One Z layer: an atom on ``wires[j]`` gains the phase ``exp(i * angles[j])``."""

    num_params = 1
    ndim_params = (1,)

    def __init__(self, angles: TensorLike, wires: WiresLike, id: str | None = None) -> None:
        super().__init__(as_tensor(angles), wires=wires, id=id)
        self._require_shape("angles", (len(self.wires),))

    def decomposition(self) -> list[Operator]:
        """A ``PhaseShift`` on each wire."""
        return [qml.PhaseShift(self.data[0][..., j], wire) for j, wire in enumerate(self.wires)]

    def adjoint(self) -> LocalZ:
        """The layer with the opposite angles."""
        return LocalZ(-self.data[0], self.wires)

    def pow(self, z: float) -> list[LocalZ]:
        """The layer with ``z`` times the angles."""
        return [LocalZ(z * self.data[0], self.wires)]


class NativeProgram(WideOperation):
    """A `superlattice.Program`, such as a rearrangement, on all the device's wires in order."""

    num_params = 0

    def __init__(self, program: sl.Program, wires: WiresLike, id: str | None = None) -> None:
        self._hyperparameters = {"program": as_program(program)}
        super().__init__(wires=wires, id=id)
        if len(self.wires) != math.prod(program.shape):
            raise ValueError(
                f"A program of shape {program.shape} needs {program.sites} wires, not "
                f"{len(self.wires)}."
            )

    def decomposition(self) -> list[Operator]:
        """The program's instructions."""
        program = self.hyperparameters["program"]
        return as_operations(definitions.with_phase_as_light(program), program.shape, self.wires)

    def adjoint(self) -> NativeProgram:
        """The inverse program."""
        return NativeProgram(self.hyperparameters["program"].inverse(), self.wires)


def as_operations(
    instructions: Sequence[sl.GlobalX | sl.LocalZ], shape: arrays.Shape, wires: Wires
) -> list[Pulse]:
    """The core's instructions as operations."""
    return [
        LocalZ(pulse.angles, wires)
        if isinstance(pulse, sl.LocalZ)
        else GlobalX(pulse.angle, pulse.parity, wires, axis=pulse.axis, shape=shape)
        for pulse in instructions
    ]
