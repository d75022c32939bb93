"""Evolution under a sum of Pauli words, without 2**N matrices."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.circuits.adjoint import Dependence, Sensitivity
from superlattice.circuits.gates.operations import Evolution, Term
from superlattice.circuits.steps import ManyBodyForm, Step, from_matrix
from superlattice.limits import require_dense
from superlattice.linear_algebra.spectra import Spectrum, diagonalise
from superlattice.simulating.observables.sector import (
    conserves_atoms,
    is_one_body,
    one_atom_matrix,
    word_block,
)
from superlattice.simulating.observables.words import Word, add, flips_of, sites_of


def conserves(terms: Sequence[Term], precision: float) -> bool:
    """Whether the sum of the terms keeps the atom number, as far as their precision can tell."""
    if not any(flips_of(term.word) for term in terms):
        return True
    sites, local = _on_own_sites(terms)
    total = add(zip(local, (term.angle for term in terms), strict=True))
    return conserves_atoms(total, len(sites), 4 * precision)


def directions(terms: Sequence[Term]) -> Iterator[list[Term]]:
    """For each parameter, the terms that it moves, with their slopes as angles."""
    moved: dict[int, list[Term]] = defaultdict(list)
    for term in terms:
        for number, slope in term.slopes:
            moved[number].append(Term(term.word, slope))
    return iter(moved.values())


def exponential_step(name: str, terms: Sequence[Term], *, leaks: bool) -> Step:
    """The exponential of the part of a sum that keeps the atom number.

    ``leaks`` is that of the step's `Dependence`, if any term has a slope.
    """
    terms = [term for term in terms if term.angle or term.slopes]
    sites, local = _on_own_sites(terms)
    require_dense(len(sites), name)
    angles = [term.angle for term in terms]
    constant, matrix = one_atom_matrix(add(zip(local, angles, strict=True)), len(sites))
    matrix = matrix.toarray()
    active = np.flatnonzero(matrix.any(axis=0))
    spectrum = diagonalise(matrix[np.ix_(active, active)])
    unitary = np.eye(len(sites), dtype=complex)
    unitary[np.ix_(active, active)] = spectrum.evolution(1)

    couplings = np.zeros(matrix.shape, dtype=bool)
    for flips in map(flips_of, local):
        if len(flips) == 2:
            couplings[flips] = couplings[flips[::-1]] = True
    dependence = None
    if any(term.slopes for term in terms):
        exponent = _Exponent(terms, local, constant.real, matrix, active, spectrum)
        dependence = Dependence(exponent.gradients, leaks)
    # Whether a hop has its Jordan-Wigner string depends on the sites that the sum acts on.
    return from_matrix(
        unitary,
        couplings,
        matrix,
        name=name,
        sites=np.array(sites, dtype=int),
        vacuum=complex(np.exp(-1j * constant.real)),
        many_body=many_body_form(local),
        dependence=dependence,
    )


def hopping_form(op: Evolution) -> tuple[list[int], ComplexArray] | None:
    """The sites and the one-atom exponent of free fermions, if that is all an evolution is."""
    sites, local = _on_own_sites(op.terms)
    if many_body_form(local) != "fermionic" or not conserves(op.terms, op.precision):
        return None
    require_dense(len(sites), op.name)
    total = add(zip(local, (term.angle for term in op.terms), strict=True))
    return sites, one_atom_matrix(total, len(sites))[1].toarray()


def many_body_form(words: Sequence[Word]) -> ManyBodyForm:
    """What the exponential of some words does to several atoms."""
    if all(map(is_one_body, words)):
        return "fermionic"
    bare = (is_one_body(word) or len(word) == len(flips_of(word)) == 2 for word in words)
    return "bosonic" if all(bare) else "interacting"


def _on_own_sites(terms: Sequence[Term]) -> tuple[list[int], list[Word]]:
    sites = sites_of(term.word for term in terms)
    number = {site: index for index, site in enumerate(sites)}
    return sites, [tuple((number[site], letter) for site, letter in term.word) for term in terms]


@dataclass(eq=False)
class _Exponent:
    """``constant + matrix`` among one-atom states, with the eigensystem of its ``active`` part."""

    terms: Sequence[Term]
    words: list[Word]
    constant: float
    matrix: ComplexArray
    active: IntArray
    spectrum: Spectrum

    def __post_init__(self) -> None:
        self._scaling = self._find_scaling()

    def gradients(self, found: Sensitivity) -> Iterator[tuple[int, FloatArray]]:
        """The gradients by the parameters that the angles depend on."""
        if self._scaling is not None:  # a time: the derivative is the exponent times the output
            number, rate = self._scaling
            moved = np.einsum("bsk,sk->b", found.by_outputs, self.matrix @ found.outputs)
            yield number, rate * (moved + self.constant * found.by_phase).imag
            return
        for term, by_angle in zip(self.terms, self._by_angles(found), strict=True):
            for number, slope in term.slopes:
                yield number, slope * by_angle

    def _find_scaling(self) -> tuple[int, float] | None:
        """The one parameter and its rate, if all that it does is to scale the whole exponent."""
        numbers = {number for term in self.terms for number, _ in term.slopes}
        angles = np.array([term.angle for term in self.terms])
        if len(numbers) > 1 or np.abs(angles).max() < 1e-6:
            return None
        slopes = np.array([sum(slope for _, slope in term.slopes) for term in self.terms])
        rate = float(slopes @ angles / (angles @ angles))
        in_step = np.allclose(slopes, rate * angles, rtol=1e-14, atol=0)
        return (numbers.pop(), rate) if in_step else None

    def _by_angles(self, found: Sensitivity) -> Iterator[FloatArray]:
        size, vacuum = len(self.matrix), found.step.vacuum
        (heights, levels), modes = np.zeros((2, size)), np.eye(size, dtype=complex)
        heights[self.active], levels[self.active] = self.spectrum.heights, self.spectrum.levels
        modes[np.ix_(self.active, self.active)] = self.spectrum.modes
        # The derivative of a matrix exponential is a divided difference in its eigenbasis.
        halves = np.exp(-0.5j * heights) * np.exp(-0.5j * levels)
        gaps = (heights[:, None] - heights) + (levels[:, None] - levels)
        slopes = -1j * vacuum * np.outer(halves, halves) * np.sinc(gaps / (2 * np.pi))
        by_matrix = modes.conj() @ (slopes * (modes.T @ found.by_block() @ modes.conj())) @ modes.T
        by_constant = found.by_phase.imag
        for word in self.words:
            constant, entries = word_block(word)
            total = sum(value * by_matrix[:, row, column] for row, column, value in entries)
            yield (total + constant * by_constant).real
