"""The backend on which a qubit is a site."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qiskit_superlattice.base import Compiled, LatticeBackend
from qiskit_superlattice.stages import lattice_target
from qiskit_superlattice.translation import as_observable, translate
from superlattice import NoiseModel
from superlattice.arrays import ComplexArray, FloatArray, IntArray, Seed
from superlattice.circuits.apparatus import Apparatus
from superlattice.errors import InputError
from superlattice.inputs import as_integer
from superlattice.simulating.bosons import NO_QUBITS
from superlattice.simulating.observables import flips_of


class SuperlatticeBackend(LatticeBackend):
    """A lattice of atoms: a qubit is a site, |1> is an atom on it, and ``x`` loads one.

    ``transpile(circuit, backend)`` compiles to global X and local Z pulses, and ``run`` simulates
    those. A circuit that was not transpiled is compiled when it is run.

    Args:
        num_sites: The number of sites. It may be left out if ``shape`` is given.
        shape: ``(rows, columns)`` for a 2D lattice, whose sites are numbered row by row.
        scheme: ``"z2x2"`` or ``"robust"``; see `superlattice.compile_unitary`.
        statistics: ``"fermions"``, which equal qubits, ``"bosons"`` or ``"distinguishable"``. For
            the last two, a bit is a site's count modulo 2, and ``result.data()["site_counts"]``
            holds the counts of every shot.
        noise: Errors on the native pulses. Each shot draws its own.
        compensate_crosstalk: A crosstalk to compensate when running, or True for that of ``noise``.
        samples: The realisations of the noise that a result without shots averages.
        seed: An integer or a NumPy generator, used when a run gives no ``seed_simulator``.
    """

    def __init__(
        self,
        num_sites: int | None = None,
        *,
        shape: Sequence[int] | None = None,
        scheme: str = "z2x2",
        statistics: str = "fermions",
        noise: NoiseModel | None = None,
        compensate_crosstalk: bool | float = False,
        samples: int = 100,
        seed: Seed = None,
    ) -> None:
        if num_sites is not None or shape is None:
            num_sites = as_integer(num_sites, "num_sites", minimum=1)
        self._apparatus = Apparatus.from_options(
            num_sites,
            shape=shape,
            scheme=scheme,
            statistics=statistics,
            noise=noise,
            compensate_crosstalk=compensate_crosstalk,
            samples=samples,
        )
        super().__init__("superlattice", lattice_target(self._apparatus), seed)

    def get_translation_stage_plugin(self) -> str:
        """The entry point of our translation stage."""
        return "superlattice"

    def get_scheduling_stage_plugin(self) -> str:
        """The entry point of the stage that emits the pulses."""
        return "superlattice"

    def _compile_gates(self, gates: Any) -> Compiled:
        return CompiledForSites(gates, self._apparatus)

    def _extra_data(self, images: IntArray) -> dict[str, Any]:
        return {} if self._apparatus.statistics == "fermions" else {"site_counts": images}


class CompiledForSites(Compiled):
    """A circuit with one qubit per site."""

    def __init__(self, gates: Any, apparatus: Apparatus) -> None:
        self._apparatus = apparatus
        self._experiment = apparatus.experiment(translate(gates, apparatus))
        self.program = self._experiment.program

    def images(self, shots: int, rng: np.random.Generator) -> IntArray:
        """The count on each site."""
        return self._experiment.images(shots, rng)

    def amplitudes(self) -> ComplexArray:
        """The atom's amplitude on each site."""
        self._apparatus.require_ideal("amplitudes()")
        return self._experiment.ideal_state().amplitudes()

    def occupations(self, rng: np.random.Generator) -> FloatArray:
        """The mean number of atoms on each site."""
        samples = self._apparatus.samples
        return np.asarray(self._experiment.average(lambda state: state.occupations(), samples, rng))

    def expectations(self, operators: Sequence[Any], rng: np.random.Generator) -> FloatArray:
        """The expectation value of each operator, all under the same realisations of the noise."""
        sites = range(self._apparatus.sites)
        observables = [as_observable(operator, sites, "The observable") for operator in operators]
        words = (word for observable in observables for word in observable)
        if not self._experiment.are_qubits and any(map(flips_of, words)):
            raise InputError(NO_QUBITS)
        means = self._experiment.average(
            lambda state: np.array([state.expectation(observable) for observable in observables]),
            self._apparatus.samples,
            rng,
        )
        return np.asarray(means)
