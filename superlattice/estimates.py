"""A result that comes from a finite number of shots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Estimate(Generic[_Value]):
    """A number or an array, with its statistical error.

    Attributes:
        mean: The estimate.
        stderr: Its standard error. For complex values, the real part is the error of the real part,
            and the imaginary part that of the imaginary part.
    """

    mean: _Value
    stderr: _Value
