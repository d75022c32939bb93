"""The Clements elimination: a unitary as neighbour rotations and a diagonal.

`tiled_elimination` finds the rotations, and this file turns them into cells.
"""

import math

import numpy as np

from superlattice.acceleration.jit import inlined, tiered_kernel
from superlattice.acceleration.trigonometry import turns_of
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.compiling.cells.network import SWAP, Network
from superlattice.compiling.exact.rotations import IDLE
from superlattice.compiling.exact.tiled_elimination import diagonal_entry, sweep_all


def eliminate(unitary: ComplexArray) -> Network:
    """The cells of a unitary matrix, in an order that schedules to a depth of at most N."""
    tiles, _, rotations, flags = sweep_all(unitary)
    size, count = len(unitary), len(flags)
    lower, theta, phi = np.empty(count, dtype=np.int32), np.empty(count), np.empty(count)
    phases, twists, angles = np.empty(size), np.zeros((2, size)), np.empty((2, size))
    _read_cells(tiles, rotations, flags, twists, angles, lower, theta, phi, phases)
    return Network.on_chain(lower, theta, phi, phases)


@tiered_kernel
def _read_cells(
    tiles: FloatArray,
    rotations: ComplexArray,
    flags: IntArray,
    twists: FloatArray,
    angles: FloatArray,
    lower: IntArray,
    theta: FloatArray,
    phi: FloatArray,
    phases: FloatArray,
) -> None:
    """List the rotations as cells in time order, followed by phases.

    U = (row rotations)† D (column rotations)†: the column sweeps come first, then the row sweeps
    backwards. The diagonal D moves to the end through the latter.
    """
    size, front, back = len(phases), 0, len(theta)
    for sweep in range(size - 1):
        first, side = sweep * (sweep + 1) // 2, sweep % 2
        _angles(rotations[2 * first : 2 * (first + sweep + 1)], angles[0], angles[1])
        for line in range(sweep + 1):
            position = sweep - line
            cell = np.uint64(back - 1 - line if side else front + line)
            lower[cell] = size - 2 - position if side else position
            if flags[np.uint64(first + line)] == IDLE:
                theta[cell] = phi[cell] = 0
            else:
                theta[cell] = angles[0, line]
                phi[cell] = _untwist(twists[side], position, angles[0, line], angles[1, line])
        front, back = (front, back - sweep - 1) if side else (front + sweep + 1, back)
    _close(tiles, twists, lower[back:], phi[back:], phases)


@inlined
def _close(
    tiles: FloatArray, twists: FloatArray, lower: IntArray, phi: FloatArray, phases: FloatArray
) -> None:
    """Read off the diagonal's phases, and move them to the end through the given cells."""
    size = len(phases)
    for site in range(size):
        entry = diagonal_entry(tiles, size, site)
        twist = twists[0, site] + twists[1, size - 1 - site]
        phases[site] = _centred(turns_of(entry.real, entry.imag) - twist)
    for cell in range(len(lower)):
        phi[cell] += phases[np.uint64(lower[cell])] - phases[np.uint64(lower[cell] + 1)]


@inlined
def _angles(rotations: ComplexArray, theta: FloatArray, gamma: FloatArray) -> None:
    """θ of each rotation, from ab = -cot²θ, and the argument γ of its b."""
    for index in range(len(rotations) // 2):
        a, b = rotations[np.uint64(2 * index)], rotations[np.uint64(2 * index + 1)]
        theta[index] = turns_of(math.sqrt(abs(a.imag * b.imag - a.real * b.real)), 1.0)
        gamma[index] = turns_of(b.real, b.imag)


@inlined
def _untwist(twists: FloatArray, position: int, theta: float, gamma: float) -> float:
    """φ of the cell that stands for a rotation.

    A cell has a real cosine, and a rotation a real sine. They differ by a phase on each of the two
    positions, which adds up in ``twists``.
    """
    here, before = np.uint64(position), np.uint64(position + 1)
    own, carried = twists[here], twists[before]
    if theta == SWAP:  # any γ would do
        gamma = own - carried
    twists[here], twists[before] = _centred(own - gamma + 0.5), _centred(carried + gamma)
    return _centred(carried - own + gamma)


@inlined
def _centred(angle: float) -> float:
    """An angle in (-1/2, 1/2]."""
    return float(angle - np.ceil(angle - 0.5))
