"""What can be measured with shots.

Everything diagonal is read from one set of images. Sampled Pauli words that agree on their shared
sites are drawn together. Any other observable, and each X or Y term of a sum, gets runs of its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, IntArray, NumberArray
from superlattice.limits import require_narrow
from superlattice.simulating.camera import Images, photograph
from superlattice.simulating.experiment import Experiment
from superlattice.simulating.final_states.base import AtomState, draw
from superlattice.simulating.measuring.quantities import basis_probabilities
from superlattice.simulating.observables.words import (
    Observable,
    Word,
    add,
    as_paulis,
    bit_values,
    flips_of,
    read_images,
    sites_of,
    to_matrix,
)


@dataclass(frozen=True)
class ShotValue:
    """A shot's value is ``of_images`` plus ``of_state``.

    ``pauli`` is a weighted word whose outcomes must go together with those of other such values.
    """

    of_images: Callable[[Images], NumberArray] | None = None
    of_state: Callable[[AtomState, int, np.random.Generator], NumberArray] | None = None
    pauli: tuple[Word, float] | None = None


def counts(sites: Sequence[int]) -> ShotValue:
    """The number of atoms on each of some sites."""
    return ShotValue(lambda images: images.counts[:, list(sites)])


def parities(sites: Sequence[int]) -> ShotValue:
    """What a parity image shows on each of some sites."""
    return ShotValue(lambda images: images.parities[:, list(sites)])


def outcomes(sites: Sequence[int], bras: ComplexArray | None) -> ShotValue:
    """The number of a basis state of a few sites, or of a row of ``bras``."""
    require_narrow(len(sites), "A table of probabilities")
    if bras is None:
        return ShotValue(lambda images: images.parities[:, list(sites)] @ bit_values(len(sites)))
    return ShotValue(
        of_state=lambda state, shots, rng: draw(basis_probabilities(state, sites, bras), shots, rng)
    )


def eigenvalues(observable: Observable, *, by_terms: bool, jointly: bool) -> ShotValue:
    """An observable's value or, ``by_terms``, an estimate that only has the right mean."""
    (diagonal, paulis), pauli = _split_diagonal(observable), _single_pauli(observable)
    if paulis and not (by_terms or pauli):
        return ShotValue(
            of_state=lambda state, shots, rng: _sample_spectrum(state, observable, shots, rng)
        )
    return ShotValue(
        (lambda images: read_images(diagonal, images.parities)) if diagonal or not paulis else None,
        (lambda state, shots, rng: _sample_terms(state, paulis, shots, rng)) if paulis else None,
        pauli if jointly else None,
    )


def spectrum(observable: Observable) -> FloatArray:
    """Every value that `eigenvalues` can give, rounded as `rounded_eigenvalues` does."""
    if (pauli := _single_pauli(observable)) is not None:
        return rounded_eigenvalues(np.array([pauli[1], -pauli[1] if pauli[0] else pauli[1]]))
    values = np.linalg.eigvalsh(to_matrix(observable, sites_of(observable)))
    return rounded_eigenvalues(values.astype(float))


def take(
    experiment: Experiment, wanted: Sequence[ShotValue], shots: int, rng: np.random.Generator
) -> list[NumberArray]:
    """Each of the wanted values in each shot."""
    joint = [(index, r.pauli) for index, r in enumerate(wanted) if r.pauli is not None]
    if not any(flips_of(word) for _, (word, _) in joint):  # then the images hold them all
        joint = []
    groups = [
        [joint[member] for member in group]
        for group in _group_compatible([word for _, (word, _) in joint])
    ]
    wanted = list(wanted)
    for index, _ in joint:
        wanted[index] = ShotValue()

    images: list[IntArray] = []
    drawn: list[list[NumberArray]] = [[] for _ in wanted]
    needs_images = any(value.of_images for value in wanted)
    if needs_images:
        experiment.require_images(shots)
    own_runs = [(drawn[i], r.of_state) for i, r in enumerate(wanted) if r.of_state]
    for (state,), count in experiment.states(shots, rng):
        if needs_images:
            images.append(state.images(count, rng))
        for record, of_state in own_runs:
            record.append(of_state(state, count, rng))
        for group in groups:
            signs = state.sample_words([word for _, (word, _) in group], count, rng)
            for (index, (_, weight)), column in zip(group, signs.T, strict=True):
                drawn[index].append(weight * column)

    atoms = np.concatenate(images) if images else np.empty(0, dtype=int)
    all_images = photograph(atoms, experiment.noise, rng)
    return [
        np.asarray(
            (np.concatenate(parts) if parts else 0)
            + (value.of_images(all_images) if value.of_images else 0)
        )
        for value, parts in zip(wanted, drawn, strict=True)
    ]


def _single_pauli(observable: Observable) -> tuple[Word, float] | None:
    if len(observable) != 1:
        return None
    ((word, weight),) = observable.items()
    return (word, weight.real) if all(letter in "XYZ" for _, letter in word) else None


def _split_diagonal(observable: Observable) -> tuple[Observable, Observable]:
    """The terms that an image shows, and the others as Pauli words."""
    diagonal = {word: weight for word, weight in observable.items() if not flips_of(word)}
    others = add(
        (pauli, weight * factor)
        for word, weight in observable.items()
        if flips_of(word)
        for pauli, factor in as_paulis(word).items()
    )
    return diagonal, others


def _sample_terms(
    state: AtomState, paulis: Observable, shots: int, rng: np.random.Generator
) -> FloatArray:
    """Measure each Pauli word in runs of its own, and add up the weighted outcomes."""
    values = np.zeros(shots)
    for word, weight in paulis.items():
        values += weight.real * state.sample_word(word, shots, rng)
    return values


def _sample_spectrum(
    state: AtomState, observable: Observable, shots: int, rng: np.random.Generator
) -> FloatArray:
    """Measure an observable of a few sites in its eigenbasis."""
    sites = sites_of(observable)
    eigenvalues, vectors = np.linalg.eigh(to_matrix(observable, sites))
    outcomes: IntArray = draw(basis_probabilities(state, sites, vectors.conj().T), shots, rng)
    return rounded_eigenvalues(eigenvalues[outcomes])


def rounded_eigenvalues(values: FloatArray) -> FloatArray:
    """Eigenvalues without rounding error or -0.0, so that degenerate ones count as one outcome."""
    return values.round(12) + 0.0


def _group_compatible(words: Sequence[Word]) -> list[list[int]]:
    """The indices of words, in groups that agree on the letter of every site."""
    groups: list[tuple[dict[int, str], list[int]]] = [({}, [])]
    for index, word in enumerate(words):
        for basis, members in groups:
            if all(basis.get(site, letter) == letter for site, letter in word):
                basis.update(word)
                members.append(index)
                break
        else:
            groups.append((dict(word), [index]))
    return [members for _, members in groups if members]
