"""What the two backends share: jobs, results and sampling."""

import dataclasses
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2, JobV1, Options
from qiskit.quantum_info import SparseObservable
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit.transpiler import (
    StagedPassManager,
    Target,
    TranspileLayout,
    generate_preset_pass_manager,
)

import superlattice as sl
from qiskit_superlattice.errors import as_qiskit_errors
from qiskit_superlattice.lowering.measurements import (
    SplitCircuit,
    require_bound,
    split_measurements,
)
from qiskit_superlattice.lowering.rules import require_fit
from qiskit_superlattice.running.jobs import FinishedJob
from qiskit_superlattice.transpiling.stages import STAGE
from superlattice.interface import Images, arrays, inputs, with_progress


class Compiled(ABC):
    """A circuit's native program, and what running it gives.

    Images and operators are on the circuit's qubits, where a layout may have left them. Amplitudes
    and occupations are on the sites, where the circuit that the user wrote leaves its atoms.
    """

    program: sl.Program

    @abstractmethod
    def images(self, shots: int, rng: np.random.Generator) -> Images:
        """What the camera sees on each qubit, of shape (shots, qubits)."""

    @abstractmethod
    def amplitudes(self) -> arrays.ComplexArray:
        """The atom's amplitude on each site."""

    @abstractmethod
    def occupations(self, rng: np.random.Generator) -> arrays.FloatArray:
        """The mean number of atoms on each site."""

    @abstractmethod
    def expectations(
        self, operators: Sequence[SparseObservable], rng: np.random.Generator
    ) -> arrays.FloatArray:
        """The expectation value of each operator."""

    def metadata(self) -> dict[str, Any]:
        """The program's resources, as results report them."""
        return {"resources": dataclasses.asdict(self.program.resources)}


class LatticeBackend(BackendV2):
    """A backend that compiles each circuit to a native program and simulates that."""

    def __init__(self, name: str, target: Target, seed: arrays.Seed) -> None:
        super().__init__(name=name, backend_version=sl.__version__)
        self._target, self._rng = target, inputs.as_generator(seed)

    @property
    def target(self) -> Target:
        """What the transpiler may hand to this backend."""
        return self._target

    @property
    def max_circuits(self) -> None:
        """A job may hold any number of circuits."""

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024, memory=False, seed_simulator=None)

    @abstractmethod
    def _compile_gates(self, split: SplitCircuit, layout: TranspileLayout | None) -> Compiled: ...

    def pass_manager(self, optimization_level: int = 2, **options: Any) -> StagedPassManager:
        """A pass manager that is exact for every circuit: ``backend.pass_manager().run(circuit)``.

        It leaves out Qiskit's init stage, which can Trotterise an evolution, drop small rotations
        and move swaps. The arguments are those of ``generate_preset_pass_manager``.
        """
        return generate_preset_pass_manager(
            optimization_level, backend=self, **(self._stages() | options)
        )

    def _stages(self) -> dict[str, str]:
        return {"init_method": STAGE}

    def _compile(self, circuit: QuantumCircuit) -> tuple[Compiled, dict[int, int]]:
        """Check and compile any circuit, transpiled or not; also give each bit's qubit."""
        split = split_measurements(circuit)
        require_bound(circuit)
        require_fit(circuit.num_qubits, self.num_qubits)
        return self._compile_gates(split, circuit.layout), split.measured

    def amplitudes(self, circuit: QuantumCircuit) -> arrays.ComplexArray:
        """One atom's amplitude on each site, just before the measurements."""
        with as_qiskit_errors():
            return self._compile(circuit)[0].amplitudes()

    def occupations(self, circuit: QuantumCircuit) -> arrays.FloatArray:
        """The mean number of atoms on each site, without sampling."""
        with as_qiskit_errors():
            return self._compile(circuit)[0].occupations(self._rng)

    def run(self, run_input: QuantumCircuit | Sequence[QuantumCircuit], **options: Any) -> JobV1:
        """Run one circuit or a list, and return the finished job.

        The options are ``shots``, ``memory`` and ``seed_simulator``. Each experiment's
        ``metadata["resources"]`` holds the depth and gate counts of its native program.
        """
        settings = dict(self.options) | options
        if unknown := options.keys() - set(self.options):
            raise QiskitError(
                f"Unknown run options {sorted(unknown)}: the options are {list(self.options)}. "
                "Noise and the scheme are arguments of the backend."
            )
        circuits = run_input if isinstance(run_input, list | tuple) else [run_input]
        with as_qiskit_errors():
            shots = inputs.as_integer(settings["shots"], "shots", minimum=1)
            seed = settings["seed_simulator"]
            rng = self._rng if seed is None else inputs.as_generator(seed)
            results = [
                self._run_one(circuit, shots, settings["memory"], rng)
                for circuit in with_progress(circuits, "circuits")
            ]
        return FinishedJob(self, results)

    def _run_one(
        self, circuit: QuantumCircuit, shots: int, memory: bool, rng: np.random.Generator
    ) -> ExperimentResult:
        compiled, measured = self._compile(circuit)
        data: dict[str, Any] = {}
        if measured:
            images = compiled.images(shots, rng)
            packed = np.packbits(read_bits(images, measured, circuit), axis=1, bitorder="little")
            values = [hex(int.from_bytes(row, "little")) for row in packed]
            data = {"counts": dict(Counter(values)), "memory": values if memory else None}
            data |= self._extra_data(images.counts)
        metadata = circuit.metadata | compiled.metadata()
        header = {
            "name": circuit.name,
            "n_qubits": circuit.num_qubits,
            "memory_slots": circuit.num_clbits,
            "creg_sizes": [[register.name, register.size] for register in circuit.cregs],
            "metadata": metadata,
        }
        return ExperimentResult(
            shots, True, ExperimentResultData(**data), header=header, metadata=metadata
        )

    def _extra_data(self, images: arrays.IntArray) -> dict[str, Any]:
        return {}


def read_bits(
    images: Images, measured: dict[int, int], circuit: QuantumCircuit
) -> arrays.BoolArray:
    """Every classical bit of every shot. A bit is what a parity image shows."""
    bits = np.zeros((len(images.counts), circuit.num_clbits), dtype=bool)
    bits[:, list(measured)] = images.parities.astype(bool)[:, list(measured.values())]
    return bits
