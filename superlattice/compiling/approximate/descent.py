"""Minimise a smooth function by L-BFGS, one step at a time.

SciPy's L-BFGS-B would spend more on its bounds, at 100,000 variables, than our gradients cost.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from superlattice.acceleration.jit import kernel
from superlattice.arrays import FloatArray

_MEMORY = 16


def descend(
    function: Callable[[FloatArray], tuple[float, FloatArray]], point: FloatArray
) -> Iterator[tuple[FloatArray, float]]:
    """Ever better points with their values. ``function`` gives a value and its gradient."""
    value, gradient = function(point)
    history: deque[tuple[FloatArray, FloatArray, float]] = deque(maxlen=_MEMORY)
    yield point, value
    while gradient.any():
        direction, length = _direction(gradient, history), 1.0
        slope = _dot(gradient, direction)
        while True:
            trial = point + length * direction
            new_value, new_gradient = function(trial)
            if new_value < value + 1e-4 * length * slope:
                break
            length *= 0.3
            if length < 1e-5:  # only rounding is left
                return
        step, change = trial - point, new_gradient - gradient
        if (curvature := _dot(step, change)) > 0:
            history.append((step, change, curvature))
        point, value, gradient = trial, new_value, new_gradient
        yield point, value


def _direction(
    gradient: FloatArray, history: deque[tuple[FloatArray, FloatArray, float]]
) -> FloatArray:
    if not history:
        return np.asarray(-0.05 / np.abs(gradient).max() * gradient)
    direction, shares = -gradient, []
    for step, change, curvature in reversed(history):
        shares.append(_dot(step, direction) / curvature)
        _add(direction, -shares[-1], change)
    _, change, curvature = history[-1]
    direction *= curvature / _dot(change, change)
    for (step, change, curvature), share in zip(history, reversed(shares), strict=True):
        _add(direction, share - _dot(change, direction) / curvature, step)
    return direction


def _dot(left: FloatArray, right: FloatArray) -> float:
    return float(np.einsum("i,i", left, right))  # BLAS would round by its number of threads


@kernel
def _add(total: FloatArray, factor: float, vector: FloatArray) -> None:
    for index in range(len(total)):
        total[index] += factor * vector[index]
