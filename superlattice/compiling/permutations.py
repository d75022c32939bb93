"""Compile rearrangements in which every atom has its own destination."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import IntArray, Shape
from superlattice.compiling.lowering import as_scheme, lower
from superlattice.compiling.network import Network
from superlattice.compiling.routing import route_compact, route_greedy
from superlattice.compiling.swaps import Pass, swap_network
from superlattice.errors import InputError
from superlattice.inputs import as_choice, as_integers
from superlattice.limits import require_program_size
from superlattice.native.lattice import as_shape
from superlattice.native.program import Program


def compile_permutation(
    destinations: ArrayLike,
    *,
    shape: Sequence[int] | None = None,
    routing: str = "compact",
    scheme: str = "z2x2",
) -> Program:
    """Move the atom on site i to site ``destinations[i]``, with no phase, by parallel swaps.

    In 1D the depth is at most N, and there is one swap for each inversion. In 2D there are three
    passes, along alternating axes.

    Args:
        destinations: Every site number once, counted row by row.
        shape: ``(rows, columns)`` for a 2D lattice. By default, the shape of ``destinations``.
        routing: For 2D. ``"compact"`` needs no extra site, at a depth of at most
            2 min(rows, columns) + max(rows, columns). ``"greedy"`` is the paper's scheme, which
            widens the lattice by ``program.buffer_columns`` empty columns on the right; every
            atom keeps its (row, column) meaning.
        scheme: As for `compile_unitary`.
    """
    as_scheme(scheme)
    as_choice(routing, "routing", ("compact", "greedy"))
    moves = as_permutation(destinations, "destinations")
    lattice = as_shape(moves.shape if shape is None else shape, sites=moves.size)
    if moves.ndim == 2 and moves.shape != lattice:
        raise InputError(f"destinations has shape {moves.shape}, but shape is {lattice}.")
    if routing == "compact" or len(lattice) == 1:
        return lower(permutation_network(moves.ravel(), lattice), lattice, scheme)

    passes = route_greedy(moves.reshape(lattice))
    widened = passes[0].moves.shape
    network = swap_network(passes, widened)
    return lower(network, widened, scheme, buffer_columns=widened[1] - lattice[1])


def permutation_network(destinations: IntArray, shape: Shape) -> Network:
    """The swaps of a checked, flat permutation, without a buffer."""
    sources = np.unravel_index(np.arange(len(destinations)), shape)
    distances = np.abs(np.subtract(np.unravel_index(destinations, shape), sources))
    require_program_size(int(distances.sum(axis=0).max()), len(destinations))
    if max(shape) == len(destinations):
        return swap_network([Pass(shape.index(max(shape)), destinations[None])], shape)
    return swap_network(route_compact(destinations.reshape(shape)), shape)


def as_permutation(value: Any, name: str) -> IntArray:
    """Check that every site number appears once."""
    moves = as_integers(value, name)
    if moves.ndim not in (1, 2) or not moves.size:
        raise InputError(f"{name} must list one site number per site, not shape {moves.shape}.")
    flat = moves.ravel()
    outside = np.flatnonzero((flat < 0) | (flat >= len(flat)))
    if len(outside):
        raise InputError(
            f"{name}[{outside[0]}] is {flat[outside[0]]}, out of range: the sites are numbered "
            f"0 to {len(flat) - 1}."
        )
    counts = np.bincount(flat, minlength=len(flat))
    if counts.max() > 1:
        first, second = np.flatnonzero(flat == counts.argmax())[:2]
        raise InputError(
            f"{name} has site {counts.argmax()} repeated, at entries {first} and {second}, and "
            f"site {counts.argmin()} missing. Each site must appear once; for interchangeable "
            "atoms, use compile_assembly."
        )
    return moves
