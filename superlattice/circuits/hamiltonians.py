"""Evolution under sums of Pauli words, exact or as a product formula, without 2**N matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.circuits.builder import CircuitBuilder, changes_atom_number
from superlattice.limits import require_dense
from superlattice.simulating.observables import LETTERS, Word, add, flips_of, sites_of
from superlattice.simulating.sector import (
    conserves_atoms,
    is_one_body,
    one_atom_matrix,
    word_block,
)

_UNMATCHED = " (each hop needs XX and YY, or XY and -YX, with equal weights{})"

# What a hop's word does within |00>, |11>: the part that makes or removes a pair of atoms.
_PAIR_CREATION = {"XX": LETTERS["X"], "YY": -LETTERS["X"], "XY": LETTERS["Y"], "YX": LETTERS["Y"]}


@dataclass(frozen=True, eq=False)
class Exponential:
    """The tag of a step ``exp(-i Σ angle * word)``. Its words number the step's own sites."""

    source: Any
    terms: IntArray
    words: list[Word]
    vacuum: complex
    active: IntArray
    energies: FloatArray
    modes: ComplexArray

    def angle_gradients(self, by_block: ComplexArray, by_vacuum: ComplexArray) -> FloatArray:
        """Turn the gradients by the step's block and vacuum, for a batch, into those by angle."""
        size = by_block.shape[-1]
        energies, modes = np.zeros(size), np.eye(size, dtype=complex)
        energies[self.active], modes[np.ix_(self.active, self.active)] = self.energies, self.modes
        # The derivative of a matrix exponential is a divided difference in its eigenbasis.
        means, gaps = (energies[:, None] + energies) / 2, energies[:, None] - energies
        slopes = -1j * self.vacuum * np.exp(-1j * means) * np.sinc(gaps / (2 * np.pi))
        by_matrix = modes.conj() @ (slopes * (modes.T @ by_block @ modes.conj())) @ modes.T
        by_constant = np.trace(by_matrix, axis1=1, axis2=2) - 1j * self.vacuum * by_vacuum
        gradients = np.zeros((len(by_block), len(self.words)))
        for index, word in enumerate(self.words):
            constant, entries = word_block(word)
            total = sum(value * by_matrix[:, row, column] for row, column, value in entries)
            gradients[:, index] = (total + constant * by_constant).real
        return gradients


def add_evolution(
    builder: CircuitBuilder, name: str, words: Sequence[Word], angles: FloatArray, tag: Any = None
) -> None:
    """Append ``exp(-i Σ angles[t] * words[t])``, which must conserve the atom number."""
    sites, local = _on_own_sites(words)
    if not conserves_atoms(add(zip(local, angles.tolist(), strict=True)), len(sites)):
        raise changes_atom_number(name, _UNMATCHED.format(""))
    _add_conserving_part(builder, name, words, angles, np.arange(len(words)), tag)


def add_product(
    builder: CircuitBuilder, name: str, words: Sequence[Word], angles: FloatArray, tag: Any = None
) -> None:
    """Append ``exp(-i angles[t] * words[t])`` for each t in turn, as a Trotter step does.

    A word such as XX both moves an atom and creates a pair. If the pair creation of each hop
    cancels before another word interferes, only the moves are left.
    """
    unfinished: dict[tuple[frozenset[int], frozenset[int]], ComplexArray] = {}
    for index, (word, angle) in enumerate(zip(words, angles, strict=True)):
        flips = frozenset(flips_of(word))
        string = frozenset(site for site, _ in word) - flips
        pairs = unfinished.pop((flips, string), LETTERS["I"])
        interferes = any(
            flips & others or len(flips & other_string) % 2 or len(string & others) % 2
            for others, other_string in unfinished
        )
        if interferes or len(flips) not in (0, 2):
            break
        if flips:
            generator = _PAIR_CREATION["".join(letter for _, letter in word if letter != "Z")]
            pairs = (np.cos(angle) * LETTERS["I"] - 1j * np.sin(angle) * generator) @ pairs
            if np.abs(pairs - LETTERS["I"]).max() > 1e-10:
                unfinished[flips, string] = pairs
        _add_conserving_part(builder, name, words, angles, np.array([index]), tag)
    else:
        if not unfinished:
            return
    raise changes_atom_number(name, _UNMATCHED.format(", next to each other in the sum"))


def _on_own_sites(words: Sequence[Word]) -> tuple[list[int], list[Word]]:
    sites = sites_of(words)
    number = {site: index for index, site in enumerate(sites)}
    return sites, [tuple((number[site], letter) for site, letter in word) for word in words]


def _add_conserving_part(
    builder: CircuitBuilder,
    name: str,
    words: Sequence[Word],
    angles: FloatArray,
    terms: IntArray,
    tag: Any,
) -> None:
    if tag is None:  # a zero term matters only if training can move it
        terms = terms[angles[terms] != 0]
    sites, local = _on_own_sites([words[term] for term in terms])
    require_dense(len(sites), name)
    constant, matrix = one_atom_matrix(add(zip(local, angles[terms], strict=True)), len(sites))
    active = np.flatnonzero(matrix.any(axis=0))
    energies, modes = np.linalg.eigh(matrix[np.ix_(active, active)])
    unitary = np.eye(len(sites), dtype=complex)
    unitary[np.ix_(active, active)] = modes * np.exp(-1j * energies) @ modes.conj().T

    couplings = np.zeros(matrix.shape, dtype=bool)
    for flips in map(flips_of, local):
        couplings[np.ix_(flips, flips)] = True
    vacuum = complex(np.exp(-1j * constant.real))
    builder.mode_unitary(
        name,
        sites,
        unitary,
        couplings=couplings,
        vacuum=vacuum,
        lift="fermionic" if all(map(is_one_body, local)) else "interacting",
        tag=tag and Exponential(tag, terms, local, vacuum, active, energies, modes),
    )
