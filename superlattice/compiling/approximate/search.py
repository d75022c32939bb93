"""Search among three kinds of approximate cells: fitted walls, close cuts and product formulas.

Cuts and formulas need no iteration, so they come first and bound the depth. Walls are then fitted
at depths that grow from the light cone until one meets the bound, and bisection finds the least. A
fit lowers the *distance*, which estimates the infidelity from a few probes.

The effort is counted in arithmetic and not in seconds, so the same input gives the same program.
`rules` says how it is spent.
"""

import itertools
import math
import warnings
from functools import cached_property

import numpy as np

from superlattice.arrays import FloatArray, IntArray, Shape
from superlattice.compiling.approximate import rules
from superlattice.compiling.approximate.descent import descend
from superlattice.compiling.approximate.fitting import Fit, GreedyWall, probes
from superlattice.compiling.approximate.goals import FINEST, Candidate, Target
from superlattice.compiling.approximate.product_formulas import ProductFormula
from superlattice.compiling.cells.network import Network, turns
from superlattice.compiling.exact.bands import LAYERS_PER_WIDTH, cut_cells
from superlattice.limits import MAX_ORBITAL_ENTRIES, MAX_SITE_LAYERS
from superlattice.linear_algebra.matrices import entries
from superlattice.native.kernels.overlaps import displacements
from superlattice.progress import Bar

_NO_AMPLITUDE = 1e-7  # its square is below the finest bound
_ARRAYS_OF_A_FIT = 4  # each with an amplitude for each site and probe


class Search:
    """One search for cells that approximate a target within a bound."""

    def __init__(self, target: Target, bound: float, bar: Bar) -> None:
        self._target, self._shape, self._bound, self._bar = target, target.shape, bound, bar
        self._spent = 0.0
        formula = None if target.exponent is None else ProductFormula(target.exponent, target.shape)
        self._formula = formula if formula is not None and formula.applies else None
        rows, columns, values = entries(target.unitary, _NO_AMPLITUDE)
        moves = displacements(rows, columns, target.shape)
        weights = abs(values) ** 2 * target.loading[columns] / target.loading.sum()
        # Weight that moves further than the depth is lost for certain.
        self._light_cone = _reach(np.sum(moves, axis=0), weights, bound)
        self._reaches = [_reach(own, weights, rules.tail_weight(bound)) for own in moves]

    def shallowest(self, limit: float) -> Candidate | None:
        """The shallowest cells of at most this depth that were found within the bound."""
        best = None
        for construct in (self._by_formula, self._by_cuts):
            best = construct(limit) or best
            limit = limit if best is None else best.depth - 1
        depth = min(rules.first_depth(self._light_cone, len(self._shape)), limit)
        failed, lowest = self._light_cone - 1, math.inf
        while failed < depth <= limit and self._affords(int(depth), rules.USUAL_STEPS):
            effort = rules.SHARE_OF_ONE_FIT * (rules.EFFORT - self._spent)
            candidate, distance = self._fit_within_bound(int(depth), effort)
            if candidate is not None:
                best, limit, lowest = candidate, candidate.depth - 1, math.inf
            elif rules.depth_does_not_help((failed, int(depth)), (lowest, distance)):
                break
            else:
                failed, lowest = int(depth), distance
            depth = rules.next_depth(failed, limit, bracketed=best is not None)
        return best

    def best(self, depth: int) -> Candidate:
        """The cells of at most this depth with the lowest infidelity that was found."""
        networks = []
        if len(self._shape) == 1 and depth >= LAYERS_PER_WIDTH:
            networks.append(cut_cells(self._target.unitary, depth // LAYERS_PER_WIDTH))
        if self._formula is not None and self._formula.depth(1) <= depth:
            networks.append(self._formula.cells((depth - 1) // max(self._formula.depth(1) - 1, 1)))
        layers = next((d for d in range(depth, 0, -1) if self._affords(d, rules.FEWEST_STEPS)), 0)
        if layers < depth and not networks:
            warnings.warn(
                f"Only {layers} of the {depth} layers could be fitted within the limit on "
                "effort, so the program may be far off its target. Check it with infidelity, or "
                "leave out max_depth for the exact program.",
                stacklevel=2,
            )
        if layers and (layers == depth or not networks):
            fit, point = self._start(layers, FINEST)
            networks.append(fit.network(self._descend(fit, point, None, rules.EFFORT)[0]))
        networks = networks or [Network.of_phases(turns(self._target.unitary.diagonal()))]
        return min(map(self._target.measure, networks), key=lambda found: found.infidelity)

    def _by_formula(self, limit: float) -> Candidate | None:
        sites, steps = self._target.sites, 1
        most = min(limit, 2 * sites, MAX_SITE_LAYERS / sites)  # no exact program is deeper
        while self._formula is not None and self._formula.depth(steps) <= most:
            candidate = self._target.measure(self._formula.cells(steps))
            if candidate.meets(self._bound):
                return candidate
            if self._formula.depth(1) == 1:  # one part has no error but rounding
                break
            steps = rules.more_formula_steps(steps, candidate.infidelity, self._bound)
        return None

    def _by_cuts(self, limit: float) -> Candidate | None:
        width = max(self._light_cone, 1)
        # The cuts' two stages may each save a layer.
        while len(self._shape) == 1 and LAYERS_PER_WIDTH * width - 2 <= min(
            limit, self._target.sites
        ):
            candidate = self._target.measure(cut_cells(self._target.unitary, width))
            if candidate.meets(self._bound) and candidate.depth <= limit:
                return candidate
            width += 1
        return None

    def _affords(self, depth: int, steps: int) -> bool:
        amplitudes = self._target.sites * math.prod(self._spacings(depth))
        fits = _ARRAYS_OF_A_FIT * amplitudes <= MAX_ORBITAL_ENTRIES
        return fits and steps * depth * amplitudes <= rules.EFFORT - self._spent

    def _spacings(self, depth: int) -> Shape:
        return rules.probe_spacings(self._reaches, depth, self._shape)

    @cached_property
    def _guess(self) -> GreedyWall:
        return GreedyWall(
            self._target.unitary, self._shape, self._spacings(0), self._target.loading
        )

    def _fit_of(self, depth: int, weights: FloatArray | float) -> Fit:
        inputs = probes(self._shape, self._spacings(depth), weights)
        return self._target.fit(self._guess.wall(depth).pairings, inputs)

    def _start(self, depth: int, aim: float) -> tuple[Fit, FloatArray]:
        fit = self._fit_of(depth, 1.0)
        point = fit.start(self._guess.wall(depth))
        if fit(point)[0] > aim:
            point = point + rules.KICK * np.random.default_rng(0).normal(size=len(point))
        return fit, point

    def _fit_within_bound(self, depth: int, effort: float) -> tuple[Candidate | None, float]:
        """A wall that meets the bound, if one is found, and the distance that was reached."""
        aim, end = rules.distance_to_aim_for(self._bound), self._spent + effort
        (fit, point), weights = self._start(depth, aim), np.ones(self._target.sites)
        for _ in range(rules.MOST_REFITS):
            point, distance = self._descend(fit, point, aim, end - self._spent)
            candidate = self._target.measure(fit.network(point))
            if candidate.meets(self._bound):
                return candidate, distance
            if distance > aim:
                break
            # The probes missed something, or a few sites are far worse than the rest.
            weights = rules.reweighted(weights, candidate, self._bound)
            aim = rules.distance_to_aim_for(self._bound, distance, candidate.infidelity)
            fit = self._fit_of(depth, weights)
        return None, distance

    def _descend(
        self, fit: Fit, start: FloatArray, aim: float | None, effort: float
    ) -> tuple[FloatArray, float]:
        steps, distances = int(min(rules.MOST_STEPS, max(effort, 0) / fit.work)), []
        for point, distance in itertools.islice(descend(fit, start), steps + 1):  # noqa: B007
            distances.append(distance)
            self._spent += fit.work
            self._bar.show(self._spent)
            if distance <= (aim or FINEST / 10) or rules.should_give_up(distances, aim, steps):
                break
        return point, distance


def _reach(distances: IntArray, weights: FloatArray, lost: float) -> int:
    """The least distance beyond which at most a weight of ``lost`` moves."""
    beyond = np.cumsum(np.bincount(distances, weights)[::-1])[::-1]
    return int(np.count_nonzero(beyond[1:] > lost))
