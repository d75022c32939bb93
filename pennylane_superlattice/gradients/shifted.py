"""Derivatives of any order from runs at shifted parameters: shift rules and finite differences."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pennylane as qml
from pennylane.measurements import VarianceMP
from pennylane.typing import Result

from pennylane_superlattice.gradients.allowed import Method, require_resolved
from pennylane_superlattice.gradients.shift_rules import Rule, shift_rule
from pennylane_superlattice.lowering.leaves import Values
from pennylane_superlattice.lowering.tapes import LoweredTape
from superlattice.interface import arrays, with_progress

_Arrays = Mapping[int, arrays.NumberArray]


class ShiftedRuns:
    """The partial derivatives of a tape's results at some values. Each run is made once.

    A variance is not linear in the state, as a shift rule needs. But the mean is, and so is the
    spread around a fixed mean, so the tape measures the mean as well.
    """

    def __init__(
        self,
        tape: LoweredTape,
        values: Values,
        method: Method,
        run: Callable[[LoweredTape, Values], list[Result]],
    ) -> None:
        own = tape.measurements
        variances = [i for i, m in enumerate(own) if method.shifts and isinstance(m, VarianceMP)]
        self._tape, self._method, self._run = tape.with_means_of(variances), method, run
        self._values, self._width = [value.copy() for value in values], len(own)
        self._means = {index: len(own) + number for number, index in enumerate(variances)}
        self._runs: dict[frozenset[tuple[int, float]], list[Result]] = {}
        self._rule = functools.cache(self._new_rule)

    def along(self, directions: Sequence[_Arrays], used: Sequence[int]) -> Values:
        """The derivative of some results along all the directions in turn."""
        moves = [[(i, float(t.real)) for i, t in own.items() if t.real] for own in directions]
        totals: list[Result] = [0.0] * len(used)
        terms = with_progress(itertools.product(*moves), "shifting", math.prod(map(len, moves)))
        for term in terms:
            indices, weights = zip(*term, strict=True)
            for position, output in enumerate(used):
                totals[position] += math.prod(weights) * self._partial(indices, output)
        if not all(moves):
            totals = [0.0 * self._linear({}, *divmod(output, self._width)) for output in used]
        return [np.asarray(total) for total in totals]

    def gradients(
        self, directions: Sequence[_Arrays], cotangents: _Arrays, by: Sequence[int]
    ) -> Values:
        """The gradient of ``Re Σ cotangents · along(directions)``."""
        gradients = []
        for index in with_progress(by, "shifting parameters"):
            slopes = self.along([*directions, {index: np.ones(())}], list(cotangents))
            total = sum(map(np.sum, map(np.multiply, cotangents.values(), slopes)))
            gradients.append(
                np.asarray(np.real(total), np.result_type(self._values[index], np.float64))
            )
        return gradients

    def _partial(self, indices: Sequence[int], output: int) -> Result:
        row, column = divmod(output, self._width)
        total = self._by_rules(indices, row, column)
        if column in self._means:  # less the derivative of the mean's square, by Leibniz's rule
            for sides in list(itertools.product((0, 1), repeat=len(indices)))[1:-1]:
                halves = (
                    [i for i, s in zip(indices, sides, strict=True) if s == h] for h in (0, 1)
                )
                total -= math.prod(self._by_rules(h, row, self._means[column]) for h in halves)
        return total

    def _by_rules(self, indices: Sequence[int], row: int, column: int) -> Result:
        total = 0.0
        for terms in itertools.product(*(self._rule(index, len(indices)) for index in indices)):
            shifts: dict[int, float] = defaultdict(float)
            for index, (_, shift) in zip(indices, terms, strict=True):
                shifts[index] += shift
            total += math.prod(weight for weight, _ in terms) * self._linear(shifts, row, column)
        return total

    def _linear(self, shifts: Mapping[int, float], row: int, column: int) -> Result:
        first, results = row * len(self._tape.measurements), self._results(shifts)
        if column not in self._means:
            return results[first + column]
        mean = first + self._means[column]
        return results[first + column] + (results[mean] - self._results({})[mean]) ** 2

    def _results(self, shifts: Mapping[int, float]) -> list[Result]:
        key = frozenset(pair for pair in shifts.items() if pair[1])
        if key not in self._runs:
            values = list(self._values)
            for index, shift in key:  # in double precision, whatever the parameter's is
                values[index] = np.asarray(values[index] + np.float64(shift))
            self._runs[key] = self._run(self._tape, values)
        return self._runs[key]

    def _new_rule(self, index: int, order: int) -> Rule:
        if self._method.shifts:
            return shift_rule(self._tape.parameter(index)) or [(0.0, 0.0)]
        require_resolved(self._method, shots=bool(self._tape.shots), order=order)
        options = {"h": 1e-7, "approx_order": 1, "strategy": "forward", **self._method.options}
        weights, steps = qml.gradients.finite_diff_coeffs(
            1, options["approx_order"], options["strategy"]
        )
        step = options["h"]
        return list(zip((weights / step).tolist(), (steps * step).tolist(), strict=True))
