"""The rules of thumb by which the search spends its effort.

None of them can make a result wrong, since every candidate is checked on its finished pulses. They
decide how shallow it is, and how soon it comes. `benchmarks/shallow.py` shows what a change does.
"""

import math
from collections.abc import Sequence

import numpy as np

from superlattice.arrays import FloatArray, Shape
from superlattice.compiling.approximate.goals import WORST_SITE, Candidate

EFFORT = 1.8e10
"""Complex multiplications for all fits of one search: about half a minute."""

SHARE_OF_ONE_FIT = 1 / 3
"""Of the effort that is left, since a search takes a few fits."""

MOST_STEPS, USUAL_STEPS, FEWEST_STEPS = 3000, 150, 10
"""Of one descent: where it has stalled, what a bound needs, and what still improves a guess."""

MOST_REFITS = 5
"""With new weights. Each at least triples those of the worst sites."""

KICK = 0.03
"""Radians of noise on a first guess, which symmetry may have put on a saddle."""

_LAYERS_PER_SITE = {1: 1.4, 2: 4}  # in 2D, an atom can use only some layers, and must turn corners
_GROWTH = 1.3  # a depth that is this much more gains some orders of magnitude
_NO_GAIN = 1.2  # so a gain of less than this is none
_CONVERGING = 1e-4  # below this distance, a wall is deep enough for the bulk of the motion
_MARGIN = 0.97  # for the error of estimating the infidelity from probes
_NEARLY_TOO_BAD, _EXTRA_WEIGHT = 0.7, 3  # a refit shifts error to the sites that come next
_TREND_STEPS = 100  # fewer show only the quick start of a descent
_STALLED = 1.001  # the gain from doubling the number of steps
_FAINTEST_TAIL, _STRONGEST_TAIL = 1e-7, 1e-4  # wider probes cost more, and narrower ones mislead


def first_depth(light_cone: int, axes: int) -> int:
    """The depth at which a wall usually succeeds, if atoms move so many sites."""
    return math.ceil(light_cone * _LAYERS_PER_SITE[axes])


def next_depth(failed: int, limit: float, *, bracketed: bool) -> float:
    """Grow until a depth has succeeded, and then bisect."""
    return min(math.ceil(_GROWTH * failed) + 1, (failed + limit + 1) // 2 if bracketed else limit)


def depth_does_not_help(depths: tuple[int, int], distances: tuple[float, float]) -> bool:
    """Whether it is the descent that falls short, judged from two failures in a row."""
    (shallower, deeper), (before, after) = depths, distances
    return deeper > _NO_GAIN * shallower and before / _NO_GAIN < after < _CONVERGING


def tail_weight(bound: float) -> float:
    """The weight that an atom may spread beyond the room that a probe gives it."""
    return min(max(bound, _FAINTEST_TAIL), _STRONGEST_TAIL)


def probe_spacings(reaches: Sequence[int], depth: int, shape: Shape) -> Shape:
    """Probes must hold an atom's whole range, and be too many to be learnt by heart.

    A site has one parameter in each layer, and gives two equations for each probe. So these are
    three times as many, and a few more for the shallowest walls.
    """
    spacings = np.minimum([2 * reach + 1 for reach in reaches], shape)
    while spacings.prod() < min(3 * depth / 2 + 4, math.prod(shape)):
        spacings = np.minimum(spacings + 1, shape)
    return tuple(spacings.tolist())


def distance_to_aim_for(bound: float, reached: float = math.inf, infidelity: float = 0) -> float:
    """The first aim of a descent, or a lower one after a distance has proved too large."""
    if math.isinf(reached):
        return _MARGIN * bound
    return _MARGIN**2 * reached * bound / max(infidelity, bound)


def reweighted(weights: FloatArray, candidate: Candidate, bound: float) -> FloatArray:
    """More weight on the starting sites that are far worse than the mean."""
    excess = candidate.site_errors / (WORST_SITE * bound)
    weights = weights * np.where(excess > _NEARLY_TOO_BAD, _EXTRA_WEIGHT * np.maximum(excess, 1), 1)
    return np.asarray(weights / weights.mean())


def should_give_up(distances: Sequence[float], aim: float | None, steps: int) -> bool:
    """Whether a descent will miss its aim within so many steps or, without an aim, has stalled.

    At best the distance falls as a power of the number of steps. The gain of the last doubling is
    extrapolated, with half as much again for a descent that speeds up.
    """
    taken = len(distances)
    if taken < 2 * _TREND_STEPS or taken % (_TREND_STEPS // 2):
        return False
    gain = distances[taken // 2] / distances[-1]
    if aim is None:
        return gain < _STALLED
    doublings_left = math.log2(steps / taken)
    return bool(distances[-1] / gain ** ((3 * doublings_left + 1) / 2) > aim)


def more_formula_steps(steps: int, infidelity: float, bound: float) -> int:
    """At fourth order, the infidelity falls as the eighth power of the steps, once it is small."""
    return max(steps + 1, int(steps * min(2, (max(infidelity, 0) / bound) ** (1 / 8))))
