"""What the two devices share."""

import dataclasses
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.preprocess import validate_device_wires
from pennylane.measurements import ExpectationMP, ShotsLike
from pennylane.tape import QuantumScript, QuantumScriptBatch, QuantumScriptOrBatch
from pennylane.typing import PostprocessingFn, Result, ResultBatch
from pennylane.wires import WiresLike

from pennylane_superlattice.errors import as_device_errors
from pennylane_superlattice.gradients import allowed, plans, stock
from pennylane_superlattice.lowering.leaves import Values
from pennylane_superlattice.lowering.rules import Lowering
from pennylane_superlattice.lowering.tapes import LoweredTape, lower_tape, wire_orders
from pennylane_superlattice.parameters import all_values, fingerprint, is_traced, uncompiled
from superlattice import Program
from superlattice.interface import Apparatus, Experiment, arrays, inputs, with_progress

DeviceSeed: TypeAlias = arrays.Seed | Literal["global"]


class LatticeDevice(Device):
    """A device that compiles each tape to a native program, runs it, and tracks its resources."""

    _debugger: Any = None  # qml.snapshots puts its collector here

    def __init__(self, wires: WiresLike | None, shots: ShotsLike, seed: DeviceSeed) -> None:
        super().__init__(wires=wires, shots=shots)
        from_global = isinstance(seed, str) and seed == "global"  # as on default.qubit
        self._rng = inputs.as_generator(np.random.randint(2**31) if from_global else seed)  # type: ignore[arg-type]  # noqa: NPY002

    @abstractmethod
    def lowering(self, *, shifting: bool) -> Lowering:
        """The rules by which this device lowers operations."""

    @abstractmethod
    def apparatus_for(self, tape: LoweredTape) -> Apparatus | None:
        """The lattice on which the tape's wires are sites, if they are."""

    @abstractmethod
    def program_of(self, tape: LoweredTape, values: Values) -> Program:
        """The program that a tape runs as."""

    @abstractmethod
    def _run(
        self, tape: LoweredTape, values: Values, compiled: Experiment | None
    ) -> tuple[list[Result], Program]:
        """The flat results of a tape, and the program that gave them."""

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        """Check the wires, and leave the coefficients of observables to the framework."""
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(_split_trained_sums)
        pipeline.add_transform(_hash_exactly)
        if execution_config is None or plans.PLAN not in execution_config.device_options:
            # A QNode lowers when it executes. Whoever asks by hand wants to know what would run.
            pipeline.add_transform(_require_lowerable, self)
        return pipeline

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """Take the gradient method over, or have PennyLane's own checked."""
        config = config or ExecutionConfig()
        if plans.PLAN in config.device_options:
            return config
        method = plans.method_of(config)
        if method == allowed.ADJOINT and not self.supports_derivatives(config, circuit):
            method = allowed.SHIFT
        if method is not None:
            return plans.taken_over(config, circuit, method)
        if isinstance(config.gradient_method, str):  # QNodes resolve names before they ask
            return config
        checked = stock.with_check(config.gradient_method, self)
        options = {**config.device_options, plans.PLAN: plans.NO_GRADIENTS}
        return dataclasses.replace(config, gradient_method=checked, device_options=options)

    def execute(
        self, circuits: QuantumScriptOrBatch, execution_config: ExecutionConfig | None = None
    ) -> Result | ResultBatch:
        """Run one tape or a batch of them."""
        if isinstance(circuits, QuantumScript):
            return self.execute([circuits], execution_config)[0]
        options = execution_config.device_options if execution_config else {}
        plan = options.get(plans.PLAN, plans.NO_GRADIENTS)
        self.track(batches=1)
        tapes = with_progress(circuits, "circuits")
        execute = uncompiled(self._execute)
        return tuple(execute(tape, plan) for tape in tapes)

    def _execute(
        self, circuit: QuantumScript, plan: plans.Plan, part_of: QuantumScript | None = None
    ) -> Result:
        if part_of is None and self._debugger is not None and self._debugger.active:
            self._take_snapshots(circuit, plan, self._debugger.snapshots)
        method = allowed.SHIFT if plan.method == allowed.ADJOINT and circuit.shots else plan.method
        shifting = method not in (allowed.ADJOINT, allowed.NO_METHOD)
        tape = self.lower(circuit, self.lowering(shifting=shifting), part_of)
        if (batches := tape.batches()) is None:
            return _nested(plan.evaluate(tape, tape.values, self, method), tape)
        runs = [
            plan.evaluate(tape, values, self, method) for values in with_progress(batches, "batch")
        ]
        return _nested([qml.math.stack(results) for results in zip(*runs, strict=True)], tape)

    def _take_snapshots(
        self, circuit: QuantumScript, plan: plans.Plan, snapshots: dict[Hashable, Result]
    ) -> None:
        """Atoms are imaged once, so each snapshot is a run of the gates before it."""
        for position, op in enumerate(circuit.operations):
            if isinstance(op, qml.Snapshot):
                measurement, shots = op.hyperparameters["measurement"], op.hyperparameters["shots"]
                shots = circuit.shots if shots == "workflow" else shots
                start = QuantumScript(circuit.operations[:position], [measurement], shots)
                tag = len(snapshots) if op.tag is None else op.tag
                result, earlier = self._execute(start, plan, circuit), snapshots.get(tag, [])
                listed = earlier if isinstance(earlier, list) else [earlier]
                snapshots[tag] = [*listed, result] if listed else result

    def lower(
        self, tape: QuantumScript, lowering: Lowering, part_of: QuantumScript | None = None
    ) -> LoweredTape:
        """A tape as leaves on this device's wires, or else on those of the tape it is part of."""
        with as_device_errors(), qml.QueuingManager.stop_recording():
            whole = tape if part_of is None else part_of
            return lower_tape(tape, wire_orders(whole, self.wires), lowering)

    def run_lowered(
        self, tape: LoweredTape, values: Values, compiled: Experiment | None
    ) -> list[Result]:
        """The result of each measurement, for one entry of the shot vector after the other."""
        results, program = self._run(tape, values, compiled)
        if self.tracker.active:
            shots = {"shots": tape.shots.total_shots} if tape.shots else {}
            counts = shots | dataclasses.asdict(program.resources)
            self.track(simulations=1, executions=1, results=_nested(results, tape), **counts)
        return results

    def track(self, **counts: Result) -> None:
        """Tell the tracker, if it is active."""
        if self.tracker.active:
            self.tracker.update(**counts)
            self.tracker.record()


def _nested(results: Sequence[Result], tape: LoweredTape) -> Result:
    """Flat results as PennyLane nests them: by shots and by measurement, if there are several."""
    width = len(tape.measurements)
    rows = [
        tuple(results[row * width : (row + 1) * width]) for row in range(tape.shots.num_copies or 1)
    ]
    squeezed = tuple(row[0] if width == 1 else row for row in rows)
    return squeezed if tape.shots.has_partitioned_shots else squeezed[0]


@qml.transform
def _split_trained_sums(tape: QuantumScript) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    composite = qml.ops.Sum | qml.ops.SProd | qml.ops.Prod
    sums = [m for m in tape.measurements if isinstance(m.obs, composite)]
    trained = any(is_traced(value) for m in sums for value in m.obs.data)
    whole = [m for m in sums if not isinstance(m, ExpectationMP)]
    if trained and not any(isinstance(m.obs, qml.ops.Sum) for m in whole):
        batch: tuple[QuantumScriptBatch, PostprocessingFn] = qml.transforms.split_to_single_terms(
            tape
        )
        return batch
    return [tape], lambda results: results[0]


class _ExactlyHashed(QuantumScript):
    """A tape that ``cache=True`` tells from others by every entry of every parameter."""

    @cached_property
    def hash(self) -> int:
        operators = [*self.operations, *(m.obs for m in self.measurements if m.obs is not None)]
        values = [fingerprint(value) for op in operators for value in all_values(op)]
        return hash((QuantumScript(self.operations, self.measurements, self.shots).hash, *values))


@qml.transform
def _hash_exactly(tape: QuantumScript) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    exact = _ExactlyHashed(tape.operations, tape.measurements, tape.shots, tape._trainable_params)
    return [exact], lambda results: results[0]


@qml.transform
def _require_lowerable(
    tape: QuantumScript, device: LatticeDevice
) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    device.lower(tape, device.lowering(shifting=False))
    return [tape], lambda results: results[0]
