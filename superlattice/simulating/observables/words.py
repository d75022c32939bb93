"""Observables as sums of words, so that nothing of size 2**N is needed.

A *word* gives a letter to each of some sites, in ascending order: X, Y or Z, or 0 or 1 for the
projectors on an empty and an occupied site. Matrices over several sites have the first site as
their most significant bit.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import TypeAlias

import numpy as np
import scipy

from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.errors import InputError
from superlattice.limits import MAX_MATRIX_WIRES
from superlattice.linear_algebra.matrices import Matrix, is_sparse

Word: TypeAlias = tuple[tuple[int, str], ...]
Observable: TypeAlias = dict[Word, complex]

_MOST_WEIGHTS = 2**24  # of one expansion: 256 MiB

LETTERS: dict[str, ComplexArray] = {
    letter: np.array(matrix, dtype=complex)
    for letter, matrix in {
        "I": [[1, 0], [0, 1]],
        "X": [[0, 1], [1, 0]],
        "Y": [[0, -1j], [1j, 0]],
        "Z": [[1, 0], [0, -1]],
        "0": [[1, 0], [0, 0]],
        "1": [[0, 0], [0, 1]],
    }.items()
}


def make_word(letters: Iterable[tuple[int, str]]) -> Word:
    """A word from (site, letter) pairs in any order."""
    return tuple(sorted((int(site), letter) for site, letter in letters if letter != "I"))


def flips_of(word: Word) -> tuple[int, ...]:
    """The sites whose occupation a word changes."""
    return tuple(site for site, letter in word if letter in "XY")


def sites_of(words: Iterable[Word]) -> list[int]:
    """The sites on which any of the words acts."""
    return sorted({site for word in words for site, _ in word})


def add(terms: Iterable[tuple[Word, complex]]) -> Observable:
    """A sum of terms, with equal words collected and zero terms dropped."""
    total: Observable = defaultdict(complex)
    for word, coefficient in terms:
        total[word] += coefficient
    return {word: coefficient for word, coefficient in total.items() if coefficient}


def multiply(left: Observable, right: Observable) -> Observable:
    """The operator product."""
    return add(
        (word, a * b * factor)
        for (first, a), (second, b) in itertools.product(left.items(), right.items())
        for word, factor in _multiply_words(first, second)
    )


def _multiply_words(first: Word, second: Word) -> Iterable[tuple[Word, complex]]:
    left, right = dict(first), dict(second)
    shared = left.keys() & right.keys()
    for choice in itertools.product(*(_multiply_letters(left[s], right[s]) for s in shared)):
        letters, factor = left | right, complex(1)
        for site, (letter, weight) in zip(shared, choice, strict=True):
            letters[site], factor = letter, factor * weight
        yield make_word(letters.items()), factor


@functools.cache
def _multiply_letters(first: str, second: str) -> list[tuple[str, complex]]:
    product = LETTERS[first] @ LETTERS[second]
    for letter, phase in itertools.product(LETTERS, (1, -1, 1j, -1j)):
        if np.array_equal(product, phase * LETTERS[letter]):
            return [(letter, phase)]
    return [(word[0][1], weight) for word, weight in from_matrix(product, [0]).items()]


def as_paulis(word: Word) -> Observable:
    """A word with each projector written as (1 ± Z) / 2."""
    projectors = [(site, letter) for site, letter in word if letter in "01"]
    require_few_wires(len(projectors), "Expanding a projector")
    total: Observable = {tuple(pair for pair in word if pair[1] in "XYZ"): 1}
    for site, letter in projectors:
        total = multiply(total, {(): 0.5, ((site, "Z"),): 0.5 if letter == "0" else -0.5})
    return total


def require_few_wires(wires: int, what: str, *, limit: int = MAX_MATRIX_WIRES) -> None:
    """Refuse a matrix on too many wires."""
    if wires > limit:
        raise InputError(
            f"{what} on {wires} wires needs a 2**{wires} x 2**{wires} matrix, and the limit is "
            f"{limit} wires. Use fewer wires, or expectation values of Pauli words."
        )


def from_matrix(matrix: Matrix, sites: Sequence[int]) -> Observable:
    """The Pauli expansion of a small matrix, or of a sparse one that flips few sets of sites.

    The entries that flip the same sites give the words with X or Y just there, by a Walsh-Hadamard
    transform.
    """
    if not is_sparse(matrix):
        require_few_wires(len(sites), "An observable")
    listed, width = scipy.sparse.coo_array(matrix), len(sites)
    flips, rows = np.unique(listed.row ^ listed.col, return_inverse=True)
    if len(flips) << width > _MOST_WEIGHTS:
        raise InputError(
            f"This sparse matrix on {width} wires is too large to expand. Write it as a sum of "
            "Pauli words and projectors."
        )
    weights = np.zeros((len(flips), 2**width), dtype=complex)
    np.add.at(weights, (rows, listed.col), listed.data)
    sizes = np.abs(weights).max(axis=1, keepdims=True, initial=0)
    for bit in range(width):
        halves = weights.reshape(len(flips), 2 ** (width - bit - 1), 2, 2**bit) / 2
        weights = np.stack([halves.sum(axis=2), halves[:, :, 0] - halves[:, :, 1]], axis=2)
    weights = weights.reshape(len(flips), 2**width)
    rounding = np.finfo(float).eps * np.maximum(sizes, min(sizes.max(initial=0), 1))
    rows, signs = np.nonzero(np.abs(weights) > rounding)
    letters = np.array(list("IZXY"))[
        2 * bit_patterns(flips[rows], width) + bit_patterns(signs, width)
    ]
    values = (
        weights[rows, signs] * np.array([1, -1j, -1, 1j])[np.bitwise_count(flips[rows] & signs) % 4]
    )
    words = (make_word(zip(sites, own, strict=True)) for own in letters.tolist())
    return dict(zip(words, values.tolist(), strict=True))


def to_matrix(
    observable: Observable, sites: Sequence[int], *, limit: int = MAX_MATRIX_WIRES
) -> ComplexArray:
    """The matrix of an observable on a few sites."""
    require_few_wires(len(sites), "An observable", limit=limit)
    total = np.zeros((2 ** len(sites),) * 2, dtype=complex)
    for word, coefficient in observable.items():
        factors = (LETTERS[dict(word).get(site, "I")] for site in sites)
        total += functools.reduce(np.kron, factors, np.full((1, 1), coefficient))
    return total


def hopping_scale(observable: Observable) -> float:
    """The size beside which a weight is small. Walls and offsets do not count."""
    hops = (abs(weight) for word, weight in observable.items() if flips_of(word))
    return max([min(1, max(map(abs, observable.values()), default=0)), *hops])


def looks_like_hopping(letters: Collection[str]) -> bool:
    """Whether a word is one site's energy, or a hop over any string of Z."""
    others = [letter for letter in letters if letter != "Z"]
    hop = len(others) == 2 and set(others) <= {"X", "Y"}
    return hop or (len(letters) <= 1 and not set(others) & {"X", "Y"})


def commutes_with_atom_number(observable: Observable) -> bool:
    """Whether the commutator with the sum of all Z, which swaps an X with a Y, vanishes."""
    commutator = add(
        (
            (*word[:at], (site, "XY"[letter == "X"]), *word[at + 1 :]),
            weight * (-1) ** (letter == "Y"),
        )
        for word, weight in observable.items()
        for at, (site, letter) in enumerate(word)
        if letter in "XY"
    )
    scale = hopping_scale(observable)
    return all(abs(weight) <= 1e-10 * scale for weight in commutator.values())


def require_hermitian(observable: Observable, name: str) -> Observable:
    """The observable with real coefficients, or an error if they are not real and finite."""
    values = np.array(list(observable.values()), dtype=complex)
    if not np.isfinite(values).all():
        raise InputError(f"{name} has a NaN or infinite coefficient.")
    if (np.abs(values.imag) > 1e-7 * np.maximum(np.abs(values), hopping_scale(observable))).any():
        raise InputError(f"{name} is not Hermitian: its Pauli coefficients must be real.")
    return dict(zip(observable, values.real.tolist(), strict=True))


def read_images(observable: Observable, images: IntArray) -> FloatArray:
    """The value of a diagonal observable in each parity image."""
    values = np.zeros(len(images))
    for word, coefficient in observable.items():
        diagonals = np.array([LETTERS[letter].diagonal().real for _, letter in word]).reshape(-1, 2)
        bits = images[:, [site for site, _ in word]]
        values += coefficient.real * diagonals[np.arange(len(word)), bits].prod(axis=1)
    return values


def bit_patterns(indices: IntArray, width: int) -> IntArray:
    """The bits of each index, the most significant first."""
    return np.asarray(indices[:, None] >> np.arange(width)[::-1] & 1)


def bit_values(width: int) -> IntArray:
    """The index of the basis state in which only the i-th of ``width`` sites is occupied."""
    return 1 << np.arange(width)[::-1]
