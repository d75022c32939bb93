"""Place the modes of a Hamiltonian on the lattice, so that its hops are short."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy

from superlattice.arrays import HamiltonianLike, IntArray
from superlattice.compiling.hamiltonians.embeddings import annealed, embeddings, spread_of
from superlattice.errors import InputError
from superlattice.linear_algebra.matrices import as_hamiltonian, entries
from superlattice.native.lattice import as_shape

_WORTH_POLISHING = 0.9
_NO_HOP = 1e-12  # of the strongest hop: less is rounding


def find_layout(hamiltonian: HamiltonianLike, shape: Sequence[int] | None = None) -> IntArray:
    """A site for each mode, such that hops are short and the evolution is shallow.

    It folds rings and tori, and untangles shuffled chains, ladders and grids. Neither the longest
    hop nor the mean squared length of the hops is ever above that of the given order.

    Args:
        hamiltonian: A dense or sparse Hermitian matrix, or a networkx graph.
        shape: ``(rows, columns)``, which may have spare sites. By default, a chain.

    Returns:
        ``sites[j]`` is the site for mode j: the ``layout`` of `compile_evolution`.

    Raises:
        ValueError: If the matrix is not Hermitian, or the lattice is too small.

    Example:
        >>> sites = sl.find_layout(sl.targets.hopping(100, periodic=True))
        >>> int(abs(sites - np.roll(sites, 1)).max())
        2
    """
    matrix = as_hamiltonian(hamiltonian, "The Hamiltonian")
    modes = matrix.shape[0]
    lattice = as_shape(modes if shape is None else shape)
    if math.prod(lattice) < modes:
        raise InputError(f"shape {lattice} has fewer sites than the {modes} modes.")
    rows, columns, values = entries(matrix, 0)
    sizes = np.abs(values) * (rows != columns)
    hops, given = sizes > _NO_HOP * sizes.max(initial=0), np.arange(modes)
    if not hops.any():
        return given
    weights = sizes[hops] / sizes.max()
    graph = scipy.sparse.csr_array((weights, (rows[hops], columns[hops])), (modes, modes))

    def spread(sites: IntArray) -> tuple[int, float]:
        return spread_of(graph, sites, lattice)

    options = [given, *embeddings(graph, lattice)]
    best, (_, at_first) = min(options, key=spread), spread(given)
    longest, squares = spread(best)
    if longest > 1:
        polished = annealed(graph, best, lattice)
        # A regular layout may separate into two chains, which is worth more than a small gain.
        if spread(polished) < (longest, _WORTH_POLISHING * squares):
            options.append(polished)
    return min((own for own in options if spread(own)[1] <= at_first), key=spread).astype(np.int64)
