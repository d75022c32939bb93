"""Read a small gate's 2**n x 2**n matrix, whose first site is the most significant bit."""

import functools
from collections.abc import Sequence

import numpy as np

from superlattice.arrays import BoolArray, ComplexArray, IntArray, frozen
from superlattice.circuits.gates.tolerance import EXACT
from superlattice.simulating.observables.words import bit_values


@functools.lru_cache(maxsize=8)
def changing_entries(size: int) -> BoolArray:
    """Where a matrix of this size links states with different numbers of atoms."""
    atoms = np.bitwise_count(np.arange(size))
    return frozen(np.asarray(atoms[:, None] != atoms))


def keeps_atom_number(matrix: ComplexArray, tolerance: float = EXACT) -> bool:
    """Whether a gate only links states with the same number of atoms."""
    return bool(np.abs(matrix[changing_entries(len(matrix))]).max(initial=0) <= tolerance)


def apply_gate(gate: ComplexArray, positions: Sequence[int], columns: ComplexArray) -> ComplexArray:
    """A gate on the qubits at ``positions``, times the columns of a 2**n x k matrix."""
    tensor = columns.reshape((2,) * (len(columns).bit_length() - 1) + (-1,))
    moved = np.moveaxis(tensor, positions, range(len(positions)))
    product = (gate @ moved.reshape(len(gate), -1)).reshape(moved.shape)
    return np.moveaxis(product, range(len(positions)), positions).reshape(columns.shape)


def one_atom_block(matrix: ComplexArray) -> ComplexArray:
    """The entries between the states with one atom."""
    states = bit_values(matrix.shape[-1].bit_length() - 1)
    return np.asarray(matrix[..., states[:, None], states], dtype=complex)


def reordered(matrix: ComplexArray, order: IntArray) -> ComplexArray:
    """The same gate with its sites listed as ``sites[order]``."""
    tensor = matrix.reshape((2,) * 2 * len(order))
    return tensor.transpose([*order, *(order + len(order))]).reshape(matrix.shape)


def second_quantise(block: ComplexArray, exchange_sign: int = -1) -> ComplexArray:
    """The qubit matrix of non-interacting atoms, each of which sees ``block``.

    An ``exchange_sign`` of -1 gives Jordan-Wigner fermions. +1 leaves the signs out, which turns a
    permutation of sites into the permutation of qubits.
    """
    states, bits = np.arange(2 ** len(block)), bit_values(len(block))
    columns = np.zeros((len(states), 1), dtype=complex)
    columns[0] = 1
    for orbital in block.T[::-1]:  # the columns with this orbital filled follow those without
        created = np.zeros_like(columns)
        for bit, amplitude in zip(bits, orbital, strict=True):
            vacant = states[states & bit == 0]
            signs = exchange_sign ** np.bitwise_count(vacant // bit).astype(int)
            created[vacant | bit] += amplitude * signs[:, None] * columns[vacant]
        columns = np.hstack([columns, created])
    return columns


def is_free(matrix: ComplexArray, tolerance: float, exchange_sign: int = -1) -> bool:
    """Whether a gate does to several atoms what its one-atom block does to each."""
    if len(matrix) <= 2:
        return True
    relative = matrix / complex(matrix[0, 0])
    expected = second_quantise(one_atom_block(relative), exchange_sign)
    return bool(np.abs(relative - expected).max() <= 10 * tolerance)
