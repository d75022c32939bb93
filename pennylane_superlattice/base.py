"""What the two devices share."""

import dataclasses
from abc import abstractmethod
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device

from pennylane_superlattice.errors import as_device_errors
from superlattice.inputs import as_generator
from superlattice.native.program import Program


class LatticeDevice(Device):
    """A device that compiles each tape to a native program, runs it, and tracks its resources."""

    def __init__(self, wires: Any, shots: Any, seed: Any) -> None:
        super().__init__(wires=wires, shots=shots)
        if isinstance(seed, str) and seed == "global":  # as on default.qubit
            seed = np.random.randint(2**31)  # noqa: NPY002
        self._rng = as_generator(seed)

    @abstractmethod
    def _run(self, tape: Any) -> tuple[Any, Program]:
        """The results of a preprocessed tape, and the program that gave them."""

    @abstractmethod
    def _compile(self, tape: Any) -> Program:
        """The program of a preprocessed tape."""

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        """Run one preprocessed tape or a batch of them."""
        if isinstance(circuits, qml.tape.QuantumScript):
            return self.execute([circuits], execution_config)[0]
        self._track(batches=1)
        results = []
        for tape in circuits:
            with as_device_errors(), qml.QueuingManager.stop_recording():
                result, program = self._run(with_numpy_parameters(tape))
            results.append(result)
            if self.tracker.active:
                shots = {"shots": tape.shots.total_shots} if tape.shots else {}
                resources = dataclasses.asdict(program.resources)
                self._track(simulations=1, executions=1, results=result, **shots, **resources)
        return tuple(results)

    def _track(self, **counts: Any) -> None:
        if self.tracker.active:
            self.tracker.update(**counts)
            self.tracker.record()

    def _site_of(self, tape: Any) -> dict[Any, int]:
        """Number the device's wires, or else the tape's, as ``default.qubit`` orders them."""
        wires = self.wires or tape.wires
        if not self.wires and set(wires) == set(range(len(wires))):
            wires = range(len(wires))
        return {wire: site for site, wire in enumerate(wires)}


def with_numpy_parameters(tape: Any) -> Any:
    """The same tape, with the same trainable parameters, outside any framework."""
    (converted,), _ = qml.transforms.convert_to_numpy_parameters(tape)
    return converted
