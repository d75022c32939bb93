"""Compile dense unitaries, in 1D and as products in 2D."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from superlattice.acceleration.threads import waited_for
from superlattice.arrays import ComplexArray
from superlattice.compiling.elimination import eliminate
from superlattice.compiling.lowering import as_scheme, lower
from superlattice.compiling.network import bandwidth, compose
from superlattice.errors import InputError
from superlattice.inputs import as_square, as_unitary
from superlattice.limits import require_program_size
from superlattice.native.lattice import lines
from superlattice.native.program import Program


def compile_unitary(unitary: ArrayLike, *, scheme: str = "z2x2") -> Program:
    """Compile an N x N unitary into at most N layers, by the Clements decomposition.

    ``program.unitary()`` equals ``unitary``, global phase included. Column j of the matrix is
    the state in which an atom from site j ends.

    Args:
        unitary: A dense or sparse matrix, unitary to 1e-10 (1e-5 in single precision).
        scheme: ``"z2x2"``, the paper's pulse sequence, or ``"robust"``, which needs less light.
    """
    as_scheme(scheme)
    matrix = as_unitary(unitary, "The matrix")
    return lower(eliminate(matrix), (len(matrix),), scheme)


def compile_separable(
    vertical: ArrayLike, horizontal: ArrayLike, *, scheme: str = "z2x2"
) -> Program:
    """Compile ``kron(vertical, horizontal)`` on a 2D lattice, at a depth of at most rows + columns.

    Args:
        vertical: The unitary that acts within every column. Its size is the number of rows.
        horizontal: The unitary that acts within every row. Its size is the number of columns.
        scheme: As for `compile_unitary`.
    """
    as_scheme(scheme)
    factors = as_unitary(vertical, "vertical"), as_unitary(horizontal, "horizontal")
    rows, columns = shape = len(factors[0]), len(factors[1])
    require_program_size(sum(map(bandwidth, factors)), rows * columns)
    networks = [eliminate(factor) for factor in factors]
    cells = columns * len(networks[0].theta) + rows * len(networks[1].theta)
    require_program_size(2 * cells // (rows * columns), rows * columns)
    parts = [(networks[axis], line) for axis in (0, 1) for line in lines(shape, axis)]
    return lower(compose(rows * columns, parts), shape, scheme)


def nearest_unitary(matrix: ArrayLike) -> ComplexArray:
    """The unitary closest to a square matrix in the Frobenius norm: its polar factor.

    Use it on a matrix that was rounded, for example by printing. It warns if the matrix is further
    from unitary than rounding explains.
    """
    square = as_square(matrix, "The matrix").astype(complex)
    left, stretches, right = waited_for(
        lambda: np.linalg.svd(square), "polar factor", 10 * len(square) ** 3
    )
    hint = "" if square.imag.any() else " It is real: was its imaginary part lost on import?"
    if stretches[-1] <= 1e-12 * stretches[0]:
        raise InputError(
            "The matrix is singular, so no single unitary is nearest to it. Check for a missing "
            f"or repeated row or column.{hint}"
        )
    errors = np.abs(stretches - 1)
    if np.sqrt(np.mean(errors**2)) > 0.05 or errors.max() > 0.25:
        warnings.warn(
            f"The matrix is far from unitary: it scales states by {stretches[-1]:.3g} to "
            f"{stretches[0]:.3g}, so the nearest unitary may not be what you meant.{hint}",
            stacklevel=2,
        )
    return np.asarray(waited_for(lambda: left @ right, "polar factor", len(square) ** 3))
