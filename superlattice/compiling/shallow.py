"""Search for the shallowest cells within an infidelity, or the best within a depth.

The effort is counted in arithmetic and not in seconds, so the same input gives the same program.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from superlattice.arrays import FloatArray, IntArray, Shape
from superlattice.compiling.bands import cut_cells
from superlattice.compiling.descent import descend
from superlattice.compiling.fitting import Fit, Peeling, probes
from superlattice.compiling.lowering import lower
from superlattice.compiling.mesh import depth_of
from superlattice.compiling.network import Network
from superlattice.compiling.product_formulas import ProductFormula
from superlattice.errors import InputError
from superlattice.inputs import as_integer, as_real
from superlattice.limits import MAX_ORBITAL_ENTRIES, MAX_SITE_LAYERS
from superlattice.matrices import Matrix, entries
from superlattice.native.overlaps import average_fidelity, displacements, site_overlaps
from superlattice.native.program import pulses_of
from superlattice.progress import Bar

WORST_SITE = 10
"""How many times the bound a single starting site may be off."""

_EFFORT = 1.8e10  # complex multiplications for all fits of one search: about half a minute
_MOST_STEPS = 3000  # of one fit
_FINEST = 1e-13  # an infidelity below this is lost in rounding, so it means exact
_LARGEST_PLANE = 1024  # sites up to which the exact cells of a plane are cheap enough to compare


@dataclass(frozen=True)
class Goal:
    """The most that a program may have of infidelity and of depth. With neither, it is exact."""

    infidelity: float | None = None
    depth: int | None = None

    @classmethod
    def of(cls, max_infidelity: Any, max_depth: Any = None) -> "Goal":
        """Check a user's options."""
        bound = None if max_infidelity is None else as_real(max_infidelity, "max_infidelity")
        if bound is not None and not 0 <= bound < 1:
            raise InputError(
                f"max_infidelity must be at least 0 and below 1, such as 1e-4, not {bound}."
            )
        return cls(bound, None if max_depth is None else as_integer(max_depth, "max_depth"))


@dataclass(frozen=True, eq=False)
class _Candidate:
    network: Network
    depth: int
    infidelity: float
    site_errors: FloatArray

    def meets(self, bound: float) -> bool:
        margin = 1 - 1e-9 - 1e-14 / bound  # for the rounding of whoever checks
        return max(self.infidelity, self.site_errors.max() / WORST_SITE) <= margin * bound


def shallow_cells(
    target: Matrix,
    shape: Shape,
    goal: Goal,
    exact: Callable[[], Network],
    exponent: Matrix | None = None,
) -> Network:
    """Cells that meet a goal. ``exact`` makes the exact ones, if they are needed.

    If the target is known to be ``exp(-i exponent)``, a product formula is tried too.
    """
    if goal.depth is None and (goal.infidelity or 0) < _FINEST:
        return exact()
    bound = max(goal.infidelity or 0, _FINEST)
    known = exact() if len(shape) == 1 or math.prod(shape) <= _LARGEST_PLANE else None
    limit = math.inf if goal.depth is None else goal.depth
    if known is not None and depth_of(known, shape) <= limit:
        if bound == _FINEST:
            return known
        limit = depth_of(known, shape) - 1
    else:
        known = None

    with Bar("fitting", _EFFORT) as bar:
        search = _Search(target, shape, exponent, bound, bar)
        if bound > _FINEST and (found := search.shallowest(limit)) is not None:
            return found.network
        if known is not None or goal.depth is None:
            return known or exact()
        best = search.best(goal.depth, exact)
    if goal.infidelity is not None and not best.meets(bound):
        raise InputError(
            f"No program of at most {goal.depth} layers was found within max_infidelity="
            f"{goal.infidelity:g}. The best one reached an infidelity of {best.infidelity:.3g}, "
            f"and {best.site_errors.max():.3g} from its worst site. Raise a limit, or leave it out."
        )
    return best.network


class _Search:
    def __init__(
        self, target: Matrix, shape: Shape, exponent: Matrix | None, bound: float, bar: Bar
    ) -> None:
        formula = None if exponent is None else ProductFormula(exponent, shape)
        self._formula = formula if formula is not None and formula.applies else None
        self._target, self._shape, self._bound, self._bar = target, shape, bound, bar
        self._sites, self._spent = math.prod(shape), 0.0
        rows, columns, values = entries(target, 1e-7)
        moves, weights = displacements(rows, columns, shape), np.abs(values) ** 2 / self._sites
        # The light cone: weight that moves further than the depth is lost for certain.
        self._least_depth = _reach(np.sum(moves, axis=0), weights, bound)
        self._reaches = [_reach(own, weights, min(max(bound, 1e-7), 1e-4)) for own in moves]
        self._peeling: Peeling | None = None

    def shallowest(self, limit: float) -> _Candidate | None:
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

    def best(self, depth: int, exact: Callable[[], Network]) -> _Candidate:
        """The cells of at most this depth with the lowest infidelity that was found."""
        self._spent = min(self._spent, _EFFORT / 2)
        candidates = []
        if len(self._shape) == 1 and depth >= 4:
            candidates.append(self._measured(cut_cells(self._target, depth // 4)))
        if self._affords(depth, steps=10):
            candidates += filter(None, [self._fit(depth, 0, _EFFORT - self._spent)[0]])
        if self._formula is not None and self._formula.depth(1) <= depth:
            steps = (depth - 1) // max(self._formula.depth(1) - 1, 1)
            candidates.append(self._measured(self._formula.cells(steps)))
        if not candidates or depth >= sum(self._shape):
            whole = exact()
            candidates += [self._measured(whole)] if depth_of(whole, self._shape) <= depth else []
        if not candidates:
            raise InputError(
                f"Fitting {depth} layers on {self._sites} sites to a target that moves atoms this "
                "far is beyond the limit on effort. Leave out max_depth for the exact program."
            )
        return min(candidates, key=lambda candidate: candidate.infidelity)

    def _by_formula(self, limit: float) -> _Candidate | None:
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

    def _by_cuts(self, limit: float) -> _Candidate | None:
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

    def _fit(self, depth: int, bound: float, effort: float) -> tuple[_Candidate | None, float]:
        """Descend until the bound is met, and give up once the trend says that it will not be."""
        if self._peeling is None:
            self._peeling = Peeling(self._target, self._shape, self._spacings(0))
        pairings, cells = self._peeling.wall(depth)
        point, weights = cells.view(float), np.ones(self._sites)
        aim, candidate, end = 0.97 * bound or _FINEST / 10, None, self._spent + effort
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

    def _measured(self, network: Network) -> _Candidate:
        """Run the cells' pulses, and compare every starting site with the target."""
        program = lower(network, self._shape, "z2x2")
        overlaps = site_overlaps(pulses_of(program), self._target)
        infidelity = 1 - float(average_fidelity(overlaps.sum(), self._sites))
        return _Candidate(network, pulses_of(program).depth, infidelity, 1 - np.abs(overlaps) ** 2)


def _reach(distances: IntArray, weights: FloatArray, lost: float) -> int:
    """The least distance beyond which at most a weight of ``lost`` moves."""
    beyond = np.cumsum(np.bincount(distances, weights)[::-1])[::-1]
    return int(np.count_nonzero(beyond[1:] > lost))
