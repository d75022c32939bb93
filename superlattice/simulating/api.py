"""The simulator's public functions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from superlattice.arrays import ComplexArray, FloatArray, IntArray, Seed
from superlattice.errors import InputError
from superlattice.inputs import as_generator, as_integer, as_integers
from superlattice.limits import require_dense
from superlattice.native.lattice import as_columns, require_fit
from superlattice.native.program import Program, as_program, assemble, pulses_of, run
from superlattice.noise.model import NoiseModel, as_noise
from superlattice.noise.playback import Playback
from superlattice.simulating.experiment import Experiment, as_statistics
from superlattice.simulating.quantities import Quantity
from superlattice.simulating.state import AtomState


def simulate(
    program: Program, state: ArrayLike, *, noise: NoiseModel | None = None, seed: Seed = None
) -> ComplexArray:
    """Run the native instructions on one atom's amplitudes, in O(sites) per pulse.

    Args:
        program: The program.
        state: Shape (sites,), or (sites, batch) with one state per column.
        noise: If given, the whole batch feels one realisation of it. Loss shrinks the norm, so
            that ``abs(result) ** 2`` remains the chance of finding the atom.
        seed: An integer or a NumPy generator.

    Returns:
        The final amplitudes, in the shape of ``state``.
    """
    playback = Playback(as_noise(noise), pulses_of(program))
    columns = as_columns(state, program.shape, "state").astype(complex, copy=False)
    realised = assemble(playback.realise(as_generator(seed)), program.global_phase)
    results = run(realised, columns)
    results *= math.sqrt(playback.survival)
    return results.reshape(np.shape(state))


def sample(
    program: Program,
    occupations: ArrayLike,
    *,
    statistics: str = "fermions",
    shots: int = 1000,
    noise: NoiseModel | None = None,
    parity: bool = False,
    seed: Seed = None,
) -> IntArray:
    """Images of the atoms after the program, drawn exactly: integers of shape (shots, sites).

    A shot costs O(sites k²) for k fermions and O(k 2^k) for k bosons, of which there may be 30.
    A noiseless rearrangement has no such cost or limit.

    Args:
        program: The program.
        occupations: The number of atoms loaded on each site, flat or in the lattice's shape.
        statistics: ``"fermions"``, ``"bosons"`` or ``"distinguishable"``.
        shots: The number of images.
        noise: Each shot draws its own realisation. A lost atom is missing from its image.
        parity: Report each count modulo 2, as a quantum gas microscope does.
        seed: An integer or a NumPy generator.
    """
    experiment = _experiment(program, occupations, statistics, noise)
    images = experiment.images(as_integer(shots, "shots", minimum=1), as_generator(seed))
    return images % 2 if parity else images


def mean_occupations(
    program: Program,
    occupations: ArrayLike,
    *,
    statistics: str = "fermions",
    noise: NoiseModel | None = None,
    samples: int = 100,
    seed: Seed = None,
) -> FloatArray:
    """``<n_i>`` for each site, which is the same for all statistics.

    The arguments are those of `sample`. Noise is averaged over ``samples`` realisations.
    """
    experiment = _experiment(program, occupations, statistics, noise)
    return experiment.mean_occupations(
        as_integer(samples, "samples", minimum=1), as_generator(seed)
    )


def one_body_density_matrix(
    program: Program,
    occupations: ArrayLike,
    *,
    statistics: str = "fermions",
    noise: NoiseModel | None = None,
    samples: int = 100,
    seed: Seed = None,
) -> ComplexArray:
    """``G[i, j] = <a†_j a_i>``, which is ``U diag(occupations) U†`` for all statistics.

    The arguments are those of `mean_occupations`.
    """
    experiment = _experiment(program, occupations, statistics, noise)
    require_dense(program.sites, "The one-body density matrix")
    return _average(experiment, lambda s: s.one_body(), samples, seed)


def density_correlations(
    program: Program,
    occupations: ArrayLike,
    *,
    statistics: str = "fermions",
    noise: NoiseModel | None = None,
    samples: int = 100,
    seed: Seed = None,
) -> FloatArray:
    """``C[i, j] = <n_i n_j>``, with ``<n_i²>`` on the diagonal. The means are not subtracted.

    The arguments are those of `mean_occupations`.
    """
    experiment = _experiment(program, occupations, statistics, noise)
    require_dense(program.sites, "The table of correlations")
    return _average(experiment, lambda s: s.correlations(), samples, seed)


def outcome_probability(
    program: Program, occupations: ArrayLike, outcome: ArrayLike, *, statistics: str = "fermions"
) -> float:
    """The chance, without noise, that ``occupations`` ends as the site counts ``outcome``.

    It is a determinant for fermions. Otherwise it is a permanent, for at most 30 atoms.
    """
    experiment = _experiment(program, occupations, statistics, None)
    counts = as_counts(outcome, "outcome", program, statistics)
    if counts.sum() != experiment.atoms:
        return 0.0
    return experiment.ideal_state().outcome_probability(counts)


def _average(
    experiment: Experiment, measure: Callable[[AtomState], Any], samples: int, seed: Seed
) -> NDArray[Any]:
    count = as_integer(samples, "samples", minimum=1)
    return np.asarray(experiment.measure([Quantity(measure)], count, as_generator(seed))[0])


def _experiment(program: Program, occupations: Any, statistics: str, noise: Any) -> Experiment:
    counts = as_counts(occupations, "occupations", as_program(program), as_statistics(statistics))
    return Experiment(program, counts, statistics, as_noise(noise))


def as_counts(value: Any, name: str, program: Program, statistics: str = "bosons") -> IntArray:
    """Check a number of atoms for each site of a program, and flatten it."""
    counts = as_integers(value, name)
    buffer = " Include the buffer columns, as zeros." if program.buffer_columns else ""
    advice = f" It is the number of atoms on each site, as in [1, 0, 1].{buffer}"
    require_fit(counts.shape, program.shape, name, advice)
    counts = counts.ravel()
    if counts.min() < 0:
        raise InputError(
            f"{name} cannot be negative, but site {counts.argmin()} has {counts.min()}."
        )
    if statistics == "fermions" and counts.max() > 1:
        raise InputError(
            f"{name} has {counts.max()} fermions on site {counts.argmax()}, which the Pauli "
            "principle forbids. For bosons, pass statistics='bosons'."
        )
    return counts
