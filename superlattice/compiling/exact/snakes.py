"""Lay a chain along a path through a 2D lattice."""

import numpy as np

from superlattice.arrays import IntArray, Shape
from superlattice.compiling.cells.mesh import assign_layers
from superlattice.compiling.cells.network import Network


def snake(grid: IntArray, forward_row: int = 0) -> IntArray:
    """The sites of a grid row by row, turning at each end. ``forward_row`` runs to the right."""
    backward = (np.arange(len(grid)) - forward_row) % 2 == 1
    return np.where(backward[:, None], grid[:, ::-1], grid).ravel()


def along_path(chain: Network, path: IntArray, shape: Shape) -> tuple[Network, IntArray]:
    """A chain's cells as a part for `compose`, on the path's sites in ascending order."""
    if len(steps := set(np.diff(path).tolist())) <= 1 and min(steps, default=1) > 0:  # a line
        return chain, path
    sites, number = np.sort(path), np.argsort(np.argsort(path)).astype(np.int32)
    # Each bond of the path needs pulses of its own kind, so a layer's cells are sorted by that.
    rows, columns = np.divmod(np.minimum(path[:-1], path[1:]), shape[1])
    vertical = np.abs(np.diff(path)) == shape[1]
    pairings = np.where(vertical, rows % 2, 2 + columns % 2).astype(np.int32)
    layers, _ = assign_layers(chain, (len(path),))
    order = np.argsort(4 * layers + pairings[chain.lower], kind="stable")
    first, second, phi = number[chain.lower[order]], number[chain.upper[order]], chain.phi[order]
    phi = np.where(first < second, phi, 0.5 - phi)  # the same cell, seen from its other site
    lower, upper = np.minimum(first, second), np.maximum(first, second)
    return Network(lower, upper, chain.theta[order], phi, chain.phases[np.argsort(path)]), sites
