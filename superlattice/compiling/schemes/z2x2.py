"""The paper's scheme: every layer is Z(outer), X(π/2), Z(inner), X(3π/2).

With light on the upper site alone, X(3π/2) Z(2θ) X(π/2) is -exp(iθ) times a real rotation by θ.
That factor, and each cell's φ, become a phase that the site *owes*. A cell's outer angle settles
the difference between its two sites, and the last Z layer settles the rest.
"""

from dataclasses import dataclass

import numpy as np

from superlattice.acceleration.jit import inlined, tiered_kernel
from superlattice.arrays import FloatArray, IntArray
from superlattice.compiling.cells.mesh import Mesh
from superlattice.compiling.cells.network import SWAP
from superlattice.native.lattice import partners

ROUNDING = 1e-14
"""An angle this close to a whole turn is rounding error, and gets no light."""

_PULSES = np.array([[0.25, 0.75]])


@dataclass(frozen=True, eq=False)
class Lighting:
    """The angles, in turns, that make a mesh.

    ``pulses`` has a row of X angles for each layer. ``angles`` has a row of light before each of
    those pulses, and a last one that closes.
    """

    angles: FloatArray
    pulses: FloatArray
    global_phase: float


def light_z2x2(mesh: Mesh) -> Lighting:
    """The paper's angles for a mesh."""
    angles = np.zeros((2 * len(mesh.pairings) + 1, len(mesh.phases)))
    owed, pulses = np.zeros(len(mesh.phases)), _PULSES.repeat(len(mesh.pairings), axis=0)
    _light_cells(mesh.pairings, partners(mesh.shape), mesh.theta, mesh.phi, angles, owed)
    closing = wrap_turns(owed + mesh.phases)
    offset = _commonest(closing)
    angles[-1] = wrap_turns(closing - offset) if offset else closing
    return Lighting(angles, pulses, offset)


def wrap_turns(angles: FloatArray) -> FloatArray:
    """Angles in [0, 1), where the rounding of a whole mesh does not count as light."""
    wrapped = angles.copy()
    _wrap(wrapped)
    return wrapped


@tiered_kernel
def _wrap(angles: FloatArray) -> None:
    for site in range(len(angles)):
        angle = fraction(angles[site])
        angles[site] = 0 if min(angle, 1 - angle) < 100 * ROUNDING else angle


def _commonest(angles: FloatArray) -> float:
    """A phase that many sites share, such as the sign of idle wells: a free global phase."""
    ordered = np.sort(angles)
    apart = ordered[1:] - ordered[:-1] > 50 * ROUNDING
    if apart.all():
        return 0.0
    starts = np.flatnonzero(np.append(True, apart))
    counts = np.diff(starts, append=len(ordered))
    unlit = counts[0] if ordered[0] == 0 else 0
    return float(ordered[starts[counts.argmax()]]) if counts.max() > unlit + 1 else 0.0


@inlined
def fraction(angle: float) -> float:
    """An angle in [0, 1)."""
    return float(angle - np.floor(angle))


@tiered_kernel
def _light_cells(
    pairings: IntArray,
    partner_table: IntArray,
    thetas: FloatArray,
    phis: FloatArray,
    angles: FloatArray,
    owed: FloatArray,
) -> None:
    """Fill the outer and inner angles, and the phase that each site still owes."""
    for layer in range(len(pairings)):
        partner = partner_table[pairings[layer]]
        for lower in range(len(owed)):
            if partner[lower] <= lower:
                continue
            upper = np.uint64(partner[lower])  # spares Numba its check for a negative index
            theta, phi = thetas[layer, lower], phis[layer, lower]
            difference = fraction(owed[upper] - owed[lower] - phi)
            common = owed[lower] - 0.5 - theta
            on_lower, on_upper = common, common + phi
            # An idle cell or a swap lets the difference pass, so its outer angle is 0.
            if theta == 0:
                on_upper += difference
            elif abs(theta) == SWAP:
                on_lower += difference
            elif ROUNDING < difference < 1 - ROUNDING:
                angles[2 * layer, upper] = difference
            angles[2 * layer + 1, upper] = 2 * theta
            owed[lower], owed[upper] = fraction(on_lower), fraction(on_upper)
