"""Compile states, which need far fewer cells than a whole unitary."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import ComplexArray, Shape
from superlattice.compiling.approximate.goals import Goal
from superlattice.compiling.approximate.shallow import shallow_cells
from superlattice.compiling.approximate.subspaces import Subspace
from superlattice.compiling.cells.network import Network, compose
from superlattice.compiling.exact.orbitals import fill_orbitals, spread
from superlattice.compiling.exact.snakes import along_path, snake
from superlattice.compiling.schemes.programs import as_scheme, to_program
from superlattice.errors import InputError
from superlattice.inputs import (
    as_integer,
    as_mask,
    as_numbers,
    as_unit_vector,
    deviation_from_isometry,
    tolerance_of,
)
from superlattice.limits import require_dense
from superlattice.native.lattice import as_shape, lines, permutation_sign, require_fit, shape_of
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
    orbitals: ArrayLike,
    *,
    occupied: ArrayLike | None = None,
    shape: Sequence[int] | None = None,
    max_infidelity: float | None = None,
    max_depth: int | None = None,
    scheme: str = "z2x2",
) -> Program:
    """Carry k fermions to a Slater determinant.

    The occupied columns of the program's unitary are ``orbitals @ V`` for some V with determinant
    1: the same many-body state, phase included. For bosons it is a different state. From sites 0 to
    k - 1, that takes at most k(N - k) cells. An insulator needs only a few layers, if its atoms
    start evenly spread and a limit is given.

    Args:
        orbitals: An N x k matrix with orthonormal columns.
        occupied: 1 on the k sites where the atoms start, and 0 elsewhere. By default, the first k.
        shape: ``(rows, columns)``, whose sites are numbered row by row. By default, that of
            ``occupied``.
        max_infidelity: A bound on the mean chance that an atom ends outside the orbitals. No single
            atom has more than 10 times that.
        max_depth: As for `compile_unitary`.
        scheme: As for `compile_unitary`.

    Returns:
        The program, which is exact unless a limit is given.

    Raises:
        ValueError: If the columns are not orthonormal, or ``occupied`` does not hold k atoms.

    Example:
        >>> program = sl.compile_slater(sl.targets.dft(4)[:, :2])
        >>> sl.mean_occupations(program, [1, 1, 0, 0])
        array([0.5, 0.5, 0.5, 0.5])
    """
    as_scheme(scheme)
    columns, goal = as_orbitals(orbitals), Goal.of(max_infidelity, max_depth)
    sites, atoms = columns.shape
    first = np.arange(sites) < atoms
    loaded = first if occupied is None else as_mask(occupied, "occupied")
    given = shape_of(loaded, "occupied") if loaded.size == sites and 1 not in loaded.shape else None
    lattice = as_shape(given if shape is None else shape, sites=sites)
    require_fit(loaded.shape, lattice, "occupied", " It holds 0 or 1 for each site.")
    if loaded.sum() != atoms:
        raise InputError(f"occupied has {loaded.sum()} atoms, but there are {atoms} orbitals.")

    from_first = np.array_equal(loaded.ravel(), first)
    if from_first and (goal == Goal() or not atoms):
        return to_program(_from_first_sites(columns, lattice), lattice, scheme)
    target = Subspace(columns, loaded.ravel(), lattice)
    if from_first:
        target.exact, target.least_exact_depth = _from_first_sites(columns, lattice), 0
    return to_program(target.in_phase(shallow_cells(target, goal)), lattice, scheme)


def _from_first_sites(orbitals: ComplexArray, shape: Shape) -> Network:
    if len(shape) == 1:
        return fill_orbitals(orbitals)
    # The snake must start with the loaded sites, so it crosses their last row from the left.
    sites, atoms = orbitals.shape
    path = snake(lines(shape, 1), forward_row=atoms // shape[1])
    along = orbitals[path]
    along[:, :1] *= permutation_sign(path[:atoms])
    return compose(sites, [along_path(fill_orbitals(along), path, shape)])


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
