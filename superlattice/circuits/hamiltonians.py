"""Evolution under a sum of Pauli words, without 2**N matrices."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from superlattice.acceleration.threads import waited_for
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.circuits.adjoint import Dependence, Sensitivity
from superlattice.circuits.operations import Term
from superlattice.circuits.steps import Step, from_matrix
from superlattice.limits import require_dense
from superlattice.simulating.observables import Word, add, flips_of, sites_of
from superlattice.simulating.sector import conserves_atoms, is_one_body, one_atom_matrix, word_block


def conserves(terms: Sequence[Term]) -> bool:
    """Whether the sum of the terms keeps the atom number."""
    if not any(flips_of(term.word) for term in terms):
        return True
    sites, local = _on_own_sites(terms)
    return conserves_atoms(add(zip(local, (term.angle for term in terms), strict=True)), len(sites))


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
    block: NDArray[Any] = matrix[np.ix_(active, active)]
    block = block if block.imag.any() else block.real
    energies, modes = waited_for(
        lambda: np.linalg.eigh(block), "exponentiating", 4 * len(block) ** 3
    )
    unitary = np.eye(len(sites), dtype=complex)
    unitary[np.ix_(active, active)] = modes * np.exp(-1j * energies) @ modes.conj().T

    couplings = np.zeros(matrix.shape, dtype=bool)
    for flips in map(flips_of, local):
        if len(flips) == 2:
            couplings[flips] = couplings[flips[::-1]] = True
    tag = None
    if any(term.slopes for term in terms):
        exponent = _Exponent(terms, local, constant.real, matrix, active, energies, modes)
        tag = Dependence(exponent.gradients, leaks)
    # Whether a hop has its Jordan-Wigner string depends on the sites that the sum acts on.
    return from_matrix(
        unitary,
        couplings,
        matrix,
        name=name,
        sites=np.array(sites, dtype=int),
        vacuum=complex(np.exp(-1j * constant.real)),
        lift="fermionic" if all(map(is_one_body, local)) else "interacting",
        tag=tag,
    )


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
    energies: FloatArray
    modes: ComplexArray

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
        in_step = np.abs(slopes - rate * angles).max() <= 1e-14 * np.abs(slopes).max()
        return (numbers.pop(), rate) if in_step else None

    def _by_angles(self, found: Sensitivity) -> Iterator[FloatArray]:
        size, vacuum = len(self.matrix), found.step.vacuum
        energies, modes = np.zeros(size), np.eye(size, dtype=complex)
        energies[self.active], modes[np.ix_(self.active, self.active)] = self.energies, self.modes
        # The derivative of a matrix exponential is a divided difference in its eigenbasis.
        means, gaps = (energies[:, None] + energies) / 2, energies[:, None] - energies
        slopes = -1j * vacuum * np.exp(-1j * means) * np.sinc(gaps / (2 * np.pi))
        by_matrix = modes.conj() @ (slopes * (modes.T @ found.by_block() @ modes.conj())) @ modes.T
        by_constant = np.trace(by_matrix, axis1=1, axis2=2) - 1j * vacuum * found.by_vacuum()
        for word in self.words:
            constant, entries = word_block(word)
            total = sum(value * by_matrix[:, row, column] for row, column, value in entries)
            yield (total + constant * by_constant).real
