"""Unitaries that may be dense or sparse, so that a local one takes nothing of size N²."""

import math
from typing import Any, TypeAlias

import numpy as np
import scipy

from superlattice.arrays import ComplexArray, IntArray
from superlattice.errors import InputError
from superlattice.inputs import (
    as_hermitian,
    as_numbers,
    as_unitary,
    from_graph,
    from_operator,
    hermitian_part,
    tolerance_of,
)
from superlattice.limits import MAX_DENSE_SITES, require_dense

Matrix: TypeAlias = Any
"""A NumPy array, or a ``scipy.sparse.csr_array``."""

SMALL_MATRIX = 256
"""Up to so many sites, a dense matrix is the quickest."""


def is_sparse(matrix: Matrix) -> bool:
    """Whether a matrix is one of SciPy's sparse ones."""
    return hasattr(matrix, "tocsr")


def dense(matrix: Matrix, name: str = "The matrix") -> ComplexArray:
    """A matrix as an array, within the limit."""
    if is_sparse(matrix):
        require_dense(math.isqrt(math.prod(matrix.shape)), name)
        matrix = matrix.toarray()
    return np.asarray(matrix, dtype=complex)


def submatrix(matrix: Matrix, rows: IntArray | slice, columns: IntArray | slice) -> ComplexArray:
    """Some rows and columns, as an array."""
    return dense(matrix[rows][:, columns])


def entries(matrix: Matrix, above: float) -> tuple[IntArray, IntArray, ComplexArray]:
    """The rows, columns and values of the entries whose modulus is ``above`` some size."""
    if not is_sparse(matrix):
        rows, columns = np.nonzero(np.abs(matrix) > above)
        return rows, columns, matrix[rows, columns]
    listed = matrix.tocoo()
    kept = np.abs(listed.data) > above
    return listed.row[kept], listed.col[kept], listed.data[kept]


def pruned(matrix: Matrix, size: float) -> Matrix:
    """A sparse matrix of our own, without the entries up to some size."""
    matrix = matrix.tocsr()
    matrix.data[np.abs(matrix.data) <= size] = 0
    matrix.eliminate_zeros()
    return matrix


def as_target(value: Any, name: str) -> Matrix:
    """A unitary. A sparse one that is beyond the dense limit stays sparse."""
    value = from_operator(value, name)
    if not _is_large_and_sparse(value, MAX_DENSE_SITES):
        return as_unitary(value, name)
    matrix, tolerance = _as_sparse(value, name)
    probe = np.exp(2.399963229728653j * np.arange(matrix.shape[0]) ** 2.0)
    deviation = np.abs(matrix.conj().T @ (matrix @ probe) - probe).max()
    if not deviation <= 10 * tolerance:
        raise InputError(
            f"{name} is not unitary: U†U changes a state by {deviation:.2e}. For a Hamiltonian, "
            "use compile_evolution."
        )
    return matrix


def as_hamiltonian(value: Any, name: str) -> Matrix:
    """A Hermitian matrix, from an array or a networkx graph. A large sparse one stays sparse."""
    value = from_graph(from_operator(value, name))
    if not _is_large_and_sparse(value, SMALL_MATRIX):
        return as_hermitian(value, name)
    return scipy.sparse.csr_array(hermitian_part(_as_sparse(value, name)[0], name, value.dtype))


def _is_large_and_sparse(value: Any, sites: int) -> bool:
    return is_sparse(value) and len(value.shape) == 2 and value.shape[0] == value.shape[1] > sites


def _as_sparse(value: Any, name: str) -> tuple[Matrix, float]:
    matrix = scipy.sparse.csr_array(value, copy=True)
    return matrix.astype(complex), tolerance_of(as_numbers(matrix.data, name))
