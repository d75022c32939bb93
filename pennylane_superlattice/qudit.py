"""The ``superlattice.qudit`` device."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import preprocess, qubit
from pennylane.exceptions import DeviceError

import superlattice as sl
from pennylane_superlattice.base import LatticeDevice
from pennylane_superlattice.differentiability import is_shift_rule, why_no_shift_rule
from pennylane_superlattice.parameters import traced_parameters
from superlattice.circuits.qudit import compile_qudit, require_qudit_width
from superlattice.circuits.steps import complete_unitary
from superlattice.compiling.lowering import as_scheme
from superlattice.inputs import as_unit_vector


class QuditDevice(LatticeDevice):
    """``qml.device("superlattice.qudit")``: any circuit of n qubits as one atom on 2**n sites.

    Basis state j is site j, with the first wire as the most significant bit. The circuit's matrix
    is compiled, and an atom runs through the native pulses from site 0. Gradients use the
    parameter-shift rule.

    Args:
        wires: At most 13 qubits, or their labels. By default, the wires of each circuit.
        scheme: ``"z2x2"`` or ``"robust"``; see `superlattice.compile_unitary`.
        seed: An integer, a NumPy generator, or ``"global"`` to draw from ``numpy.random``.
        shots: Deprecated by PennyLane; use ``qml.set_shots``.
    """

    name = "superlattice.qudit"

    def __init__(
        self, wires: Any = None, *, scheme: str = "z2x2", seed: Any = "global", shots: Any = None
    ) -> None:
        super().__init__(wires, shots, seed)
        require_qudit_width(len(self.wires or ()))
        self._scheme = as_scheme(scheme)

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        """Defer measurements, and decompose what has no matrix."""
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(qml.defer_measurements, allow_postselect=False)  # may add wires
        pipeline.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(preprocess.decompose, stopping_condition=_is_gate, name=self.name)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        pipeline.add_transform(
            preprocess.validate_measurements, sample_measurements=_takes_shots, name=self.name
        )
        return pipeline

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> Any:
        """Refuse a parameter shift that would be wrong."""
        config = super().setup_execution_config(config, circuit)
        shifted = circuit is not None and is_shift_rule(config.gradient_method)
        if shifted and traced_parameters(circuit) and (reason := why_no_shift_rule(circuit)):
            raise DeviceError(reason)
        return config

    def _compile(self, tape: Any) -> sl.Program:
        position = self._site_of(tape)
        qubits = require_qudit_width(len(position))
        operations = [op.map_wires(position) for op in tape.operations]
        if operations and isinstance(operations[0], qml.operation.StatePrepBase):
            state = qubit.create_initial_state(range(qubits), operations.pop(0))
            column = as_unit_vector(state.ravel(), "The prepared state")[:, None]
            product = complete_unitary(column, np.array([0]))
        else:
            product = np.eye(2**qubits, dtype=complex)
        columns = product.T.reshape(-1, *(2,) * qubits)
        for op in operations:
            columns = qubit.apply_operation(op, columns, is_state_batched=True)
        return compile_qudit(columns.reshape(product.shape).T, self._scheme)

    def _run(self, tape: Any) -> tuple[Any, sl.Program]:
        program, position = self._compile(tape), self._site_of(tape)
        state = sl.simulate(program, np.eye(1, program.sites)[0]).reshape((2,) * len(position))
        readout = qml.tape.QuantumScript(
            [qml.Identity(list(position.values()))],
            [measurement.map_wires(position) for measurement in tape.measurements],
            shots=tape.shots,
        )
        return qubit.measure_final_state(readout, state, False, rng=self._rng), program


def _is_gate(op: Any) -> bool:
    if isinstance(op, qml.operation.Channel):
        raise DeviceError(f"The channel {op.name} is not supported: a program is unitary.")
    return bool(op.has_matrix or isinstance(op, qml.Snapshot))


def _takes_shots(measurement: Any) -> bool:
    kinds = qml.measurements
    return isinstance(
        measurement, kinds.SampleMeasurement | kinds.ClassicalShadowMP | kinds.ShadowExpvalMP
    )
