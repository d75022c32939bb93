"""The first stage of joining: pair up Pauli rotations, however long their strings are.

A word such as XZZX both moves an atom and creates a pair. If the pair creation of a hop cancels
before anything interferes, as in a Trotter step, only the moves are left. Rotations that find no
partner become qubit gates, which the second stage may still join.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from superlattice.arrays import ComplexArray
from superlattice.circuits.gates import operations as ops
from superlattice.circuits.gates.modifiers import qubit_matrix
from superlattice.circuits.gates.tolerance import EXACT
from superlattice.circuits.joining.gate_steps import changes_atom_number
from superlattice.circuits.joining.hamiltonians import conserves, directions
from superlattice.errors import InputError, UnmatchedHopError
from superlattice.inputs import rounding_of
from superlattice.limits import MAX_MATRIX_WIRES
from superlattice.simulating.observables.words import (
    LETTERS,
    Word,
    add,
    flips_of,
    sites_of,
    to_matrix,
)

# What a hop's word does within |00>, |11>: the part that makes or removes a pair of atoms.
_PAIR_CREATION = {"XX": LETTERS["X"], "YY": -LETTERS["X"], "XY": LETTERS["Y"], "YX": LETTERS["Y"]}
_RESIDUE = 2  # roundings of the largest hop
_NO_ANGLE = 1e-14  # radians


def unmatched_hop(name: str) -> UnmatchedHopError:
    """The error for a rotation whose pair creation nothing cancels."""
    why = " (each hop needs XX and YY, or XY and -YX, with equal weights, next to each other)"
    return UnmatchedHopError(str(changes_atom_number(name, why)))


@dataclass(frozen=True, eq=False)
class Exponential(ops.Operation):
    """``exp(-i Σ terms)``. If ``paired``, only its part that keeps the atom number is meant."""

    terms: tuple[ops.Term, ...]
    leaks: bool
    paired: bool = False
    precision: float = 0.0

    @property
    def rounding(self) -> float:
        """What the entries of its matrix may be off by."""
        return max([EXACT, *(rounding_of(term.angle, self.precision) for term in self.terms)])

    def as_gate(self) -> ops.QubitGate:
        """The same operation by its qubit matrix."""
        if len(self.sites) > MAX_MATRIX_WIRES:
            raise unmatched_hop(self.name)
        exponent = -1j * to_matrix(add(term[:2] for term in self.terms), self.sites)
        numbers = dict.fromkeys(number for term in self.terms for number, _ in term.slopes)
        slopes = {
            number: scipy.linalg.expm_frechet(
                exponent, -1j * to_matrix(add(term[:2] for term in moved), self.sites)
            )[1]
            for number, moved in zip(numbers, directions(self.terms), strict=True)
        }
        matrix = qubit_matrix([ops.Evolution(self.name, self.sites, self.terms)], self.sites)
        return ops.QubitGate(self.name, self.sites, matrix, slopes, rounding=self.rounding)


@dataclass(eq=False)
class _OpenHop:
    """Rotations on the same two sites and string, whose pair creation has not cancelled yet."""

    flips: frozenset[int]
    string: frozenset[tuple[int, str]]
    pairs: ComplexArray = field(default_factory=lambda: LETTERS["I"])
    members: list[int] = field(default_factory=list)

    def commutes_with(self, word: Word) -> bool:
        flips = frozenset(flips_of(word))
        letters = frozenset(pair for pair in word if pair[0] not in flips)
        return (
            flips.isdisjoint(self.flips)
            and _keeps(flips, self.string)
            and _keeps(self.flips, letters)
        )


def _keeps(flips: frozenset[int], diagonal: frozenset[tuple[int, str]]) -> bool:
    """Whether flipping some sites leaves a product of Z and projectors as it is."""
    letters = [letter for site, letter in diagonal if site in flips]
    return set(letters) <= {"Z"} and len(letters) % 2 == 0


def pair_hops(operations: Iterable[ops.Operation]) -> list[ops.Operation]:
    """Replace each `Evolution` by exponentials that keep the atom number, or else by gates."""
    output = [piece for op in operations for piece in _split(op)]
    unpaired = _unpaired(output)
    return [
        piece
        for at, op in enumerate(output)
        for piece in (_as_gates(op) if at in unpaired else [op])
    ]


def _split(op: ops.Operation) -> Iterator[ops.Operation]:
    if not isinstance(op, ops.Evolution):
        yield op
        return
    terms = _without_residues(op)
    if not op.in_turn and len(terms) > 1 and conserves(terms, op.precision):
        leaks = not all(conserves(moved, op.precision) for moved in directions(terms))
        yield _exponential(op, terms, leaks)
    elif op.in_turn or len(terms) <= 1 or _commute(terms):
        leaks = not all(_pairs_up(moved, op.precision) for moved in directions(terms))
        for term in terms:
            yield replace(_exponential(op, (term,), leaks), paired=bool(flips_of(term.word)))
    else:
        yield _exponential(op, terms, True).as_gate()


def _without_residues(op: ops.Evolution) -> tuple[ops.Term, ...]:
    """The terms that are more than the rounding of the hops, as 0.1 + 0.2 - 0.3 is not."""
    hops = [term for term in op.terms if flips_of(term.word)]
    share = _RESIDUE * op.precision
    least_angle = max([_NO_ANGLE, *(share * abs(term.angle) for term in hops)])
    least_slopes: dict[int, float] = defaultdict(float)
    for number, slope in (pair for term in hops or op.terms for pair in term.slopes):
        least_slopes[number] = max(least_slopes[number], share * abs(slope))
    return tuple(
        term
        for term in op.terms
        if abs(term.angle) > least_angle
        or any(abs(slope) > least_slopes[number] for number, slope in term.slopes)
    )


def _exponential(op: ops.Evolution, terms: tuple[ops.Term, ...], leaks: bool) -> Exponential:
    sites = tuple(sites_of(term.word for term in terms))
    return Exponential(op.name, sites, terms, leaks, precision=op.precision)


def _commute(terms: Sequence[ops.Term]) -> bool:
    """Whether each site has a single letter in all the words."""
    letters = {pair for term in terms for pair in term.word}
    return len(letters) == len(dict(letters))


def _pairs_up(direction: Sequence[ops.Term], precision: float) -> bool:
    """Whether a product formula keeps the atom number as one parameter moves its angles."""
    scale = (
        1 / math.e / max(abs(term.angle) for term in direction)
        if any(t.angle for t in direction)
        else 0
    )
    rotations = [
        Exponential(
            "", (), (ops.Term(word, scale * angle),), False, bool(flips_of(word)), precision
        )
        for word, angle, _ in direction
    ]
    return not _unpaired(rotations)


def _unpaired(operations: Sequence[ops.Operation]) -> set[int]:
    """The positions of the rotations whose pair creation does not cancel."""
    unpaired: set[int] = set()
    hops: dict[tuple[frozenset[int], frozenset[tuple[int, str]]], _OpenHop] = {}
    for position, op in enumerate(operations):
        word = op.terms[0].word if isinstance(op, Exponential) and len(op.terms) == 1 else None
        flips = frozenset(flips_of(word or ()))
        key = flips, frozenset(pair for pair in word or () if pair[0] not in flips)
        own = hops.pop(key, None)
        for other, hop in list(hops.items()):
            apart = hop.flips.union(dict(hop.string)).isdisjoint(op.sites)
            if not (apart if word is None else hop.commutes_with(word)):
                unpaired.update(hops.pop(other).members)
        if not flips:
            continue
        assert isinstance(op, Exponential)
        if len(flips) != 2:
            unpaired.add(position)
            continue
        hop, angle = own or _OpenHop(*key), op.terms[0].angle
        hop.members.append(position)
        hop.pairs = (np.cos(angle) * LETTERS["I"] - 1j * np.sin(angle) * _creation(op)) @ hop.pairs
        if np.abs(hop.pairs - LETTERS["I"]).max() > op.rounding:
            hops[key] = hop
        else:
            _require_slopes_commute([operations[member] for member in hop.members])
    return unpaired.union(*(hop.members for hop in hops.values()))


def _creation(op: Exponential) -> ComplexArray:
    return _PAIR_CREATION["".join(letter for _, letter in op.terms[0].word if letter in "XY")]


def _require_slopes_commute(members: Sequence[ops.Operation]) -> None:
    """Pair creations of two kinds do not commute, so a slope of one would also shift energies."""
    rotations = [op for op in members if isinstance(op, Exponential)]
    moving = [op for op in rotations if op.leaks and op.terms[0].slopes]
    if moving and len({bool(_creation(op).imag.any()) for op in rotations}) > 1:
        raise InputError(
            f"{moving[0].name} cannot be differentiated by the coefficients of interleaved real "
            "and complex hops, since each alone changes the number of atoms. Put XX next to YY "
            "and XY next to YX."
        )


def _as_gates(op: ops.Operation) -> list[ops.Operation]:
    assert isinstance(op, Exponential)
    word, angle, slopes = op.terms[0]
    if (
        slopes
        or any(letter in "01" for _, letter in word)
        or abs(math.sin(2 * angle)) > op.rounding
    ):
        return [op.as_gate()]
    # After a whole number of quarter turns, what is left is a phase or a string of single gates.
    quarters = round(angle / (math.pi / 2)) % 4
    if quarters % 2 == 0:
        return [ops.global_phase(quarters * math.pi / 2)]
    letters = [ops.QubitGate(op.name, (site,), LETTERS[letter]) for site, letter in word]
    return [ops.global_phase(-quarters * math.pi / 2), *letters]
