"""Compile the evolution under a Hamiltonian."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from superlattice.arrays import Shape
from superlattice.compiling.bands import chain_cells
from superlattice.compiling.lowering import as_scheme, lower
from superlattice.compiling.network import Network
from superlattice.compiling.planes import exact_cells, separable_cells
from superlattice.compiling.shallow import Goal, shallow_cells
from superlattice.exponentials import exponential
from superlattice.inputs import as_real
from superlattice.matrices import Matrix, as_hamiltonian
from superlattice.native.lattice import as_shape
from superlattice.native.program import Program


def compile_evolution(
    hamiltonian: Any,
    time: float,
    *,
    shape: Sequence[int] | None = None,
    max_infidelity: float | None = None,
    max_depth: int | None = None,
    scheme: str = "z2x2",
) -> Program:
    """Compile ``exp(-i H t)``, at a depth that follows how far the atoms move.

    A local Hamiltonian needs no N x N array, so a sparse one may have far more than 8192 sites.

    Args:
        hamiltonian: A dense or sparse Hermitian matrix, or a networkx graph for its adjacency.
        time: The time, in the inverse units of the Hamiltonian.
        shape: As for `compile_unitary`.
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
    matrix = as_hamiltonian(hamiltonian, "The Hamiltonian")
    lattice = as_shape(shape, sites=matrix.shape[0])
    factors = _kronecker_sum(matrix, lattice)
    if factors is not None and goal == Goal():
        return lower(_separable(factors, duration), lattice, scheme)
    target = exponential(matrix, duration)

    def exact() -> Network:
        return exact_cells(target, lattice) if factors is None else _separable(factors, duration)

    return lower(shallow_cells(target, lattice, goal, exact, matrix * duration), lattice, scheme)


def _kronecker_sum(hamiltonian: Matrix, shape: Shape) -> tuple[Matrix, Matrix] | None:
    """A and B, if the Hamiltonian is A within every column plus B within every row."""
    if len(shape) == 1:
        return None
    whole, (rows, columns) = scipy.sparse.csr_array(hamiltonian), shape
    vertical = whole[::columns, ::columns] - whole[0, 0] * scipy.sparse.eye_array(rows)
    horizontal = whole[:columns, :columns]
    mismatch = abs(scipy.sparse.kronsum(horizontal, vertical) - whole).max()
    return (vertical, horizontal) if mismatch <= 4 * np.spacing(abs(whole).max()) else None


def _separable(factors: tuple[Matrix, Matrix], time: float) -> Network:
    vertical, horizontal = (chain_cells(exponential(factor, time)) for factor in factors)
    return separable_cells(vertical, horizontal)
