"""Measurements with shots."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pennylane as qml
from pennylane import measurements as mp
from pennylane.exceptions import DeviceError
from pennylane.typing import Result

from pennylane_superlattice.lowering.leaves import SiteOf
from pennylane_superlattice.measuring.observables import observable_of, rotated_basis
from pennylane_superlattice.measuring.processes import OccupationsMP
from superlattice.interface import Experiment, arrays, limits, shots, words

_Plan: TypeAlias = tuple[shots.ShotValue, Callable[[arrays.NumberArray], Result]]
"""What to read in each shot, and how to make the result of many."""


def measure_with_shots(
    measurements: Sequence[mp.MeasurementProcess],
    shot_vector: mp.Shots,
    experiment: Experiment,
    site_of: SiteOf,
    rng: np.random.Generator,
) -> list[Result]:
    """The result of each measurement, for one entry of the shot vector after the other."""
    plans = [_plan(measurement, site_of, experiment) for measurement in measurements]
    values = shots.take(experiment, [value for value, _ in plans], shot_vector.total_shots, rng)
    return [
        summarise(own[slice(*bounds)])
        for bounds in shot_vector.bins()
        for (_, summarise), own in zip(plans, values, strict=True)
    ]


def _plan(measurement: mp.MeasurementProcess, site_of: SiteOf, experiment: Experiment) -> _Plan:
    sites = [site_of[wire] for wire in measurement.wires]
    if isinstance(measurement, OccupationsMP):
        return shots.counts(sites), lambda counts: counts.mean(axis=0)
    if isinstance(measurement, mp.ProbabilityMP):
        return (
            shots.outcomes(sites, rotated_basis(measurement)),
            lambda outcomes: np.bincount(outcomes, minlength=2 ** len(sites)) / len(outcomes),
        )
    if isinstance(measurement, mp.ExpectationMP | mp.VarianceMP | mp.SampleMP | mp.CountsMP):
        if measurement.obs is not None or measurement.eigvals() is not None:
            return _eigenvalues(measurement, observable_of(measurement, site_of))
        if isinstance(measurement, mp.SampleMP):
            return shots.counts(sites), lambda counts: counts.astype(measurement._dtype or int)
        if measurement.all_outcomes:
            limits.require_narrow(len(sites), "counts(all_outcomes=True)")
        separator = "," if not experiment.are_qubits and experiment.atoms > 9 else ""
        return (
            shots.counts(sites),
            lambda rows: _count_rows(rows, separator, measurement.all_outcomes),
        )
    if isinstance(measurement, mp.SampleMeasurement):
        order = qml.wires.Wires(list(site_of))
        return (
            shots.parities(range(len(order))),
            lambda bits: measurement.process_samples(bits, order),
        )
    raise DeviceError(
        f"{measurement} is not supported with shots. Use occupations(), expval, var, probs, sample "
        "or counts, or run without shots."
    )


def _eigenvalues(measurement: mp.MeasurementProcess, observable: words.Observable) -> _Plan:
    def summarise(values: arrays.NumberArray) -> Result:
        if isinstance(measurement, mp.ExpectationMP):
            return values.mean()
        if isinstance(measurement, mp.VarianceMP):
            return values.var()
        if isinstance(measurement, mp.SampleMP):
            return values.astype(measurement._dtype or float)
        possible = shots.spectrum(observable).tolist() if measurement.all_outcomes else []
        found = Counter(shots.rounded_eigenvalues(values).tolist())
        return {value: found[value] for value in sorted({*possible, *found})}

    of_sum = isinstance(measurement, mp.ExpectationMP) and measurement.obs is not None
    by_terms = of_sum and not isinstance(measurement.obs, qml.Hermitian | qml.Projector)
    jointly = isinstance(measurement, mp.SampleMP) and measurement.obs is not None
    return shots.eigenvalues(observable, by_terms=by_terms, jointly=jointly), summarise


def _count_rows(rows: arrays.IntArray, separator: str, all_outcomes: bool) -> dict[str, int]:
    compact = np.ascontiguousarray(rows, dtype=np.uint32)
    found = {
        separator.join(map(str, np.frombuffer(row, np.uint32).tolist())): count
        for row, count in Counter(map(np.ndarray.tobytes, compact)).items()
    }
    width = rows.shape[1]
    possible = [separator.join(f"{i:0{width}b}") for i in range(2**width)] if all_outcomes else []
    return {key: found.get(key, 0) for key in sorted({*possible, *found})}
