"""Noisy rearrangements of any size, to first order in the chance that an atom is misplaced.

Call the route that the ideal program gives each site a *track*. Wherever two tracks share a double
well, noise leaks a small amplitude from one to the other. The leaks between the same two tracks are
added with their phases, so static errors build up or cancel as they really do. What is left out is
the interference of paths that change track twice.
"""

import warnings

import numpy as np

from superlattice.acceleration.threads import current_watch, map_in_threads, thread_count
from superlattice.arrays import FloatArray, IntArray
from superlattice.errors import InputError
from superlattice.limits import require_images
from superlattice.native.kernels.fusing import fused_layers
from superlattice.native.kernels.paths import walk
from superlattice.native.lattice import pairs
from superlattice.native.program import Program, intended_pulses, pulses_of
from superlattice.native.pulses import Pulses
from superlattice.noise.model import is_random
from superlattice.noise.playback import Playback
from superlattice.simulating.experiment import Experiment
from superlattice.simulating.loading import Loading

_MOST_MISPLACED = 0.1
_REALISATIONS = 50  # at least, for all shots together
_SITE_LAYERS = 2 * 10**7  # of all realisations together, where that allows more of them
_OVERHEAD = 10_000  # site layers that take as long as setting up a realisation


class Tracks:
    """The tracks of a rearrangement, and the pairs of them that meet."""

    def __init__(self, program: Program) -> None:
        self.destinations, pulses = program.destinations(), intended_pulses(program)
        sites = places = np.arange(program.sites)
        self._layers, keys = [], []
        for pairing, step in zip(pulses.layers["pairing"], walk(pulses, sites), strict=True):
            assert step is not None
            lower, upper = pairs(pulses.shape, pairing)
            tracks = np.argsort(places)
            below, above, places = tracks[lower], tracks[upper], step.sites
            self._layers.append((tracks, lower, upper, places[below] == upper))
            keys.append(np.minimum(below, above) * len(sites) + np.maximum(below, above))
        meetings, self._meeting = np.unique(np.concatenate(keys), return_inverse=True)
        self.ends = np.array(np.divmod(meetings, len(sites)))

    def leaks(self, felt: Pulses) -> FloatArray:
        """For each pair of tracks that meet, the chance that an atom changes between them."""
        phases, amplitudes = np.ones(felt.sites, dtype=complex), []
        layers = zip(self._layers, fused_layers(felt), strict=True)
        for (tracks, lower, upper, swaps), (keep, cross, _) in layers:
            current_watch()
            below, above = tracks[lower], tracks[upper]
            leak = np.where(swaps, keep[lower], cross[upper]) * phases[below]
            keep[lower[swaps]], keep[upper[swaps]] = cross[upper[swaps]], cross[lower[swaps]]
            phases[tracks] *= keep / np.maximum(abs(keep), 1e-300)
            leak *= phases[above].conj()
            amplitudes.append(np.where(below < above, leak, -leak.conj()))
        leaks = np.concatenate(amplitudes)
        real, imag = (np.bincount(self._meeting, part) for part in (leaks.real, leaks.imag))
        return np.asarray(np.sin(np.hypot(real, imag)) ** 2)


def first_order_images(
    experiment: Experiment, shots: int, rng: np.random.Generator
) -> list[IntArray]:
    """Site counts of shape (shots, components, sites), in one batch for each realisation."""
    program, loadings, noise = experiment.program, experiment.loadings, experiment.noise
    require_images(shots * len(loadings), program.sites)
    if any(loading.orbitals is not None for loading in loadings):
        raise InputError("approximate=True is for atoms that are loaded on sites, not for a gas.")
    if noise.calibration is not None and noise.calibration.leak:
        raise InputError(
            "approximate=True follows atoms within their double wells, so it has no leak between "
            "them. Sample exactly, or use dataclasses.replace(calibration, leak=0)."
        )
    tracks, playback = Tracks(program), Playback(noise, pulses_of(program))
    affordable = _SITE_LAYERS // (playback.template.z_angles.size + _OVERHEAD)
    count = min(max(_REALISATIONS, affordable), shots) if is_random(noise) else 1
    sizes = np.diff(np.arange(count + 1) * shots // count).tolist()

    def run(task: tuple[int, np.random.Generator]) -> tuple[IntArray, float]:
        size, own = task
        leaks = tracks.leaks(playback.realise(own))
        images = np.zeros((size, len(loadings), program.sites), dtype=np.int64)
        for component, loading in enumerate(loadings):
            counts = _after_leaks(loading, tracks.ends, leaks, size, own)
            if playback.survival < 1:
                counts = own.binomial(counts, playback.survival)
            images[:, component, tracks.destinations] = counts
        return images, 2 * leaks.sum() / program.sites

    tasks = list(zip(sizes, rng.spawn(count), strict=True))
    work = 100 * count * playback.template.z_angles.size
    results = map_in_threads(
        run, tasks, "realisations", work, counted=False, threads=min(thread_count(), 4)
    )
    if (misplaced := np.mean([share for _, share in results])) > _MOST_MISPLACED:
        warnings.warn(
            f"An atom is misplaced with a chance of {misplaced:.0%}, which is too often for "
            "approximate=True to be reliable. Sample a smaller lattice exactly.",
            stacklevel=3,
        )
    return [images for images, _ in results]


def _after_leaks(
    loading: Loading, ends: IntArray, leaks: FloatArray, shots: int, rng: np.random.Generator
) -> IntArray:
    """The atoms on each track. A hop has the rate leak n (1 ± m), from n atoms to m."""
    counts = np.zeros((shots, len(loading.means)), dtype=np.int64)
    counts[:, loading.used] = loading.draw(shots, rng)
    start, most = counts.copy(), np.ceil(loading.means)
    sources, targets = np.concatenate([ends, ends[::-1]], axis=1)
    fullest = most[targets] if loading.exchange > 0 else np.floor(loading.means[targets])
    bounds = most[sources] * (1 + loading.exchange * fullest)
    totals = np.cumsum(np.r_[0, np.tile(leaks, 2) * bounds])
    events = rng.poisson(totals[-1], shots)
    for event in range(events.max()):
        current_watch()
        shot = np.flatnonzero(events > event)
        hop = np.searchsorted(totals, rng.random(len(shot)) * totals[-1], side="right") - 1
        source, target = sources[hop], targets[hop]
        rate = start[shot, source] * (1 + loading.exchange * start[shot, target])
        happens = (rng.random(len(shot)) * bounds[hop] < rate) & (counts[shot, source] > 0)
        if loading.exchange == -1:
            happens &= counts[shot, target] == 0
        counts[shot, source] -= happens
        counts[shot, target] += happens
    return counts
