"""Compile states, which need far fewer cells than a whole unitary."""

from __future__ import annotations

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from superlattice.arrays import ComplexArray
from superlattice.compiling.cells.network import compose
from superlattice.compiling.exact.orbitals import fill_orbitals, spread
from superlattice.compiling.exact.snakes import along_path, snake
from superlattice.compiling.schemes.programs import as_scheme, to_program
from superlattice.errors import InputError
from superlattice.inputs import (
    as_integer,
    as_numbers,
    as_unit_vector,
    deviation_from_isometry,
    tolerance_of,
)
from superlattice.limits import require_dense
from superlattice.native.lattice import as_shape, lines, permutation_sign, shape_of
from superlattice.native.program import Program


def compile_state(amplitudes: ArrayLike, site: int = 0, *, scheme: str = "z2x2") -> Program:
    """Carry an atom on ``site`` to ``amplitudes``, phase included, with at most N - 1 cells.

    The atom spreads both ways, so a start in the middle halves the depth. What the program does
    to atoms on other sites is unspecified.

    Args:
        amplitudes: A state of norm 1. A 2D array gives a program on a lattice of that shape.
        site: Where the atom starts, counted row by row.
        scheme: As for `compile_unitary`.

    Returns:
        The program.

    Raises:
        ValueError: If the norm is not 1, or ``site`` is not on the lattice.

    Example:
        >>> sl.mean_occupations(sl.compile_state([0.6, 0.8j]), [1, 0])
        array([0.36, 0.64])
    """
    as_scheme(scheme)
    state = as_unit_vector(amplitudes, "amplitudes")
    shape = shape_of(state, "amplitudes")
    if as_integer(site, "site") >= state.size:
        raise InputError(f"site must be below the number of sites, {state.size}, not {site}.")
    return to_program(spread(state.reshape(shape), int(site)), shape, scheme)


def compile_slater(
    orbitals: ArrayLike, *, shape: Sequence[int] | None = None, scheme: str = "z2x2"
) -> Program:
    """Carry k fermions on sites 0 to k - 1 to a Slater determinant, with at most k(N - k) cells.

    The first k columns of the program's unitary are ``orbitals @ V`` for some V with determinant
    1: the same many-body state, phase included. For bosons it is a different state.

    Args:
        orbitals: An N x k matrix with orthonormal columns.
        shape: ``(rows, columns)`` for a 2D lattice, whose sites are numbered row by row.
        scheme: As for `compile_unitary`.

    Returns:
        The program.

    Raises:
        ValueError: If the columns are not orthonormal.

    Example:
        >>> program = sl.compile_slater(sl.targets.dft(4)[:, :2])
        >>> sl.mean_occupations(program, [1, 1, 0, 0])
        array([0.5, 0.5, 0.5, 0.5])
    """
    as_scheme(scheme)
    columns = as_orbitals(orbitals)
    (sites, atoms), lattice = columns.shape, as_shape(shape, sites=len(columns))
    if len(lattice) == 1:
        return to_program(fill_orbitals(columns), lattice, scheme)
    # The snake must start with the loaded sites, so it crosses their last row from the left.
    path = snake(lines(lattice, 1), forward_row=atoms // lattice[1])
    along = columns[path]
    along[:, :1] *= permutation_sign(path[:atoms])
    return to_program(
        compose(sites, [along_path(fill_orbitals(along), path, lattice)]), lattice, scheme
    )


def as_orbitals(value: ArrayLike) -> ComplexArray:
    """Check a matrix of orthonormal columns."""
    given = as_numbers(value, "orbitals")
    if given.ndim != 2 or given.shape[1] > given.shape[0] or not len(given):
        raise InputError(
            f"orbitals must have shape (sites, atoms), one column per atom, not {given.shape}."
        )
    require_dense(math.isqrt(given.size), "orbitals")
    columns = given.astype(complex)
    deviation = deviation_from_isometry(columns)
    if deviation > tolerance_of(given):
        raise InputError(
            f"orbitals must have orthonormal columns, but max |Φ†Φ - 1| = {deviation:.2e}. "
            "numpy.linalg.qr(orbitals)[0] spans the same state."
        )
    return columns
