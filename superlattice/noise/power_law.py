"""The paper's power law for the infidelity, and its fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import InitVar, dataclass

import numpy as np

from superlattice.arrays import FloatArray
from superlattice.errors import InputError
from superlattice.inputs import as_real

_NAMES = ("coefficient", "size_exponent", "noise_exponent")


@dataclass(frozen=True, repr=False)
class PowerLaw:
    """The paper's ``1 - F = C N**k σ**b``, as C, k and b in this order.

    Attributes:
        stderr: The standard errors of C, k and b. That of a held exponent is 0.
        held: The names of the exponents that were given, and not fitted.
    """

    coefficient: float
    size_exponent: float
    noise_exponent: float
    # These two are no fields, so that a law unpacks and compares as its three numbers.
    stderr: InitVar[tuple[float, float, float]] = (0.0, 0.0, 0.0)
    held: InitVar[tuple[str, ...]] = ()

    def __post_init__(self, stderr: tuple[float, float, float], held: tuple[str, ...]) -> None:
        vars(self).update(stderr=stderr, held=held)

    def describe(self, name: str) -> str:
        """One of the three numbers as text, with its error or the word "held"."""
        value, error = getattr(self, name), vars(self)["stderr"][_NAMES.index(name)]
        if name in vars(self)["held"]:
            return f"{value:g} (held)"
        return f"{value:.4g} ± {error:.2g}" if error else f"{value:.4g}"

    def __repr__(self) -> str:
        return f"PowerLaw({', '.join(f'{name}={self.describe(name)}' for name in _NAMES)})"


def fit_power_law(
    sizes: FloatArray,
    strengths: FloatArray,
    means: FloatArray,
    errors: FloatArray,
    held: Mapping[str, float | None],
) -> tuple[PowerLaw, float]:
    """The law, and the largest factor by which it misses a point beyond three standard errors."""
    values, noise = np.log(means).ravel(), np.nan_to_num(errors / means, posinf=0).ravel()
    given, columns = {}, {"coefficient": np.ones(len(values))}
    for (name, value), variable in zip(held.items(), (sizes, strengths), strict=True):
        if value is not None:
            given[name] = as_real(value, name)
            values = values - given[name] * np.log(variable).ravel()
        elif np.ptp(variable) > 0:
            columns[name] = np.log(variable).ravel()
        else:
            raise InputError(
                f"The sweep has one value, {variable.flat[0]}, from which to find {name}. "
                f"Sweep several, or hold it with fit({name}=...)."
            )
    design = np.column_stack(list(columns.values()))
    estimator = np.linalg.pinv(design)
    solution = estimator @ values
    residuals, spare = values - design @ solution, len(values) - len(columns)
    # Each point counts with its own error, or with the scatter around the law if that is larger.
    variances = np.maximum(noise**2, residuals @ residuals / spare if spare else 0)
    spreads = np.sqrt(estimator**2 @ variances)
    solution[0] = np.exp(solution[0])
    spreads[0] *= solution[0]
    found, spread = (dict(zip(columns, a.tolist(), strict=True)) for a in (solution, spreads))
    c, k, b = (spread.get(name, 0.0) for name in _NAMES)
    law = PowerLaw(**given, **found, stderr=(c, k, b), held=tuple(given))
    return law, float(np.exp(np.maximum(np.abs(residuals) - 3 * noise, 0).max()))
