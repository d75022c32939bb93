"""Atoms on definite sites, as after a rearrangement. This needs no orbitals, so any number fit."""

import math
from collections.abc import Sequence

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.simulating.final_states.base import AtomState
from superlattice.simulating.observables.words import LETTERS, Word, bit_values, make_word


class PlacedAtoms(AtomState):
    """``means[i]`` atoms on site i, times a phase factor. A mean below 1 is a chance."""

    def __init__(self, means: FloatArray, survival: float, phase: complex) -> None:
        self.counts, self.survival, self.phase = np.ceil(means).astype(int), survival, phase
        self.sites, self._chances = len(means), np.minimum(means, 1)

    def occupations(self) -> FloatArray:
        """``<n_i>``."""
        return np.asarray(self.survival * self._chances * self.counts)

    def one_body(self) -> ComplexArray:
        """``<a†_j a_i>``, which is diagonal."""
        return np.diag(self.occupations().astype(complex))

    def correlations(self) -> FloatArray:
        """``<n_i n_j>``. Each count is binomial."""
        means = self.occupations()
        return np.outer(means, means) + np.diag((1 - self.survival * self._chances) * means)

    def outcome_probability(self, outcome: IntArray) -> float:
        """A product over the sites."""
        missing = np.where(outcome == 0, 1 - self._chances, 0)
        return float(
            np.where(outcome == self.counts, self._chances + (outcome == 0), missing).prod()
        )

    def word_expectation(self, word: Word) -> float:
        """A product over the word's sites, since they are independent."""
        factors = (LETTERS[letter].diagonal().real @ self._readings(site) for site, letter in word)
        return float(math.prod(factors))

    def amplitudes(self) -> ComplexArray:
        """Zeros for an empty lattice."""
        return super().amplitudes() if self.counts.any() else np.zeros(self.sites, dtype=complex)

    def sample_words(self, words: Sequence[Word], shots: int, rng: np.random.Generator) -> IntArray:
        """Joint outcomes ±1 of any number of words. Each site is drawn by itself."""
        signs = {
            pair: self.sample_word((pair,), shots, rng)
            for pair in make_word({pair for word in words for pair in word})
        }
        ones = np.ones(shots, dtype=int)
        return np.column_stack([math.prod(map(signs.__getitem__, w), start=ones) for w in words])

    def _readings(self, site: int) -> FloatArray:
        parity = (1 - 2 * self.survival * self._chances[site]) ** self.counts[site]
        return np.array([(1 + parity) / 2, (1 - parity) / 2])

    def _images(self, shots: int, rng: np.random.Generator) -> IntArray:
        images, unsure = np.tile(self.counts, (shots, 1)), self._chances % 1 > 0
        images[:, unsure] = rng.random((shots, unsure.sum())) < self._chances[unsure]
        return images

    def _probabilities(self, sites: Sequence[int]) -> FloatArray:
        table: FloatArray = np.ones(1)
        for site in sites:
            table = np.outer(table, self._readings(site)).ravel()
        return table

    def _state_vector(self) -> ComplexArray:
        vector = np.zeros(2**self.sites, dtype=complex)
        vector[bit_values(self.sites) @ self.counts] = self.phase
        return vector
