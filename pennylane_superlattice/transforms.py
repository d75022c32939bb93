"""See what the device makes of a circuit."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import pennylane as qml
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript, QuantumScriptBatch
from pennylane.transforms.core import Transform
from pennylane.typing import PostprocessingFn, Result, ResultBatch

from pennylane_superlattice.devices.lattice_device import LatticeDevice
from pennylane_superlattice.devices.sim import SuperlatticeDevice
from pennylane_superlattice.errors import as_device_errors
from pennylane_superlattice.lowering.leaves import Values
from pennylane_superlattice.lowering.tapes import LoweredTape
from pennylane_superlattice.operations.native import as_operations
from pennylane_superlattice.parameters import is_traced, to_numpy
from superlattice import Program


def compile_program(qnode: qml.QNode) -> Callable[..., Program]:
    """A function that takes the QNode's arguments and returns the `Program` that its device runs.

    A QNode on another device is compiled for ``superlattice.sim`` with the same wires.

    Args:
        qnode: The circuit.

    Returns:
        The function.

    Raises:
        DeviceError: When the function is called, if atoms cannot carry the circuit out.

    Example:
        >>> @qml.qnode(qml.device("superlattice.sim", wires=2))
        ... def circuit():
        ...     qml.SISWAP([0, 1])
        ...     return ps.occupations()
        >>> ps.compile_program(circuit)().resources.depth
        1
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
        lowered = [device.lower(tape, device.lowering(shifting=False)) for tape in tapes]
        circuits = [(tape, values) for tape in lowered for values in _constant_batches(tape)]
        if len(circuits) != 1:
            raise ValueError(
                f"These arguments give {len(circuits)} circuits, each with its own program. Call "
                "compile_program with one set of parameters at a time."
            )
        with as_device_errors(), qml.QueuingManager.stop_recording():
            return device.program_of(*circuits[0])

    return compiled


@qml.transform
def to_native(
    tape: QuantumScript, device: Device | None = None
) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    """Transform a QNode or tape into its loaded atoms and its `GlobalX` and `LocalZ` pulses.

    The result draws, counts and runs like any circuit. Compensation is left to the device
    that runs it. ``device`` gives the lattice and scheme, and defaults to the QNode's own.

    Args:
        tape: A QNode or a tape.
        device: The device to compile for.

    Returns:
        The QNode, or for a tape a batch of one tape and its post-processing.

    Raises:
        DeviceError: If atoms cannot carry the circuit out.

    Example:
        >>> @qml.qnode(qml.device("superlattice.sim", wires=2))
        ... def circuit():
        ...     qml.X(0)
        ...     qml.SISWAP([0, 1])
        ...     return ps.occupations()
        >>> ps.to_native(circuit)()
        array([0.5, 0.5])
    """
    lattice = _lattice_device(device)
    if not isinstance(lattice, SuperlatticeDevice):
        raise DeviceError(
            f"to_native needs one wire per site, which {lattice.name} does not have. "
            "compile_program(circuit)() gives its native program."
        )
    (checked,), _ = qml.devices.preprocess.validate_device_wires(tape, lattice.wires, lattice.name)
    lowered = lattice.lower(checked, lattice.lowering(shifting=False))
    if any(map(is_traced, lowered.values)):
        raise DeviceError(
            "to_native cannot be differentiated or traced, because the pulse angles are found "
            "numerically. Differentiate the original circuit."
        )
    with as_device_errors(), qml.QueuingManager.stop_recording():
        natives = [_native_tape(lowered, values, lattice) for values in _constant_batches(lowered)]
    if lowered.batches() is None:
        return natives, lambda results: results[0]
    return natives, _stacked


@to_native.custom_qnode_transform
def _with_own_device(
    self: Transform, qnode: qml.QNode, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> qml.QNode:
    return self.default_qnode_transform(
        qnode, args, kwargs if args else {"device": qnode.device} | kwargs
    )


def _lattice_device(device: Device | None) -> LatticeDevice:
    if isinstance(device, LatticeDevice):
        return device
    return SuperlatticeDevice(getattr(device, "wires", None), seed=None)


def _constant_batches(tape: LoweredTape) -> list[Values]:
    return [[to_numpy(value) for value in values] for values in tape.batches() or [tape.values]]


def _stacked(results: ResultBatch) -> Result:
    """The results of broadcast circuits, with the batch inside their nesting."""
    if isinstance(results[0], tuple):
        return tuple(map(_stacked, zip(*results, strict=True)))
    return qml.math.stack(results)


def _native_tape(tape: LoweredTape, values: Values, device: SuperlatticeDevice) -> QuantumScript:
    wires, apparatus = qml.wires.Wires(list(tape.site_of)), device.apparatus_for(tape)
    native = apparatus.native(tape.operations(values))
    pulses = as_operations(native.program.instructions, apparatus.shape, wires)
    if native.condition is not None:
        pulses[0].exact_for = native.condition
    operations = [*(qml.X(wires[site]) for site in native.loaded), *pulses]
    if abs(native.phase) > 1e-14:
        operations.append(qml.GlobalPhase(-native.phase))
    if not (pulses or device.wires):  # they would be all that names the idle wires
        operations.insert(0, qml.Identity(wires))
    return QuantumScript(operations, tape.measurements_at(values), tape.shots, trainable_params=[])
