"""Compile unitaries, in 1D and 2D."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from superlattice.acceleration.threads import waited_for
from superlattice.arrays import ComplexArray, MatrixLike
from superlattice.compiling.approximate.goals import Goal, Target
from superlattice.compiling.approximate.shallow import shallow_cells
from superlattice.compiling.exact.bands import bandwidth, chain_cells
from superlattice.compiling.exact.two_dimensions import separable_cells
from superlattice.compiling.schemes.programs import as_scheme, to_program
from superlattice.errors import InputError
from superlattice.inputs import as_square, as_unitary
from superlattice.limits import require_program_size
from superlattice.native.lattice import as_shape
from superlattice.native.program import Program


def compile_unitary(
    unitary: MatrixLike,
    *,
    shape: Sequence[int] | None = None,
    max_infidelity: float | None = None,
    max_depth: int | None = None,
    scheme: str = "z2x2",
) -> Program:
    """Compile an N x N unitary, exactly unless a limit is given.

    ``program.unitary()`` then equals ``unitary``, global phase included. Column j of the matrix is
    the state in which an atom from site j ends. On a chain, the depth is at most N, and at most 4
    times the furthest that an atom moves. On a 2D lattice it is at most 2N, and far less for a
    permutation, a product ``kron(A, B)`` or a matrix that acts within small blocks.

    Args:
        unitary: A dense or sparse matrix, unitary to 1e-10 (1e-5 in single precision).
        shape: ``(rows, columns)`` for a 2D lattice, whose sites are numbered row by row.
        max_infidelity: Give the shallowest program that is found within this `infidelity`. No
            single starting site is off by more than 10 times as much.
        max_depth: Give the best program that is found within this many layers.
        scheme: ``"z2x2"``, the paper's pulses; ``"robust"``, with less light; ``"composite"``,
            which survives uneven tunnelling; or ``"symmetric"``, with the fewest patterns of light.

    Returns:
        The program.

    Raises:
        ValueError: If the matrix is not unitary, or if both limits cannot be met.

    Example:
        >>> sl.compile_unitary(sl.targets.dft(8)).resources.depth
        8
    """
    as_scheme(scheme)
    goal, matrix = Goal.of(max_infidelity, max_depth), as_unitary(unitary, "The matrix")
    lattice = as_shape(shape, sites=matrix.shape[0])
    cells = shallow_cells(Target(matrix, lattice), goal)
    return to_program(cells, lattice, scheme)


def compile_separable(
    vertical: MatrixLike, horizontal: MatrixLike, *, scheme: str = "z2x2"
) -> Program:
    """Compile ``kron(vertical, horizontal)`` on a 2D lattice, at a depth of at most rows + columns.

    Args:
        vertical: The unitary that acts within every column. Its size is the number of rows.
        horizontal: The unitary that acts within every row. Its size is the number of columns.
        scheme: As for `compile_unitary`.

    Returns:
        The program.

    Raises:
        ValueError: If a matrix is not unitary, or the program would be too large.

    Example:
        >>> sl.compile_separable(sl.targets.dft(4), sl.targets.dft(6)).shape
        (4, 6)
    """
    as_scheme(scheme)
    factors = as_unitary(vertical, "vertical"), as_unitary(horizontal, "horizontal")
    rows, columns = shape = len(factors[0]), len(factors[1])
    require_program_size(sum(map(bandwidth, factors)), rows * columns)
    return to_program(separable_cells(*map(chain_cells, factors)), shape, scheme)


def nearest_unitary(matrix: MatrixLike) -> ComplexArray:
    """The unitary closest to a square matrix in the Frobenius norm: its polar factor.

    Use it on a matrix that was rounded, for example by printing. It warns if the matrix is further
    from unitary than rounding explains.

    Args:
        matrix: A square matrix.

    Returns:
        The unitary.

    Raises:
        ValueError: If the matrix is not square, or not finite.

    Example:
        >>> sl.nearest_unitary([[0.707, -0.707], [0.707, 0.707]]).real.round(6)
        array([[ 0.707107, -0.707107],
               [ 0.707107,  0.707107]])
    """
    square = as_square(matrix, "The matrix").astype(complex)
    left, singular_values, right = waited_for(
        lambda: np.linalg.svd(square), "polar factor", 10 * len(square) ** 3
    )
    hint = "" if square.imag.any() else " It is real: was its imaginary part lost on import?"
    if singular_values[-1] <= 1e-12 * singular_values[0]:
        raise InputError(
            "The matrix is singular, so no single unitary is nearest to it. Check for a missing "
            f"or repeated row or column.{hint}"
        )
    errors = np.abs(singular_values - 1)
    if np.sqrt(np.mean(errors**2)) > 0.05 or errors.max() > 0.25:
        warnings.warn(
            f"The matrix is far from unitary: it scales states by {singular_values[-1]:.3g} to "
            f"{singular_values[0]:.3g}, so the nearest unitary may not be what you meant.{hint}",
            stacklevel=2,
        )
    return np.asarray(waited_for(lambda: left @ right, "polar factor", len(square) ** 3))
