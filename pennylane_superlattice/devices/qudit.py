"""The ``superlattice.qudit`` device."""

from __future__ import annotations

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig, preprocess, qubit
from pennylane.measurements import MeasurementProcess, ShotsLike
from pennylane.typing import Result
from pennylane.wires import WiresLike

import superlattice as sl
from pennylane_superlattice.devices.lattice_device import DeviceSeed, LatticeDevice
from pennylane_superlattice.lowering.leaves import Values
from pennylane_superlattice.lowering.rules import Lowering
from pennylane_superlattice.lowering.tapes import LoweredTape
from superlattice.interface import Experiment, as_scheme, qudit


class QuditDevice(LatticeDevice):
    """``qml.device("superlattice.qudit")``: any circuit of n qubits as one atom on 2**n sites.

    Basis state j is site j, with the first wire as the most significant bit. The circuit's matrix
    is compiled, and an atom runs through the native pulses from site 0. Gradients use the
    parameter-shift rule.

    Args:
        wires: At most 13 qubits, or their labels. By default, the wires of each circuit.
        scheme: The pulses of a layer; see `superlattice.compile_unitary`.
        seed: An integer, a NumPy generator, or ``"global"`` to draw from ``numpy.random``.
        shots: Deprecated by PennyLane; use ``qml.set_shots``.
    """

    name = "superlattice.qudit"

    def __init__(
        self,
        wires: WiresLike | None = None,
        *,
        scheme: str = "z2x2",
        seed: DeviceSeed = "global",
        shots: ShotsLike = None,
    ) -> None:
        super().__init__(wires, shots, seed)
        qudit.require_qudit_width(len(self.wires or ()))
        self._scheme = as_scheme(scheme)

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        """Defer measurements, which may add wires, and check those that are left."""
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(qml.defer_measurements, allow_postselect=False)
        pipeline.add_transform(
            preprocess.validate_measurements, sample_measurements=_takes_shots, name=self.name
        )
        return pipeline + super().preprocess_transforms(execution_config)

    def lowering(self, *, shifting: bool) -> Lowering:
        """Every leaf needs a qubit matrix."""
        return Lowering(as_qubits=True, shifting=shifting)

    def apparatus_for(self, tape: LoweredTape) -> None:
        """Wires are not sites here."""

    def program_of(self, tape: LoweredTape, values: Values) -> sl.Program:
        """The program of the tape's matrix."""
        qubits = qudit.require_qudit_width(len(tape.site_of))
        return qudit.compile_qudit(tape.operations(values), qubits, self._scheme)

    def _run(
        self, tape: LoweredTape, values: Values, compiled: Experiment | None
    ) -> tuple[list[Result], sl.Program]:
        program, position = self.program_of(tape, values), dict(tape.site_of)
        state = sl.simulate(program, np.eye(1, program.sites)[0]).reshape((2,) * len(position))
        readout = qml.tape.QuantumScript(
            [qml.Identity(list(position.values()))],
            [measurement.map_wires(position) for measurement in tape.measurements_at(values)],
            shots=tape.shots,
        )
        nested = qubit.measure_final_state(readout, state, False, rng=self._rng)
        rows = nested if tape.shots.has_partitioned_shots else [nested]
        single = len(tape.measurements) == 1
        return [result for row in rows for result in ([row] if single else row)], program


def _takes_shots(measurement: MeasurementProcess) -> bool:
    kinds = qml.measurements
    return isinstance(
        measurement, kinds.SampleMeasurement | kinds.ClassicalShadowMP | kinds.ShadowExpvalMP
    )
