"""The paper's error measure."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from superlattice.acceleration.threads import map_in_threads, waited_for
from superlattice.arrays import ComplexArray, FloatArray, MatrixLike, Seed
from superlattice.errors import InputError
from superlattice.inputs import as_generator, as_integer, as_unit_vector
from superlattice.limits import MAX_DENSE_SITES
from superlattice.linear_algebra.matrices import Matrix, as_target, is_sparse
from superlattice.native.kernels.overlaps import average_fidelity, site_overlaps
from superlattice.native.kernels.paths import arrivals
from superlattice.native.kernels.propagation import propagate, propagate_variants, propagation_work
from superlattice.native.lattice import as_columns
from superlattice.native.program import Program, intended_pulses, pulses_of
from superlattice.native.pulses import Pulses
from superlattice.noise.arrival import arrival_amplitudes
from superlattice.noise.model import NoiseModel, as_noise, is_random
from superlattice.noise.playback import Playback
from superlattice.progress import with_progress

_SMALL_LATTICE = 256  # up to here, a whole unitary per realisation is the fastest way


@dataclass(frozen=True)
class Infidelity:
    """An estimate of 1 - F.

    Attributes:
        mean: The average over inputs and realisations.
        stderr: Its standard error over realisations: 0 if the noise is not random, and infinite
            for a single random realisation.
    """

    mean: float
    stderr: float


def infidelity(
    program: Program,
    noise: NoiseModel | None = None,
    *,
    target: MatrixLike | None = None,
    samples: int = 100,
    states: ArrayLike | None = None,
    seed: Seed = None,
) -> Infidelity:
    """``1 - |<ideal|noisy>|²`` for one atom, averaged over inputs and over the noise.

    The average over Haar-random inputs is exact: ``F = (|tr U†V|² + N) / (N (N + 1))`` for the
    ideal U and the noisy V. A lost atom counts as fidelity 0. A compensated program is compared
    with the unitary that it was compensated for.

    Args:
        program: The program.
        noise: The noise model, or None for none.
        target: The ideal unitary, dense or sparse, in place of the program's own. The result then
            holds the error of an approximate program and that of the noise together.
        samples: The number of realisations of the noise.
        states: Your own inputs in place of random ones, of shape (sites,) or (sites, batch).
        seed: An integer or a NumPy generator.

    Returns:
        The mean, with its standard error.

    Raises:
        ValueError: If the target, the states or a calibration do not fit the lattice.

    Example:
        >>> program = sl.compile_unitary(sl.targets.dft(8))
        >>> round(sl.infidelity(program, sl.NoiseModel(loss_per_layer=1e-3)).mean, 3)
        0.008
    """
    pulses, noise, rng = pulses_of(program), as_noise(noise), as_generator(seed)
    samples = as_integer(samples, "samples", minimum=1)
    count, playback = samples if is_random(noise) else 1, Playback(noise, pulses)
    ideal = intended_pulses(program) if target is None else _as_ideal(target, pulses.sites)
    if states is None:
        fidelities = average_fidelity(_traces(playback, ideal, count, rng), pulses.sites)
    else:
        overlaps = _overlaps(playback, ideal, _as_inputs(states, pulses), count, rng)
        fidelities = (np.abs(overlaps) ** 2).mean(axis=1)
    errors: FloatArray = np.maximum(1 - playback.survival * fidelities, 0)
    if count == 1:
        return Infidelity(float(errors[0]), math.inf if is_random(noise) else 0.0)
    return Infidelity(float(errors.mean()), float(errors.std(ddof=1) / math.sqrt(count)))


def _as_ideal(target: MatrixLike, sites: int) -> Matrix:
    matrix = as_target(target, "target")
    if matrix.shape[0] != sites:
        raise InputError(f"target has shape {matrix.shape}, but the program has {sites} sites.")
    return matrix


def _as_inputs(states: ArrayLike, pulses: Pulses) -> ComplexArray:
    columns = as_columns(states, pulses.shape, "states")
    if not columns.size:
        raise InputError("states is empty: give at least one state, or None for random inputs.")
    units = [as_unit_vector(column, f"State {index}") for index, column in enumerate(columns.T)]
    return np.column_stack(units)


def _traces(
    playback: Playback, ideal: Pulses | Matrix, count: int, rng: np.random.Generator
) -> ComplexArray:
    """``tr U†V`` for each realisation."""
    runs = (playback.realise(rng) for _ in with_progress(range(count), "realisations"))
    if is_sparse(ideal):
        return np.array([site_overlaps(run, ideal).sum() for run in runs])
    large = isinstance(ideal, Pulses) and ideal.sites > _SMALL_LATTICE
    if large and (arrived := arrivals(ideal, np.arange(ideal.sites))) is not None:
        destinations, phases = arrived
        return np.array([np.vdot(phases, arrival_amplitudes(run, destinations)) for run in runs])
    if playback.template.sites > MAX_DENSE_SITES:
        raise InputError(
            f"The average over all inputs needs the whole unitary, which has a limit of "
            f"{MAX_DENSE_SITES} sites, not {playback.template.sites}. Pass a few inputs as states=."
        )
    identity = np.eye(playback.template.sites, dtype=complex)
    return np.asarray(_overlaps(playback, ideal, identity, count, rng).sum(axis=1))


def _overlaps(
    playback: Playback,
    ideal: Pulses | Matrix,
    inputs: ComplexArray,
    count: int,
    rng: np.random.Generator,
) -> ComplexArray:
    """``<ideal|noisy>`` for each realisation and input."""
    if isinstance(ideal, Pulses):
        bras = propagate(ideal, inputs).conj()
    else:
        bras = waited_for(lambda: ideal @ inputs, "target", ideal.size * inputs.shape[1]).conj()

    def run(batch: tuple[int, int]) -> ComplexArray:
        size, seed = batch
        angles = playback.draw(size, np.random.default_rng(seed))
        return np.asarray(
            np.einsum("sb,rsb->rb", bras, propagate_variants(playback.template, *angles, inputs))
        )

    sizes = playback.batch_sizes(inputs.shape[1], count)
    seeds = rng.integers(2**63, size=len(sizes)).tolist()
    batches = list(zip(sizes, seeds, strict=True))
    work = propagation_work(playback.template, inputs.shape[1])
    return np.concatenate(map_in_threads(run, batches, "realisations", count * work))
