"""Wick's theorem: a word on free fermions is a Pfaffian.

Under the Jordan-Wigner convention, site j has the Majorana operators ``Z...Z X_j`` and
``Z...Z Y_j``, which are ``u c_j + conj(u) c_j†`` with u = 1 and u = -i. A word is a product of
them, and its expectation value is the Pfaffian of their two-point correlations.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.simulating.observables.words import Word, flips_of

# (letter, whether later sites put a Z here) -> (u of each Majorana operator, factor, offset).
# Z is -i times both operators, and a projector is ±(Z + offset) / 2.
_FACTORS: dict[tuple[str, bool], tuple[tuple[complex, ...], complex, float]] = {
    ("I", False): ((), 1, 0),
    ("I", True): ((1, -1j), -1j, 0),
    ("Z", False): ((1, -1j), -1j, 0),
    ("Z", True): ((), 1, 0),
    ("X", False): ((1,), 1, 0),
    ("X", True): ((-1j,), -1j, 0),
    ("Y", False): ((-1j,), 1, 0),
    ("Y", True): ((1,), 1j, 0),
    ("0", False): ((0.5, -1j), -1j, 0.5),
    ("0", True): ((0.5, -1j), -1j, 0.5),
    ("1", False): ((0.5, -1j), 1j, -0.5),
    ("1", True): ((0.5, -1j), -1j, -0.5),
}


@dataclass(frozen=True, eq=False)
class _Product:
    """``sign`` times the Pfaffian of the correlations of Majorana operators (``sites``, ``u``)."""

    sites: IntArray
    u: ComplexArray
    offsets: FloatArray
    sign: float

    def matrix(self, orbitals: ComplexArray) -> FloatArray:
        rows = self.u[:, None] * orbitals[self.sites]
        same_site = self.sites[:, None] == self.sites
        pairs = np.outer(self.u, self.u.conj()) * same_site - 2 * rows @ rows.conj().T
        offsets = np.diag(self.offsets[:-1], 1)
        return np.asarray(pairs.imag + offsets - offsets.T)


def _as_product(word: Word) -> _Product:
    letters, flips = dict(word), flips_of(word)
    strings = {site for pair in zip(flips[::2], flips[1::2], strict=True) for site in range(*pair)}
    sites: list[int] = []
    coefficients: list[complex] = []
    offsets: list[float] = []
    factor = complex(1)
    for site in sorted(letters.keys() | strings):
        u, weight, offset = _FACTORS[letters.get(site, "I"), site in strings]
        sites += [site] * len(u)
        coefficients += u
        offsets += [offset, 0][: len(u)]
        factor *= weight
    sign = (factor * 1j ** (len(sites) // 2 % 4)).real
    return _Product(np.array(sites), np.array(coefficients, complex), np.array(offsets), sign)


def expectation(word: Word, orbitals: ComplexArray) -> float:
    """A word's expectation value when the one-body density matrix is ``Φ Φ†``."""
    if not word or len(flips_of(word)) % 2:
        return float(not word)
    product = _as_product(word)
    matrix = product.matrix(orbitals)
    if len(matrix) == 2:
        return float(product.sign * matrix[0, 1])
    tridiagonal, basis = scipy.linalg.hessenberg(matrix, calc_q=True)
    return float(product.sign * np.linalg.det(basis) * tridiagonal.diagonal(1)[::2].prod())


def add_gradient(word: Word, weight: float, orbitals: ComplexArray, total: ComplexArray) -> None:
    """Add ``weight`` times the gradient of `expectation` to ``total``."""
    if not word or len(flips_of(word)) % 2:
        return
    product = _as_product(word)
    rows = product.u[:, None] * orbitals[product.sites]
    pulled = _pfaffian_cofactors(product.matrix(orbitals)) @ rows.conj()
    np.add.at(total, product.sites, 2j * weight * product.sign * product.u[:, None] * pulled)


def _pfaffian_cofactors(matrix: FloatArray) -> FloatArray:
    """The derivative of the Pfaffian by each entry. It never divides, so it holds at zeros too."""
    tridiagonal, basis = scipy.linalg.hessenberg(matrix, calc_q=True)
    pairs, links = tridiagonal.diagonal(1)[::2], tridiagonal.diagonal(1)[1::2]
    before, after = np.cumprod(np.r_[1, pairs[:-1]]), np.cumprod(np.r_[1, pairs[:0:-1]])[::-1]
    cofactors = np.zeros_like(matrix)
    # Without row 2i and row 2j + 1, the rows between them can only pair up by the links.
    for i in range(len(pairs)):
        cofactors[2 * i, 2 * i + 1 :: 2] = before[i] * np.cumprod(np.r_[1, links[i:]]) * after[i:]
    return np.asarray(np.linalg.det(basis) * basis @ (cofactors - cofactors.T) @ basis.T)
