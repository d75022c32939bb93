"""The ``superlattice.sim`` device."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from pennylane.devices import ExecutionConfig
from pennylane.measurements import ShotsLike
from pennylane.tape import QuantumScript, QuantumScriptOrBatch
from pennylane.typing import Result, TensorLike
from pennylane.wires import WiresLike

from pennylane_superlattice.devices.lattice_device import DeviceSeed, LatticeDevice
from pennylane_superlattice.gradients import allowed, direct, plans
from pennylane_superlattice.lowering.leaves import Values
from pennylane_superlattice.lowering.rules import Lowering
from pennylane_superlattice.lowering.tapes import LoweredTape
from pennylane_superlattice.measuring.exact import quantity_of, require_meaning
from pennylane_superlattice.measuring.sampled import measure_with_shots
from superlattice import Calibration, NoiseModel, Program
from superlattice.interface import Apparatus, Experiment, arrays, as_shape, inputs, quantities


class SuperlatticeDevice(LatticeDevice):
    """``qml.device("superlattice.sim")``: a wire is a site, and ``|1>`` is an atom on it.

    Each circuit is compiled to global X and local Z pulses, and results come from running those.

    Args:
        wires: A number of sites, or their labels in lattice order. By default, the sites of
            ``shape`` or the wires of each circuit.
        shape: ``(rows, columns)`` for a 2D lattice, whose sites are numbered row by row.
        scheme: The pulses of a layer; see `superlattice.compile_unitary`.
        max_infidelity: Compile the shallowest program that is found within this infidelity for
            one atom; see `superlattice.compile_unitary`. By default, programs are exact.
        indistinguishability: The visibility of two atoms' interference.
        statistics: ``"fermions"``, which equal qubits, ``"bosons"`` or ``"distinguishable"``.
        noise: Errors on the native pulses. Each shot draws its own.
        compensate: A `Calibration` to compensate for when running, or True for that of ``noise``.
        compensate_crosstalk: A crosstalk to compensate, or True for that of ``noise``.
        samples: The realisations of the noise that a result without shots averages.
        seed: An integer, a NumPy generator, or ``"global"`` to draw from ``numpy.random``.
        shots: Deprecated by PennyLane; use ``qml.set_shots``.
    """

    name = "superlattice.sim"

    def __init__(
        self,
        wires: WiresLike | None = None,
        *,
        shape: Sequence[int] | None = None,
        scheme: str = "z2x2",
        max_infidelity: float | None = None,
        statistics: str = "fermions",
        indistinguishability: float = 1.0,
        noise: NoiseModel | None = None,
        compensate: Calibration | bool = False,
        compensate_crosstalk: bool | float = False,
        samples: int = 100,
        seed: DeviceSeed = "global",
        shots: ShotsLike = None,
    ) -> None:
        if wires is None and shape is not None:
            wires = math.prod(as_shape(shape))
        super().__init__(wires, shots, seed)
        self._apparatus = Apparatus.from_options(
            1 if self.wires is None else inputs.as_integer(len(self.wires), "wires", minimum=1),
            shape=shape,
            scheme=scheme,
            max_infidelity=max_infidelity,
            statistics=statistics,
            indistinguishability=indistinguishability,
            noise=noise,
            compensate=compensate,
            compensate_crosstalk=compensate_crosstalk,
            samples=samples,
        )

    @property
    def lattice_shape(self) -> arrays.Shape:
        """``(sites,)`` or ``(rows, columns)``; empty if each circuit brings its own wires."""
        return self._apparatus.shape if self.wires else ()

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        """Whether the adjoint method answers: for first derivatives without shots."""
        if execution_config is None:
            return True
        asked = execution_config.gradient_method in plans.OWN_METHODS
        return asked and execution_config.derivative_order == 1 and not (circuit and circuit.shots)

    supports_vjp = supports_derivatives

    def compute_derivatives(
        self, circuits: QuantumScriptOrBatch, execution_config: ExecutionConfig | None = None
    ) -> Result:
        """The Jacobian of one tape or of each in a batch."""
        if isinstance(circuits, QuantumScript):
            return self.compute_derivatives([circuits])[0]
        self.track(derivative_batches=1, derivatives=len(circuits))
        return tuple(direct.jacobian(self._differentiable, tape) for tape in circuits)

    def compute_vjp(
        self,
        circuits: QuantumScriptOrBatch,
        cotangents: TensorLike,
        execution_config: ExecutionConfig | None = None,
    ) -> Result:
        """The vector-Jacobian product of one tape or of each in a batch."""
        if isinstance(circuits, QuantumScript):
            return self.compute_vjp([circuits], [cotangents])[0]
        pairs = zip(circuits, cotangents, strict=True)
        return tuple(direct.vjp(self._differentiable, *pair) for pair in pairs)

    def lowering(self, *, shifting: bool) -> Lowering:
        """Leaves may be wide, as long as the core knows them."""
        return Lowering(planar=len(self.lattice_shape) == 2, shifting=shifting)

    def apparatus_for(self, tape: LoweredTape) -> Apparatus:
        """The device's lattice, or a chain of the tape's wires."""
        if self.wires:
            return self._apparatus
        return dataclasses.replace(self._apparatus, shape=(max(len(tape.site_of), 1),))

    def program_of(self, tape: LoweredTape, values: Values) -> Program:
        """The program that a tape runs as."""
        return self._experiment(tape, values).program

    def _differentiable(self, tape: QuantumScript) -> Result:
        return self._execute(tape, plans.Plan(allowed.ADJOINT, "autograd"))

    def _experiment(self, tape: LoweredTape, values: Values) -> Experiment:
        apparatus = self.apparatus_for(tape)
        return apparatus.experiment(apparatus.circuit(tape.operations(values)))

    def _run(
        self, tape: LoweredTape, values: Values, compiled: Experiment | None
    ) -> tuple[list[Result], Program]:
        experiment = compiled or self._experiment(tape, values)
        measurements = tape.measurements_at(values)
        require_meaning(measurements, experiment, tape.site_of)
        if tape.shots:
            results = measure_with_shots(
                measurements, tape.shots, experiment, tape.site_of, self._rng
            )
        else:
            apparatus = self.apparatus_for(tape)
            wanted = [quantity_of(m, tape.site_of, apparatus) for m in measurements]
            results = quantities.measure(experiment, wanted, apparatus.samples, self._rng)
        return results, experiment.program
