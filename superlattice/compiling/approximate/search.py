"""Search among three kinds of approximate cells: fitted walls, close cuts and product formulas.

Cuts and formulas need no iteration, so they come first and bound the depth. Walls are then fitted
at depths that grow from the light cone until one meets the bound, and bisection finds the least.

The effort is counted in arithmetic and not in seconds, so the same input gives the same program.
"""

import itertools
import math
import warnings

import numpy as np

from superlattice.arrays import FloatArray, IntArray, Shape
from superlattice.compiling.approximate.descent import descend
from superlattice.compiling.approximate.fitting import Fit, GreedyWall, probes
from superlattice.compiling.approximate.goals import FINEST, WORST_SITE, Candidate, Target
from superlattice.compiling.approximate.product_formulas import ProductFormula
from superlattice.compiling.cells.network import Network, turns
from superlattice.compiling.exact.bands import cut_cells
from superlattice.limits import MAX_ORBITAL_ENTRIES, MAX_SITE_LAYERS
from superlattice.linear_algebra.matrices import entries
from superlattice.native.kernels.overlaps import displacements
from superlattice.progress import Bar

_EFFORT = 1.8e10  # complex multiplications for all fits of one search: about half a minute
_MOST_STEPS = 3000  # of one fit


def shallowest_within(target: Target, bound: float, limit: float) -> Candidate | None:
    """The shallowest cells of at most ``limit`` layers that were found within the bound."""
    with Bar("fitting", _EFFORT) as bar:
        return _Search(target, bound, bar).shallowest(limit)


def best_within(target: Target, bound: float, depth: int) -> Candidate:
    """The cells of at most this depth with the lowest infidelity that was found."""
    with Bar("fitting", _EFFORT) as bar:
        return _Search(target, bound, bar).best(depth)


class _Search:
    def __init__(self, target: Target, bound: float, bar: Bar) -> None:
        shape = target.shape
        formula = None if target.exponent is None else ProductFormula(target.exponent, shape)
        self._formula = formula if formula is not None and formula.applies else None
        self._target, self._shape, self._bound, self._bar = target.unitary, shape, bound, bar
        self._measured, self._sites, self._spent = target.measure, math.prod(shape), 0.0
        rows, columns, values = entries(target.unitary, 1e-7)
        moves, weights = displacements(rows, columns, shape), np.abs(values) ** 2 / self._sites
        # The light cone: weight that moves further than the depth is lost for certain.
        self._least_depth = _reach(np.sum(moves, axis=0), weights, bound)
        self._reaches = [_reach(own, weights, min(max(bound, 1e-7), 1e-4)) for own in moves]
        self._guess: GreedyWall | None = None

    def shallowest(self, limit: float) -> Candidate | None:
        """The shallowest cells of at most this depth that were found within the bound."""
        best = None
        for construct in (self._by_formula, self._by_cuts):
            best = construct(limit) or best
            limit = limit if best is None else best.depth - 1
        # In 2D, an atom can use only every second layer, and must go round corners.
        depth = min(math.ceil(self._least_depth * (1.4 if len(self._shape) == 1 else 4)), limit)
        failed, lowest = self._least_depth - 1, math.inf
        while failed < depth <= limit and self._affords(int(depth)):
            # A fit must leave effort for the next ones.
            candidate, distance = self._fit(int(depth), self._bound, (_EFFORT - self._spent) / 3)
            if candidate is not None and candidate.meets(self._bound):
                best, limit, lowest = candidate, candidate.depth - 1, math.inf
            elif lowest / 1.2 < distance < 1e-4 and depth > 1.2 * failed:
                break  # it is the descent that falls short, not the depth
            else:
                failed, lowest = int(depth), distance
            if limit - failed < max(1, failed // 20):
                break
            depth = min(
                math.ceil(1.3 * failed) + 1, limit if best is None else (failed + limit + 1) // 2
            )
        return best

    def best(self, depth: int) -> Candidate:
        """The cells of at most this depth with the lowest infidelity that was found."""
        candidates = []
        if len(self._shape) == 1 and depth >= 4:
            candidates.append(self._measured(cut_cells(self._target, depth // 4)))
        if self._formula is not None and self._formula.depth(1) <= depth:
            steps = (depth - 1) // max(self._formula.depth(1) - 1, 1)
            candidates.append(self._measured(self._formula.cells(steps)))
        affordable = next((d for d in range(depth, 0, -1) if self._affords(d, steps=10)), 0)
        if affordable < depth and not candidates:
            warnings.warn(
                f"Only {affordable} of the {depth} layers could be fitted within the limit on "
                "effort, so the program may be far off its target. Check it with infidelity, or "
                "leave out max_depth for the exact program.",
                stacklevel=2,
            )
        if affordable and (affordable == depth or not candidates):
            candidates += filter(None, [self._fit(affordable, 0, _EFFORT)[0]])
        phases = Network.of_phases(turns(self._target.diagonal()))
        return min(candidates or [self._measured(phases)], key=lambda found: found.infidelity)

    def _by_formula(self, limit: float) -> Candidate | None:
        """The error falls as the eighth power of the number of steps, once it is small."""
        steps, most = 1, min(limit, 2 * self._sites, MAX_SITE_LAYERS / self._sites)
        while self._formula is not None and self._formula.depth(steps) <= most:
            candidate = self._measured(self._formula.cells(steps))
            if candidate.meets(self._bound):
                return candidate
            steps = max(
                steps + 1,
                int(steps * min(2, (max(candidate.infidelity, 0) / self._bound) ** 0.125)),
            )
            if self._formula.depth(1) == 1:  # one part has no error but rounding
                break
        return None

    def _by_cuts(self, limit: float) -> Candidate | None:
        """Cuts need no iteration, so they bound the search however large the chain is."""
        width = max(self._least_depth, 1)
        while len(self._shape) == 1 and 4 * width - 2 <= min(limit, self._sites):
            candidate = self._measured(cut_cells(self._target, width))
            if candidate.meets(self._bound) and candidate.depth <= limit:
                return candidate
            width += 1 + width // 16
        return None

    def _spacings(self, depth: int) -> Shape:
        """Probes must hold an atom's whole range, and be too many to be learnt by heart."""
        spacings = np.minimum([2 * reach + 1 for reach in self._reaches], self._shape)
        while spacings.prod() < min(1.5 * depth + 4, self._sites):
            spacings = np.minimum(spacings + 1, self._shape)
        return tuple(spacings.tolist())

    def _affords(self, depth: int, steps: int = 150) -> bool:
        amplitudes = self._sites * math.prod(self._spacings(depth))
        return (
            4 * amplitudes <= MAX_ORBITAL_ENTRIES
            and steps * depth * amplitudes <= _EFFORT - self._spent
        )

    def _fit(self, depth: int, bound: float, effort: float) -> tuple[Candidate | None, float]:
        """Descend until the bound is met, and give up once the trend says that it will not be."""
        if self._guess is None:
            self._guess = GreedyWall(self._target, self._shape, self._spacings(0))
        pairings, cells = self._guess.wall(depth)
        point, weights = cells.view(float), np.ones(self._sites)
        aim, candidate, end = 0.97 * bound or FINEST / 10, None, self._spent + effort
        for attempt in range(5):
            fit = Fit(
                self._target,
                self._shape,
                pairings,
                probes(self._shape, self._spacings(depth), weights),
            )
            if not attempt and fit(point)[0] > aim:  # the guess may sit on a saddle
                point = point + 0.03 * np.random.default_rng(0).normal(size=len(point))
            steps = int(min(_MOST_STEPS, max(end - self._spent, 0) / fit.work))
            point, value = self._descend(fit, point, aim, steps, patient=not bound)
            if bound and value > 1.5 * aim:
                break
            candidate = self._measured(fit.network(point))
            if not bound or value > aim or candidate.meets(bound):
                break
            # The probes missed something, or a few sites are far worse than the rest.
            excess = candidate.site_errors / (WORST_SITE * bound)
            weights = weights * np.where(excess > 0.7, 3 * np.maximum(excess, 1), 1)
            weights /= weights.mean()
            aim = value * min(0.95, 0.95 * bound / candidate.infidelity)
        return candidate, value

    def _descend(
        self, fit: Fit, start: FloatArray, aim: float, steps: int, *, patient: bool
    ) -> tuple[FloatArray, float]:
        values: list[float] = []
        for point, value in itertools.islice(descend(fit, start), steps + 1):  # noqa: B007
            values.append(value)
            self._spent += fit.work
            self._bar.show(self._spent)
            if value <= aim:
                break
            if len(values) >= 200 and len(values) % 50 == 0:
                # The distance falls as a power of the number of steps, at best.
                gain = values[len(values) // 2] / value
                hope = gain ** (1.5 * math.log2(steps / len(values)) + 0.5)
                if gain < 1.001 if patient else value / hope > aim and value < 0.1:
                    break
        return point, value


def _reach(distances: IntArray, weights: FloatArray, lost: float) -> int:
    """The least distance beyond which at most a weight of ``lost`` moves."""
    beyond = np.cumsum(np.bincount(distances, weights)[::-1])[::-1]
    return int(np.count_nonzero(beyond[1:] > lost))
