"""Whether rearranged atoms arrive, computed without a sites x sites matrix."""

from __future__ import annotations

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, IntArray, Seed
from superlattice.inputs import as_generator, as_integer
from superlattice.native.kernels.propagation import orbitals_in_turn, propagate
from superlattice.native.lattice import lines
from superlattice.native.program import Program, pulses_of
from superlattice.native.pulses import Pulses
from superlattice.noise.model import NoiseModel, as_noise, is_random
from superlattice.noise.playback import Playback
from superlattice.progress import with_progress

_LONGEST_PROBED_LINE = 256  # the probes of a pass take sites x this many amplitudes


def arrival_probabilities(
    program: Program, noise: NoiseModel, *, samples: int = 100, seed: Seed = None
) -> FloatArray:
    """For a rearrangement: the chance that the atom from site i ends on ``destinations()[i]``.

    The chances include loss, and are averaged over ``samples`` realisations of the noise.

    Args:
        program: A rearrangement.
        noise: The noise model.
        samples: The number of realisations of the noise.
        seed: An integer or a NumPy generator.

    Returns:
        One chance for each starting site.

    Raises:
        ValueError: If the program splits atoms over several sites.

    Example:
        >>> swap = sl.compile_permutation([1, 0])
        >>> sl.arrival_probabilities(swap, sl.NoiseModel(loss_per_layer=0.1))
        array([0.9, 0.9])
    """
    pulses, noise, rng = pulses_of(program), as_noise(noise), as_generator(seed)
    samples = as_integer(samples, "samples", minimum=1)
    count, playback = samples if is_random(noise) else 1, Playback(noise, pulses)
    destinations, total = program.destinations(), np.zeros(program.sites)
    for _ in with_progress(range(count), "realisations"):
        total += np.abs(arrival_amplitudes(playback.realise(rng), destinations)) ** 2
    return np.minimum(total / count, 1) * playback.survival


def arrival_amplitudes(pulses: Pulses, destinations: IntArray) -> ComplexArray:
    """The entries ``U[destinations[i], i]`` of the pulses' unitary."""
    passes = pulses.passes()
    compact = len(pulses.shape) == 2 and max(pulses.shape) <= _LONGEST_PROBED_LINE
    if compact and len(passes) <= 3:
        return _through_three_passes(passes, destinations)
    amplitudes = np.empty(pulses.sites, dtype=complex)
    for sources, orbitals in orbitals_in_turn(pulses, np.arange(pulses.sites)):
        amplitudes[sources] = orbitals[destinations[sources], np.arange(len(sources))]
    return amplitudes


def _through_three_passes(passes: list[Pulses], destinations: IntArray) -> ComplexArray:
    """Sum over the one free choice of a three-pass path: the place at which it changes line.

    A pass keeps its lines apart, so one state with an atom in every line probes them all.
    """
    shape, axis = passes[0].shape, passes[0].layers[0]["pairing"] // 2
    coordinates = np.indices(shape).reshape(2, -1)
    responses = []
    for index, along in enumerate((axis, 1 - axis, axis)):
        probes = np.eye(shape[along], dtype=complex)[coordinates[along]]
        responses.append(propagate(passes[index], probes) if index < len(passes) else probes)

    grid, line, place = lines(shape, axis), coordinates[1 - axis], coordinates[axis]
    leaving = responses[0][grid[line], place[:, None]]
    crossing = responses[1][grid[line[destinations]], line[:, None]]
    return np.asarray((leaving * crossing * responses[2][destinations]).sum(axis=1))
