"""Compile rearrangements in which every atom has its own destination."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import IntArray
from superlattice.compiling.routing.swaps import swap_network
from superlattice.compiling.routing.three_passes import (
    permutation_network,
    require_reach,
    route_greedy,
)
from superlattice.compiling.schemes.programs import as_scheme, to_program
from superlattice.errors import InputError
from superlattice.inputs import as_choice, as_integers
from superlattice.native.lattice import as_shape, require_fit, shape_of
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

    Returns:
        The program.

    Raises:
        ValueError: If a site is missing from ``destinations``, or stands there twice.

    Example:
        >>> sl.sample(sl.compile_permutation([2, 0, 1]), [1, 0, 0], shots=1)
        array([[0, 0, 1]])
    """
    as_scheme(scheme)
    as_choice(routing, "routing", ("compact", "greedy"))
    moves = as_permutation(destinations, "destinations")
    lattice = as_shape(
        shape_of(moves, "destinations") if shape is None else shape, sites=moves.size
    )
    require_fit(moves.shape, lattice, "destinations")
    if routing == "compact" or len(lattice) == 1:
        return to_program(permutation_network(moves.ravel(), lattice), lattice, scheme)

    require_reach(moves.ravel(), lattice)
    passes = route_greedy(moves.reshape(lattice))
    widened = passes[0].moves.shape
    network = swap_network(passes, widened)
    return to_program(network, widened, scheme, buffer_columns=widened[1] - lattice[1])


def as_permutation(value: object, name: str) -> IntArray:
    """Check that every site number appears once."""
    moves = as_integers(value, name)
    if not moves.ndim or moves.squeeze().ndim > 2 or not moves.size:
        raise InputError(f"{name} must list one site number per site, not shape {moves.shape}.")
    flat = moves.ravel()
    outside = np.flatnonzero((flat < 0) | (flat >= len(flat)))
    if len(outside):
        from_one = flat.min() == 1 and flat.max() == len(flat)
        hint = " These count from 1, as MATLAB and Mathematica do: subtract 1." if from_one else ""
        raise InputError(
            f"{name}[{outside[0]}] is {flat[outside[0]]}, out of range: the sites are numbered "
            f"0 to {len(flat) - 1}.{hint}"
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
