"""What words do to the vacuum and to one atom: O(N) numbers instead of 2**N."""

from collections import defaultdict

import numpy as np
import scipy

from superlattice.linear_algebra.matrices import Matrix
from superlattice.simulating.observables.words import Observable, Word, flips_of, hopping_scale

_ON_EMPTY = {"X": 1, "Y": 1j, "Z": 1, "0": 1}
_OCCUPIED_OVER_EMPTY = {"X": 1, "Y": -1, "Z": -1, "0": 0}


def word_amplitudes(word: Word) -> tuple[complex, dict[int, complex]]:
    """The amplitude with which a word flips its X and Y sites.

    The first result holds for the vacuum and for an atom outside the word. The second lists what
    is added to that when the atom is on one of the word's sites.
    """
    required = [site for site, letter in word if letter == "1"]
    amplitude = complex(1)
    for _, letter in word:
        amplitude *= _ON_EMPTY.get(letter, 1)
    if required:
        return 0j, {required[0]: amplitude} if len(required) == 1 else {}
    return amplitude, {
        site: amplitude * (_OCCUPIED_OVER_EMPTY[letter] - 1) for site, letter in word
    }


def word_block(word: Word) -> tuple[complex, list[tuple[int, int, complex]]]:
    """A word among one-atom states: a multiple of the identity plus (row, column, value) entries.

    That multiple is also the word's value in the vacuum.
    """
    flips = flips_of(word)
    if len(flips) not in (0, 2):
        return 0j, []
    base, changes = word_amplitudes(word)
    if not flips:
        return base, [(site, site, change) for site, change in changes.items()]
    hops = (flips, flips[::-1])
    return 0j, [(target, source, base + changes.get(source, 0)) for source, target in hops]


def one_atom_matrix(observable: Observable, sites: int) -> tuple[complex, Matrix]:
    """An observable's value in the vacuum, and its sparse one-atom matrix less that value."""
    vacuum, rows, columns, values = 0j, [], [], []
    for word, coefficient in observable.items():
        background, entries = word_block(word)
        vacuum += coefficient * background
        for row, column, value in entries:
            rows.append(row)
            columns.append(column)
            values.append(coefficient * value)
    return vacuum, scipy.sparse.coo_array((values, (rows, columns)), (sites, sites), dtype=complex)


def sector_action(observable: Observable, sites: int) -> Matrix:
    """A sparse matrix that applies an observable to one atom on each site, then to the vacuum.

    Its first ``sites + 1`` rows are those same states. Further rows are the states with several
    atoms that it reaches.
    """
    bases: dict[tuple[int, ...], complex] = defaultdict(complex)
    changes: dict[tuple[int, ...], dict[int, complex]] = defaultdict(lambda: defaultdict(complex))
    for word, coefficient in observable.items():
        flips, (base, added) = flips_of(word), word_amplitudes(word)
        bases[flips] += coefficient * base
        for site, change in added.items():
            changes[flips][site] += coefficient * change

    numbers = {frozenset([site]): site for site in range(sites)}
    numbers[frozenset()] = sites
    rows, columns, values = [], [], []
    for flips, base in bases.items():
        flipped, added = frozenset(flips), changes[flips]
        for column in range(sites + 1) if base else added:
            occupied = flipped if column == sites else flipped ^ {column}
            rows.append(numbers.setdefault(occupied, len(numbers)))
            columns.append(column)
            values.append(base + added.get(column, 0))
    shape = len(numbers), sites + 1
    return scipy.sparse.csr_array((values, (rows, columns)), shape=shape, dtype=complex)


def conserves_atoms(observable: Observable, sites: int, tolerance: float = 0) -> bool:
    """Whether an observable keeps the vacuum empty and one atom single."""
    action = sector_action(observable, sites).tocoo()
    leaks = (action.row > sites) | ((action.row == sites) != (action.col == sites))
    allowed = max(tolerance, 1e-10) * hopping_scale(observable)
    return bool(np.abs(action.data[leaks]).max(initial=0) <= allowed)


def is_one_body(word: Word) -> bool:
    """Whether a word is quadratic in fermions: one site's occupation, or a Jordan-Wigner hop."""
    if not flips_of(word):
        return len(word) <= 1
    letters = "".join(letter for _, letter in word)
    contiguous = word[-1][0] - word[0][0] == len(word) - 1
    ends = flips_of(word) == (word[0][0], word[-1][0])
    return contiguous and ends and set(letters[1:-1]) <= {"Z"}
