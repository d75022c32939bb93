"""``exp(-i H t)``. It is sparse if atoms move only a short way, whatever the site energies are."""

import math

import numpy as np
import scipy

from superlattice.arrays import ComplexArray, FloatArray
from superlattice.errors import InputError
from superlattice.limits import MAX_ORBITAL_ENTRIES
from superlattice.linear_algebra.matrices import SMALL_MATRIX, Matrix, dense, is_sparse, pruned
from superlattice.linear_algebra.spectra import diagonalise
from superlattice.progress import with_progress

_ROUNDING = 1e-16
_LONGEST_SERIES = 64.0  # the norm of an exponent beyond which squaring is cheaper
_LARGEST_AREA = 2.0**18  # of hops times time. The rounding error of squaring grows with it.
_TAYLOR_NORM, _TAYLOR_TERMS = 0.25, 13  # the next term is below the rounding error


def exponential(hamiltonian: Matrix, time: float) -> Matrix:
    """``exp(-i H t)`` of a checked Hamiltonian."""
    _require_finite(hamiltonian, time)
    sites, energies = hamiltonian.shape[0], hamiltonian.diagonal().real
    most = min(sites**2 // 3, MAX_ORBITAL_ENTRIES)
    hops = hamiltonian.nnz if is_sparse(hamiltonian) else np.count_nonzero(hamiltonian)
    # Diagonalising is quicker for a small matrix, but on a slope its rounding would look like hops.
    steep = np.ptp(energies) * abs(time) > _LONGEST_SERIES
    if (sites > SMALL_MATRIX or steep) and hops <= most // 8:
        local = _sparse_exponential(scipy.sparse.csr_array(hamiltonian, dtype=complex), time, most)
        if local is not None:
            return local
    return dense_exponential(hamiltonian, time)


def dense_exponential(hamiltonian: Matrix, time: float) -> ComplexArray:
    """``exp(-i H t)`` by diagonalising."""
    _require_finite(hamiltonian, time)
    return diagonalise(dense(hamiltonian, "Atoms move so far that this evolution")).evolution(time)


def _require_finite(hamiltonian: Matrix, time: float) -> None:
    with np.errstate(over="ignore"):
        largest = float(abs(hamiltonian).sum(axis=0).max())
    if not math.isfinite(2 * largest * time):
        raise InputError("The Hamiltonian times the time overflows: rescale your units.")


def _sparse_exponential(hamiltonian: Matrix, time: float, most: int) -> Matrix | None:
    """The exponential, or None once it has over ``most`` entries."""
    energies = hamiltonian.diagonal().real
    hops = (hamiltonian - scipy.sparse.diags_array(energies)) * time
    offset = np.sort(energies)[len(energies) // 2]  # only a global phase
    phases, areas = (energies - offset) * time, abs(hops).sum(axis=1)
    low, high = (phases - areas).min(), (phases + areas).max()  # Gershgorin's bounds
    if high - low <= 2 * _LONGEST_SERIES:
        unitary = _by_chebyshev(hops + scipy.sparse.diags_array(phases), low, high, most)
    else:
        unitary = _by_squaring(phases, hops, most) if areas.max() <= _LARGEST_AREA else None
    return None if unitary is None else pruned(unitary, _ROUNDING) * np.exp(-1j * offset * time)


def _by_chebyshev(exponent: Matrix, low: float, high: float, most: int) -> Matrix | None:
    """Chebyshev's series, for a spectrum between ``low`` and ``high``."""
    centre, width = (low + high) / 2, max((high - low) / 2, 1e-300)
    identity = scipy.sparse.eye_array(exponent.shape[0], dtype=complex, format="csr")
    scaled = (exponent - centre * identity) / width
    weights = scipy.special.jv(np.arange(int(2 * width) + 30), width)
    weights = weights[: np.flatnonzero(np.abs(weights) > _ROUNDING)[-1] + 1]
    # A small entry of one term matters no more than the terms that are still to come.
    to_come = np.cumsum(np.abs(weights[::-1]))[::-1]

    previous, current, total = scaled, identity, weights[0] * identity
    for order in with_progress(range(1, len(weights)), "exponentiating"):
        following = pruned(2 * (scaled @ current) - previous, _ROUNDING / 10 / to_come[order])
        previous, current = current, following
        total = total + (2 * (-1j) ** (order % 4) * weights[order]) * current
        if total.nnz > most:
            return None
    return total * np.exp(-1j * centre)


def _by_squaring(phases: FloatArray, hops: Matrix, most: int) -> Matrix | None:
    """``exp(-i (phases + hops))``, by Taylor's series for a short time, which is then doubled.

    The evolution is kept as that without hops, which is known exactly at every time, plus the
    ``change`` that the hops make. Only that is rounded, so large phases cost no accuracy.
    """
    norm = np.abs(phases).max() + abs(hops).sum(axis=1).max()
    doublings = math.ceil(math.log2(norm) - math.log2(_TAYLOR_NORM))
    share = 2.0**-doublings
    diagonal, step = scipy.sparse.diags_array(-1j * share * phases), -1j * share * hops
    change = term = step
    bare = diagonal
    for order in range(2, _TAYLOR_TERMS + 1):
        term = pruned(((diagonal + step) @ term + step @ bare) / order, _ROUNDING * share / 10)
        change, bare = change + term, bare @ diagonal / order

    for _ in with_progress(range(doublings), "exponentiating"):
        bare, share = scipy.sparse.diags_array(np.exp(-1j * share * phases)), 2 * share
        change = pruned(bare @ change + change @ (bare + change), _ROUNDING * share)
        if change.nnz > most:
            return None
    return change + scipy.sparse.diags_array(np.exp(-1j * phases))
