"""Unitaries that may be dense or sparse, so that a local one takes nothing of size N²."""

import math
from typing import Any, TypeAlias

import numpy as np
import scipy

from superlattice.acceleration.threads import waited_for
from superlattice.arrays import ComplexArray, IntArray
from superlattice.errors import InputError
from superlattice.inputs import as_hermitian, as_numbers, as_unitary, from_graph, tolerance_of
from superlattice.limits import MAX_DENSE_SITES, MAX_ORBITAL_ENTRIES, require_dense
from superlattice.progress import with_progress

Matrix: TypeAlias = Any
"""A NumPy array, or a ``scipy.sparse.csr_array``."""

_SMALL = 256  # sites; up to here a dense matrix is the quickest
_ROUNDING = 1e-16
_LONGEST_SERIES = 64.0  # the norm of an exponent beyond which squaring is cheaper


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


def as_target(value: Any, name: str) -> Matrix:
    """A unitary. A sparse one that is beyond the dense limit stays sparse."""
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
    value = from_graph(value)
    if not _is_large_and_sparse(value, _SMALL):
        return as_hermitian(value, name)
    matrix, tolerance = _as_sparse(value, name)
    mismatch = abs(matrix - matrix.conj().T).max()
    if mismatch > tolerance * abs(matrix).max():
        raise InputError(
            f"{name} is not Hermitian: it differs from its conjugate transpose by {mismatch:.2e}. "
            "Each hop needs its conjugate: try (H + H.conj().T) / 2."
        )
    return scipy.sparse.csr_array((matrix + matrix.conj().T) / 2)


def _is_large_and_sparse(value: Any, sites: int) -> bool:
    return is_sparse(value) and len(value.shape) == 2 and value.shape[0] == value.shape[1] > sites


def _as_sparse(value: Any, name: str) -> tuple[Matrix, float]:
    matrix = scipy.sparse.csr_array(value, copy=True)
    return matrix.astype(complex), tolerance_of(as_numbers(matrix.data, name))


def exponential(hamiltonian: Matrix, time: float) -> Matrix:
    """``exp(-i H t)`` of a checked Hamiltonian. It is sparse if atoms move only a short way."""
    sites = hamiltonian.shape[0]
    if not math.isfinite(float(abs(hamiltonian).sum(axis=0).max()) * time):
        raise InputError("The Hamiltonian times the time overflows: rescale your units.")
    most = min(sites**2 // 3, MAX_ORBITAL_ENTRIES)
    hops = hamiltonian.nnz if is_sparse(hamiltonian) else np.count_nonzero(hamiltonian)
    if sites > _SMALL and hops <= most // 8:
        local = _sparse_exponential(scipy.sparse.csr_array(hamiltonian) * time, most)
        if local is not None:
            return local
    return dense_exponential(hamiltonian, time)


def dense_exponential(hamiltonian: Matrix, time: float) -> ComplexArray:
    """``exp(-i H t)`` by diagonalising."""
    matrix = dense(hamiltonian, "Atoms move so far that this evolution")

    def exponentiate() -> ComplexArray:
        energies, modes = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
        if not np.isfinite(float(np.abs(energies).max()) * time):
            raise InputError("The Hamiltonian times the time overflows: rescale your units.")
        return np.asarray(modes * np.exp(-1j * time * energies) @ modes.conj().T)

    return waited_for(exponentiate, "exponentiating", 4 * len(matrix) ** 3)


def _sparse_exponential(exponent: Matrix, most: int) -> Matrix | None:
    """Chebyshev's series for ``exp(-i exponent)``, or None once it has over ``most`` entries."""
    diagonal = exponent.diagonal().real
    radii = abs(exponent).sum(axis=1) - np.abs(diagonal)  # Gershgorin's bound on the spectrum
    low, high = (diagonal - radii).min(), (diagonal + radii).max()
    centre, width = (low + high) / 2, max((high - low) / 2, 1e-300)
    squarings = max(0, math.ceil(math.log2(width / _LONGEST_SERIES)))
    if squarings > 12:  # each doubles the rounding error
        return None
    identity = scipy.sparse.eye_array(len(diagonal), dtype=complex, format="csr")
    scaled, norm = (exponent - centre * identity) / width, width / 2**squarings
    weights = scipy.special.jv(np.arange(int(2 * norm) + 30), norm)
    weights = weights[: np.flatnonzero(np.abs(weights) > _ROUNDING)[-1] + 1]
    # A small entry of one term matters no more than the terms that are still to come.
    to_come = np.cumsum(np.abs(weights[::-1]))[::-1]

    previous, current, total = scaled, identity, weights[0] * identity
    for order in with_progress(range(1, len(weights)), len(weights), "exponentiating"):
        following = _pruned(2 * (scaled @ current) - previous, _ROUNDING / 10 / to_come[order])
        previous, current = current, following
        total = total + (2 * (-1j) ** (order % 4) * weights[order]) * current
        if total.nnz > most:
            return None
    for _ in with_progress(range(squarings), squarings, "squaring"):
        if total.nnz > most:
            return None
        total = _pruned(total @ total, _ROUNDING)
    return _pruned(total, _ROUNDING) * np.exp(-1j * centre)


def _pruned(matrix: Matrix, size: float) -> Matrix:
    matrix.data[np.abs(matrix.data) <= size] = 0
    matrix.eliminate_zeros()
    return matrix
