"""Compile states, which need far fewer cells than a whole unitary."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from superlattice.acceleration.jit import kernel
from superlattice.acceleration.threads import advance, current_watch, waited_for, watched
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.compiling.lowering import as_scheme, lower
from superlattice.compiling.network import NEGLIGIBLE, SWAP, Network, compose, turns
from superlattice.compiling.snakes import along_path, snake
from superlattice.errors import InputError
from superlattice.inputs import (
    as_integer,
    as_numbers,
    as_unit_vector,
    deviation_from_isometry,
    tolerance_of,
)
from superlattice.limits import require_dense, require_program_size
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
    return lower(spread(state.reshape(shape), int(site)), shape, scheme)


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
        return lower(fill_orbitals(columns), lattice, scheme)
    # The snake must start with the loaded sites, so it crosses their last row from the left.
    path = snake(lines(lattice, 1), forward_row=atoms // lattice[1])
    along = columns[path]
    along[:, :1] *= permutation_sign(path[:atoms])
    return lower(compose(sites, [along_path(fill_orbitals(along), path, lattice)]), lattice, scheme)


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


def spread(state: ComplexArray, site: int) -> Network:
    """Cells that take an atom on ``site`` to a 1D or 2D state."""
    if state.ndim == 1:
        return _spread_along_chain(state, site)
    row, column = divmod(site, state.shape[1])
    row_norms = np.linalg.norm(state, axis=1).astype(complex)
    parts = [(_spread_along_chain(row_norms, row), lines(state.shape, 0)[column])]
    for amplitudes, line in zip(state, lines(state.shape, 1), strict=True):
        parts.append((_spread_along_chain(amplitudes, column), line))
    return compose(state.size, parts)


def _spread_along_chain(state: ComplexArray, site: int) -> Network:
    sizes = np.where(np.abs(state) > NEGLIGIBLE, np.abs(state), 0)
    # Each cell leaves one site its amplitude and passes on the norm of all that lies beyond.
    from_left = np.hypot.accumulate(sizes)
    from_right = np.hypot.accumulate(sizes[::-1])[::-1]
    rightward, leftward = np.arange(site, len(state) - 1), np.arange(site - 1, -1, -1)
    left_behind_right, left_behind_left = sizes[rightward], sizes[leftward + 1]
    right_first = np.count_nonzero(from_right[site + 1 :]) >= np.count_nonzero(from_left[:site])
    if right_first:
        left_behind_right[:1] = from_left[site]
    else:
        left_behind_left[:1] = from_right[site]

    right = rightward, np.arctan2(from_right[rightward + 1], left_behind_right), 0.0
    left = leftward, np.arctan2(from_left[leftward], left_behind_left), 0.5
    arms = (right, left) if right_first else (left, right)
    return Network.on_chain(
        np.concatenate([cells for cells, _, _ in arms]),
        np.concatenate([theta for _, theta, _ in arms]) / math.tau,
        np.concatenate([np.full(len(cells), phi) for cells, _, phi in arms]),
        np.where(sizes > 0, turns(state), 0),
    )


def fill_orbitals(orbitals: ComplexArray) -> Network:
    """Cells that take fermions on the first k sites to the determinant of k orbitals."""
    sites, atoms = orbitals.shape
    if not atoms:
        return Network.of_phases(np.zeros(sites))
    # Mixing the orbitals among themselves is free, and clears a triangle at the far end.
    farthest = np.flatnonzero((np.abs(orbitals) > NEGLIGIBLE).any(axis=1))[-1]
    require_program_size(farthest + 1 - atoms, sites)
    work = sites * atoms**2

    def unmixed() -> tuple[ComplexArray, complex]:
        mixing = np.linalg.qr(orbitals[: -atoms - 1 : -1].conj().T)[0][:, ::-1]
        return np.ascontiguousarray(orbitals @ mixing), np.linalg.det(mixing).conjugate()

    staircase, determinant = waited_for(unmixed, "compiling", work)
    cells = np.empty(atoms * (sites - atoms), dtype=np.int64)
    theta, phi = np.zeros((2, len(cells)))
    watched(lambda: _gather(staircase, cells, theta, phi, current_watch()), "compiling", work / 2)

    everywhere, phases = np.arange(sites), np.zeros(sites)
    phases[0] = turns(determinant * staircase.diagonal().prod())
    rotations = Network.on_chain(cells[::-1], theta[::-1], phi[::-1], np.zeros(sites))
    return compose(sites, [(Network.of_phases(phases), everywhere), (rotations, everywhere)])


@kernel
def _gather(
    orbitals: ComplexArray, cells: IntArray, thetas: FloatArray, phis: FloatArray, watch: FloatArray
) -> None:
    """Rotate orbital j onto site j, for each j in turn. Run backwards, the cells prepare them."""
    sites, atoms = orbitals.shape
    cell = 0
    for atom in range(atoms):
        for site in range(sites - atoms + atom - 1, atom - 1, -1):
            pivot, entry = orbitals[site, atom], orbitals[site + 1, atom]
            cells[cell] = site
            if abs(entry) > NEGLIGIBLE:
                theta, phi = math.tau * SWAP, 0.0
                if abs(pivot) > NEGLIGIBLE:
                    ratio = entry * pivot.conjugate()
                    theta = math.atan2(abs(entry), abs(pivot))
                    phi = math.atan2(ratio.imag, ratio.real)
                cos, sin = math.cos(theta), math.sin(theta) * complex(math.cos(phi), math.sin(phi))
                for column in range(atom, atoms):
                    near, far = orbitals[site, column], orbitals[site + 1, column]
                    orbitals[site, column] = cos * near + sin.conjugate() * far
                    orbitals[site + 1, column] = cos * far - sin * near
                thetas[cell], phis[cell] = theta / math.tau, phi / math.tau
            cell += 1
        if not advance(watch, sites * (atoms - atom)):
            return
