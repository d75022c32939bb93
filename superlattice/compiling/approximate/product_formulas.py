"""A fourth-order product formula for a Hamiltonian of hops between neighbours.

Fitting converges slowly to very small errors, and there this takes over. The coefficients are those
of Blanes and Moan, J. Comput. Appl. Math. 142, 313 (2002), whose steps are far more accurate than
Suzuki's for their length.
"""

import itertools
import math

import numpy as np
import scipy

from superlattice.arrays import ComplexArray, FloatArray, IntArray, Shape
from superlattice.compiling.cells.network import NEGLIGIBLE, Network, compose, turns
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.lattice import pairs

_A = (0.0792036964311957, 0.353172906049774, -0.0420650803577195)
_B = (0.209515106613362, -0.143851773179818, 0.434336666566456)

# For any number of parts, the formula is sweeps through them, forwards and backwards in turn.
_HALF = list(itertools.accumulate(itertools.chain(*zip(_A, _B, strict=True)), lambda a, b: b - a))
_SWEEPS = _HALF + _HALF[::-1]


class ProductFormula:
    """Cells for ``exp(-i exponent)``. Each pairing's part has an equal share of the diagonal."""

    def __init__(self, exponent: Matrix, shape: Shape) -> None:
        matrix = scipy.sparse.csr_array(exponent)
        bonds = [pairs(shape, pairing) for pairing in range(2 * len(shape))]
        hops = [
            (lower, upper, np.asarray(matrix[upper, lower])) for lower, upper in bonds if len(lower)
        ]
        self._parts = [part for part in hops if part[2].any()]
        self._energies = matrix.diagonal().real
        found = 2 * sum(np.count_nonzero(own) for _, _, own in self._parts)
        self.applies = (
            bool(found) and found + np.count_nonzero(self._energies) == matrix.count_nonzero()
        )
        """Whether there are hops, and all are between neighbours."""

    def depth(self, steps: int) -> int:
        """The number of layers for so many steps."""
        return len(_SWEEPS) * (len(self._parts) - 1) * steps + 1

    def cells(self, steps: int) -> Network:
        """The cells of so many steps."""
        order, everywhere = range(len(self._parts)), np.arange(len(self._energies))
        turns_taken = [
            (part, share / steps)
            for sweep, share in enumerate(_SWEEPS * steps)
            for part in (reversed(order) if sweep % 2 else order)
        ]
        layers = []
        for part, same in itertools.groupby(turns_taken, lambda turn: turn[0]):
            time = sum(share for _, share in same)
            layers.append(_exponential(self._parts[part], self._energies / len(order), time))
        return compose(len(everywhere), [(layer, everywhere) for layer in layers])


def _exponential(
    bonds: tuple[IntArray, IntArray, ComplexArray], energies: FloatArray, time: float
) -> Network:
    """The evolution of every double well, as its cell and then two phases."""
    lower, upper, hops = bonds
    mean = (energies[lower] + energies[upper]) / 2
    detuning = (energies[lower] - energies[upper]) / 2
    area = time * np.hypot(detuning, np.abs(hops))
    sinc = time * np.sinc(area / np.pi)
    stay, cross = np.cos(area) - 1j * detuning * sinc, -1j * hops * sinc
    phases = -time * energies / math.tau
    phases[lower] = turns(stay) - time * mean / math.tau
    phases[upper] = -turns(stay) - time * mean / math.tau
    theta, kept = np.arctan2(np.abs(cross), np.abs(stay)) / math.tau, np.abs(cross) > NEGLIGIBLE
    return Network(
        lower[kept], upper[kept], theta[kept], (turns(cross) + turns(stay))[kept], phases
    )
