"""Sampler and estimator for either backend. Each set of parameter values gets its own program."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import (
    BaseEstimatorV2,
    BasePrimitiveJob,
    BaseSamplerV2,
    BitArray,
    DataBin,
    EstimatorPubLike,
    PrimitiveResult,
    PubResult,
    SamplerPubLike,
    SamplerPubResult,
)
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.sampler_pub import SamplerPub

from qiskit_superlattice.errors import as_qiskit_errors
from qiskit_superlattice.running.jobs import FinishedPrimitiveJob
from qiskit_superlattice.running.lattice_backend import LatticeBackend, read_bits
from superlattice.interface import InputError, arrays, inputs, with_progress

_Pub = TypeVar("_Pub")


class _Primitive:
    def __init__(self, backend: LatticeBackend, seed: arrays.Seed) -> None:
        if not isinstance(backend, LatticeBackend):
            raise TypeError(
                f"backend must be a SuperlatticeBackend or a QuditBackend, not {backend!r:.60}."
            )
        self._backend = backend
        self._rng = backend._rng if seed is None else inputs.as_generator(seed)

    def _submit(
        self, run_pub: Callable[[_Pub, np.random.Generator], PubResult], pubs: list[_Pub]
    ) -> BasePrimitiveJob:
        rng = np.random.default_rng(self._rng.integers(2**63))  # threads may share a primitive
        try:
            with as_qiskit_errors():
                results = [run_pub(pub, rng) for pub in pubs]
        except QiskitError as refusal:
            return FinishedPrimitiveJob(refusal)
        return FinishedPrimitiveJob(PrimitiveResult(results, {"version": 2}))


class SamplerV2(_Primitive, BaseSamplerV2):
    """Samples bit strings. ``metadata["resources"]`` has an entry per set of parameter values.

    Args:
        backend: The backend, with its noise and other options.
        default_shots: Shots for a PUB that gives none.
        seed: An integer or a NumPy generator. By default, the backend's.
    """

    def __init__(
        self, backend: LatticeBackend, *, default_shots: int = 1024, seed: arrays.Seed = None
    ) -> None:
        super().__init__(backend, seed)
        self._default_shots = inputs.as_integer(default_shots, "default_shots", minimum=1)

    def run(self, pubs: Iterable[SamplerPubLike], *, shots: int | None = None) -> BasePrimitiveJob:
        """Sample each (circuit, parameter values, shots) PUB."""
        shots = (
            self._default_shots if shots is None else inputs.as_integer(shots, "shots", minimum=1)
        )
        return self._submit(self._run_pub, [SamplerPub.coerce(pub, shots) for pub in pubs])

    def _run_pub(self, pub: SamplerPub, rng: np.random.Generator) -> SamplerPubResult:
        circuit, resources = pub.circuit, np.empty(pub.shape, dtype=object)
        bits = np.zeros((*pub.shape, pub.shots, circuit.num_clbits), dtype=bool)
        for index in with_progress(np.ndindex(pub.shape), "parameter sets", pub.size):
            compiled, measured = self._backend._compile(pub.parameter_values.bind(circuit, index))
            if not measured:
                raise InputError("The circuit measures nothing: add measure_all() to sample it.")
            bits[index] = read_bits(compiled.images(pub.shots, rng), measured, circuit)
            resources[index] = compiled.metadata()["resources"]
        registers = {
            register.name: BitArray.from_bool_array(
                bits[..., [circuit.find_bit(bit).index for bit in register]], order="little"
            )
            for register in circuit.cregs
        }
        metadata = {"shots": pub.shots, **_metadata(circuit, resources)}
        return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata)


class EstimatorV2(_Primitive, BaseEstimatorV2):
    """Expectation values of any sum of Paulis and projectors, from the final orbitals.

    Values are exact, or averaged over the backend's ``samples`` realisations of its noise. A
    precision above 0 adds Gaussian error of that size, as Qiskit's ``StatevectorEstimator`` does.

    Args:
        backend: The backend, with its noise and other options.
        default_precision: The precision for a PUB that gives none.
        seed: An integer or a NumPy generator. By default, the backend's.
    """

    def __init__(
        self, backend: LatticeBackend, *, default_precision: float = 0.0, seed: arrays.Seed = None
    ) -> None:
        super().__init__(backend, seed)
        self._default_precision = inputs.as_real(default_precision, "default_precision")

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> BasePrimitiveJob:
        """Evaluate each (circuit, observables, parameter values, precision) PUB."""
        precision = self._default_precision if precision is None else precision
        return self._submit(self._run_pub, [EstimatorPub.coerce(pub, precision) for pub in pubs])

    def _run_pub(self, pub: EstimatorPub, rng: np.random.Generator) -> PubResult:
        bindings = pub.parameter_values
        binding_of = np.broadcast_to(np.arange(bindings.size).reshape(bindings.shape), pub.shape)
        observables = np.broadcast_to(pub.observables.sparse_observables_array(), pub.shape)
        values, resources = np.zeros(pub.shape), np.empty(bindings.shape, dtype=object)
        for number, index in enumerate(
            with_progress(np.ndindex(bindings.shape), "parameter sets", bindings.size)
        ):
            compiled, measured = self._backend._compile(bindings.bind(pub.circuit, index))
            if measured:
                raise InputError(
                    "The estimator takes a circuit without 'measure': call "
                    "remove_final_measurements() before transpiling."
                )
            own = binding_of == number
            values[own] = compiled.expectations(observables[own].tolist(), rng)
            resources[index] = compiled.metadata()["resources"]
        if pub.precision:
            values += rng.normal(0, pub.precision, pub.shape)
        data = DataBin(evs=values, stds=np.full(pub.shape, float(pub.precision)), shape=pub.shape)
        return PubResult(
            data, {"target_precision": pub.precision, **_metadata(pub.circuit, resources)}
        )


def _metadata(circuit: QuantumCircuit, resources: NDArray[np.object_]) -> dict[str, Any]:
    return {"circuit_metadata": circuit.metadata, "resources": resources.tolist()}
