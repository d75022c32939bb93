"""Unitaries and Hamiltonians worth compiling. Amplitudes are columns: ``out = U @ in``."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from superlattice.acceleration.threads import waited_for
from superlattice.arrays import ComplexArray, FloatArray, HamiltonianLike, NumberArray
from superlattice.errors import InputError
from superlattice.inputs import as_hermitian, as_integer, as_numbers, as_real
from superlattice.limits import MAX_SITES, require_dense
from superlattice.linear_algebra.exponentials import dense_exponential

__all__ = [
    "dft",
    "evolution",
    "fractional_dft",
    "hopping",
    "inverse_dft",
    "square_lattice",
    "tree_like",
]


def _as_size(n: int) -> int:
    size = as_integer(n, "n", minimum=1)
    require_dense(size, "The target")
    return size


def dft(n: int, *, centered: bool = True) -> ComplexArray:
    """The discrete Fourier transform, ``F[k, j] = exp(2πi jk / n) / sqrt(n)``.

    With ``centered``, the rows are shifted so that zero momentum ends on site ``n // 2``.

    Args:
        n: The number of sites.
        centered: Whether to shift the rows. A wave with k = +3 lands 3 sites below zero momentum.

    Returns:
        The unitary.

    Raises:
        ValueError: If ``n`` is no positive integer, or above 8192.

    Example:
        >>> wave = np.exp(2j * np.pi * 3 * np.arange(16) / 16)
        >>> int(abs(sl.targets.dft(16) @ wave).argmax()) - 8
        -3
    """
    n = _as_size(n)
    sites = np.arange(n)
    momenta = sites - n // 2 if centered else sites
    roots = np.exp(2j * np.pi * sites / n) / np.sqrt(n)
    return np.asarray(roots[np.outer(momenta, sites) % n])


def inverse_dft(n: int, *, centered: bool = True) -> ComplexArray:
    """The inverse of `dft` with the same arguments.

    Args:
        n: The number of sites.
        centered: As for `dft`.

    Returns:
        The unitary.

    Raises:
        ValueError: If ``n`` is no positive integer, or above 8192.

    Example:
        >>> np.allclose(sl.targets.inverse_dft(5) @ sl.targets.dft(5), np.eye(5))
        True
    """
    return np.ascontiguousarray(dft(n, centered=centered).conj().T)


def fractional_dft(n: int, order: float, *, centered: bool = False) -> ComplexArray:
    """The discrete fractional Fourier transform of Candan, Kutay and Ozaktas.

    It is ``Σ_k exp(iπ k order / 2) u_k u_kᵀ`` over the discrete Hermite-Gauss vectors u_k. Orders
    add, and order 1 is ``dft(n, centered=False)``.

    With ``centered``, the rows are then shifted by ``n // 2`` as in `dft`, so that order 1 is
    ``dft(n)``. The shift is the same for every order, so orders no longer add.

    Args:
        n: The number of sites.
        order: The turn of phase space, in quarter turns.
        centered: Whether to shift the rows.

    Returns:
        The unitary.

    Raises:
        ValueError: If ``n`` is no positive integer, or above 8192.

    Example:
        >>> half = sl.targets.fractional_dft(5, 0.5)
        >>> np.allclose(half @ half, sl.targets.dft(5, centered=False))
        True
    """
    n = _as_size(n)
    angle = np.pi / 2 * (as_real(order, "order") % 4)
    transform = waited_for(lambda: _rotate_phase_space(n, angle), "eigenvectors", 4 * n**3)
    return np.roll(transform, n // 2, axis=0) if centered else transform


def _rotate_phase_space(n: int, angle: float) -> ComplexArray:
    sites = np.arange(n)
    identity = np.eye(n)
    shift = np.roll(identity, 1, axis=0)
    commuting = shift + shift.T + np.diag(2 * np.cos(2 * np.pi * sites / n))
    transform = np.zeros((n, n), dtype=complex)
    # An even and an odd vector share an eigenvalue when 4 divides n, so each kind is found apart.
    for parity, half in enumerate((sites[: n // 2 + 1], sites[1 : (n + 1) // 2])):
        basis = identity[:, half] + (-1) ** parity * identity[:, -half]
        basis /= np.linalg.norm(basis, axis=0)
        vectors = basis @ np.linalg.eigh(basis.T @ commuting @ basis)[1][:, ::-1]
        zero_crossings = parity + 2 * np.arange(len(half))
        transform += vectors * np.exp(1j * angle * zero_crossings) @ vectors.T
    return transform


def evolution(hamiltonian: HamiltonianLike, time: float) -> ComplexArray:
    """``exp(-i H t)`` for a dense or sparse Hermitian matrix, or a networkx graph.

    Args:
        hamiltonian: H, with one row for each site.
        time: t, in units of ħ over those of H.

    Returns:
        The unitary, as a dense matrix.

    Raises:
        ValueError: If H is not Hermitian, or has more than 8192 sites.

    Example:
        >>> abs(sl.targets.evolution(sl.targets.hopping(2), np.pi / 2)).round()
        array([[0., 1.],
               [1., 0.]])
    """
    duration = as_real(time, "time")
    return dense_exponential(as_hermitian(hamiltonian, "The Hamiltonian"), duration)


def hopping(n: int, amplitudes: ArrayLike = (1.0,), *, periodic: bool = False) -> NumberArray:
    """The Hamiltonian ``H = -Σ_d Σ_j t_d |j + d><j| + h.c.``, with ``t_d = amplitudes[d - 1]``.

    ``hopping(16, [1, 2])`` is the paper's chain with t_nnn / t_nn = 2. With ``periodic``, j + d
    wraps round, and hops that reach the same site both ways round the ring add up, so that the
    band is ``-2 Σ_d t_d cos(k d)`` at any size.

    Args:
        n: The number of sites.
        amplitudes: The hopping over one site, over two, and so on. They may be complex.
        periodic: Whether the chain is a ring.

    Returns:
        The Hermitian matrix.

    Raises:
        ValueError: If ``n`` is no positive integer, or above 8192.

    Example:
        >>> sl.targets.hopping(4, [1, 2])[0]
        array([ 0., -1., -2.,  0.])
    """
    n = _as_size(n)
    sites = np.arange(n)
    strengths = np.atleast_1d(as_numbers(amplitudes, "amplitudes").squeeze())
    if strengths.ndim != 1:
        raise InputError(f"amplitudes must hold one number per distance, not {strengths.shape}.")
    forward = np.zeros((n, n), dtype=complex if strengths.dtype.kind == "c" else float)
    for distance, strength in enumerate(strengths, start=1):
        starts = sites if periodic else sites[: max(n - distance, 0)]
        forward[(starts + distance) % n, starts] -= strength
    return np.asarray(forward + forward.conj().T)


def square_lattice(
    shape: Sequence[int], flux: float = 0.0, periodic: bool = False
) -> scipy.sparse.csr_array:
    """Hops of -1 between neighbours on a plane, in a magnetic field: the Hofstadter model.

    Sites are numbered row by row. A hop to the next column has the phase ``exp(2πi flux row)``.

    Args:
        shape: ``(rows, columns)``.
        flux: The phase round each plaquette, in turns.
        periodic: Whether the plane is a torus. Its total flux must then be whole, and the hops
            across the edge of the rows carry the phases that keep the field uniform.

    Returns:
        The sparse Hermitian matrix, which is real without a flux.

    Raises:
        ValueError: If the shape is not two positive integers, or a torus cannot hold the flux.

    Example:
        >>> sl.targets.square_lattice((2, 2)).toarray()[0]
        array([ 0., -1., -1.,  0.])
    """
    if np.shape(shape) != (2,):
        raise InputError(f"shape must be (rows, columns), not {shape!r:.60}.")
    rows, columns = (as_integer(length, "Each entry of shape", minimum=1) for length in shape)
    if (sites := rows * columns) > MAX_SITES:
        raise InputError(f"shape {rows, columns} is above the limit of {MAX_SITES} sites.")
    turns = as_real(flux, "flux")
    if periodic and abs(turns * sites - round(turns * sites)) > 1e-9:
        raise InputError(f"On a torus, flux must be a multiple of 1/{sites}, not {turns:g}.")
    start = np.arange(sites)
    row, column = np.divmod(start, columns)
    last = np.r_[column == columns - 1, row == rows - 1]
    ends = np.r_[row * columns + (column + 1) % columns, (start + columns) % sites]
    phases = np.r_[turns * row, -turns * rows * column * (row == rows - 1)]
    values = -np.exp(2j * np.pi * phases) if turns else -np.ones(2 * sites)
    kept = ~last | bool(periodic)
    forward = scipy.sparse.csr_array(
        (values[kept], (ends[kept], np.r_[start, start][kept])), (sites, sites)
    )
    return scipy.sparse.csr_array(forward + forward.conj().T)


def tree_like(n: int, exponent: float = 0.0) -> FloatArray:
    """The tree-like Hamiltonian on a ring: ``H[i, j] ∝ -d ** exponent`` if d is a power of two.

    Here d is the periodic distance between i and j. Each pair couples once, and the strongest
    coupling is 1: that of neighbours for a negative exponent, the longest for a positive one.

    Args:
        n: The number of sites.
        exponent: How the coupling grows with the distance.

    Returns:
        The symmetric matrix.

    Raises:
        ValueError: If ``n`` is no positive integer, or above 8192.

    Example:
        >>> sl.targets.tree_like(8)[0]
        array([ 0., -1., -1.,  0., -1.,  0., -1., -1.])
    """
    n = _as_size(n)
    sites = np.arange(n)
    distances = np.minimum(sites, n - sites)
    coupled = (distances > 0) & (distances & (distances - 1) == 0)
    logarithms = as_real(exponent, "exponent") * np.log(distances[coupled])
    couplings = np.zeros(n)
    couplings[coupled] = -np.exp(logarithms - logarithms.max(initial=0))
    return np.asarray(scipy.linalg.circulant(couplings))
