"""Measurements with shots.

Everything diagonal is read from one set of images. Sampled Pauli words that agree on their shared
wires are drawn together. Any other observable, and each X or Y term of a sum, gets runs of its own.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as mp
from pennylane.exceptions import DeviceError

from pennylane_superlattice.measurements import OccupationsMP
from pennylane_superlattice.observables import observable_of, rotated_basis
from pennylane_superlattice.translation import SiteOf
from superlattice.arrays import IntArray
from superlattice.simulating.experiment import Experiment
from superlattice.simulating.observables import (
    Observable,
    Word,
    bit_values,
    flips_of,
    read_images,
    sites_of,
    to_matrix,
)
from superlattice.simulating.shots import (
    basis_probabilities,
    group_compatible,
    rounded_eigenvalues,
    sample_spectrum,
    sample_terms,
    split_diagonal,
)
from superlattice.simulating.state import AtomState, draw, require_narrow


@dataclass(frozen=True)
class _Reading:
    """A shot's value is ``of_images`` plus ``of_state``; ``summarise`` makes the result of many."""

    summarise: Callable[[Any], Any]
    of_images: Callable[[IntArray], Any] | None = None
    of_state: Callable[[AtomState, int, np.random.Generator], Any] | None = None


def measure_with_shots(
    tape: Any, experiment: Experiment, site_of: SiteOf, rng: np.random.Generator
) -> Any:
    """The results of a tape, for each entry of its shot vector."""
    readings = [_reading_of(measurement, site_of, experiment) for measurement in tape.measurements]
    joint = _joint_words(tape.measurements, site_of)
    indices = list(joint)
    groups = [
        [indices[member] for member in group]
        for group in group_compatible([word for word, _ in joint.values()])
    ]
    for index in joint:
        readings[index] = replace(readings[index], of_images=None, of_state=None)

    images: list[IntArray] = []
    drawn: list[list[Any]] = [[] for _ in readings]
    needs_images = any(reading.of_images for reading in readings)
    own_runs = [
        (drawn[i], reading.of_state) for i, reading in enumerate(readings) if reading.of_state
    ]
    for state, count in experiment.states(tape.shots.total_shots, rng):
        if needs_images:
            images.append(state.images(count, rng))
        for record, of_state in own_runs:
            record.append(of_state(state, count, rng))
        for group in groups:
            outcomes = state.sample_words([joint[index][0] for index in group], count, rng)
            for index, column in zip(group, outcomes.T, strict=True):
                drawn[index].append(joint[index][1] * column)

    all_images = np.concatenate(images) if images else np.empty(0, dtype=int)
    results: list[list[Any]] = [[] for _ in tape.shots]
    for reading, parts in zip(readings, drawn, strict=True):
        values = np.concatenate(parts) if parts else 0
        values = values + reading.of_images(all_images) if reading.of_images else values
        for result, bounds in zip(results, tape.shots.bins(), strict=True):
            result.append(reading.summarise(np.asarray(values)[slice(*bounds)]))
    packed = tuple(result[0] if len(result) == 1 else tuple(result) for result in results)
    return packed if tape.shots.has_partitioned_shots else packed[0]


def _single_pauli(observable: Observable) -> tuple[Word, float] | None:
    if len(observable) != 1:
        return None
    ((word, weight),) = observable.items()
    return (word, weight.real) if all(letter in "XYZ" for _, letter in word) else None


def _joint_words(measurements: list[Any], site_of: SiteOf) -> dict[int, tuple[Word, float]]:
    """The sampled Pauli words, if any of them needs a basis other than that of the images."""
    words = {}
    for index, measurement in enumerate(measurements):
        if isinstance(measurement, mp.SampleMP) and measurement.obs is not None:
            words[index] = _single_pauli(observable_of(measurement, site_of))
    paulis = {index: term for index, term in words.items() if term is not None}
    return paulis if any(flips_of(word) for word, _ in paulis.values()) else {}


def _reading_of(measurement: Any, site_of: SiteOf, experiment: Experiment) -> _Reading:
    sites = [site_of[wire] for wire in measurement.wires] or list(site_of.values())

    def columns(images: IntArray) -> IntArray:
        return images[:, sites]

    if isinstance(measurement, OccupationsMP):
        return _Reading(lambda counts: counts.mean(axis=0), columns)
    if isinstance(measurement, mp.ProbabilityMP):
        return _probabilities(sites, rotated_basis(measurement))
    if isinstance(measurement, mp.ExpectationMP | mp.VarianceMP | mp.SampleMP | mp.CountsMP):
        if measurement.obs is not None or measurement.eigvals() is not None:
            return _eigenvalues(measurement, observable_of(measurement, site_of))
        if isinstance(measurement, mp.SampleMP):
            return _Reading(lambda counts: counts.astype(measurement._dtype or int), columns)
        if measurement.all_outcomes:
            require_narrow(len(sites), "counts(all_outcomes=True)")
        separator = "," if experiment.statistics != "fermions" and experiment.atoms > 9 else ""
        return _Reading(
            lambda rows: _count_rows(rows, separator, measurement.all_outcomes), columns
        )
    if isinstance(measurement, mp.SampleMeasurement):
        order = qml.wires.Wires(list(site_of))
        return _Reading(lambda bits: measurement.process_samples(bits, order), lambda n: n % 2)
    raise DeviceError(
        f"{measurement} is not supported with shots. Use occupations(), expval, var, probs, sample "
        "or counts, or run without shots."
    )


def _probabilities(sites: list[int], bras: Any) -> _Reading:
    require_narrow(len(sites), "A table of probabilities")

    def frequencies(outcomes: IntArray) -> Any:
        return np.bincount(outcomes, minlength=2 ** len(sites)) / len(outcomes)

    if bras is None:
        return _Reading(frequencies, lambda images: images[:, sites] % 2 @ bit_values(len(sites)))
    return _Reading(
        frequencies,
        of_state=lambda state, shots, rng: draw(
            basis_probabilities(state, sites, bras), shots, rng
        ),
    )


def _eigenvalues(measurement: Any, observable: Observable) -> _Reading:
    def summarise(values: Any) -> Any:
        if isinstance(measurement, mp.ExpectationMP):
            return values.mean()
        if isinstance(measurement, mp.VarianceMP):
            return values.var()
        if isinstance(measurement, mp.SampleMP):
            return values.astype(measurement._dtype or float)
        possible = _spectrum(observable) if measurement.all_outcomes else []
        found = Counter(rounded_eigenvalues(values).tolist())
        return {value: found[value] for value in sorted({*possible, *found})}

    diagonal, paulis = split_diagonal(observable)
    of_sum = isinstance(measurement, mp.ExpectationMP) and measurement.obs is not None
    by_terms = of_sum and not isinstance(measurement.obs, qml.Hermitian | qml.Projector)
    if paulis and not (by_terms or _single_pauli(observable)):
        return _Reading(
            summarise,
            of_state=lambda state, shots, rng: sample_spectrum(state, observable, shots, rng),
        )
    return _Reading(
        summarise,
        (lambda images: read_images(diagonal, images)) if diagonal or not paulis else None,
        (lambda state, shots, rng: sample_terms(state, paulis, shots, rng)) if paulis else None,
    )


def _spectrum(observable: Observable) -> list[float]:
    if (pauli := _single_pauli(observable)) is not None:
        values = np.array([pauli[1], -pauli[1] if pauli[0] else pauli[1]])
    else:
        values = np.linalg.eigvalsh(to_matrix(observable, sites_of(observable)))
    return list(rounded_eigenvalues(values).tolist())


def _count_rows(rows: IntArray, separator: str, all_outcomes: bool) -> dict[str, int]:
    compact = np.ascontiguousarray(rows, dtype=np.uint32)
    found = {
        separator.join(map(str, np.frombuffer(row, np.uint32).tolist())): count
        for row, count in Counter(map(np.ndarray.tobytes, compact)).items()
    }
    width = rows.shape[1]
    possible = [separator.join(f"{i:0{width}b}") for i in range(2**width)] if all_outcomes else []
    return {key: found.get(key, 0) for key in sorted({*possible, *found})}
