"""What goes into a program, in one form: modes that are filled independently of each other."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.errors import InputError
from superlattice.inputs import as_integers, as_real, as_reals
from superlattice.limits import require_orbitals
from superlattice.native.lattice import one_atom_states, require_fit
from superlattice.native.program import Program
from superlattice.simulating.gases import (
    EXCHANGE_SIGNS,
    NO_ATOMS,
    Atoms,
    GaussianState,
    SpinMixture,
    as_statistics,
    vacancies_of,
)

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Loading:
    """``means[a]`` atoms of one spin component in mode a, on average.

    The modes are the sites, where a mean below 1 is a chance. Or else they are the columns of
    ``orbitals``, which are filled as in a thermal gas.

    Each atom is in a common internal state with the chance √indistinguishability, and otherwise in
    one of its own.
    """

    means: FloatArray
    statistics: str = "fermions"
    indistinguishability: float = 1.0
    orbitals: ComplexArray | None = None
    vacancies: FloatArray | None = None  # 1 - means, where that is known more exactly
    negligible: float = NO_ATOMS  # a mode with no more atoms is left out

    @cached_property
    def used(self) -> IntArray:
        """The modes that can hold an atom."""
        return np.flatnonzero(self.means > self.negligible)

    @cached_property
    def is_definite(self) -> bool:
        """Whether every shot starts with the same atoms on the same sites."""
        return self.orbitals is None and not (self.means % 1).any()

    @property
    def exchange(self) -> float:
        """The weight of two atoms' exchange: from -1 for identical fermions to 1 for bosons."""
        return EXCHANGE_SIGNS[self.statistics] * self.indistinguishability

    def columns(self) -> ComplexArray:
        """The amplitudes of the modes that are used."""
        if self.orbitals is not None:
            return self.orbitals[:, self.used]
        require_orbitals(len(self.means), len(self.used))
        return one_atom_states(self.used, len(self.means))

    def pairs(self) -> FloatArray:
        """The mean of n (n - 1) in each mode that is used."""
        means = self.means[self.used]
        if self.orbitals is None:
            return np.maximum(means * (means - 1), 0)
        return (1 + self.exchange) * means**2

    def draw(self, shots: int, rng: np.random.Generator) -> IntArray:
        """The atoms in each mode that is used, of shape (shots, modes)."""
        means, size = self.means[self.used], (shots, len(self.used))
        if self.orbitals is None or self.statistics == "fermions":
            return np.asarray(means.astype(int) + (rng.random(size) < means % 1))
        return rng.poisson(means * (rng.exponential(size=size) if self.exchange else 1), size)


def as_loadings(
    atoms: Atoms, program: Program, statistics: str | None, indistinguishability: float = 1.0
) -> tuple[Loading, ...]:
    """Check an ``occupations`` argument, and give the loading of each spin component."""
    components = atoms.components if isinstance(atoms, SpinMixture) else (atoms,)
    kinds = {own.statistics for own in components if isinstance(own, GaussianState)}
    kinds |= set() if statistics is None else {as_statistics(statistics)}
    if len(kinds) > 1:
        raise InputError(
            f"The atoms are given as both {' and '.join(sorted(kinds))}. A state has its own "
            "statistics, so pass statistics= where you make it."
        )
    kind, visibility = kinds.pop() if kinds else "fermions", as_visibility(indistinguishability)
    return tuple(_as_loading(own, program, kind, visibility) for own in components)


def as_visibility(value: float) -> float:
    """Check an ``indistinguishability``."""
    if not 0 <= (visibility := as_real(value, "indistinguishability")) <= 1:
        raise InputError(f"indistinguishability must be between 0 and 1, not {visibility}.")
    return visibility


def as_counts(value: object, name: str, program: Program) -> IntArray:
    """Check a whole number of atoms for each site of a program, and flatten it."""
    return as_integers(_as_means(value, name, program), name)


def _as_loading(atoms: Atoms, program: Program, statistics: str, visibility: float) -> Loading:
    if isinstance(atoms, GaussianState):
        if len(atoms.orbitals) != program.sites:
            raise InputError(
                f"The state has {len(atoms.orbitals)} sites, but the program has {program.sites}."
            )
        if visibility < 1:
            raise InputError(
                "indistinguishability is for atoms that are loaded on sites. For a gas in several "
                "internal states, use a SpinMixture."
            )
        return Loading(
            atoms.occupations, statistics, orbitals=atoms.orbitals, vacancies=vacancies_of(atoms)
        )
    means = _as_means(atoms, "occupations", program)
    if (wrong := (means > 1) & (means % 1 > 0)).any():
        raise InputError(
            f"occupations has {means[wrong.argmax()]} on site {wrong.argmax()}. Give whole numbers "
            "of atoms, or between 0 and 1 the chance of one."
        )
    if statistics == "fermions" and means.max() > 1:
        raise InputError(
            f"occupations has {means.max():g} fermions on site {means.argmax()}, which the Pauli "
            "principle forbids. For bosons, pass statistics='bosons'. For spins, use a SpinMixture."
        )
    return Loading(means, statistics, visibility)


def _as_means(value: object, name: str, program: Program) -> FloatArray:
    means = as_reals(value, name)
    advice = " It is the number of atoms on each site, as in [1, 0, 1]."
    if program.buffer_columns:
        advice += " Include the buffer columns, as zeros."
    if means.shape == (program.sites,) * 2:
        advice += " For a density matrix, pass GaussianState(matrix)."
    require_fit(means.shape, program.shape, name, advice)
    whole = means.ravel().round()  # a computed occupation may be off it by rounding
    means = np.where(abs(means.ravel() - whole) <= _ROUNDING, whole, means.ravel())
    if not 0 <= means.min() <= means.max() <= math.ldexp(1, 53):
        site = means.argmin() if means.min() < 0 else means.argmax()
        raise InputError(f"{name} cannot be negative or vast, but site {site} has {means[site]:g}.")
    return means
