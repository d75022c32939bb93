"""See what the device makes of a circuit."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from pennylane_superlattice.base import LatticeDevice, with_numpy_parameters
from pennylane_superlattice.device import SuperlatticeDevice
from pennylane_superlattice.errors import as_device_errors
from pennylane_superlattice.native_operations import as_operations
from pennylane_superlattice.parameters import traced_parameters
from superlattice import Program
from superlattice.circuits.apparatus import native_form
from superlattice.errors import InputError


def compile_program(qnode: Any) -> Callable[..., Program]:
    """A function that takes the QNode's arguments and returns the `Program` that its device runs.

    A QNode on another device is compiled for ``superlattice.sim`` with the same wires.
    """
    if not isinstance(qnode, qml.QNode):
        raise TypeError(
            f"compile_program takes a QNode, not {type(qnode).__name__}: write "
            "compile_program(circuit)(*arguments)."
        )

    @functools.wraps(qnode.func)
    def compiled(*args: Any, **kwargs: Any) -> Program:
        device = _lattice_device(qnode.device)
        tapes, _ = qml.workflow.construct_batch(qnode, level="user")(*args, **kwargs)
        tapes, _ = device.preprocess_transforms()(tapes)
        if len(tapes) != 1:
            raise InputError(
                f"These arguments give {len(tapes)} circuits, each with its own program. Call "
                "compile_program with one set of parameters at a time."
            )
        with as_device_errors(), qml.QueuingManager.stop_recording():
            return device._compile(with_numpy_parameters(tapes[0]))

    return compiled


@qml.transform
def to_native(tape: Any, device: Any = None) -> Any:
    """Transform a QNode or tape into its loaded atoms and its `GlobalX` and `LocalZ` pulses.

    The result draws, counts and runs like any circuit. Crosstalk compensation is left to the device
    that runs it. ``device`` gives the lattice and scheme, and defaults to the QNode's own.
    """
    lattice = _lattice_device(device)
    if not isinstance(lattice, SuperlatticeDevice):
        raise DeviceError(
            f"to_native needs one wire per site, which {lattice.name} does not have. "
            "compile_program(circuit)() gives its native program."
        )
    if traced_parameters(tape):
        raise DeviceError(
            "to_native cannot be differentiated or traced, because the pulse angles are found "
            "numerically. Differentiate the original circuit."
        )
    tapes, postprocess = lattice.preprocess_transforms()([tape])
    with as_device_errors(), qml.QueuingManager.stop_recording():
        natives = [_native_tape(with_numpy_parameters(each), lattice) for each in tapes]
    return natives, lambda results: postprocess(results)[0]


@to_native.custom_qnode_transform
def _with_own_device(self: Any, qnode: Any, args: Any, kwargs: dict[str, Any]) -> Any:
    return self.default_qnode_transform(
        qnode, args, kwargs if args else {"device": qnode.device} | kwargs
    )


def _lattice_device(device: Any) -> LatticeDevice:
    if isinstance(device, LatticeDevice):
        return device
    return SuperlatticeDevice(getattr(device, "wires", None), seed=None)


def _native_tape(tape: Any, device: SuperlatticeDevice) -> Any:
    wires = qml.wires.Wires(list(device._site_of(tape)))
    apparatus, circuit = device._translate(tape)
    native, phase = native_form(circuit, apparatus.compile(circuit))
    operations = [qml.X(wires[site]) for site in np.flatnonzero(circuit.loaded).tolist()]
    operations += as_operations(native.instructions, apparatus.shape, wires)
    if abs(phase) > 1e-14:
        operations.append(qml.GlobalPhase(-phase))
    return tape.copy(operations=operations, trainable_params=[])
