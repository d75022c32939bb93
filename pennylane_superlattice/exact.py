"""Measurements without shots, and their gradients by the final orbitals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pennylane import measurements as mp
from pennylane.exceptions import DeviceError
from pennylane.wires import Wires

from pennylane_superlattice.measurements import AmplitudesMP, OccupationsMP
from pennylane_superlattice.observables import observable_of, rotated_basis
from pennylane_superlattice.translation import SiteOf
from superlattice.arrays import ComplexArray
from superlattice.circuits.apparatus import Apparatus
from superlattice.simulating.bosons import NO_QUBITS
from superlattice.simulating.experiment import Experiment
from superlattice.simulating.observables import (
    Observable,
    bit_patterns,
    bit_values,
    flips_of,
    from_matrix,
    make_word,
)
from superlattice.simulating.sector import conserves_atoms
from superlattice.simulating.shots import basis_probabilities
from superlattice.simulating.state import AtomState, OrbitalState

_OF_DENSITY_MATRIX = (mp.DensityMatrixMP, mp.PurityMP, mp.VnEntropyMP, mp.MutualInfoMP)


@dataclass(frozen=True)
class Quantity:
    """A measurement, in the parts that noise and differentiation need.

    Attributes:
        linear: What is averaged over realisations of the noise.
        finish: From that average to the result.
        gradient: The gradient of ``Re sum(cotangent * result)``, if there is one.
        conserving: Whether the result ignores coherences between different numbers of atoms.
    """

    linear: Callable[[AtomState], Any]
    finish: Callable[[Any], Any] = lambda mean: mean
    gradient: Callable[[OrbitalState, Any], ComplexArray] | None = None
    conserving: Callable[[], bool] = lambda: True


def measure_exactly(
    tape: Any,
    experiment: Experiment,
    apparatus: Apparatus,
    site_of: SiteOf,
    rng: np.random.Generator,
) -> Any:
    """The results of a tape. All its measurements see the same realisations of the noise."""
    quantities = [quantity_of(measurement, site_of, apparatus) for measurement in tape.measurements]
    means: list[Any] = [0] * len(quantities)
    for state, count in experiment.states(apparatus.samples, rng):
        for index, quantity in enumerate(quantities):
            means[index] += quantity.linear(state) * (count / apparatus.samples)
    results = [quantity.finish(mean) for quantity, mean in zip(quantities, means, strict=True)]
    return results[0] if len(results) == 1 else tuple(results)


def require_meaning(measurement: Any, site_of: SiteOf) -> None:
    """Refuse a measurement that treats the sites of several bosons as qubits."""
    coherent = isinstance(measurement, (mp.StateMP, *_OF_DENSITY_MATRIX))
    words = {} if measurement.obs is None else observable_of(measurement, site_of)
    if coherent or any(map(flips_of, words)):
        raise DeviceError(f"{measurement} is not supported. {NO_QUBITS}")


def quantity_of(measurement: Any, site_of: SiteOf, apparatus: Apparatus) -> Quantity:
    """How to find one measurement."""
    sites = [site_of[wire] for wire in measurement.wires] or list(site_of.values())
    if isinstance(measurement, OccupationsMP):
        return Quantity(
            lambda state: state.occupations()[sites],
            gradient=lambda state, cotangent: state.occupations_gradient(
                np.bincount(sites, cotangent.real, state.sites).astype(float)
            ),
        )
    if isinstance(measurement, mp.ExpectationMP | mp.VarianceMP):
        return _moment(measurement, observable_of(measurement, site_of), apparatus.sites)
    if isinstance(measurement, mp.ProbabilityMP):
        return _probabilities(sites, rotated_basis(measurement))
    if isinstance(measurement, _OF_DENSITY_MATRIX):
        return _of_density_matrix(measurement, sites)
    if not isinstance(measurement, mp.StateMeasurement):
        raise DeviceError(
            f"{measurement} is not supported without shots. Set them with qml.set_shots."
        )
    apparatus.require_ideal(str(measurement))
    return _of_pure_state(measurement, sites, site_of)


def _moment(measurement: Any, observable: Observable, sites: int) -> Quantity:
    def conserving() -> bool:
        return conserves_atoms(observable, sites)

    if isinstance(measurement, mp.ExpectationMP):
        return Quantity(
            lambda state: state.expectation(observable),
            np.float64,
            lambda state, cotangent: cotangent.real * state.gradient(observable),
            conserving,
        )

    def gradient(state: OrbitalState, cotangent: Any) -> ComplexArray:
        of_mean_squared = 2 * state.expectation(observable) * state.gradient(observable)
        return np.asarray(
            cotangent.real * (state.second_moment_gradient(observable) - of_mean_squared)
        )

    return Quantity(
        lambda state: np.array([state.expectation(observable), state.second_moment(observable)]),
        lambda moments: np.maximum(moments[1] - moments[0] ** 2, 0),
        gradient,
        conserving,
    )


def _probabilities(sites: list[int], bras: ComplexArray | None) -> Quantity:
    if bras is not None:
        return Quantity(
            lambda state: basis_probabilities(state, sites, bras),
            gradient=lambda state, cotangent: state.gradient(
                from_matrix(bras.conj().T * cotangent.real @ bras, sites)
            ),
            conserving=lambda: False,
        )

    def gradient(state: OrbitalState, cotangent: Any) -> ComplexArray:
        indices = np.flatnonzero(cotangent)
        indices = indices[np.bitwise_count(indices) <= state.atoms]
        patterns = bit_patterns(indices, len(sites)).tolist()
        words = (make_word(zip(sites, map(str, bits), strict=True)) for bits in patterns)
        return state.gradient(dict(zip(words, cotangent.real[indices], strict=True)))

    return Quantity(lambda state: state.probabilities(sites), gradient=gradient)


def _of_density_matrix(measurement: Any, sites: list[int]) -> Quantity:
    if not isinstance(measurement, mp.DensityMatrixMP):
        order = list(range(len(sites)))  # PennyLane takes these wires for indices
        renumbered = measurement.map_wires(dict(zip(measurement.wires, order, strict=True)))
        return Quantity(
            lambda state: state.density_matrix(sites),
            lambda matrix: renumbered.process_density_matrix(matrix, Wires(order)),
        )
    return Quantity(
        lambda state: state.density_matrix(sites),
        gradient=lambda state, cotangent: state.gradient(
            from_matrix((cotangent.T + cotangent.conj()) / 2, sites)
        ),
        conserving=lambda: False,
    )


def _of_pure_state(measurement: Any, sites: list[int], site_of: SiteOf) -> Quantity:
    def by_amplitude(state: OrbitalState, cotangent: Any) -> ComplexArray:
        if state.atoms != 1:
            raise DeviceError(
                f"{measurement} can be differentiated for exactly one atom, not {state.atoms}. "
                "Differentiate expval, probs or occupations()."
            )
        gradient = np.zeros((state.sites, 1), dtype=complex)
        gradient[sites, 0] = cotangent
        return gradient

    if isinstance(measurement, AmplitudesMP):
        return Quantity(lambda state: state.amplitudes()[sites], gradient=by_amplitude)
    order = Wires(list(site_of))
    return Quantity(
        lambda state: measurement.process_state(state.state_vector(), order),
        gradient=(lambda state, cotangent: by_amplitude(state, cotangent[bit_values(state.sites)]))
        if type(measurement) is mp.StateMP
        else None,
        conserving=lambda: False,
    )
