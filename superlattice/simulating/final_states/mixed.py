"""Atoms whose number varies from shot to shot, or that are only partly identical."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy

from superlattice.acceleration.threads import waited_for
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.errors import InputError
from superlattice.progress import with_progress
from superlattice.simulating.final_states.base import OrbitalState
from superlattice.simulating.final_states.bosons import (
    Bosons,
    CountedAtoms,
    DistinguishableAtoms,
    orderings,
)
from superlattice.simulating.final_states.fermions import Fermions
from superlattice.simulating.final_states.permanents import permanent, require_few_bosons
from superlattice.simulating.loading import Loading
from superlattice.simulating.samplers.boson_sampling import sample_boson_loadings
from superlattice.simulating.samplers.fermion_sampling import sample_fermions

KINDS: dict[str, type[OrbitalState]] = {
    "fermions": Fermions,
    "bosons": Bosons,
    "distinguishable": DistinguishableAtoms,
}
_MAX_HISTORIES = 200_000
_SURELY_FILLED = 1e-280  # stands for a vacancy of 0, and its inverse still fits in a double


class MixedAtoms(CountedAtoms):
    """A `Loading` whose modes have become the columns of ``orbitals``."""

    def __init__(self, orbitals: ComplexArray, loading: Loading, survival: float) -> None:
        super().__init__(orbitals, loading.means[loading.used], survival)
        self._loading, self.exchange_sign = loading, loading.exchange
        self._identical = math.sqrt(loading.indistinguishability) if loading.exchange else 0.0

    def pairs(self) -> FloatArray:
        """The mean of n (n - 1) in each orbital."""
        return self._loading.pairs()

    def outcome_probability(self, outcome: IntArray) -> float:
        """A closed form for a Gaussian state, and otherwise a sum over which atoms were there."""
        means, sign = self.counts, self.exchange_sign
        if sign == -1:
            known, used = self._loading.vacancies, self._loading.used
            vacancies = 1 - means if known is None else known[used]
            return _fermion_chance(self.orbitals[outcome > 0], means, vacancies)
        if self._loading.orbitals is None:
            return self._sum_over_histories(outcome)
        if sign == 0:
            return float(scipy.stats.poisson.pmf(outcome, abs(self.orbitals) ** 2 @ means).prod())
        rows, found = self.orbitals[outcome > 0], outcome[outcome > 0]
        matrix = rows * (means / (1 + means)) @ rows.conj().T
        weight = permanent(matrix, found, found).real if len(found) else 1.0
        return max(weight, 0) / orderings(found) * math.exp(-np.log1p(means).sum())

    def _sum_over_histories(self, outcome: IntArray) -> float:
        sources = np.repeat(np.arange(len(self.counts)), np.ceil(self.counts).astype(int))
        chances, found = np.minimum(self.counts, 1)[sources], int(outcome.sum())
        places = np.repeat(np.arange(self.sites), outcome).tolist()
        sure, unsure = np.flatnonzero(chances == 1), np.flatnonzero(chances < 1)
        if not len(sure) <= found <= len(sources):
            return 0.0
        sizes = range(found + 1) if 0 < self._identical < 1 else [found * int(self._identical)]
        loadings = math.comb(len(unsure), found - len(sure))
        if loadings * sum(math.comb(found, size) ** 2 for size in sizes) > _MAX_HISTORIES:
            raise InputError(
                f"This outcome can come about in more than {_MAX_HISTORIES} ways, which is the "
                "limit for atoms that may be missing or are partly identical. Count it in samples."
            )
        histories = [
            ([*sure, *extra], same)
            for extra in itertools.combinations(unsure, found - len(sure))
            for size in sizes
            for same in itertools.combinations([*sure, *extra], size)
        ]
        total, statistics = 0.0, self._loading.statistics
        for there, same in with_progress(histories, "histories"):
            others = [atom for atom in there if atom not in same]
            weight = chances[there].prod() * np.delete(1 - chances, there).prod()
            weight *= self._identical ** len(same) * (1 - self._identical) ** len(others)
            for ends in set(itertools.combinations(places, len(same))):
                part = np.bincount(np.array(ends, dtype=int), minlength=self.sites)
                chance = weight * self._chance(statistics, sources[list(same)], part)
                total += chance * self._chance("distinguishable", sources[others], outcome - part)
        return total

    def _chance(self, statistics: str, sources: IntArray, outcome: IntArray) -> float:
        if not len(sources) or (statistics == "fermions" and outcome.max() > 1):
            return float(not len(sources))
        modes, counts = np.unique(sources, return_counts=True)
        return KINDS[statistics](self.orbitals[:, modes], counts, 1).outcome_probability(outcome)

    def _parity(self, sites: Sequence[int]) -> float:
        """For the plugins, which load one atom per mode. An exchange needs two identical atoms."""
        rows = self.orbitals[list(sites)]
        overlaps = np.eye(rows.shape[1]) - 2 * self.survival * rows.conj().T @ rows
        overlaps[~np.eye(len(overlaps), dtype=bool)] *= self._identical
        if self.exchange_sign <= 0:
            return float(np.linalg.det(overlaps).real)
        ones = np.ones(len(overlaps), dtype=int)
        return permanent(overlaps, ones, ones).real

    def _images(self, shots: int, rng: np.random.Generator) -> IntArray:
        if self._loading.orbitals is not None and self.exchange_sign == 1:
            # A thermal Bose gas is a mixture of coherent states, so any number of atoms will do.
            noise = rng.normal(size=(shots, 2 * len(self.counts))).view(complex)
            fields = noise * np.sqrt(self.counts / 2) @ self.orbitals.T
            return np.asarray(rng.poisson(abs(fields) ** 2))
        counts = self._loading.draw(shots, rng)
        same = rng.binomial(counts, self._identical)
        images = self._identical_images(same, rng)
        for mode in with_progress(range(counts.shape[1]), "atoms"):
            if (others := counts[:, mode] - same[:, mode]).any():
                chances = abs(self.orbitals[:, mode]) ** 2
                images += rng.multinomial(others, chances / chances.sum())
        return images

    def _identical_images(self, counts: IntArray, rng: np.random.Generator) -> IntArray:
        if self.exchange_sign < 0:
            return sample_fermions(self.orbitals, counts > 0, rng)
        require_few_bosons(int(counts.sum(axis=1).max()))
        return sample_boson_loadings(self.orbitals, counts, rng)


def _fermion_chance(rows: ComplexArray, means: FloatArray, vacancies: FloatArray) -> float:
    """The chance that independently filled orbitals put fermions on just the sites of ``rows``.

    It is ``Π (1 - n) det(B† B)`` with ``B = sqrt(n / (1 - n)) rows†``: a sum of positive terms, one
    for each set of filled orbitals. A QR decomposition with sorted rows and pivoted columns is
    accurate in each row by itself, and so keeps that sum's relative accuracy.
    """
    if not np.count_nonzero(vacancies == 0) <= len(rows) <= len(means):
        return 0.0
    vacancies = np.maximum(vacancies, _SURELY_FILLED)
    logarithm = np.log(vacancies).sum()
    if len(rows):
        weighted = (rows * np.sqrt(means / vacancies)).T
        weighted = weighted[np.argsort(-np.abs(weighted).max(axis=1))]
        triangle = waited_for(
            lambda: scipy.linalg.qr(weighted, mode="r", pivoting=True)[0],
            "determinant",
            weighted.size * len(rows),
        )
        with np.errstate(divide="ignore"):
            logarithm += 2 * np.log(np.abs(triangle.diagonal())).sum()
    return math.exp(logarithm)
