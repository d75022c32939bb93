"""The shifts and coefficients that give a derivative from the frequencies of a parameter."""

import functools
from typing import TypeAlias

import numpy as np
import pennylane as qml

from pennylane_superlattice.lowering.leaves import Parameter

Rule: TypeAlias = list[tuple[float, float]]
"""(coefficient, shift) pairs: the derivative is the sum of coefficient times shifted result."""

_MOST_FREQUENCIES = 64  # unless they are harmonic; a rule needs up to 8 runs for each


def shift_rule(parameter: Parameter) -> Rule | None:
    """An exact rule for a parameter, or None if none is known."""
    if parameter.recipe is not None:
        plain = all(multiplier == 1 for _, multiplier, _ in parameter.recipe)
        return [(weight, shift) for weight, _, shift in parameter.recipe] if plain else None
    frequencies = _frequencies(parameter)
    return None if frequencies is None else _rule_for(frequencies)


def is_harmonic(parameter: Parameter) -> bool:
    """Whether a parameter has its own rule, or all multiples of its lowest frequency up to some."""
    frequencies = _frequencies(parameter)
    return parameter.recipe is not None or (frequencies is not None and _are_harmonic(frequencies))


def _frequencies(parameter: Parameter) -> tuple[float, ...] | None:
    if parameter.frequencies is not None:
        return tuple(sorted(map(float, parameter.frequencies)))
    if (spectrum := parameter.spectrum()) is None:
        return None
    gaps = np.sort(np.abs(spectrum[:, None] - spectrum), axis=None)
    distinct = np.diff(gaps, prepend=0) > 1e-11 * max(gaps[-1], 1e-3)
    return tuple(gaps[distinct].tolist())


def _are_harmonic(frequencies: tuple[float, ...]) -> bool:
    multiples = np.arange(1, len(frequencies) + 1) * (frequencies or (0,))[0]
    return bool(np.allclose(frequencies, multiples, rtol=1e-11, atol=0))


@functools.lru_cache(maxsize=256)
def _rule_for(frequencies: tuple[float, ...]) -> Rule | None:
    if not frequencies:
        return []
    if _are_harmonic(frequencies):
        count, lowest = len(frequencies), frequencies[0]
        rule = qml.gradients.generate_shift_rule(tuple(range(1, count + 1)))
        return [(lowest * weight, shift / lowest) for weight, shift in rule.tolist()]
    if len(frequencies) > _MOST_FREQUENCIES:
        return None
    # Each frequency ω must come out of Σ c [f(x + s) - f(x - s)] as Σ 2 c sin(ω s) = ω.
    wanted = np.array(frequencies)
    for oversampling in (1, 2, 4):
        shifts = (np.arange(oversampling * len(wanted)) + 0.5) * np.pi / wanted[-1]
        response = 2 * np.sin(np.outer(wanted, shifts))
        weights = np.linalg.lstsq(response, wanted, rcond=1e-13)[0]
        exact = np.abs(response @ weights - wanted).max() <= 1e-11 * wanted[-1]
        if exact and np.abs(weights).sum() <= 10 * wanted[-1]:  # or it would amplify shot noise
            pairs = zip(weights.tolist(), shifts.tolist(), strict=True)
            return [(sign * weight, sign * shift) for weight, shift in pairs for sign in (1, -1)]
    return None
