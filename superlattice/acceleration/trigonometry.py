"""Sine, cosine and arctangent for loops that the compiler can vectorise, which libm's are not.

Each reduces its argument to a small range without a branch, and sums a Taylor series there to
below the rounding error.
"""

import math

import numpy as np

from superlattice.acceleration.jit import inlined
from superlattice.acceleration.lanes import fma

LARGEST_ANGLE = 1e6
"""Up to here, `cos_sin` is exact to rounding."""

# π/2 as a sum whose first part has 33 bits, so that its multiples are exact.
_QUARTER_TURN = (1.5707963267341256, 6.077100506506192e-11)
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8, -1, -1))
_ARCTANGENT = tuple((-1) ** n / (2 * n + 1) / math.tau for n in range(10, -1, -1))
_TANGENTS = tuple(math.tan(n * math.pi / 16) for n in range(4))


@inlined
def cos_sin(angle: float) -> tuple[float, float]:
    """The cosine and the sine of an angle in radians."""
    quarters = np.floor(angle * (2 / math.pi) + 0.5)
    rest = fma(-quarters, _QUARTER_TURN[1], fma(-quarters, _QUARTER_TURN[0], angle))
    cos, sin, square = 0.0, 0.0, rest * rest
    for index in range(len(_SINE)):
        cos, sin = fma(cos, square, _COSINE[index]), fma(sin, square, _SINE[index])
    sin *= rest
    quadrant = quarters - 4 * np.floor(quarters / 4)
    sign = -1.0 if quadrant >= 2 else 1.0
    odd = (quadrant == 1) | (quadrant == 3)
    return sign * (-sin if odd else cos), sign * (cos if odd else sin)


@inlined
def turns_of(real: float, imag: float) -> float:
    """The argument of a complex number in turns. It is exact on the axes, and 0 at 0."""
    steep = abs(imag) > abs(real)
    short, long = (abs(real), abs(imag)) if steep else (abs(imag), abs(real))
    near, far = short <= _TANGENTS[1] * long, short > _TANGENTS[3] * long
    tangent = 0.0 if near else 1.0 if far else _TANGENTS[2]
    rest = fma(-tangent, long, short) / (fma(tangent, short, long) if long else 1.0)
    series = 0.0
    for index in range(len(_ARCTANGENT)):
        series = fma(series, rest * rest, _ARCTANGENT[index])
    angle = fma(series, rest, 0.0 if near else 0.125 if far else 0.0625)
    angle = 0.25 - angle if steep else angle
    angle = 0.5 - angle if real < 0 else angle
    return -angle if imag < 0 else angle
