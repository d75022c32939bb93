"""Input states other than whole atoms on definite sites."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from superlattice.arrays import (
    ComplexArray,
    FloatArray,
    HamiltonianLike,
    MatrixLike,
    NumberArray,
    frozen,
)
from superlattice.errors import InputError
from superlattice.inputs import as_choice, as_hermitian, as_real, as_square, tolerance_of
from superlattice.linear_algebra.spectra import diagonalise

EXCHANGE_SIGNS = {"fermions": -1, "bosons": 1, "distinguishable": 0}

NO_ATOMS = 1e-14
"""An occupation that rounding alone can give, and that no number of shots would show."""

_SIX_DECIMALS = 2e-6
_MOST_ATOMS = 1e15  # beyond this, a double cannot count them


def as_statistics(statistics: str) -> str:
    """Check the name of a kind of atom."""
    return as_choice(statistics, "statistics", EXCHANGE_SIGNS)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class GaussianState:
    """The state of free atoms that has a given one-body density matrix.

    Its natural orbitals are filled independently of each other, as in a grand-canonical gas.
    `mean_occupations` and `one_body_density_matrix` depend on the matrix alone, so they are right
    for an interacting state too. Images, correlations and outcome probabilities are not.

    Args:
        density_matrix: ``G[i, j] = <a†_j a_i>``. For one atom in the state ψ, it is ψψ†.
        statistics: ``"fermions"``, ``"bosons"`` or ``"distinguishable"``.
        nearest: Take the closest matrix that such atoms can have, with the same number of atoms.
            A measured matrix needs this. One that is right to six decimals does not.

    Attributes:
        orbitals: The natural orbitals, as columns.
        occupations: The mean number of atoms in each orbital.

    Raises:
        ValueError: If the matrix is not Hermitian, or no such atoms can have its eigenvalues.

    Example:
        >>> shared = sl.GaussianState([[0.5, 0.5j], [-0.5j, 0.5]])
        >>> sl.mean_occupations(sl.Program(2, [sl.GlobalX(np.pi / 2, 0)]), shared).round(6)
        array([0., 1.])
    """

    orbitals: ComplexArray
    occupations: FloatArray
    statistics: str

    def __init__(
        self, density_matrix: MatrixLike, *, statistics: str = "fermions", nearest: bool = False
    ) -> None:
        given = as_square(density_matrix, "density_matrix")
        matrix = given.astype(complex if given.dtype.kind == "c" else float)
        # Independent errors in the entries move the eigenvalues by about twice their norm in a row.
        slack = (
            _SIX_DECIMALS * math.sqrt(len(given))
            + tolerance_of(given) * np.abs(matrix).sum(axis=1).max()
        )
        if not nearest and np.abs(matrix - matrix.conj().T).max() > slack:
            as_hermitian(given, "density_matrix")  # refuses, and says where
        spectrum = diagonalise((matrix + matrix.conj().T) / 2)
        values = spectrum.heights + spectrum.levels
        most = 1 if as_statistics(statistics) == "fermions" else np.inf
        if nearest:
            values = _nearest_occupations(values, most)
        advice = "If it was measured, or rounded to a few digits, pass nearest=True."
        if values[0] < -slack:
            raise InputError(
                f"density_matrix has the eigenvalue {values[0]:.3g}, but an orbital cannot hold "
                f"fewer than 0 atoms. {advice} For a Hamiltonian, use thermal_state."
            )
        if values[-1] > most + slack:
            raise InputError(
                f"density_matrix puts {values[-1]:.6g} fermions in one orbital. {advice} Otherwise "
                "give each spin its own matrix, in a SpinMixture, or pass statistics='bosons'."
            )
        if matrix[~np.eye(len(matrix), dtype=bool)].any():  # diagonalising has left its rounding
            values[values < NO_ATOMS], values[values > most - NO_ATOMS] = 0, most
        self._fill(spectrum.modes, values.clip(0, most), statistics)

    def _fill(self, orbitals: NumberArray, occupations: FloatArray, statistics: str) -> None:
        vars(self).update(
            orbitals=frozen(orbitals.astype(complex)),
            occupations=frozen(occupations),
            statistics=statistics,
        )

    @property
    def density_matrix(self) -> ComplexArray:
        """``G[i, j] = <a†_j a_i>``."""
        return np.asarray(self.orbitals * self.occupations @ self.orbitals.conj().T)

    def __repr__(self) -> str:
        atoms = f"{self.occupations.sum():.6g} {self.statistics}"
        return f"GaussianState({atoms} on {len(self.orbitals)} sites)"


@dataclass(frozen=True, init=False, eq=False)
class SpinMixture:
    """Independent components that go through the same pulses and the same noise.

    Results get an axis for the components, just before those of the sites: images have the shape
    (shots, components, sites), and correlations (components, components, sites, sites).

    Args:
        *components: Occupations or a `GaussianState` for each component.
        summed: Whether the camera cannot tell the components apart. Results then have no such axis.

    Raises:
        ValueError: If there is no component.

    Example:
        >>> atoms = sl.SpinMixture([1, 0], [1, 1])
        >>> sl.sample(sl.compile_permutation([1, 0]), atoms, shots=1).tolist()
        [[[0, 1], [1, 1]]]
    """

    components: tuple[ArrayLike | GaussianState, ...]
    summed: bool

    def __init__(self, *components: ArrayLike | GaussianState, summed: bool = False) -> None:
        if not components or any(isinstance(own, SpinMixture) for own in components):
            raise InputError("List each component once, as in SpinMixture([1, 0], [0, 1]).")
        vars(self).update(components=components, summed=bool(summed))


Atoms: TypeAlias = ArrayLike | GaussianState | SpinMixture


def thermal_state(
    hamiltonian: HamiltonianLike,
    temperature: float,
    *,
    chemical_potential: float | None = None,
    atoms: float | None = None,
    statistics: str = "fermions",
) -> GaussianState:
    """A grand-canonical gas, in which the number of atoms varies from shot to shot.

    A level of energy ε holds ``1 / (exp((ε - μ) / T) ± 1)`` fermions or bosons on average.
    Distinguishable atoms follow Boltzmann's law.

    Args:
        hamiltonian: The one-atom Hamiltonian, as a matrix or a networkx graph.
        temperature: k_B T, in the units of the Hamiltonian. At 0, a partly filled shell is shared
            evenly among its levels.
        chemical_potential: μ. Give either this or ``atoms``.
        atoms: The mean number of atoms, from which μ is found.
        statistics: ``"fermions"``, ``"bosons"`` or ``"distinguishable"``.

    Returns:
        The state, for use wherever occupations are taken.

    Raises:
        ValueError: If no such gas exists, as for bosons with μ above the lowest level.

    Example:
        >>> sl.thermal_state(sl.targets.hopping(2), temperature=1, atoms=1).occupations.round(3)
        array([0.731, 0.269])
    """
    sign, heat = EXCHANGE_SIGNS[as_statistics(statistics)], as_real(temperature, "temperature")
    if heat < 0:
        raise InputError("temperature cannot be negative. For that, negate the Hamiltonian.")
    if (chemical_potential is None) == (atoms is None):
        raise InputError("Give either chemical_potential or atoms, the mean number of atoms.")
    spectrum = diagonalise(as_hermitian(hamiltonian, "hamiltonian"))
    shells = spectrum.shells()  # rounding must not split one
    heights, levels = spectrum.heights[shells], spectrum.levels[shells]
    if atoms is not None:
        count, most = as_real(atoms, "atoms"), len(levels) if sign < 0 else _MOST_ATOMS
        if not 0 <= count <= most:
            raise InputError(f"atoms must be between 0 and {most:g}, not {count:g}.")
        # Measured from the last level to fill, μ stays resolved however cold the gas is.
        last = max(math.ceil(count) - 1, 0) if sign < 0 else 0
        excess = (heights - heights[last]) + (levels - levels[last])
        exponents = _holding(count, _over_temperature(excess, heat), sign)
    else:
        potential = as_real(chemical_potential, "chemical_potential")
        excess = (heights - potential) + levels
        excess[np.abs(excess) <= spectrum.resolution + 2 * np.spacing(abs(potential))] = 0
        exponents = _over_temperature(excess, heat)
        if not 0 <= _distribution(exponents, sign)[0] < _MOST_ATOMS:
            raise InputError(
                f"chemical_potential must be below the lowest energy, {heights[0] + levels[0]:.6g}"
                ", or the gas has no end of atoms. Lower it, or give atoms instead."
            )
    state = object.__new__(GaussianState)
    state._fill(spectrum.modes, _distribution(exponents, sign), statistics)
    if sign < 0:
        vars(state)["_vacancies"] = frozen(_distribution(-exponents, sign))
    return state


def vacancies_of(state: GaussianState) -> FloatArray:
    """For fermions, the chance that each orbital is empty, also where 1 - n would round to 0."""
    return np.asarray(vars(state).get("_vacancies", 1 - state.occupations))


def _over_temperature(energies: FloatArray, temperature: float) -> FloatArray:
    with np.errstate(over="ignore", divide="ignore"):
        return np.asarray(
            np.divide(energies, temperature, out=np.zeros_like(energies), where=energies != 0)
        )


def _distribution(exponents: FloatArray, sign: int) -> FloatArray:
    with np.errstate(over="ignore", divide="ignore"):
        return np.asarray(1 / (np.expm1(exponents) if sign > 0 else np.exp(exponents) - sign))


def _holding(atoms: float, exponents: FloatArray, sign: int) -> FloatArray:
    """The exponents (ε - μ) / T at which the occupations add up to a number of atoms."""
    if atoms == 0 or (sign < 0 and atoms == len(exponents)):
        return np.full(len(exponents), -np.inf if atoms else np.inf)

    def shifted(knob: float) -> FloatArray:
        return np.asarray(exponents + (np.exp(knob) if sign > 0 else knob))

    def surplus(knob: float) -> float:
        """In a gap, a few particles balance a few holes, which a plain sum would round away."""
        filled = math.floor(atoms) if sign < 0 else 0
        holes = _distribution(-shifted(knob)[:filled], sign).sum()
        return float(_distribution(shifted(knob)[filled:], sign).sum() - holes - (atoms - filled))

    bounds = (-50, 7) if sign > 0 else (-800, 800)  # beyond these, exp leaves the doubles
    if sign < 0:  # it is stiff, since μ may be hundreds of T from any level
        return shifted(scipy.optimize.bisect(surplus, *bounds, xtol=1e-15))
    return shifted(scipy.optimize.brentq(surplus, *bounds, xtol=1e-14))


def _nearest_occupations(values: FloatArray, most: float) -> FloatArray:
    """The closest numbers from 0 to ``most`` that have the same sum, if any have."""

    def surplus(shift: float) -> float:
        return float((values + shift).clip(0, most).sum() - total)

    total, reach = np.clip(values.sum(), 0, most * len(values)), np.abs(values).max() + 1
    return np.asarray((values + scipy.optimize.brentq(surplus, -reach, reach)).clip(0, most))
