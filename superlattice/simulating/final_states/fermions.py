"""Several fermions: a Slater determinant, read as qubits by the Jordan-Wigner convention."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from superlattice.acceleration.threads import waited_for
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.linear_algebra.matrices import Matrix
from superlattice.progress import with_progress
from superlattice.simulating.final_states import wick
from superlattice.simulating.final_states.base import OrbitalState
from superlattice.simulating.observables.sector import conserves_atoms, is_one_body, one_atom_matrix
from superlattice.simulating.observables.words import Observable, Word, bit_patterns
from superlattice.simulating.samplers.fermion_sampling import sample_fermions

_DETERMINANTS_AT_ONCE = 4096


class Fermions(OrbitalState):
    """One fermion in each orbital. With loss the state is mixed, but Wick's theorem still holds."""

    exchange_sign = -1

    def outcome_probability(self, outcome: IntArray) -> float:
        """The squared determinant of the occupied rows."""
        rows = self.orbitals[outcome > 0]
        return float(
            abs(waited_for(lambda: np.linalg.det(rows), "determinant", len(rows) ** 3)) ** 2
        )

    def word_expectation(self, word: Word) -> float:
        """The expectation value of one word."""
        return wick.expectation(word, self._surviving)

    def gradient(self, observable: Observable) -> ComplexArray:
        """The gradient of `expectation`."""
        total, orbitals = np.zeros_like(self.orbitals), self._surviving
        for word, coefficient in observable.items():
            wick.add_gradient(word, coefficient.real * math.sqrt(self.survival), orbitals, total)
        return total

    def second_moment(self, observable: Observable) -> float:
        """For a hopping Hamiltonian h, the variance is ``tr h G h (1 - G)``."""
        if not self._is_hopping(observable):
            return super().second_moment(observable)
        _, mean, image, inner = self._hopping_terms(observable)
        return float(mean**2 + np.vdot(image, image).real - np.vdot(inner, inner).real)

    def second_moment_gradient(self, observable: Observable) -> ComplexArray:
        """The gradient of `second_moment`."""
        if not self._is_hopping(observable):
            return super().second_moment_gradient(observable)
        matrix, mean, image, inner = self._hopping_terms(observable)
        pulled = 2 * mean * image + matrix @ image - 2 * image @ inner
        return np.asarray(2 * math.sqrt(self.survival) * pulled.conj())

    @cached_property
    def _surviving(self) -> ComplexArray:
        return self.orbitals if self.survival == 1 else math.sqrt(self.survival) * self.orbitals

    def _is_hopping(self, observable: Observable) -> bool:
        # A few terms are quicker to square than to turn into a matrix.
        many = len(observable) > 4 and all(map(is_one_body, observable))
        return many and conserves_atoms(observable, self.sites)

    def _hopping_terms(
        self, observable: Observable
    ) -> tuple[Matrix, float, ComplexArray, ComplexArray]:
        """The matrix h, the mean, ``h Φ`` and ``Φ† h Φ``."""
        constant, matrix = one_atom_matrix(observable, self.sites)
        image = matrix @ self._surviving
        inner = self._surviving.conj().T @ image
        return matrix, float((constant + inner.trace()).real), image, inner

    def _probabilities(self, sites: Sequence[int]) -> FloatArray:
        rows = self._surviving[list(sites)]
        one_body, table = rows @ rows.conj().T, np.zeros(2 ** len(sites))
        fewest = self.atoms - (self.sites - len(sites)) if self.survival == 1 else 0
        for indices, bits in _patterns(len(sites), fewest, self.atoms):
            empty = (1 - bits)[:, None, :] * np.eye(len(sites))
            table[indices] = np.abs(np.linalg.det(one_body - empty))
        return table

    def _state_vector(self) -> ComplexArray:
        vector = np.zeros(2**self.sites, dtype=complex)
        for indices, bits in _patterns(self.sites, self.atoms, self.atoms):
            occupied = np.nonzero(bits)[1].reshape(len(bits), self.atoms)
            vector[indices] = np.linalg.det(self.orbitals[occupied])
        return vector

    def _images(self, shots: int, rng: np.random.Generator) -> IntArray:
        return sample_fermions(self.orbitals, np.ones((shots, self.atoms), dtype=bool), rng)


def _patterns(width: int, fewest: int, most: int) -> Iterator[tuple[IntArray, IntArray]]:
    """Batches of the basis states with a number of atoms in a range: indices and bits."""
    atoms = np.bitwise_count(np.arange(2**width)).astype(int)
    indices = np.flatnonzero((fewest <= atoms) & (atoms <= most))
    for start in with_progress(range(0, len(indices), _DETERMINANTS_AT_ONCE), "basis states"):
        batch = indices[start : start + _DETERMINANTS_AT_ONCE]
        yield batch, bit_patterns(batch, width)
