"""Several fermions: a Slater determinant, read as qubits by the Jordan-Wigner convention."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from superlattice.acceleration.jit import inlined, kernel
from superlattice.acceleration.lanes import LANES, empty_slots, load, load_one, multiply_add, store
from superlattice.acceleration.threads import (
    advance,
    current_watch,
    map_in_threads,
    split_range,
    thread_count,
    waited_for,
)
from superlattice.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from superlattice.matrices import Matrix
from superlattice.progress import with_progress
from superlattice.simulating import wick
from superlattice.simulating.observables import Observable, Word, bit_patterns
from superlattice.simulating.sector import conserves_atoms, is_one_body, one_atom_matrix
from superlattice.simulating.state import OrbitalState

_WORK_PER_THREAD = 10_000_000  # multiplications that outweigh starting a thread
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


def sample_fermions(
    orbitals: ComplexArray, filled: BoolArray, rng: np.random.Generator
) -> IntArray:
    """An image for each row of ``filled``, which says which orbitals hold an atom in that shot."""
    (sites, width), shots = orbitals.shape, len(filled)
    images, uniforms = np.zeros((shots, sites), dtype=np.int64), rng.random(filled.shape)
    padded = np.pad(orbitals.T, ((0, 0), (0, -sites % LANES)))
    blocks = padded.reshape(width, -(-sites // LANES), LANES)

    def run(part: slice) -> None:
        vectors = empty_slots(2 * width, blocks.shape[1])
        vectors[:width, :, 0], vectors[:width, :, 1] = blocks.real, blocks.imag
        _sample(vectors, filled[part], uniforms[part], images[part], current_watch())

    work = sites * int((filled.sum(axis=1) ** 2).sum())
    parts = split_range(shots, min(thread_count(), work // _WORK_PER_THREAD))
    map_in_threads(run, parts, "fermion shots", work)
    return images


def _patterns(width: int, fewest: int, most: int) -> Iterator[tuple[IntArray, IntArray]]:
    """Batches of the basis states with a number of atoms in a range: indices and bits."""
    atoms = np.bitwise_count(np.arange(2**width)).astype(int)
    indices = np.flatnonzero((fewest <= atoms) & (atoms <= most))
    starts = range(0, len(indices), _DETERMINANTS_AT_ONCE)
    for start in with_progress(starts, len(starts), "basis states"):
        batch = indices[start : start + _DETERMINANTS_AT_ONCE]
        yield batch, bit_patterns(batch, width)


@inlined
def pick(weights: FloatArray, uniform: float) -> int:
    """The index that a uniform number in [0, 1) selects, among those of positive weight."""
    total = 0.0
    for index in range(len(weights)):
        total += max(weights[index], 0.0)
    remaining, chosen = uniform * total, 0
    for index in range(len(weights)):
        if weights[index] > 0:
            chosen, remaining = index, remaining - weights[index]
            if remaining < 0:
                break
    return chosen


@inlined
def _entry(vectors: FloatArray, row: int, site: int) -> complex:
    return load_one(vectors, row * vectors.shape[1] + site // LANES, site % LANES)


@kernel
def _sample(
    vectors: FloatArray,
    filled: BoolArray,
    uniforms: FloatArray,
    images: IntArray,
    watch: FloatArray,
) -> None:
    """Draw a determinantal process atom by atom, in O(sites k²) per shot.

    The first half of ``vectors`` are the orbitals. The projector on the states that are left is the
    sum of the filled ones' outer products, less that of one further vector for each atom found so
    far. That vector is the projector's column at the atom's site, normalised. The projector's
    diagonal weighs the next draw.
    """
    width, blocks, sites = uniforms.shape[1], vectors.shape[1], images.shape[1]
    initial, weights, rows = np.zeros(sites), np.zeros(sites), np.zeros(2 * width, np.int64)
    for shot in range(len(images)):
        atoms = 0
        for row in range(width):
            rows[atoms] = row
            atoms += filled[shot, row]
            change = int(filled[shot, row]) - int(shot > 0 and filled[shot - 1, row])
            for site in range(sites if change else 0):
                entry = _entry(vectors, row, site)
                initial[site] += change * (entry.real**2 + entry.imag**2)
        for site in range(sites):
            weights[site] = initial[site]
        for atom in range(atoms):
            found, new = pick(weights, uniforms[shot, atom]), width + atom
            images[shot, found], rows[atoms + atom] = 1, new
            scale = 1 / math.sqrt(weights[found])
            for index in range(atoms + atom):
                row = rows[index]
                factor = _entry(vectors, row, found).conjugate() * (
                    scale if row < width else -scale
                )
                for block in range(blocks):
                    term, slot = load(vectors, row * blocks + block), new * blocks + block
                    if index:
                        store(vectors, slot, multiply_add(factor, term, load(vectors, slot)))
                    else:
                        store(vectors, slot, factor * term)
            for site in range(sites):
                entry = _entry(vectors, new, site)
                weights[site] -= entry.real**2 + entry.imag**2
            weights[found] = 0
            if not advance(watch, sites * atoms):
                return
