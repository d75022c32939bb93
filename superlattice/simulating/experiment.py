"""A program, the atoms loaded into it and its noise: the states that runs of it end in."""

import cmath
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from superlattice.acceleration.threads import watched
from superlattice.arrays import ComplexArray, FloatArray, IntArray, NumberArray, Seed
from superlattice.errors import InputError
from superlattice.inputs import as_generator, as_integer
from superlattice.limits import MAX_BOSONS, orbitals_fit, require_images
from superlattice.native.kernels.paths import arrivals
from superlattice.native.kernels.propagation import (
    orbitals_in_turn,
    propagate,
    propagate_variants,
    propagation_work,
)
from superlattice.native.lattice import permutation_sign
from superlattice.native.program import Program, pulses_of
from superlattice.native.pulses import Pulses
from superlattice.noise.model import NOISELESS, NoiseModel, is_random
from superlattice.noise.playback import Playback
from superlattice.progress import with_progress
from superlattice.simulating.camera import Images, photograph
from superlattice.simulating.final_states.base import AtomState, OrbitalState, after_loss
from superlattice.simulating.final_states.bosons import NO_QUBITS
from superlattice.simulating.final_states.mixed import KINDS, MixedAtoms
from superlattice.simulating.final_states.one_atom import OneAtom
from superlattice.simulating.final_states.placed import PlacedAtoms
from superlattice.simulating.loading import Loading
from superlattice.simulating.local_shots import (
    are_worthwhile,
    local_images,
    require_small_groups,
    sparse_orbitals,
)


@dataclass(frozen=True, eq=False)
class Experiment:
    """A loading for each spin component, run through a program. The plugins have just one.

    Every atom gains the program's global phase; ``phase`` multiplies the many-body state once.
    """

    program: Program
    loadings: tuple[Loading, ...]
    noise: NoiseModel = NOISELESS
    phase: complex = 1

    @property
    def atoms(self) -> int:
        """The number of atoms, if the loading is definite."""
        return int(self.loadings[0].means.sum())

    @property
    def are_qubits(self) -> bool:
        """Whether no site can hold two atoms, so that X and Y have a meaning."""
        return self.loadings[0].exchange == -1 or self.atoms <= 1

    @functools.cached_property
    def _playback(self) -> Playback:
        return Playback(self.noise, pulses_of(self.program))

    def require_qubits(self, what: str) -> None:
        """Refuse a measurement that treats the sites of several bosons as qubits."""
        if not self.are_qubits:
            raise InputError(f"{what} is not supported. {NO_QUBITS}")

    def average(
        self, measure: Callable[[Sequence[AtomState]], Sequence[object]], samples: int, seed: Seed
    ) -> NumberArray:
        """An array that is linear in the components' states, over realisations of the noise."""
        samples = as_integer(samples, "samples", minimum=1)
        ends = self.states(samples, as_generator(seed))
        return np.asarray(sum(np.array(measure(end)) * (count / samples) for end, count in ends))

    def states(
        self, runs: int, rng: np.random.Generator
    ) -> Iterator[tuple[Sequence[AtomState], int]]:
        """The final state of each component, with the number of the ``runs`` that end in it."""
        pulses, widths = self._playback.template, [len(own.used) for own in self.loadings]
        if not (is_random(self.noise) and any(widths)):
            felt = self._playback.realise(rng)
            yield [self._state_after(felt, loading) for loading in self.loadings], runs
            return
        inputs = np.hstack([loading.columns() for loading in self.loadings])
        sizes = self._playback.batch_sizes(sum(widths), runs)
        work, edges = propagation_work(pulses, sum(widths)), np.cumsum(widths)[:-1]
        for size in with_progress(sizes, "realisations"):
            angles = self._playback.draw(size, rng)
            run = functools.partial(propagate_variants, pulses, *angles, inputs)
            for orbitals in watched(run, "simulating", size * work):
                parts = np.hsplit(orbitals, edges) if len(edges) else [orbitals]
                yield list(map(self._state_of, parts, self.loadings)), 1

    def require_images(self, shots: int) -> None:
        """Refuse images that are beyond a limit, before any work is done."""
        require_images(shots * len(self.loadings), self.program.sites)
        for loading in self.loadings:
            identical = int(loading.means.sum() * max(loading.exchange, 0) ** 0.5)
            if loading.orbitals is None and identical > MAX_BOSONS:
                felt = self._playback.realise(np.random.default_rng(0))
                if arrivals(felt, loading.used) is None:
                    require_small_groups(sparse_orbitals(felt, loading.used), loading)

    def mean_occupations(self, samples: int, rng: np.random.Generator) -> FloatArray:
        """``<n_i>`` of each component. Orbitals that would not fit in memory are taken in turn."""
        sites = self.program.sites
        if all(orbitals_fit(sites, len(loading.used)) for loading in self.loadings):
            return self.average(lambda states: [s.occupations() for s in states], samples, rng)
        count = samples if is_random(self.noise) else 1
        totals = np.zeros((len(self.loadings), sites))
        for _ in with_progress(range(count), "realisations"):
            felt = self._playback.realise(rng)
            for total, loading in zip(totals, self.loadings, strict=True):
                if (arrived := arrivals(felt, loading.used)) is not None:
                    total[arrived.sites] += loading.means[loading.used]
                    continue
                for sources, orbitals in orbitals_in_turn(felt, loading.used):
                    total += np.abs(orbitals) ** 2 @ loading.means[sources]
        return totals * (self._playback.survival / count)

    def counts(self, shots: int, rng: np.random.Generator) -> IntArray:
        """The atoms on each site, of shape (shots, components, sites), before any camera."""
        self.require_images(shots)
        runs, each = (shots, 1) if is_random(self.noise) else (1, shots)
        if any(own.orbitals is None and are_worthwhile(own, each) for own in self.loadings):
            realised = (self._playback.realise(rng) for _ in with_progress(range(runs), "shots"))
            found = (
                [self._shots_after(felt, own, each, rng) for own in self.loadings]
                for felt in realised
            )
        else:
            found = (
                [state.images(count, rng) for state in states]
                for states, count in self.states(shots, rng)
            )
        batches = [own[0][:, None] if len(own) == 1 else np.stack(own, axis=1) for own in found]
        return batches[0] if len(batches) == 1 else np.concatenate(batches)

    def _shots_after(
        self, pulses: Pulses, loading: Loading, shots: int, rng: np.random.Generator
    ) -> IntArray:
        spreads = (
            loading.orbitals is None
            and len(loading.used)
            and arrivals(pulses, loading.used) is None
        )
        if not spreads:
            return self._state_after(pulses, loading).images(shots, rng)
        images = local_images(sparse_orbitals(pulses, loading.used), loading, shots, rng)
        return after_loss(images, self._playback.survival, rng)

    def images(self, shots: int, rng: np.random.Generator) -> Images:
        """What the camera sees of one component, of shape (shots, sites)."""
        return photograph(self.counts(shots, rng)[:, 0], self.noise, rng)

    def ideal_state(self, component: int = 0) -> AtomState:
        """The final state if the pulses are as written."""
        return self._state_after(pulses_of(self.program), self.loadings[component])

    def ideal_orbitals(self) -> OrbitalState:
        """`ideal_state`, always with its orbitals, as gradients need it."""
        (loading,) = self.loadings
        return self._state_of(propagate(pulses_of(self.program), loading.columns()), loading)

    def _state_after(self, pulses: Pulses, loading: Loading) -> AtomState:
        as_orbitals = loading.orbitals is not None or _is_one_atom(loading)
        arrived = None if as_orbitals else arrivals(pulses, loading.used)
        if arrived is None:
            return self._state_of(propagate(pulses, loading.columns()), loading)
        places, phases = arrived
        means = np.zeros(pulses.sites)
        means[places] = loading.means[loading.used]
        phase = self._total_phase() * phases.prod() * permutation_sign(places)
        return PlacedAtoms(means, self._playback.survival, complex(phase))

    def _total_phase(self) -> complex:
        return self.phase * cmath.exp(1j * self.atoms * self.program.global_phase)

    def _state_of(self, orbitals: ComplexArray, loading: Loading) -> OrbitalState:
        orbitals[:, :1] *= self._total_phase()  # a determinant is linear in each orbital
        counts, survival = loading.means[loading.used].astype(int), self._playback.survival
        if _is_one_atom(loading):
            return OneAtom(orbitals, counts, survival)
        if loading.is_definite and loading.indistinguishability == 1:
            return KINDS[loading.statistics](orbitals, counts, survival)
        return MixedAtoms(orbitals, loading, survival)


def _is_one_atom(loading: Loading) -> bool:
    return loading.is_definite and bool(loading.means.sum() == 1)
