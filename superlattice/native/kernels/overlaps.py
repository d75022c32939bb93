"""Compare pulses with a target, site by site, without running every site by itself.

Atoms that start far enough apart never meet, so one state can carry many of them.
"""

import numpy as np

from superlattice.acceleration.lanes import LANES
from superlattice.arrays import ComplexArray, FloatArray, IntArray, Shape
from superlattice.linear_algebra.matrices import Matrix, entries, is_sparse
from superlattice.native.kernels.propagation import propagate
from superlattice.native.pulses import Pulses
from superlattice.progress import with_progress

_AMPLITUDES_AT_ONCE = 2**21


def colouring(shape: Shape, spacings: Shape) -> IntArray:
    """A colour for each site, which repeats along each axis only after its spacing."""
    periods = np.minimum(spacings, shape)
    coordinates = np.indices(shape).reshape(len(shape), -1)
    return np.asarray(np.ravel_multi_index(tuple(coordinates % periods[:, None]), tuple(periods)))


def periods_apart(pairings: IntArray, shape: Shape, margin: int = 0) -> Shape:
    """The spacings at which atoms cannot meet under some X pulses, with a margin round each."""
    along = (pairings[pairings // 2 == axis] for axis in range(len(shape)))
    reaches = (int(np.count_nonzero(np.diff(own, prepend=-1))) + margin for own in along)
    return tuple(min(2 * reach + 1, length) for reach, length in zip(reaches, shape, strict=True))


def nearest_of_colour(shape: Shape, periods: Shape) -> IntArray:
    """``[site, colour]`` is the nearest site of that `colouring`."""
    places = np.indices(shape).reshape(len(shape), -1, 1)
    firsts = np.indices(periods).reshape(len(shape), 1, -1)
    lengths, steps = np.reshape([shape, periods], (2, -1, 1, 1))
    repeats = np.clip(np.round((places - firsts) / steps), 0, (lengths - 1 - firsts) // steps)
    return np.asarray(np.ravel_multi_index(tuple(firsts + steps * repeats.astype(int)), shape))


def displacements(rows: IntArray, columns: IntArray, shape: Shape) -> list[IntArray]:
    """For each axis, how far each entry of a matrix moves an atom along it."""
    ends = np.unravel_index(rows, shape), np.unravel_index(columns, shape)
    return [np.abs(after - before) for after, before in zip(*ends, strict=True)]


def site_overlaps(pulses: Pulses, target: Matrix) -> ComplexArray:
    """For each starting site, the overlap of the target's state with that of the pulses."""
    sites, colours = pulses.sites, np.arange(pulses.sites)
    if is_sparse(target):
        rows, columns, values = entries(target, 0)
        axes = pulses.layers["pairing"][: pulses.depth] // 2
        moves = enumerate(displacements(rows, columns, pulses.shape))
        colours = colouring(
            pulses.shape, tuple(int(m.max() + (axes == a).sum()) + 1 for a, m in moves)
        )

    overlaps, count = np.zeros(sites, dtype=complex), max(LANES, _AMPLITUDES_AT_ONCE // sites)
    for first in with_progress(range(0, colours.max() + 1, count), "comparing"):
        chosen = np.arange(first, min(first + count, colours.max() + 1))
        states = propagate(pulses, (colours[:, None] == chosen).astype(complex))
        if is_sparse(target):
            own = (colours[columns] >= first) & (colours[columns] <= chosen[-1])
            products = values[own].conj() * states[rows[own], colours[columns[own]] - first]
            np.add.at(overlaps, columns[own], products)
        else:
            overlaps[chosen] = np.einsum("sc,sc->c", target[:, chosen].conj(), states)
    return overlaps


def average_fidelity(traces: ComplexArray, sites: int) -> FloatArray:
    """One atom's fidelity, averaged over Haar-random inputs, from ``tr U†V``."""
    return np.asarray((np.abs(traces) ** 2 + sites) / (sites * (sites + 1)))
