"""Several bosons or distinguishable atoms. A site may hold more than one, so it is no qubit."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
import scipy

from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.errors import InputError
from superlattice.progress import with_progress
from superlattice.simulating.final_states.base import OrbitalState
from superlattice.simulating.final_states.permanents import permanent, require_few_bosons
from superlattice.simulating.observables.words import (
    Word,
    as_paulis,
    bit_patterns,
    flips_of,
    require_few_wires,
)
from superlattice.simulating.samplers.boson_sampling import sample_bosons

NO_QUBITS = (
    "A site can hold several bosons or distinguishable atoms, so X, Y and qubit states have no "
    "meaning. Use occupations, samples, or Z and projectors, which read a site's parity."
)


class CountedAtoms(OrbitalState):
    """Atoms whose only two-level quantities are the parities of sets of sites."""

    @abstractmethod
    def _parity(self, sites: Sequence[int]) -> float:
        """The mean of (-1) ** (the number of atoms on these sites)."""

    def word_expectation(self, word: Word) -> float:
        """The expectation value of a word of parities."""
        assert not flips_of(word), "the plugins have refused that"
        terms = as_paulis(word).items()
        return sum(weight.real * self._parity([site for site, _ in z]) for z, weight in terms)

    def _probabilities(self, sites: Sequence[int]) -> FloatArray:
        require_few_wires(len(sites), "A table of parities")
        subsets = bit_patterns(np.arange(2 ** len(sites)), len(sites)).astype(bool)
        chosen = with_progress(subsets, "parities")
        parities = [self._parity(np.array(sites)[subset].tolist()) for subset in chosen]
        return np.asarray(scipy.linalg.hadamard(len(subsets)) @ parities / len(subsets))

    def _state_vector(self) -> ComplexArray:
        raise InputError(NO_QUBITS)


class Bosons(CountedAtoms):
    """Identical bosons."""

    exchange_sign = 1

    def outcome_probability(self, outcome: IntArray) -> float:
        """A squared permanent."""
        amplitude = permanent(self.orbitals, outcome, self.counts)
        return abs(amplitude) ** 2 / orderings(self.counts) / orderings(outcome)

    def _parity(self, sites: Sequence[int]) -> float:
        rows = self.orbitals[list(sites)]
        overlaps = np.eye(len(self.counts)) - 2 * self.survival * rows.conj().T @ rows
        return permanent(overlaps, self.counts, self.counts).real / orderings(self.counts)

    def _images(self, shots: int, rng: np.random.Generator) -> IntArray:
        require_few_bosons(self.atoms)
        return sample_bosons(np.repeat(self.orbitals, self.counts, axis=1), shots, rng)


class DistinguishableAtoms(CountedAtoms):
    """Atoms that do not interfere with each other."""

    exchange_sign = 0

    def outcome_probability(self, outcome: IntArray) -> float:
        """A permanent of one-atom probabilities."""
        chances = (np.abs(self.orbitals) ** 2).astype(complex)
        return max(permanent(chances, outcome, self.counts).real, 0) / orderings(outcome)

    def _parity(self, sites: Sequence[int]) -> float:
        return float(np.prod((1 - 2 * self.densities()[list(sites)].sum(axis=0)) ** self.counts))

    def _images(self, shots: int, rng: np.random.Generator) -> IntArray:
        images = np.zeros((shots, self.sites), dtype=np.int64)
        atoms = zip(np.abs(self.orbitals.T) ** 2, self.counts, strict=True)
        for chances, count in with_progress(atoms, "atoms", len(self.counts)):
            images += rng.multinomial(count, chances / chances.sum(), size=shots)
        return images


def orderings(counts: IntArray) -> int:
    """The ways to reorder atoms within their modes."""
    return math.prod(map(math.factorial, counts.tolist()))
