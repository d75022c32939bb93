"""Solve a least-squares problem in maps over a lattice and a few numbers that act everywhere.

Site by site, the maps form a band, whose Cholesky factor is cheap. The numbers are then found from
its Schur complement.
"""

import numpy as np
import scipy

from superlattice.arrays import BoolArray, FloatArray, Shape
from superlattice.linear_algebra.matrices import Matrix


class NormalEquations:
    """The factors of JᵀJ, where the first ``local`` columns of J are maps."""

    def __init__(self, jacobian: Matrix, local: int, shape: Shape) -> None:
        entries = np.arange(local).reshape(-1, *shape)
        longest_first = 1 + np.argsort(shape)[::-1]  # which makes the band narrowest
        self._order = entries.transpose(*longest_first, 0).ravel()
        columns = scipy.sparse.csc_array(jacobian)
        maps, numbers = columns[:, self._order], columns[:, local:].toarray()
        lower = scipy.sparse.tril(maps.T @ maps, format="coo")
        band = np.zeros(((lower.row - lower.col).max() + 1, local), order="F")
        band[lower.row - lower.col, lower.col] = lower.data
        self._factor = scipy.linalg.cholesky_banded(band, overwrite_ab=True, lower=True)
        mixed = maps.T @ numbers
        self._dragged = self._solve_maps(mixed)  # how the maps follow a change of each number
        self._reduced = numbers.T @ numbers - mixed.T @ self._dragged

    def solve(self, sides: FloatArray, free: BoolArray) -> FloatArray:
        """The solutions for the columns of ``sides``, where only the ``free`` numbers change."""
        local, solutions = len(self._order), np.zeros_like(sides)
        reduced = sides[local:] - self._dragged.T @ sides[self._order]
        solutions[local:] = self.covariance(free) @ reduced
        solutions[self._order] = (
            self._solve_maps(sides[self._order]) - self._dragged @ solutions[local:]
        )
        return solutions

    def covariance(self, free: BoolArray) -> FloatArray:
        """That of the numbers, if the residuals are independent."""
        block, found = self._reduced[np.ix_(free, free)], np.zeros(self._reduced.shape)
        scales = np.outer(*[np.diag(block) ** -0.5] * 2)  # their units differ by many orders
        found[np.ix_(free, free)] = np.linalg.inv(block * scales) * scales
        return found

    def _solve_maps(self, sides: FloatArray) -> FloatArray:
        return np.asarray(scipy.linalg.cho_solve_banded((self._factor, True), sides))
