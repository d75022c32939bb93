"""Multiply small gates together until their product conserves the atom number.

At optimisation levels 2 and 3, Qiskit unrolls a custom gate before our pass sees it, so a
conserving gate can arrive as pieces such as ``cx`` that are not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import Operator

from superlattice.arrays import ComplexArray
from superlattice.circuits.builder import CircuitBuilder, changes_atom_number
from superlattice.circuits.qubit_matrices import keeps_atom_number
from superlattice.limits import MAX_MATRIX_WIRES


@dataclass(frozen=True, eq=False)
class _Piece:
    name: str
    sites: list[int]
    matrix: ComplexArray


class Fusion:
    """Passes small gates to a builder, holding back those that do not conserve atoms yet."""

    def __init__(self, builder: CircuitBuilder) -> None:
        self._builder = builder
        self._held: list[_Piece] = []

    def holds(self, sites: Sequence[int]) -> bool:
        """Whether a gate on any of the sites is held back."""
        return bool(self._held_on(sites))

    def add(self, name: str, sites: Sequence[int], matrix: ComplexArray) -> None:
        """Take a gate's matrix, in Qiskit's order: its first site is the least significant bit."""
        piece = _Piece(name, list(sites), matrix)
        overlapping = self._held_on(sites)
        if overlapping:
            self._held = [held for held in self._held if held not in overlapping]
            piece = _product([*overlapping, piece])
        if keeps_atom_number(piece.matrix) or not np.isfinite(piece.matrix).all():
            self._builder.qubit_gate(piece.name, piece.sites[::-1], piece.matrix)
        else:
            self._held.append(piece)

    def require_done(self, sites: Sequence[int] | None = None) -> None:
        """Refuse the circuit if a gate on these sites, or on any, is still held back."""
        if held := self._held if sites is None else self._held_on(sites):
            raise changes_atom_number(held[0].name)

    def _held_on(self, sites: Sequence[int]) -> list[_Piece]:
        return [piece for piece in self._held if not set(piece.sites).isdisjoint(sites)]


def _product(pieces: list[_Piece]) -> _Piece:
    sites = sorted({site for piece in pieces for site in piece.sites})
    if len(sites) > MAX_MATRIX_WIRES:
        raise changes_atom_number(pieces[0].name)
    product = Operator(np.eye(2 ** len(sites)))
    for piece in pieces:
        product = product.compose(piece.matrix, [sites.index(site) for site in piece.sites])
    return _Piece(pieces[0].name, sites, product.data)
