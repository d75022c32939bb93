"""The ``superlattice.sim`` device."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.devices.preprocess import validate_device_wires
from pennylane.exceptions import DeviceError
from pennylane.math import Interface

from pennylane_superlattice.base import LatticeDevice, with_numpy_parameters
from pennylane_superlattice.differentiability import (
    freeze_constants,
    is_shift_rule,
    prepare_for_adjoint,
    why_no_gradient,
    why_no_shift_rule,
)
from pennylane_superlattice.errors import as_device_errors
from pennylane_superlattice.exact import measure_exactly, require_meaning
from pennylane_superlattice.gradients import Differentiator, for_torch
from pennylane_superlattice.parameters import traced_parameters
from pennylane_superlattice.preprocessing import rewrite_operations
from pennylane_superlattice.sampled import measure_with_shots
from pennylane_superlattice.translation import translate
from superlattice import NoiseModel, Program
from superlattice.circuits.apparatus import Apparatus
from superlattice.circuits.builder import ModeCircuit
from superlattice.inputs import as_integer
from superlattice.native.lattice import as_shape

_OWN_METHODS = ("adjoint", "device", "best")


class SuperlatticeDevice(LatticeDevice):
    """``qml.device("superlattice.sim")``: a wire is a site, and |1> is an atom on it.

    Each circuit is compiled to global X and local Z pulses, and results come from running those.

    Args:
        wires: A number of sites, or their labels in lattice order. By default, the sites of
            ``shape`` or the wires of each circuit.
        shape: ``(rows, columns)`` for a 2D lattice, whose sites are numbered row by row.
        scheme: ``"z2x2"`` or ``"robust"``; see `superlattice.compile_unitary`.
        statistics: ``"fermions"``, which equal qubits, ``"bosons"`` or ``"distinguishable"``.
        noise: Errors on the native pulses. Each shot draws its own.
        compensate_crosstalk: A crosstalk to compensate, or True for that of ``noise``.
        samples: The realisations of the noise that a result without shots averages.
        seed: An integer, a NumPy generator, or ``"global"`` to draw from ``numpy.random``.
        shots: Deprecated by PennyLane; use ``qml.set_shots``.
    """

    name = "superlattice.sim"

    def __init__(
        self,
        wires: Any = None,
        *,
        shape: Sequence[int] | None = None,
        scheme: str = "z2x2",
        statistics: str = "fermions",
        noise: NoiseModel | None = None,
        compensate_crosstalk: bool | float = False,
        samples: int = 100,
        seed: Any = "global",
        shots: Any = None,
    ) -> None:
        if wires is None and shape is not None:
            wires = math.prod(as_shape(shape))
        super().__init__(wires, shots, seed)
        self._apparatus = Apparatus.from_options(
            1 if self.wires is None else as_integer(len(self.wires), "wires", minimum=1),
            shape=shape,
            scheme=scheme,
            statistics=statistics,
            noise=noise,
            compensate_crosstalk=compensate_crosstalk,
            samples=samples,
        )

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        """Check the wires, rewrite templates, and split broadcast parameters."""
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(rewrite_operations)
        if execution_config is not None and execution_config.use_device_gradient:
            pipeline.add_transform(freeze_constants)
            pipeline.add_transform(prepare_for_adjoint)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        return pipeline

    def supports_derivatives(self, execution_config: Any = None, circuit: Any = None) -> bool:
        """Whether the device answers for a circuit's first derivatives.

        With shots, ``"best"`` is left to the parameter-shift rule where that is needed and right.
        Where it would be wrong, the device takes the request, in order to refuse it.
        """
        if execution_config is None:
            return True
        method = execution_config.gradient_method
        if method not in _OWN_METHODS or execution_config.derivative_order != 1:
            return False
        if circuit is None or not circuit.shots:
            return True
        shiftable = traced_parameters(circuit) and not why_no_shift_rule(circuit, self._apparatus)
        return method == "best" and not shiftable

    supports_vjp = supports_derivatives

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> Any:
        """Choose adjoint differentiation, and refuse a method that would be wrong."""
        config = config or ExecutionConfig()
        traced = circuit is None or bool(traced_parameters(circuit))
        if self.supports_derivatives(config, circuit):
            exact = circuit is None or not circuit.shots
            # PennyLane contracts a Jacobian only for scalar parameters, and a QNode's default
            # cannot be told from device_vjp=False.
            by_product = bool(config.use_device_jacobian_product) or (exact and traced)
            return dataclasses.replace(
                config,
                gradient_method="adjoint" if exact else config.gradient_method,
                use_device_gradient=True,
                use_device_jacobian_product=by_product,
                convert_to_numpy=not by_product,  # or jax.jit would ask for a Jacobian after all
                grad_on_execution=config.grad_on_execution is True,
            )
        if traced and circuit is not None and config.gradient_method is not None:
            if not is_shift_rule(config.gradient_method):
                reason = why_no_gradient(self._apparatus)
            else:
                reason = why_no_shift_rule(circuit, self._apparatus)
            if reason:
                raise DeviceError(reason)
        return config

    def compute_derivatives(self, circuits: Any, execution_config: Any = None) -> Any:
        """The Jacobian of one tape or of each in a batch."""
        if isinstance(circuits, qml.tape.QuantumScript):
            return self.compute_derivatives([circuits])[0]
        self._track(derivative_batches=1, derivatives=len(circuits))
        with as_device_errors(), qml.QueuingManager.stop_recording():
            return tuple(self._differentiator(tape).jacobian() for tape in circuits)

    def compute_vjp(self, circuits: Any, cotangents: Any, execution_config: Any = None) -> Any:
        """The vector-Jacobian product of one tape or of each in a batch."""
        if isinstance(circuits, qml.tape.QuantumScript):
            return self.compute_vjp([circuits], [cotangents], execution_config)[0]
        self._track(vjp_batches=1, vjps=len(circuits))
        with as_device_errors(), qml.QueuingManager.stop_recording():
            pairs = zip(circuits, cotangents, strict=True)
            products = tuple(self._vjp(tape, cotangent) for tape, cotangent in pairs)
        torch = execution_config is not None and execution_config.interface == Interface.TORCH
        return tuple(map(for_torch, products)) if torch else products

    def _vjp(self, tape: Any, cotangents: Any) -> tuple[Any, ...]:
        if not tape.batch_size:
            return self._differentiator(tape).vjp(cotangents)
        # jax.vmap adds its batch after preprocessing.
        singles, _ = qml.transforms.broadcast_expand(tape)
        products = []
        for index, single in enumerate(singles):
            single.trainable_params = tape.trainable_params
            products.append(self._differentiator(single).vjp(cotangents, entry=index))
        return tuple(np.stack(gradients) for gradients in zip(*products, strict=True))

    def _differentiator(self, tape: Any) -> Differentiator:
        reason = why_no_gradient(self._apparatus)
        if tape.shots and not reason:
            reason = why_no_shift_rule(tape, self._apparatus) or (
                "This circuit cannot be differentiated with shots: it trains a matrix, a state or "
                "a Hamiltonian, which has no parameter-shift rule. Run it without shots."
            )
        if reason:
            raise DeviceError(reason)
        site_of = self._site_of(tape)
        return Differentiator(with_numpy_parameters(tape), self._apparatus_for(site_of), site_of)

    def _apparatus_for(self, site_of: dict[Any, int]) -> Apparatus:
        if self.wires:
            return self._apparatus
        return dataclasses.replace(self._apparatus, shape=as_shape(len(site_of)))

    def _translate(self, tape: Any) -> tuple[Apparatus, ModeCircuit]:
        site_of = self._site_of(tape)
        apparatus = self._apparatus_for(site_of)
        return apparatus, translate(tape, apparatus.builder(), site_of)

    def _compile(self, tape: Any) -> Program:
        apparatus, circuit = self._translate(tape)
        return apparatus.experiment(circuit).program

    def _run(self, tape: Any) -> tuple[Any, Program]:
        site_of, (apparatus, circuit) = self._site_of(tape), self._translate(tape)
        experiment = apparatus.experiment(circuit)
        if not experiment.are_qubits:
            for measurement in tape.measurements:
                require_meaning(measurement, site_of)
        if tape.shots:
            return measure_with_shots(tape, experiment, site_of, self._rng), experiment.program
        return measure_exactly(tape, experiment, apparatus, site_of, self._rng), experiment.program
