"""What can be asked of the atoms at the end of a run.

A *gradient* here is an array W shaped like the orbitals Φ, such that a change dΦ changes the
quantity by ``Re sum(W * dΦ)``.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import scipy

from superlattice.acceleration.threads import waited_for
from superlattice.arrays import ComplexArray, FloatArray, IntArray, NumberArray
from superlattice.errors import InputError
from superlattice.limits import require_narrow
from superlattice.progress import with_progress
from superlattice.simulating.observables.words import (
    LETTERS,
    Observable,
    Word,
    bit_patterns,
    make_word,
    multiply,
    require_few_wires,
)

_MAX_JOINT_WORDS = 10
_MAX_SQUARED_TERMS = 1000


class AtomState(ABC):
    """Atoms on ``sites`` sites, each of which is still there with probability ``survival``.

    Two-level quantities read a site as its number of atoms modulo 2.
    """

    sites: int
    survival: float

    @abstractmethod
    def occupations(self) -> FloatArray:
        """``<n_i>``."""

    @abstractmethod
    def one_body(self) -> ComplexArray:
        """``<a†_j a_i>`` at [i, j]."""

    @abstractmethod
    def correlations(self) -> FloatArray:
        """``<n_i n_j>``."""

    @abstractmethod
    def outcome_probability(self, outcome: IntArray) -> float:
        """The chance of the site counts ``outcome``, which holds all the atoms, before loss."""

    @abstractmethod
    def word_expectation(self, word: Word) -> float:
        """The expectation value of one word."""

    @abstractmethod
    def _images(self, shots: int, rng: np.random.Generator) -> IntArray:
        """Site counts before loss."""

    @abstractmethod
    def _probabilities(self, sites: Sequence[int]) -> FloatArray: ...

    @abstractmethod
    def _state_vector(self) -> ComplexArray: ...

    def images(self, shots: int, rng: np.random.Generator) -> IntArray:
        """Site counts of shape (shots, sites)."""
        return after_loss(self._images(shots, rng), self.survival, rng)

    def expectation(self, observable: Observable) -> float:
        """The expectation value of a Hermitian sum of words."""
        terms = with_progress(observable.items(), "terms")
        return sum((weight.real * self.word_expectation(word) for word, weight in terms), 0.0)

    def second_moment(self, observable: Observable) -> float:
        """The expectation value of the observable's square."""
        return self.expectation(square(observable))

    def probabilities(self, sites: Sequence[int]) -> FloatArray:
        """The chance of each of the 2**n readings of a few sites."""
        require_narrow(len(sites), "A table of probabilities")
        return np.maximum(self._probabilities(sites), 0)

    def state_vector(self) -> ComplexArray:
        """The 2**sites amplitudes of the qubit state, before loss."""
        require_narrow(self.sites, "A state vector")
        return self._state_vector()

    def amplitudes(self) -> ComplexArray:
        """The amplitude of each site, for one atom."""
        raise InputError(
            "amplitudes() describes one atom, but several are loaded. Use occupations(), "
            "expectation values or samples."
        )

    def density_matrix(self, sites: Sequence[int]) -> ComplexArray:
        """The reduced density matrix of a few sites."""
        require_few_wires(len(sites), "A density matrix")
        words = with_progress(
            itertools.product("IXYZ", repeat=len(sites)), "terms", 4 ** len(sites)
        )
        values = [self.word_expectation(make_word(zip(sites, w, strict=True))) for w in words]
        halves = np.array([LETTERS[letter] / 2 for letter in "IXYZ"])
        tensor = np.reshape(values, (4,) * len(sites))
        for _ in sites:
            tensor = np.tensordot(tensor, halves, axes=(0, 0))
        rows_then_columns = [*range(0, tensor.ndim, 2), *range(1, tensor.ndim, 2)]
        return np.asarray(tensor.transpose(rows_then_columns).reshape(2 ** len(sites), -1), complex)

    def sample_word(self, word: Word, shots: int, rng: np.random.Generator) -> IntArray:
        """Outcomes ±1 of one Pauli word."""
        return np.where(2 * rng.random(shots) < 1 + self.word_expectation(word), 1, -1)

    def sample_words(self, words: Sequence[Word], shots: int, rng: np.random.Generator) -> IntArray:
        """Joint outcomes ±1, of shape (shots, words), of Pauli words that agree on shared sites."""
        if len(words) > _MAX_JOINT_WORDS:
            raise InputError(
                f"With several atoms, at most {_MAX_JOINT_WORDS} words can be sampled together in "
                f"an X or Y basis, not {len(words)}. Sample fewer, or use expval or counts."
            )
        products: list[frozenset[tuple[int, str]]] = [frozenset()]
        for word in reversed(words):
            products += [product.symmetric_difference(word) for product in products]
        means = [self.word_expectation(make_word(product)) for product in products]
        outcomes = draw(scipy.linalg.hadamard(len(means)) @ means, shots, rng)
        return 1 - 2 * bit_patterns(outcomes, len(words))


class OrbitalState(AtomState):
    """``counts[a]`` atoms in each of the orthonormal columns of ``orbitals``."""

    exchange_sign: float

    def __init__(self, orbitals: ComplexArray, counts: NumberArray, survival: float) -> None:
        self.orbitals, self.counts, self.survival = orbitals, counts, survival
        self.sites, self.atoms = len(orbitals), int(counts.sum())

    def densities(self) -> FloatArray:
        """The chance of finding an atom of each orbital on each site."""
        return self.survival * (self.orbitals.real**2 + self.orbitals.imag**2)

    def occupations(self) -> FloatArray:
        """``<n_i>``."""
        return np.asarray((self.densities() * self.counts).sum(axis=1))

    def one_body(self) -> ComplexArray:
        """``<a†_j a_i>`` at [i, j]."""
        return _overlaps(self.survival * self.counts * self.orbitals, self.orbitals)

    def pairs(self) -> FloatArray:
        """The mean of n (n - 1) in each orbital."""
        return np.asarray(self.counts * (self.counts - 1.0))

    def correlations(self) -> FloatArray:
        """``<n_i n_j>``: independent atoms, plus the exchange of atoms in different orbitals."""
        means, densities = self.occupations(), self.densities()
        within = (self.pairs() - self.counts**2) * densities
        independent = np.outer(means, means) + _overlaps(within, densities)
        exchange = np.abs(self.one_body()) ** 2 - _overlaps(self.counts**2 * densities, densities)
        return np.asarray(independent + np.diag(means) + self.exchange_sign * exchange)

    def occupations_gradient(self, weights: FloatArray) -> ComplexArray:
        """The gradient of ``weights @ occupations()``."""
        return np.asarray(2 * self.survival * weights[:, None] * self.counts * self.orbitals.conj())

    def gradient(self, observable: Observable) -> ComplexArray:
        """The gradient of `expectation`."""
        raise InputError(
            "For several bosons or distinguishable atoms, only occupations() has an exact "
            "gradient. Use finite differences for other measurements."
        )

    def second_moment_gradient(self, observable: Observable) -> ComplexArray:
        """The gradient of `second_moment`."""
        return self.gradient(square(observable))


def after_loss(images: IntArray, survival: float, rng: np.random.Generator) -> IntArray:
    """Thin out fresh images. Uniform loss commutes with the program, so it can come last."""
    if survival < 1:
        occupied = images > 0
        images[occupied] = rng.binomial(images[occupied], survival)
    return images


def _overlaps(left: NumberArray, right: NumberArray) -> NumberArray:
    work = left.size * len(right)
    return np.asarray(waited_for(lambda: left @ right.conj().T, "correlations", work))


def square(observable: Observable) -> Observable:
    """The square of an observable, term by term."""
    if len(observable) > _MAX_SQUARED_TERMS:
        raise InputError(
            f"With several atoms, the variance of a sum of {len(observable)} terms is above the "
            f"limit of {_MAX_SQUARED_TERMS}, unless it is a hopping Hamiltonian. Use shots."
        )
    return multiply(observable, observable)


def draw(weights: FloatArray, shots: int, rng: np.random.Generator) -> IntArray:
    """Indices drawn in proportion to weights, in which rounding may have left tiny negatives."""
    totals = np.cumsum(np.maximum(weights, 0))
    return np.asarray(np.searchsorted(totals, rng.random(shots) * totals[-1], side="right"))
