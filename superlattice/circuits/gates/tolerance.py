"""Take matrices and states as the frameworks do: right to a few digits, not to rounding error.

Such numbers are moved to the nearest exact ones, since pulses can only be unitary.
"""

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import ComplexArray
from superlattice.inputs import as_numbers, as_square, as_unit_vector, precision_of, unitarity_error

EXACT = 1e-10
"""What a gate that is computed from its angles may be off by."""

_ACCEPTED = 2e-5  # of |U†U - 1|: both frameworks compare with a relative tolerance of 1e-5
_TYPED = 1e-7  # what the entries of a matrix that was typed to eight digits may be off by


def near_unitary(value: ArrayLike, name: str) -> tuple[ComplexArray, float]:
    """The unitary that a matrix stands for, and how far its entries may be from what was meant."""
    matrix = as_square(value, name)
    error = unitarity_error(matrix, name, at_least=_ACCEPTED)
    rounding = max(EXACT, 2 * precision_of(matrix))
    matrix = np.ascontiguousarray(matrix, dtype=complex)
    if not error:
        return matrix, rounding
    uncertainty = max(_TYPED, 10 * error, rounding)
    while error > 1e-15:  # each Newton-Schulz step squares the error, and keeps blocks apart
        matrix, error = 1.5 * matrix - matrix @ (matrix.conj().T @ matrix) / 2, 10 * error**2
    return matrix, uncertainty


def near_state(value: ArrayLike, name: str) -> tuple[ComplexArray, float]:
    """The unit vector that amplitudes stand for, and below what an amplitude means nothing."""
    given = as_numbers(value, name)
    state = as_unit_vector(given, name, at_least=_ACCEPTED)
    return state, max(
        _TYPED, precision_of(given), 10 * abs(float(np.linalg.norm(given.astype(complex))) - 1)
    )
