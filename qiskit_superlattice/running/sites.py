"""The backend on which a qubit is a site."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np
from qiskit.quantum_info import SparseObservable
from qiskit.transpiler import TranspileLayout

from qiskit_superlattice.lowering.elision import with_swaps
from qiskit_superlattice.lowering.measurements import SplitCircuit
from qiskit_superlattice.lowering.rules import as_observable, lower
from qiskit_superlattice.running.lattice_backend import Compiled, LatticeBackend
from qiskit_superlattice.transpiling.stages import STAGE
from qiskit_superlattice.transpiling.target import lattice_target
from superlattice import Calibration, NoiseModel
from superlattice.interface import (
    Apparatus,
    Images,
    UnsupportedCircuitError,
    arrays,
    inputs,
    quantities,
    words,
)


class SuperlatticeBackend(LatticeBackend):
    """A lattice of atoms: a qubit is a site, ``|1>`` is an atom on it, and ``x`` loads one.

    ``transpile(circuit, backend)`` compiles to global X and local Z pulses, and ``run`` simulates
    those. A circuit that was not transpiled is compiled when it is run.

    Args:
        num_sites: The number of sites. It may be left out if ``shape`` is given.
        shape: ``(rows, columns)`` for a 2D lattice, whose sites are numbered row by row.
        scheme: The pulses of a layer; see `superlattice.compile_unitary`.
        max_infidelity: Compile the shallowest program that is found within this infidelity for
            one atom; see `superlattice.compile_unitary`. By default, programs are exact.
        indistinguishability: The visibility of two atoms' interference.
        statistics: ``"fermions"``, which equal qubits, ``"bosons"`` or ``"distinguishable"``. For
            the last two, a bit is a site's count modulo 2, and ``result.data()["site_counts"]``
            holds the counts of every shot.
        noise: Errors on the native pulses. Each shot draws its own.
        compensate: A `Calibration` to compensate for when running, or True for that of ``noise``.
        compensate_crosstalk: A crosstalk to compensate when running, or True for that of ``noise``.
        samples: The realisations of the noise that a result without shots averages.
        seed: An integer or a NumPy generator, used when a run gives no ``seed_simulator``.

    Example:
        >>> qc = QuantumCircuit(2)
        >>> _ = qc.x(0)
        >>> _ = qc.swap(0, 1)
        >>> _ = qc.measure_all()
        >>> qs.SuperlatticeBackend(2).run(qc, shots=5).result().get_counts()
        {'10': 5}
    """

    def __init__(
        self,
        num_sites: int | None = None,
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
        seed: arrays.Seed = None,
    ) -> None:
        if num_sites is not None or shape is None:
            num_sites = inputs.as_integer(num_sites, "num_sites", minimum=1)
        self._apparatus = Apparatus.from_options(
            num_sites,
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
        super().__init__("superlattice", lattice_target(self._apparatus), seed)

    def get_translation_stage_plugin(self) -> str:
        """The entry point of our translation stage."""
        return STAGE

    def get_scheduling_stage_plugin(self) -> str:
        """The entry point of the stage that emits the pulses."""
        return STAGE

    def _stages(self) -> dict[str, str]:
        return dict.fromkeys(("init_method", "translation_method", "scheduling_method"), STAGE)

    def _compile_gates(self, split: SplitCircuit, layout: TranspileLayout | None) -> Compiled:
        return CompiledForSites(split, layout, self._apparatus)

    def _extra_data(self, images: arrays.IntArray) -> dict[str, arrays.IntArray]:
        return {} if self._apparatus.statistics == "fermions" else {"site_counts": images}


class CompiledForSites(Compiled):
    """A circuit with one qubit per site."""

    def __init__(
        self, split: SplitCircuit, layout: TranspileLayout | None, apparatus: Apparatus
    ) -> None:
        self._apparatus, sites = apparatus, np.arange(apparatus.sites)
        # Site j should get what ends on the qubit sources[j], because Qiskit has elided swaps.
        sources = sites.copy()
        if layout is not None and layout.final_layout is not None:
            permutation = layout.routing_permutation()
            sources[: len(permutation)] = permutation
        self._site_of_qubit, self._reported = sites, sources
        if (sources != sites).any():
            # If the atoms cannot carry the swaps out, the results are relabelled instead.
            with contextlib.suppress(UnsupportedCircuitError):
                split = with_swaps(
                    split,
                    sources[: split.blank.num_qubits].tolist(),
                    lambda moved: apparatus.circuit(lower(moved, apparatus.shape)),
                )
                self._site_of_qubit, self._reported = np.argsort(sources), sites
        operations = lower(split.blank, apparatus.shape, split.items)
        self._experiment = apparatus.experiment(apparatus.circuit(operations))
        self.program = self._experiment.program

    def images(self, shots: int, rng: np.random.Generator) -> Images:
        """What the camera sees on each qubit."""
        return self._experiment.images(shots, rng).of_sites(self._site_of_qubit)

    def amplitudes(self) -> arrays.ComplexArray:
        """The atom's amplitude on each site."""
        self._apparatus.require_ideal("amplitudes()")
        return self._experiment.ideal_state().amplitudes()[self._reported]

    def occupations(self, rng: np.random.Generator) -> arrays.FloatArray:
        """The mean number of atoms on each site."""
        means = self._experiment.mean_occupations(self._apparatus.samples, rng)
        return means.ravel()[self._reported]

    def expectations(
        self, operators: Sequence[SparseObservable], rng: np.random.Generator
    ) -> arrays.FloatArray:
        """The expectation value of each operator, all under the same realisations of the noise."""
        sites = self._site_of_qubit.tolist()
        observables = [as_observable(operator, sites, "The observable") for operator in operators]
        if any(words.flips_of(word) for observable in observables for word in observable):
            self._experiment.require_qubits("An observable with X or Y")
        means = [quantities.expectation(observable) for observable in observables]
        return np.array(quantities.measure(self._experiment, means, self._apparatus.samples, rng))
