"""The simulator's public functions."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import ComplexArray, FloatArray, IntArray, NumberArray, Seed
from superlattice.errors import InputError
from superlattice.inputs import as_generator, as_integer, as_numbers
from superlattice.limits import require_dense
from superlattice.native.lattice import as_columns
from superlattice.native.program import Program, as_program, assemble, pulses_of, run
from superlattice.noise.model import NoiseModel, as_noise
from superlattice.noise.playback import Playback
from superlattice.progress import with_progress
from superlattice.simulating.camera import photograph
from superlattice.simulating.experiment import Experiment
from superlattice.simulating.final_states.base import AtomState
from superlattice.simulating.gases import Atoms, SpinMixture
from superlattice.simulating.leakage import first_order_images
from superlattice.simulating.loading import Loading, as_counts, as_loadings

_MAX_SPIN_PATTERNS = 2**14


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

    Raises:
        ValueError: If the state does not fit the lattice.

    Example:
        >>> sl.simulate(sl.Program(2, [sl.GlobalX(np.pi / 2, parity=0)]), [1, 0]).round(3)
        array([0.707+0.j   , 0.   -0.707j])
    """
    playback = Playback(as_noise(noise), pulses_of(program))
    columns = as_columns(state, program.shape, "state").astype(complex, copy=False)
    realised = assemble(playback.realise(as_generator(seed)), program.global_phase)
    results = run(realised, columns)
    results *= math.sqrt(playback.survival)
    return results.reshape(np.shape(state))


def sample(
    program: Program,
    occupations: Atoms,
    *,
    statistics: str | None = None,
    shots: int = 1000,
    noise: NoiseModel | None = None,
    parity: bool = False,
    indistinguishability: float = 1.0,
    approximate: bool = False,
    seed: Seed = None,
) -> IntArray:
    """Images of the atoms after the program, drawn exactly.

    A shot costs O(sites k²) for k fermions and O(k 2^k) for k bosons, of which there may be 30.
    A noiseless rearrangement and a thermal Bose gas have no such cost or limit.

    Args:
        program: The program.
        occupations: The number of atoms loaded on each site, flat or in the lattice's shape.
            Between 0 and 1, it is the chance of one. It may also be a `GaussianState` or a
            `SpinMixture`.
        statistics: ``"fermions"``, ``"bosons"`` or ``"distinguishable"``. The default is that of
            the state, or else fermions.
        shots: The number of images.
        noise: Each shot draws its own realisation. A lost atom is missing from its image.
        parity: Lose atoms in pairs before the camera sees them, as a quantum gas microscope does.
        indistinguishability: The visibility of two atoms' interference.
        approximate: For a noisy rearrangement of any size, as in `defect_free_probability`.
        seed: An integer or a NumPy generator.

    Returns:
        Integers of shape (shots, sites).

    Raises:
        ValueError: If the atoms do not fit the lattice, or are beyond a limit.

    Example:
        >>> splitter = sl.Program(2, [sl.GlobalX(np.pi / 2, parity=0)])
        >>> sl.sample(splitter, [1, 1], statistics="bosons", shots=3, seed=0).prod(axis=1)
        array([0, 0, 0])
    """
    experiment = _experiment(program, occupations, statistics, noise, indistinguishability)
    count, rng = as_integer(shots, "shots", minimum=1), as_generator(seed)
    if approximate:
        counts = np.concatenate(first_order_images(experiment, count, rng))
    else:
        counts = experiment.counts(count, rng)
    images = photograph(_as_seen(counts, occupations, axis=1), experiment.noise, rng)
    return images.parities if parity else images.counts


def mean_occupations(
    program: Program,
    occupations: Atoms,
    *,
    statistics: str | None = None,
    noise: NoiseModel | None = None,
    samples: int = 100,
    seed: Seed = None,
) -> FloatArray:
    """The mean number of atoms on each site, which depends only on the one-body density matrix.

    Args:
        program: The program.
        occupations: The atoms, as for `sample`.
        statistics: As for `sample`.
        noise: The noise model.
        samples: The number of realisations of the noise to average over.
        seed: An integer or a NumPy generator.

    Returns:
        ``<n_i>`` for each site.

    Raises:
        ValueError: If the atoms do not fit the lattice.

    Example:
        >>> splitter = sl.Program(2, [sl.GlobalX(np.pi / 2, parity=0)])
        >>> sl.mean_occupations(splitter, [1, 0.5])
        array([0.75, 0.75])
    """
    experiment = _experiment(program, occupations, statistics, noise)
    count = as_integer(samples, "samples", minimum=1)
    return _as_seen(experiment.mean_occupations(count, as_generator(seed)), occupations)


def one_body_density_matrix(
    program: Program,
    occupations: Atoms,
    *,
    statistics: str | None = None,
    noise: NoiseModel | None = None,
    samples: int = 100,
    seed: Seed = None,
) -> ComplexArray:
    """The coherences between sites. A program takes the matrix G of any state to ``U G U†``.

    Args:
        program: The program.
        occupations: The atoms, as for `sample`.
        statistics: As for `sample`.
        noise: The noise model.
        samples: The number of realisations of the noise to average over.
        seed: An integer or a NumPy generator.

    Returns:
        ``G[i, j] = <a†_j a_i>``.

    Raises:
        ValueError: If the atoms do not fit the lattice, or the matrix is too large.

    Example:
        >>> splitter = sl.Program(2, [sl.GlobalX(np.pi / 2, parity=0)])
        >>> sl.one_body_density_matrix(splitter, [1, 0]).imag
        array([[ 0. ,  0.5],
               [-0.5,  0. ]])
    """
    experiment = _experiment(program, occupations, statistics, noise)
    require_dense(program.sites, "The one-body density matrix")
    matrices = experiment.average(lambda ends: [end.one_body() for end in ends], samples, seed)
    return _as_seen(matrices, occupations)


def density_correlations(
    program: Program,
    occupations: Atoms,
    *,
    statistics: str | None = None,
    noise: NoiseModel | None = None,
    samples: int = 100,
    indistinguishability: float = 1.0,
    seed: Seed = None,
) -> FloatArray:
    """The correlations of the numbers of atoms on two sites. The means are not subtracted.

    Args:
        program: The program.
        occupations: The atoms, as for `sample`.
        statistics: As for `sample`.
        indistinguishability: As for `sample`.
        noise: The noise model.
        samples: The number of realisations of the noise to average over.
        seed: An integer or a NumPy generator.

    Returns:
        ``C[i, j] = <n_i n_j>``, with ``<n_i²>`` on the diagonal.

    Raises:
        ValueError: If the atoms do not fit the lattice, or the matrix is too large.

    Example:
        >>> splitter = sl.Program(2, [sl.GlobalX(np.pi / 2, parity=0)])
        >>> sl.density_correlations(splitter, [1, 1], statistics="distinguishable")
        array([[1.5, 0.5],
               [0.5, 1.5]])
    """

    def of_pair(a: AtomState, b: AtomState) -> FloatArray:
        return a.correlations() if a is b else np.outer(a.occupations(), b.occupations())

    experiment = _experiment(program, occupations, statistics, noise, indistinguishability)
    require_dense(program.sites, "The table of correlations")
    tables = experiment.average(
        lambda ends: [[of_pair(a, b) for b in ends] for a in ends], samples, seed
    )
    return _as_seen(_as_seen(tables, occupations), occupations)


def outcome_probability(
    program: Program,
    occupations: Atoms,
    outcome: ArrayLike,
    *,
    statistics: str | None = None,
    indistinguishability: float = 1.0,
) -> float:
    """The chance of one image, without noise.

    It is a determinant for fermions. Otherwise it is a permanent, for at most 30 atoms.

    Args:
        program: The program.
        occupations: The atoms, as for `sample`.
        statistics: As for `sample`.
        outcome: The number of atoms on each site, for each component if the image tells them apart.
        indistinguishability: As for `sample`.

    Returns:
        The probability.

    Raises:
        ValueError: If the atoms do not fit the lattice, or are beyond a limit.

    Example:
        >>> splitter = sl.Program(2, [sl.GlobalX(np.pi / 2, parity=0)])
        >>> options = dict(statistics="bosons", indistinguishability=0.8)
        >>> round(sl.outcome_probability(splitter, [1, 1], [1, 1], **options), 6)
        0.1
    """
    experiment = _experiment(program, occupations, statistics, None, indistinguishability)
    # A rare outcome may come from nothing but modes that are hardly ever filled.
    loadings = tuple(replace(loading, negligible=0) for loading in experiment.loadings)
    experiment = replace(experiment, loadings=loadings)
    if _is_resolved(occupations):
        given = as_numbers(outcome, "outcome")
        if given.shape[:1] != (len(loadings),):
            raise InputError(f"outcome needs an image for each of the {len(loadings)} components.")
        patterns = [np.array([as_counts(own, "outcome", program) for own in given])]
    else:
        patterns = _spin_patterns(as_counts(outcome, "outcome", program), len(loadings))
    if loadings[0].exchange == -1 and min(pattern.max() for pattern in patterns) > 1:
        raise InputError(
            "outcome has more fermions on a site than the Pauli principle allows. For bosons, "
            "pass statistics='bosons'."
        )
    states = [experiment.ideal_state(component) for component in range(len(loadings))]

    def chance(loading: Loading, state: AtomState, counts: IntArray) -> float:
        if loading.is_definite and counts.sum() != loading.means.sum():
            return 0.0
        forbidden = loading.exchange == -1 and counts.max() > 1
        return 0.0 if forbidden else state.outcome_probability(counts)

    terms = with_progress(patterns, "spin patterns")
    return float(sum(math.prod(map(chance, loadings, states, pattern)) for pattern in terms))


def _spin_patterns(counts: IntArray, components: int) -> list[IntArray]:
    """Every way to share the atoms of an image among the components."""
    if components == 1:
        return [counts[None]]
    if math.prod(math.comb(n + components - 1, n) for n in counts.tolist()) > _MAX_SPIN_PATTERNS:
        raise InputError(
            f"The spins of this outcome can be arranged in more than {_MAX_SPIN_PATTERNS} ways, "
            "which is the limit. Give an image for each component, or count it in samples."
        )
    firsts = map(np.array, itertools.product(*(range(n + 1) for n in counts.tolist())))
    return [
        np.vstack([first, rest])
        for first in firsts
        for rest in _spin_patterns(counts - first, components - 1)
    ]


def _is_resolved(atoms: Atoms) -> bool:
    return isinstance(atoms, SpinMixture) and not atoms.summed


def _as_seen(values: NumberArray, atoms: Atoms, axis: int = 0) -> NumberArray:
    """Add up the spin components along an axis, unless the camera tells them apart."""
    if _is_resolved(atoms):
        return values
    return np.asarray(values.squeeze(axis) if values.shape[axis] == 1 else values.sum(axis))


def _experiment(
    program: Program,
    atoms: Atoms,
    statistics: str | None,
    noise: NoiseModel | None,
    visibility: float = 1.0,
) -> Experiment:
    loadings = as_loadings(atoms, as_program(program), statistics, visibility)
    return Experiment(program, loadings, as_noise(noise))
