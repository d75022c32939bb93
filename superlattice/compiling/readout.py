"""Measure ⟨a†_i a_j⟩ with images, which show only occupations.

Bring sites i and j into one double well, and apply X(π/2). The difference of the two occupations is
then 2 Im ⟨a†_i a_j⟩, and with a quarter turn of light before the pulse it is twice the real part.
One *round* does this for many pairs at once.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy
from numpy.typing import ArrayLike

from superlattice.arrays import ComplexArray, FloatArray, IntArray, Shape, frozen
from superlattice.compiling.permutations import compile_permutation
from superlattice.compiling.schemes.programs import as_scheme
from superlattice.errors import InputError
from superlattice.estimates import Estimate
from superlattice.inputs import as_choice, as_images, as_integers
from superlattice.limits import MAX_SITE_LAYERS
from superlattice.native import lattice
from superlattice.native.instructions import GlobalX, LocalZ
from superlattice.native.program import Program
from superlattice.progress import with_progress


@dataclass(frozen=True, eq=False)
class Readout:
    """The programs that measure some coherences, and the estimator for their images.

    Attributes:
        programs: Run each on the state, and take images.
        pairs: The sites (i, j) of each ⟨a†_i a_j⟩, of shape (pairs, 2).
    """

    programs: tuple[Program, ...]
    pairs: IntArray
    # For each pair: its first program, and the sites on which i and j end.
    _places: IntArray = field(repr=False)

    def estimate(self, images: Sequence[ArrayLike]) -> Estimate[ComplexArray]:
        """⟨a†_i a_j⟩ for each of `pairs`, in any state, interacting or not.

        Args:
            images: For each program, the atoms on each site, of shape (shots, sites). They must be
                counts, not parities. Loss scales the result by the chance of survival. NaN or a
                mask rejects a site in a shot.

        Returns:
            The values, with their standard errors.

        Raises:
            ValueError: If the images do not belong to the programs.
        """
        if len(images) != len(self.programs):
            raise InputError(
                f"images needs a stack of shots for each of the {len(self.programs)} programs, "
                f"not {len(images)} stacks."
            )
        means, errors = np.zeros((2, len(self.pairs)), dtype=complex)
        (firsts, left, right), (i, j) = self._places.T, self.pairs.T
        for index, given in enumerate(images):
            stack = self._as_stack(given, f"images[{index}]")
            for part, own in ((1, firsts == index), (1j, (firsts == index - 1) & (i != j))):
                halves = (stack[:, left[own]] - stack[:, right[own]]) / 2
                values = np.where((i == j)[own], stack[:, left[own]], halves)
                if part == 1:  # the pulse is symmetric, so only the light tells i from j
                    values *= np.where(left[own] > right[own], -1, 1)
                shots = np.count_nonzero(~np.isnan(values), axis=0)
                if (shots < 2).any():
                    raise InputError(
                        f"images[{index}] has fewer than two shots in which the sites of the pair "
                        f"{self.pairs[own][shots.argmin()].tolist()} end on accepted sites."
                    )
                means[own] += part * np.nanmean(values, axis=0)
                errors[own] += part * np.nanstd(values, axis=0, ddof=1) / np.sqrt(shots)
        return Estimate(means, errors)

    def density_matrix(self, images: Sequence[ArrayLike]) -> Estimate[ComplexArray]:
        """`estimate` as ``G[i, j] = <a†_j a_i>``, which needs a readout of all pairs."""
        sites, (i, j) = self.programs[0].sites, self.pairs.T
        if len(np.unique(np.sort(self.pairs), axis=0)) < sites * (sites + 1) // 2:
            raise InputError("This readout has only some pairs. Use estimate, or pairs='all'.")
        found, (means, errors) = self.estimate(images), np.zeros((2, sites, sites), dtype=complex)
        means[j, i], means[i, j] = found.mean, found.mean.conj()
        errors[j, i] = errors[i, j] = found.stderr
        return Estimate(means, errors)

    def _as_stack(self, value: ArrayLike, name: str) -> FloatArray:
        stack = as_images(value, name)
        if stack.ndim < 2 or len(stack) < 2:
            raise InputError(f"{name} needs at least two shots, in the shape (shots, sites).")
        lattice.require_fit(stack.shape[1:], self.programs[0].shape, f"Each shot of {name}")
        return stack.reshape(len(stack), -1)


def compile_readout(
    shape: int | Sequence[int], pairs: ArrayLike = "all", *, scheme: str = "z2x2"
) -> Readout:
    """The programs that measure ⟨a†_i a_j⟩ from images.

    All pairs take about 2N programs. Neighbours, which give currents and bond energies, take four
    programs for each axis, of one or two pulses.

    Args:
        shape: ``sites`` or ``(rows, columns)``.
        pairs: Pairs (i, j) of site numbers, or ``"neighbours"``, or ``"all"`` for every i <= j.
        scheme: As for `compile_unitary`.

    Returns:
        The programs, with their estimator.

    Raises:
        ValueError: If a pair is not on the lattice, or the programs would be too large.

    Example:
        >>> readout = sl.compile_readout(4, [(0, 3)])
        >>> state = sl.GaussianState(np.full((4, 4), 0.25))
        >>> images = [sl.sample(p, state, shots=10_000, seed=0) for p in readout.programs]
        >>> readout.estimate(images).mean.real.round(2)
        array([0.25])
    """
    grid, _ = lattice.as_shape(shape), as_scheme(scheme)
    wanted = _as_pairs(pairs, grid)
    distinct, which = np.unique(np.sort(wanted), axis=0, return_inverse=True)
    places, programs, size = np.zeros((len(distinct), 3), dtype=np.int64), [], 0
    if (alone := distinct[:, 0] == distinct[:, 1]).any():
        places[alone, 1:] = distinct[alone]
        programs.append(Program(grid))
    rounds = _rounds(distinct, grid)
    for pairing, members in with_progress(rounds, "rounds"):
        destinations = _destinations(distinct[members], pairing, grid)
        places[members] = np.c_[
            np.full(len(members), len(programs)), destinations[distinct[members]]
        ]
        route = compile_permutation(destinations, shape=grid, scheme=scheme)
        _require_room(size := size + 2 * (route.resources.depth + 1) * route.sites)
        light = np.bincount(places[members, 2], minlength=route.sites) * np.pi / 2
        splitter = GlobalX(np.pi / 2, pairing % 2, pairing // 2)
        programs.append(route.then(Program(grid, [LocalZ(light), splitter])))
        programs.append(route.then(Program(grid, [splitter])))
    places = places[which.ravel()]
    turned = wanted[:, 0] > wanted[:, 1]
    places[turned] = places[turned][:, [0, 2, 1]]
    return Readout(tuple(programs), frozen(wanted), frozen(places))


def _require_room(site_layers: int) -> None:
    if site_layers > MAX_SITE_LAYERS // 4:
        raise InputError(
            f"These programs are above the limit of {MAX_SITE_LAYERS // 4} for layers times sites, "
            "taken together. Ask for fewer pairs at a time."
        )


def _as_pairs(pairs: ArrayLike, shape: Shape) -> IntArray:
    sites = math.prod(shape)
    if not isinstance(pairs, str):
        chosen = np.atleast_2d(as_integers(pairs, "pairs"))
    elif as_choice(pairs, "pairs", ("all", "neighbours")) == "all":
        _require_room(sites**2 * max(shape))
        chosen = np.transpose(np.triu_indices(sites))
    else:
        wells = [np.transpose(lattice.pairs(shape, n)) for n in range(2 * len(shape))]
        chosen = np.unique(np.concatenate(wells), axis=0)
    if chosen.shape[1:] != (2,) or not chosen.size or chosen.min() < 0 or chosen.max() >= sites:
        raise InputError(
            f"pairs must be pairs of site numbers from 0 to {sites - 1}, such as [(0, 1)]. The "
            "sites of a 2D lattice are numbered row by row."
        )
    return chosen


def _rounds(pairs: IntArray, shape: Shape) -> list[tuple[int, list[int]]]:
    """Sets of pairs that share no site, each with the pairing in whose wells they meet."""
    (i, j), partners = pairs.T, lattice.partners(shape)
    wells = (partners[:, i] == j) & (i != j)
    if wells.any(axis=0)[i != j].all():
        return [(n, np.flatnonzero(own).tolist()) for n, own in enumerate(wells) if own.any()]
    capacities = [len(lattice.pairs(shape, n)[0]) for n in range(len(partners))]
    pairing, sites = int(np.argmax(capacities)), math.prod(shape)
    # In the order of a round-robin tournament, taking the first free round wastes none.
    odd = (sites - 1) | 1
    order = np.argsort(np.where(j == odd, 2 * i, i + j) % odd, kind="stable")
    rounds: list[list[int]] = []
    busy, full = [0] * sites, 0  # one bit for each round
    for index, (first, second) in zip(order.tolist(), pairs[order].tolist(), strict=True):
        if first != second:
            taken = busy[first] | busy[second] | full
            bit = ~taken & (taken + 1)
            rounds += [[]] * (bit.bit_length() - len(rounds))
            rounds[bit.bit_length() - 1].append(index)
            busy[first], busy[second] = busy[first] | bit, busy[second] | bit
            full |= bit * (len(rounds[bit.bit_length() - 1]) == capacities[pairing])
    return list(zip(itertools.repeat(pairing), rounds))


def _destinations(pairs: IntArray, pairing: int, shape: Shape) -> IntArray:
    """A permutation that puts each pair in a well nearby, and moves few other sites."""
    sites = np.arange(math.prod(shape))
    if (lattice.partners(shape)[pairing, pairs[:, 0]] == pairs[:, 1]).all():
        return sites
    points = np.indices(shape).reshape(len(shape), -1).T
    wells = np.c_[lattice.pairs(shape, pairing)]

    def nearest(sources: IntArray, targets: IntArray) -> IntArray:
        ends = (
            points[own].reshape(len(own), own.shape[1] * len(shape)) for own in (sources, targets)
        )
        distances = scipy.spatial.distance.cdist(*ends, "sqeuclidean")
        return np.asarray(targets[scipy.optimize.linear_sum_assignment(distances)[1]])

    destinations, filled = sites.copy(), nearest(pairs, wells)
    destinations[pairs] = filled
    displaced, vacated = np.setdiff1d(filled, pairs)[:, None], np.setdiff1d(pairs, filled)[:, None]
    destinations[displaced] = nearest(displaced, vacated)
    return destinations
