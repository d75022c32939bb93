"""Diagonalise a Hamiltonian whose site energies may be of very different sizes.

LAPACK is accurate relative to the largest entry, so a wall of 1e15 would drown hops of 1. Here the
sites are sorted into *plateaus* of similar energy, with gaps between them that dwarf the hops.
Perturbation theory, summed until it converges, decouples the plateaus. Each is then diagonalised
by itself, with energies counted from its own height.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from superlattice.acceleration.threads import current_watch, waited_for
from superlattice.arrays import ComplexArray, FloatArray, IntArray, NumberArray

_PLATEAU_GAP = 100  # over the hops of one site. Each order then gains about this factor,
_MOST_ORDERS = 12  # and so many reach the rounding error.
_EPSILON = np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Levels in ascending order. Level k has the energy ``heights[k] + levels[k]``.

    Attributes:
        modes: The eigenvectors, as columns.
        resolution: For each level, how close another on its plateau can be by rounding alone.
    """

    heights: FloatArray
    levels: FloatArray
    modes: NumberArray
    resolution: FloatArray

    def phases(self, time: float) -> ComplexArray:
        """``exp(-i energy time)`` of each level."""
        return np.asarray(np.exp(-1j * time * self.heights) * np.exp(-1j * time * self.levels))

    def evolution(self, time: float) -> ComplexArray:
        """``exp(-i H t)``."""
        return waited_for(
            lambda: self.modes * self.phases(time) @ self.modes.conj().T,
            "exponentiating",
            len(self.modes) ** 3,
        )

    def shells(self) -> IntArray:
        """For each level, the lowest one that it is degenerate with."""
        steps = np.diff(self.heights)
        rounding = np.where(steps > 0, 8 * _EPSILON * np.abs(self.heights[1:]), self.resolution[1:])
        numbers = np.cumsum(np.r_[0, steps + np.diff(self.levels) > rounding])
        return np.searchsorted(numbers, numbers)


def diagonalise(hamiltonian: NumberArray) -> Spectrum:
    """The spectrum of a dense matrix that is known to be Hermitian."""
    matrix = hamiltonian if hamiltonian.imag.any() else hamiltonian.real
    return waited_for(lambda: _diagonalise(matrix), "diagonalising", 3 * len(matrix) ** 3)


def _diagonalise(matrix: NumberArray) -> Spectrum:
    energies, hops = matrix.diagonal().real, matrix.copy()
    np.fill_diagonal(hops, 0)
    hopping = np.abs(hops).sum(axis=1).max(initial=0)  # bounds their norm
    order = np.argsort(energies, kind="stable")
    edges = np.flatnonzero(np.diff(energies[order]) > _PLATEAU_GAP * hopping) + 1
    plateaus = [np.sort(sites) for sites in np.split(order, edges) if len(sites)]
    dressed = _dressed_sites(energies, hops, plateaus) if len(edges) and hopping else None

    heights, levels, resolution = np.empty((3, len(matrix)))
    modes = np.zeros_like(matrix)
    for first, sites in zip(np.r_[0, edges], plateaus, strict=False):
        own, height = slice(first, first + len(sites)), np.sort(energies[sites])[len(sites) // 2]
        if dressed is None:
            block = hops[np.ix_(sites, sites)] if len(edges) else hops
            np.fill_diagonal(block, energies[sites] - height)
            levels[own], modes[sites, own] = np.linalg.eigh(block)
        else:
            block = hops[sites] @ dressed[:, sites] + np.diag(energies[sites] - height)
            basis, triangle = np.linalg.qr(dressed[:, sites])
            # In an orthonormal basis of the dressed sites, the block is Hermitian again.
            hermitian = scipy.linalg.solve_triangular(triangle, (triangle @ block).T, trans="T").T
            levels[own], vectors = np.linalg.eigh(hermitian)
            modes[:, own] = basis @ vectors
        heights[own] = height
        # A thousand roundings of the hops, which a user has computed, and fifty of LAPACK's.
        resolution[own] = _EPSILON * (4000 * hopping + 50 * np.ptp(energies[sites]))
    return Spectrum(heights, levels, modes, resolution)


def _dressed_sites(
    energies: FloatArray, hops: NumberArray, plateaus: list[IntArray]
) -> NumberArray:
    """Each site plus its admixture of other plateaus, so that H keeps those of a plateau together.

    With T = 1 + X for these columns, H T = T B for a block-diagonal B. That is Bloch's equation
    for the wave operator, which is solved for X by iteration.
    """
    apart = np.ones(hops.shape, dtype=bool)
    for sites in plateaus:
        apart[np.ix_(sites, sites)] = False
    gaps, admixture = np.where(apart, energies - energies[:, None], np.inf), np.zeros_like(hops)
    coupled = hops
    for _ in range(_MOST_ORDERS):
        current_watch()
        previous, admixture = admixture, (coupled - admixture @ (coupled * ~apart)) / gaps
        if np.abs(admixture - previous).max() <= _EPSILON:
            break
        coupled = hops + hops @ admixture
    return np.asarray(admixture + np.eye(len(hops)))
