"""Single-shot values of observables that are not read from an image."""

from collections.abc import Sequence

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.simulating.observables import (
    Observable,
    Word,
    add,
    as_paulis,
    flips_of,
    sites_of,
    to_matrix,
)
from superlattice.simulating.state import AtomState, draw


def split_diagonal(observable: Observable) -> tuple[Observable, Observable]:
    """The terms that an image shows, and the others as Pauli words."""
    diagonal = {word: weight for word, weight in observable.items() if not flips_of(word)}
    others = add(
        (pauli, weight * factor)
        for word, weight in observable.items()
        if flips_of(word)
        for pauli, factor in as_paulis(word).items()
    )
    return diagonal, others


def sample_terms(
    state: AtomState, paulis: Observable, shots: int, rng: np.random.Generator
) -> FloatArray:
    """Measure each Pauli word in runs of its own, and add up the weighted outcomes."""
    values = np.zeros(shots)
    for word, weight in paulis.items():
        values += weight.real * state.sample_word(word, shots, rng)
    return values


def basis_probabilities(state: AtomState, sites: Sequence[int], bras: ComplexArray) -> FloatArray:
    """The chance of each row of ``bras``, a basis of a few sites."""
    chances = np.einsum("ij,ij->i", bras @ state.density_matrix(sites), bras.conj())
    return np.asarray(np.maximum(chances.real, 0))


def sample_spectrum(
    state: AtomState, observable: Observable, shots: int, rng: np.random.Generator
) -> FloatArray:
    """Measure an observable of a few sites in its eigenbasis."""
    sites = sites_of(observable)
    eigenvalues, vectors = np.linalg.eigh(to_matrix(observable, sites))
    outcomes: IntArray = draw(basis_probabilities(state, sites, vectors.conj().T), shots, rng)
    return rounded_eigenvalues(eigenvalues[outcomes])


def rounded_eigenvalues(values: FloatArray) -> FloatArray:
    """Eigenvalues without rounding error or -0.0, so that degenerate ones count as one outcome."""
    return values.round(12) + 0.0


def group_compatible(words: Sequence[Word]) -> list[list[int]]:
    """The indices of words, in groups that agree on the letter of every site."""
    groups: list[tuple[dict[int, str], list[int]]] = [({}, [])]
    for index, word in enumerate(words):
        for basis, members in groups:
            if all(basis.get(site, letter) == letter for site, letter in word):
                basis.update(word)
                members.append(index)
                break
        else:
            groups.append((dict(word), [index]))
    return [members for _, members in groups if members]
