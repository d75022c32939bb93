"""Repair a matrix that is off only by the rounding of its digits."""

import math
import warnings

import numpy as np

import superlattice as sl
from superlattice.arrays import NumberArray
from superlattice.errors import InputError
from superlattice.inputs import as_square, deviation_from_isometry, tolerance_of

_FEWEST_DIGITS, _MOST_DIGITS = 2, 13  # with fewer, a wrong matrix would pass for a rounded one


def as_unitary_again(matrix: NumberArray) -> NumberArray:
    """The matrix, or the unitary that it was rounded from."""
    square = as_square(matrix, "The matrix")
    if (deviation := deviation_from_isometry(square.astype(complex))) <= tolerance_of(square):
        return square
    # Each entry's repair collects the rounding of a whole row, which has Gaussian tails.
    step, filled = _rounding_of(square), np.count_nonzero(square, axis=1).max(initial=1)
    if deviation <= 3 * step * math.sqrt(filled):
        with warnings.catch_warnings(action="ignore"):
            change = np.abs((unitary := sl.nearest_unitary(square)) - square)
        typical, tails = np.sqrt(np.mean(change**2)), 1 + math.sqrt(2 * math.log(filled))
        if typical <= step and change.max() <= step * tails:
            return _noted(unitary, "unitary", change.max())
    raise InputError(
        f"The matrix is not unitary: max |U†U - 1| = {deviation:.2g}, which the rounding of its "
        "digits does not explain. Check its normalisation. For a Hamiltonian, give --time."
    )


def as_hermitian_again(matrix: NumberArray) -> NumberArray:
    """The matrix, made Hermitian if it differs from that only in its last digit."""
    if not isinstance(matrix, np.ndarray):
        return matrix
    square = as_square(matrix, "The Hamiltonian") * 1.0
    change = np.abs(square - square.conj().T).max() / 2
    if 0 < change <= 1.01 * _rounding_of(square):
        return _noted((square + square.conj().T) / 2, "Hermitian", change)
    return square


def _rounding_of(matrix: NumberArray) -> float:
    """The most that an entry can have lost, if it was cut to some decimals or digits."""
    parts = np.abs([matrix.real, matrix.imag], dtype=float)
    if not len(parts := parts[parts > 0]):
        return 0.0
    powers = 10 ** np.ceil(np.log10(parts))
    for digits in range(_MOST_DIGITS):
        for scales in (np.ones(1), powers):
            scaled = parts / scales * 10.0**digits
            if np.allclose(scaled, scaled.round(), rtol=1e-15, atol=0):
                step = scales.max() * 10.0**-digits / 2 * (1 + matrix.imag.any()) ** 0.5
                return float(step) * (digits >= _FEWEST_DIGITS)
    return 0.0


def _noted(matrix: NumberArray, kind: str, change: float) -> NumberArray:
    warnings.warn(
        f"The matrix was rounded. It was made {kind} by changing entries by up to {change:.1e}.",
        stacklevel=1,
    )
    return matrix
