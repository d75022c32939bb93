"""A program, the atoms loaded into it and its noise: the states that runs of it end in."""

import cmath
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from superlattice.acceleration.threads import watched
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.errors import InputError
from superlattice.inputs import as_choice
from superlattice.limits import MAX_BOSONS, orbitals_fit, require_images, require_orbitals
from superlattice.native.lattice import one_atom_states, permutation_sign
from superlattice.native.paths import arrivals
from superlattice.native.program import Program, pulses_of
from superlattice.native.propagation import (
    orbitals_in_turn,
    propagate,
    propagate_variants,
    propagation_work,
)
from superlattice.native.pulses import Pulses
from superlattice.noise.model import NOISELESS, NoiseModel, is_random
from superlattice.noise.playback import Playback
from superlattice.progress import with_progress
from superlattice.simulating.bosons import NO_QUBITS, Bosons, DistinguishableAtoms
from superlattice.simulating.fermions import Fermions
from superlattice.simulating.one_atom import OneAtom
from superlattice.simulating.permanents import require_few_bosons
from superlattice.simulating.placed import PlacedAtoms
from superlattice.simulating.quantities import Quantity
from superlattice.simulating.state import AtomState, OrbitalState

_KINDS: dict[str, type[OrbitalState]] = {
    "fermions": Fermions,
    "bosons": Bosons,
    "distinguishable": DistinguishableAtoms,
}


def as_statistics(statistics: str) -> str:
    """Check the name of a kind of atom."""
    return as_choice(statistics, "statistics", _KINDS)


def loaded_states(counts: IntArray) -> ComplexArray:
    """One column for each occupied site, with amplitude 1 there."""
    require_orbitals(len(counts), int(np.count_nonzero(counts)))
    return one_atom_states(np.flatnonzero(counts), len(counts))


@dataclass(frozen=True, eq=False)
class Experiment:
    """``counts`` atoms on each site, run through a program.

    Every atom gains the program's global phase; ``phase`` multiplies the many-body state once.
    """

    program: Program
    counts: IntArray
    statistics: str = "fermions"
    noise: NoiseModel = NOISELESS
    phase: complex = 1

    @property
    def atoms(self) -> int:
        """The number of atoms loaded."""
        return int(self.counts.sum())

    @property
    def are_qubits(self) -> bool:
        """Whether no site can hold two atoms, so that X and Y have a meaning."""
        return self.statistics == "fermions" or self.atoms <= 1

    @functools.cached_property
    def _playback(self) -> Playback:
        return Playback(self.noise, pulses_of(self.program))

    def require_qubits(self, what: str) -> None:
        """Refuse a measurement that treats the sites of several bosons as qubits."""
        if not self.are_qubits:
            raise InputError(f"{what} is not supported. {NO_QUBITS}")

    def measure(
        self, quantities: Sequence[Quantity], samples: int, rng: np.random.Generator
    ) -> list[Any]:
        """Some quantities, all under the same ``samples`` realisations of the noise."""
        means: list[Any] = [0] * len(quantities)
        for state, count in self.states(samples, rng):
            for index, quantity in enumerate(quantities):
                means[index] += quantity.linear(state) * (count / samples)
        return [quantity.finish(mean) for quantity, mean in zip(quantities, means, strict=True)]

    def states(self, runs: int, rng: np.random.Generator) -> Iterator[tuple[AtomState, int]]:
        """The final states of ``runs`` runs, each with the number of runs that end in it."""
        pulses = self._playback.template
        if not (is_random(self.noise) and self.atoms):
            yield self._state_after(self._playback.realise(rng)), runs
            return
        inputs = loaded_states(self.counts)
        sizes = self._playback.batch_sizes(inputs.shape[1], runs)
        work = propagation_work(pulses, inputs.shape[1])
        for size in with_progress(sizes, len(sizes), "realisations"):
            angles = self._playback.draw(size, rng)
            run = functools.partial(propagate_variants, pulses, *angles, inputs)
            for orbitals in watched(run, "simulating", size * work):
                yield self._state_of(orbitals), 1

    def require_images(self, shots: int) -> None:
        """Refuse images that are beyond a limit, before any work is done."""
        require_images(shots, len(self.counts))
        if self.statistics == "bosons" and self.atoms > MAX_BOSONS:
            felt = self._playback.realise(np.random.default_rng(0))
            if arrivals(felt, np.flatnonzero(self.counts)) is None:
                require_few_bosons(self.atoms)

    def mean_occupations(self, samples: int, rng: np.random.Generator) -> FloatArray:
        """``<n_i>``. Where the orbitals would not fit in memory, a few are followed at a time."""
        pulses, loaded = pulses_of(self.program), np.flatnonzero(self.counts)
        if orbitals_fit(pulses.sites, len(loaded)):
            return np.asarray(self.measure([Quantity(lambda s: s.occupations())], samples, rng)[0])
        count, total = samples if is_random(self.noise) else 1, np.zeros(pulses.sites)
        for _ in with_progress(range(count), count, "realisations"):
            felt = self._playback.realise(rng)
            if (arrived := arrivals(felt, loaded)) is not None:
                total[arrived[0]] += self.counts[loaded]
                continue
            for sources, orbitals in orbitals_in_turn(felt, loaded):
                total += np.abs(orbitals) ** 2 @ self.counts[sources]
        return total * (self._playback.survival / count)

    def photograph(self, state: AtomState, shots: int, rng: np.random.Generator) -> IntArray:
        """Images of a state, with the errors of the camera."""
        images, noise = state.images(shots, rng), self.noise
        if noise.imaging_false:
            false = (images == 0) & (rng.random(images.shape) < noise.imaging_false)
        if noise.imaging_loss:
            images = rng.binomial(images, 1 - noise.imaging_loss)
        return np.asarray(images + false) if noise.imaging_false else images

    def images(self, shots: int, rng: np.random.Generator) -> IntArray:
        """Site counts, of shape (shots, sites)."""
        self.require_images(shots)
        batches = [self.photograph(state, count, rng) for state, count in self.states(shots, rng)]
        return batches[0] if len(batches) == 1 else np.concatenate(batches)

    def ideal_state(self) -> AtomState:
        """The final state if the pulses are as written."""
        return self._state_after(pulses_of(self.program))

    def ideal_orbitals(self) -> OrbitalState:
        """`ideal_state`, always with its orbitals, as gradients need it."""
        return self._state_of(propagate(pulses_of(self.program), loaded_states(self.counts)))

    def _state_after(self, pulses: Pulses) -> AtomState:
        loaded = np.flatnonzero(self.counts)
        arrived = None if self.atoms == 1 else arrivals(pulses, loaded)
        if arrived is None:
            return self._state_of(propagate(pulses, loaded_states(self.counts)))
        places, phases = arrived
        counts = np.zeros_like(self.counts)
        counts[places] = self.counts[loaded]
        phase = self._total_phase() * phases.prod() * permutation_sign(places)
        return PlacedAtoms(counts, self._playback.survival, complex(phase))

    def _total_phase(self) -> complex:
        return self.phase * cmath.exp(1j * self.atoms * self.program.global_phase)

    def _state_of(self, orbitals: ComplexArray) -> OrbitalState:
        orbitals[:, :1] *= self._total_phase()  # a determinant is linear in each orbital
        kind = OneAtom if self.atoms == 1 else _KINDS[self.statistics]
        counts = self.counts[self.counts > 0]
        return kind(orbitals, counts, self._playback.survival)
