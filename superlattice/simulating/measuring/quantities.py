"""What can be measured without shots, and its gradient by the final orbitals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, NumberArray
from superlattice.errors import InputError
from superlattice.simulating.experiment import Experiment
from superlattice.simulating.final_states.base import AtomState, OrbitalState
from superlattice.simulating.observables.words import (
    Observable,
    bit_patterns,
    bit_values,
    commutes_with_atom_number,
    from_matrix,
    make_word,
)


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
    gradient: Callable[[OrbitalState, NumberArray], ComplexArray] | None = None
    conserving: Callable[[], bool] = lambda: True


def measure(
    experiment: Experiment, quantities: Sequence[Quantity], samples: int, rng: np.random.Generator
) -> list[Any]:
    """Some quantities, all under the same ``samples`` realisations of the noise."""
    means = [0.0] * len(quantities)
    for (state,), count in experiment.states(samples, rng):
        for index, quantity in enumerate(quantities):
            means[index] += quantity.linear(state) * (count / samples)
    return [quantity.finish(mean) for quantity, mean in zip(quantities, means, strict=True)]


def occupations(sites: Sequence[int]) -> Quantity:
    """The mean number of atoms on each of some sites."""
    chosen = np.array(sites, dtype=int)
    return Quantity(
        lambda state: state.occupations()[chosen],
        gradient=lambda state, cotangent: state.occupations_gradient(
            np.bincount(chosen, cotangent.real, state.sites).astype(float)
        ),
    )


def expectation(observable: Observable) -> Quantity:
    """The mean of an observable."""
    return Quantity(
        lambda state: state.expectation(observable),
        np.float64,
        lambda state, cotangent: cotangent.real * state.gradient(observable),
        lambda: commutes_with_atom_number(observable),
    )


def variance(observable: Observable) -> Quantity:
    """The variance of an observable."""

    def gradient(state: OrbitalState, cotangent: NumberArray) -> ComplexArray:
        of_mean_squared = 2 * state.expectation(observable) * state.gradient(observable)
        of_square = state.second_moment_gradient(observable)
        return np.asarray(cotangent.real * (of_square - of_mean_squared))

    return Quantity(
        lambda state: np.array([state.expectation(observable), state.second_moment(observable)]),
        lambda moments: np.maximum(moments[1] - moments[0] ** 2, 0),
        gradient,
        lambda: commutes_with_atom_number(observable),
    )


def probabilities(sites: Sequence[int], bras: ComplexArray | None) -> Quantity:
    """The chance of each reading of a few sites, or of each row of ``bras``."""
    if bras is not None:
        return Quantity(
            lambda state: basis_probabilities(state, sites, bras),
            gradient=lambda state, cotangent: state.gradient(
                from_matrix(bras.conj().T * cotangent.real @ bras, sites)
            ),
            conserving=lambda: False,
        )

    def gradient(state: OrbitalState, cotangent: NumberArray) -> ComplexArray:
        indices = np.flatnonzero(cotangent)
        indices = indices[np.bitwise_count(indices) <= state.atoms]
        patterns = bit_patterns(indices, len(sites)).tolist()
        words = (make_word(zip(sites, map(str, bits), strict=True)) for bits in patterns)
        return state.gradient(dict(zip(words, cotangent.real[indices], strict=True)))

    return Quantity(lambda state: state.probabilities(sites), gradient=gradient)


def density_matrix(sites: Sequence[int]) -> Quantity:
    """The reduced density matrix of a few sites."""
    return Quantity(
        lambda state: state.density_matrix(sites),
        gradient=lambda state, cotangent: state.gradient(
            from_matrix((cotangent.T + cotangent.conj()) / 2, sites)
        ),
        conserving=lambda: False,
    )


def amplitudes(sites: Sequence[int]) -> Quantity:
    """One atom's amplitude on each of some sites."""

    def gradient(state: OrbitalState, cotangent: NumberArray) -> ComplexArray:
        if state.atoms != 1:
            raise InputError(
                f"A state can be differentiated for exactly one atom, not {state.atoms}. "
                "Differentiate expval, probs or occupations()."
            )
        by_orbital = np.zeros((state.sites, 1), dtype=complex)
        by_orbital[list(sites), 0] = cotangent
        return by_orbital

    return Quantity(lambda state: state.amplitudes()[list(sites)], gradient=gradient)


def state_vector(order: Sequence[int]) -> Quantity:
    """The qubit state, with all the sites in this order of significance."""
    by_amplitudes = amplitudes(order).gradient
    assert by_amplitudes is not None
    return Quantity(
        lambda state: state.state_vector().reshape((2,) * state.sites).transpose(order).ravel(),
        gradient=lambda state, cotangent: by_amplitudes(state, cotangent[bit_values(len(order))]),
        conserving=lambda: False,
    )


def basis_probabilities(state: AtomState, sites: Sequence[int], bras: ComplexArray) -> FloatArray:
    """The chance of each row of ``bras``, a basis of a few sites."""
    chances = np.einsum("ij,ij->i", bras @ state.density_matrix(sites), bras.conj())
    return np.asarray(np.maximum(chances.real, 0))
