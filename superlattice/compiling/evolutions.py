"""Compile the evolution under a Hamiltonian."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from superlattice.arrays import HamiltonianLike, IntArray, Shape
from superlattice.compiling.approximate.goals import Goal, Target
from superlattice.compiling.approximate.shallow import shallow_cells
from superlattice.compiling.cells.network import Network
from superlattice.compiling.exact.two_dimensions import exact_cells, separable_cells
from superlattice.compiling.hamiltonians.drives import Drive
from superlattice.compiling.schemes.programs import as_scheme, to_program
from superlattice.errors import InputError
from superlattice.inputs import as_integers, as_real, function_of_time
from superlattice.linear_algebra.exponentials import exponential
from superlattice.linear_algebra.matrices import SMALL_MATRIX, Matrix, as_hamiltonian, entries
from superlattice.native.lattice import as_shape
from superlattice.native.program import Program


def compile_evolution(
    hamiltonian: HamiltonianLike | Callable[[float], HamiltonianLike],
    time: float,
    *,
    shape: Sequence[int] | None = None,
    layout: ArrayLike | None = None,
    max_infidelity: float | None = None,
    max_depth: int | None = None,
    scheme: str = "z2x2",
) -> Program:
    """Compile ``exp(-i H t)``, at a depth that follows how far the atoms move.

    A local Hamiltonian needs no N x N array, so a sparse one may have far more than 8192 sites.

    Args:
        hamiltonian: A dense or sparse Hermitian matrix, or a networkx graph for its adjacency. A
            function of time that gives one is integrated from time 0, to 1e-8 in each amplitude.
        time: The time, in the inverse units of the Hamiltonian.
        shape: As for `compile_unitary`.
        layout: The site for each mode, as `find_layout` gives it. Atoms on other sites stay.
        max_infidelity: As for `compile_unitary`.
        max_depth: As for `compile_unitary`.
        scheme: As for `compile_unitary`.

    Returns:
        The program, which is exact unless a limit is given.

    Raises:
        ValueError: If the matrix is not Hermitian, or if both limits cannot be met.

    Example:
        >>> chain = sl.targets.hopping(100)
        >>> sl.compile_evolution(chain, 0.5, max_infidelity=1e-3).resources.depth
        3
    """
    as_scheme(scheme)
    goal, duration = Goal.of(max_infidelity, max_depth), as_real(time, "time")
    drive = Drive(at_time) if (at_time := function_of_time(hamiltonian)) else None
    matrix = as_hamiltonian(drive(0) if drive else hamiltonian, "The Hamiltonian")
    if layout is None:
        lattice = as_shape(shape, sites=matrix.shape[0])
    else:
        lattice = as_shape(matrix.shape[0] if shape is None else shape)
        sites, size = _as_layout(layout, matrix.shape[0], lattice), math.prod(lattice)
        matrix, given = _placed(matrix, sites, size), drive
        drive = given and Drive(lambda time: _placed(given(time), sites, size))
    target = (
        Target(drive.evolution(duration, lattice), lattice)
        if drive
        else Evolution(matrix, duration, lattice)
    )
    return to_program(shallow_cells(target, goal), lattice, scheme)


def _as_layout(value: ArrayLike, modes: int, shape: Shape) -> IntArray:
    sites = as_integers(value, "layout").ravel()
    inside = sites[(sites >= 0) & (sites < math.prod(shape))]
    if not len(sites) == len(np.unique(inside)) == modes:
        raise InputError(
            f"layout must name {modes} different sites, one for each mode, on the lattice of shape "
            f"{shape}. Pass the shape that find_layout was given."
        )
    return sites


def _placed(hamiltonian: Matrix, sites: IntArray, size: int) -> Matrix:
    rows, columns, values = entries(hamiltonian, 0)
    placed = scipy.sparse.csr_array((values, (sites[rows], sites[columns])), (size, size))
    return placed if size > SMALL_MATRIX else placed.toarray()


class Evolution(Target):
    """``exp(-i H t)``, whose matrix is not built if H separates into two chains."""

    def __init__(self, hamiltonian: Matrix, time: float, shape: Shape) -> None:
        with np.errstate(over="ignore"):  # the exponential refuses that
            super().__init__(None, shape, hamiltonian * time)
        self._hamiltonian, self._time = hamiltonian, time

    @cached_property
    def unitary(self) -> Matrix:
        """The matrix."""
        return exponential(self._hamiltonian, self._time)

    @cached_property
    def exact(self) -> Network:
        """The exact cells."""
        if self.chains is None:
            return exact_cells(self.unitary, self.shape)
        return separable_cells(*(chain.exact for chain in self.chains))

    @cached_property
    def least_exact_depth(self) -> int:
        """A depth that `exact` cannot beat; 0 if it is cheap enough to find out."""
        return 0 if self.chains else super().least_exact_depth

    @cached_property
    def chains(self) -> tuple[Target, Target] | None:
        """The evolutions under A and B, if H is A within every column plus B within every row."""
        parts = _kronecker_sum(self._hamiltonian, self.shape) if len(self.shape) == 2 else None
        if parts is None:
            return None
        vertical, horizontal = (Evolution(part, self._time, part.shape[:1]) for part in parts)
        return vertical, horizontal


def _kronecker_sum(hamiltonian: Matrix, shape: Shape) -> tuple[Matrix, Matrix] | None:
    whole, (rows, columns) = scipy.sparse.csr_array(hamiltonian), shape
    # Along a wall, the other axis's energies are rounded away. So read the lowest site's lines.
    origin = int(np.abs(whole.diagonal()).argmin())
    start, column = origin // columns * columns, origin % columns
    vertical = whole[column::columns, column::columns]
    vertical = vertical - whole[origin, origin] * scipy.sparse.eye_array(rows)
    horizontal = whole[start : start + columns, start : start + columns]
    mismatch = abs(scipy.sparse.kronsum(horizontal, vertical) - whole)
    # Each entry may be off by its own rounding and that of its parts, but not by that of a wall.
    sizes = scipy.sparse.kronsum(abs(horizontal), abs(vertical))
    hops = abs(whole - scipy.sparse.diags_array(whole.diagonal())).max()
    rounding = 4 * np.finfo(float).eps
    separates = (mismatch - rounding * sizes).max() <= rounding * hops
    return (vertical, horizontal) if separates else None
