"""One atom, for which every quantity has a closed form in its N amplitudes."""

from collections.abc import Sequence

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.simulating.final_states.base import OrbitalState, draw
from superlattice.simulating.observables.sector import sector_action, word_block
from superlattice.simulating.observables.words import (
    Observable,
    Word,
    bit_values,
    make_word,
    require_few_wires,
)

_MAX_DENSITY_WIRES = 12

# Row b is the bra of the eigenvector with eigenvalue (-1)**b.
_BRAS = {
    "X": np.array([[1, 1], [1, -1]], dtype=complex) / np.sqrt(2),
    "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2),
    "Z": np.eye(2, dtype=complex),
}


class OneAtom(OrbitalState):
    """One atom, of any statistics."""

    exchange_sign = 0

    def amplitudes(self) -> ComplexArray:
        """The amplitude of each site."""
        return self.orbitals[:, 0]

    def outcome_probability(self, outcome: IntArray) -> float:
        """The chance of the one occupied site of ``outcome``."""
        return float(abs(self.amplitudes()[outcome.argmax()]) ** 2)

    def word_expectation(self, word: Word) -> float:
        """The expectation value of one word, in O(its length)."""
        background, entries = word_block(word)
        psi = self.amplitudes()
        change = sum(psi[row].conjugate() * value * psi[column] for row, column, value in entries)
        return float((background + self.survival * change).real)

    def gradient(self, observable: Observable) -> ComplexArray:
        """The gradient of ``ψ† O ψ``."""
        psi, image, background = self.amplitudes(), np.zeros(self.sites, dtype=complex), 0j
        for word, coefficient in observable.items():
            identity, entries = word_block(word)
            background += coefficient * identity
            for row, column, value in entries:
                image[row] += coefficient * value * psi[column]
        return np.asarray(2 * self.survival * (image + background * psi).conj()[:, None])

    def second_moment(self, observable: Observable) -> float:
        """``|O ψ|²``, including the states with other numbers of atoms that O reaches."""
        action = sector_action(observable, self.sites)
        present = np.linalg.norm(action[:, :-1] @ self.amplitudes()) ** 2
        lost = np.linalg.norm(action[:, -1:].data) ** 2
        return float(self.survival * present + (1 - self.survival) * lost)

    def second_moment_gradient(self, observable: Observable) -> ComplexArray:
        """The gradient of `second_moment`."""
        action = sector_action(observable, self.sites)[:, :-1]
        return np.asarray(2 * self.survival * action.T @ (action @ self.orbitals).conj())

    def density_matrix(self, sites: Sequence[int]) -> ComplexArray:
        """The reduced density matrix of a few sites."""
        require_few_wires(len(sites), "A density matrix", limit=_MAX_DENSITY_WIRES)
        inside, states = self.amplitudes()[list(sites)], bit_values(len(sites))
        matrix = np.zeros((2 ** len(sites),) * 2, dtype=complex)
        matrix[np.ix_(states, states)] = self.survival * np.outer(inside, inside.conj())
        matrix[0, 0] = 1 - matrix.trace().real
        return matrix

    def sample_words(self, words: Sequence[Word], shots: int, rng: np.random.Generator) -> IntArray:
        """Joint outcomes ±1, by measuring one site after another in its own basis.

        What is left is always ``vacuum |0> + scale Σ_j ψ_j |j>`` over the unmeasured sites.
        """
        bases = make_word({pair for word in words for pair in word})
        psi = self.amplitudes()
        unmeasured = float(np.vdot(psi, psi).real)
        scale = (rng.random(shots) < self.survival).astype(complex)
        vacuum, shot, outcomes = 1 - scale, np.arange(shots), {}
        for site, letter in bases:
            unmeasured = max(unmeasured - abs(psi[site]) ** 2, 0)
            bras = _BRAS[letter]
            vacua = np.outer(bras[:, 0], vacuum) + np.outer(bras[:, 1], scale * psi[site])
            scales = np.outer(bras[:, 0], scale)
            chances = np.abs(vacua) ** 2 + unmeasured * np.abs(scales) ** 2
            bits = (rng.random(shots) * chances.sum(axis=0) >= chances[0]).astype(np.int8)
            norms = np.sqrt(chances[bits, shot])
            vacuum, scale = vacua[bits, shot] / norms, scales[bits, shot] / norms
            outcomes[site] = 1 - 2 * bits
        ones = np.ones(shots, dtype=np.int8)
        values = [np.prod([ones, *(outcomes[site] for site, _ in word)], axis=0) for word in words]
        return np.column_stack(values)

    def _images(self, shots: int, rng: np.random.Generator) -> IntArray:
        images = np.zeros((shots, self.sites), dtype=np.int64)
        images[np.arange(shots), draw(np.abs(self.amplitudes()) ** 2, shots, rng)] = 1
        return images

    def _probabilities(self, sites: Sequence[int]) -> FloatArray:
        table = np.zeros(2 ** len(sites))
        table[bit_values(len(sites))] = self.densities()[list(sites), 0]
        table[0] = 1 - table.sum()
        return table

    def _state_vector(self) -> ComplexArray:
        vector = np.zeros(2**self.sites, dtype=complex)
        vector[bit_values(self.sites)] = self.amplitudes()
        return vector
