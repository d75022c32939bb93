"""Input states other than whole atoms on definite sites."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from superlattice.acceleration.threads import waited_for
from superlattice.arrays import ComplexArray, FloatArray, frozen
from superlattice.errors import InputError
from superlattice.inputs import as_choice, as_hermitian, as_real, as_square, tolerance_of

EXCHANGE_SIGNS = {"fermions": -1, "bosons": 1, "distinguishable": 0}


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

    def __init__(self, density_matrix: ArrayLike, *, statistics: str = "fermions") -> None:
        given = as_square(density_matrix, "density_matrix")
        values, vectors = _diagonalised(given, "density_matrix")
        slack = max(tolerance_of(given), 1e-8) * max(values[-1], 1)
        if values[0] < -slack:
            raise InputError(
                f"density_matrix has the eigenvalue {values[0]:.3g}, but an orbital cannot hold "
                "fewer than 0 atoms. For a Hamiltonian, use thermal_state."
            )
        if as_statistics(statistics) == "fermions" and values[-1] > 1 + slack:
            raise InputError(
                f"density_matrix puts {values[-1]:.6g} fermions in one orbital. Give each spin "
                "its own matrix, in a SpinMixture, or pass statistics='bosons'."
            )
        self._fill(vectors, values.clip(0, 1 if statistics == "fermions" else None), statistics)

    def _fill(self, orbitals: ComplexArray, occupations: FloatArray, statistics: str) -> None:
        vars(self).update(
            orbitals=frozen(orbitals), occupations=frozen(occupations), statistics=statistics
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

    components: tuple[Any, ...]
    summed: bool

    def __init__(self, *components: ArrayLike | GaussianState, summed: bool = False) -> None:
        if not components or any(isinstance(own, SpinMixture) for own in components):
            raise InputError("List each component once, as in SpinMixture([1, 0], [0, 1]).")
        vars(self).update(components=components, summed=bool(summed))


Atoms: TypeAlias = ArrayLike | GaussianState | SpinMixture


def thermal_state(
    hamiltonian: ArrayLike,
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
    energies, orbitals = _diagonalised(hamiltonian, "hamiltonian")
    resolution = 1e-12 * (np.abs(energies).max() or 1)
    shells = np.cumsum(np.r_[0, np.diff(energies) > resolution])
    energies = energies[np.searchsorted(shells, shells)]  # rounding must not split a shell
    if atoms is not None:
        count = as_real(atoms, "atoms")
        occupations = _holding(count, energies, max(heat, resolution / 1000), sign)
    else:
        excess = energies - as_real(chemical_potential, "chemical_potential")
        excess[np.abs(excess) <= resolution] = 0
        occupations = _distribution(excess / max(heat, resolution / 1000), sign)
        if not 0 <= occupations[0] < 1e15:
            raise InputError(
                f"chemical_potential must be below the lowest energy, {energies[0]:.6g}, or the "
                "gas has no end of atoms. Lower it, or give atoms instead."
            )
    state = object.__new__(GaussianState)
    state._fill(orbitals, occupations, statistics)
    return state


def _diagonalised(value: Any, name: str) -> tuple[FloatArray, ComplexArray]:
    matrix = as_hermitian(value, name)
    values, vectors = waited_for(lambda: np.linalg.eigh(matrix), "diagonalising", len(matrix) ** 3)
    return np.asarray(values, float), vectors.astype(complex)


def _distribution(exponents: FloatArray, sign: int) -> FloatArray:
    with np.errstate(over="ignore", divide="ignore"):
        return np.asarray(1 / (np.expm1(exponents) if sign > 0 else np.exp(exponents) - sign))


def _holding(atoms: float, energies: FloatArray, temperature: float, sign: int) -> FloatArray:
    """The occupations that add up to a number of atoms."""
    most = len(energies) if sign < 0 else 1e15
    if not 0 <= atoms <= most:
        raise InputError(f"atoms must be between 0 and {most:g}, not {atoms:g}.")
    if atoms == 0 or (sign < 0 and atoms == most):
        return np.full(len(energies), atoms / len(energies))
    # Measured from the last level to fill, μ stays resolved however cold the gas is.
    exponents = (energies - energies[int(np.ceil(atoms)) - 1 if sign < 0 else 0]) / temperature

    def occupations(knob: float) -> FloatArray:
        return _distribution(exponents + (np.exp(knob) if sign > 0 else knob), sign)

    bounds = (-50, 7) if sign > 0 else (-700, 800)
    knob = scipy.optimize.brentq(lambda knob: occupations(knob).sum() - atoms, *bounds, xtol=1e-14)
    return occupations(knob)
