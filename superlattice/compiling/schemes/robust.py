"""The robust scheme: the same mesh with the least light that we can find.

To first order, the infidelity under intensity noise is proportional to the sum of the squared Z
angles. Five freedoms lower that sum and leave the unitary and the depth alone:

1. Either site of a pair may be lit, so a difference of -a costs a, not 2π - a.
2. The inner angle may change sign, which shifts the outer angle by π. That keeps it within π/2.
3. A layer's second pulse may be π/2, which makes "swap" free instead of "stay".
4. The closing layer may be offset by a global phase.
5. A phase common to both sites of a well commutes with X, so neighbouring Z layers can share it.
"""

import numpy as np

from superlattice.acceleration.jit import inlined, kernel
from superlattice.arrays import FloatArray, IntArray
from superlattice.compiling.cells.mesh import Mesh
from superlattice.compiling.cells.network import SWAP
from superlattice.compiling.schemes.z2x2 import ROUNDING, Lighting, fraction, light_z2x2, wrap_turns
from superlattice.native.lattice import partners

_SMALLEST_SHARE = 1 / 64  # turns; below this, sharing lights more sites for next to no gain


def light_robust(mesh: Mesh) -> Lighting:
    """Angles whose sum of squares is small, and never above that of the paper's."""
    table = partners(mesh.shape)
    angles = np.zeros((2 * len(mesh.pairings) + 1, len(mesh.phases)))
    second_pulses = np.empty(len(mesh.pairings))
    owed = _light_cells(mesh.pairings, table, mesh.theta, mesh.phi, angles, second_pulses)
    closing = wrap_turns(owed + mesh.phases)
    offset = _cheapest_offset(closing)
    angles[-1] = wrap_turns(closing - offset)
    _share_backwards(mesh.pairings, table, angles)

    # Greedy choices can lose on a mesh of a few cells.
    paper = light_z2x2(mesh)
    if _sum_of_squares(paper.angles) < _sum_of_squares(angles) - ROUNDING:
        return paper
    return Lighting(
        angles, np.column_stack([np.full_like(second_pulses, 0.25), second_pulses]), offset
    )


def _sum_of_squares(angles: FloatArray) -> float:
    return float(np.einsum("ij,ij->", angles, angles))


def _cheapest_offset(angles: FloatArray) -> float:
    """The angle whose subtraction, modulo 1, leaves the least sum of squares."""
    ordered = np.sort(angles)
    wrapped = np.arange(len(ordered))  # how many lie below each candidate, and so gain a turn
    sums = ordered.sum() + wrapped
    squares = (ordered**2).sum() + 2 * (np.cumsum(ordered) - ordered) + wrapped
    return float(ordered[np.argmin(squares - 2 * ordered * sums + len(ordered) * ordered**2)])


@kernel
def _light_cells(
    pairings: IntArray,
    partner_table: IntArray,
    thetas: FloatArray,
    phis: FloatArray,
    angles: FloatArray,
    second_pulses: FloatArray,
) -> FloatArray:
    """Freedoms 1 to 3, cell by cell. Returns the phase that each site still owes.

    With R(θ) the real rotation and σ = diag(1, -1), a cell whose inner angle a lights the upper
    site (or, *flipped*, the lower) acts as

        second pulse 3π/2, a = 2θ:       -exp(ia/2) R(θ)        flipped: -exp(ia/2) σ R(θ) σ
        second pulse π/2,  a = π - 2θ:  -i exp(ia/2) R(θ) σ     flipped: i exp(ia/2) σ R(θ)
    """
    owed = np.zeros(angles.shape[1])
    for layer in range(len(pairings)):
        partner = partner_table[pairings[layer]]
        lean = 0.0  # the sum of (2θ)² - (π - 2θ)², up to a factor
        for lower in range(len(owed)):
            lean += thetas[layer, lower] - SWAP / 2 if partner[lower] > lower else 0.0
        short = lean >= 0
        second_pulses[layer] = 0.25 if short else 0.75

        for lower in range(len(owed)):
            upper = partner[lower]
            if upper <= lower:
                continue
            theta, phi = thetas[layer, lower], phis[layer, lower]
            inner = 0.5 - 2 * theta if short else 2 * theta
            difference = owed[upper] - owed[lower] - phi - (0.5 if short else 0.0)
            flip, outer = 0.0, 0.0  # flip is 0 or half a turn
            if 0 < theta < SWAP:
                halves = np.floor(2 * difference + 0.5) / 2
                flip, outer = fraction(halves), difference - halves
                outer = outer if abs(outer) > ROUNDING else 0.0
            angles[2 * layer, lower], angles[2 * layer, upper] = max(0.0, -outer), max(0.0, outer)
            angles[2 * layer + 1, lower] = inner * 2 * flip
            angles[2 * layer + 1, upper] = inner * (1 - 2 * flip)

            common = owed[lower] - max(0.0, -outer) - inner / 2 - (flip - 0.25 if short else 0.5)
            owed[lower] = fraction(common + (difference if theta == SWAP else 0.0))
            owed[upper] = fraction(common + phi - flip + (difference if theta == 0 else 0.0))
    return owed


@inlined
def _share(angles: FloatArray, source: int, sink: int, lower: int, upper: int) -> None:
    """Move the best common phase of a well from one Z layer to another, keeping angles within π."""
    giving = (angles[source, lower], angles[source, upper])
    taking = (angles[sink, lower], angles[sink, upper])
    amount = (giving[0] + giving[1] - taking[0] - taking[1]) / 4
    amount = min(amount, giving[0], giving[1], 0.5 - taking[0], 0.5 - taking[1])
    amount = amount if amount >= _SMALLEST_SHARE else 0.0
    angles[source, lower], angles[source, upper] = giving[0] - amount, giving[1] - amount
    angles[sink, lower], angles[sink, upper] = taking[0] + amount, taking[1] + amount


@kernel
def _share_backwards(pairings: IntArray, partner_table: IntArray, angles: FloatArray) -> None:
    """Freedom 5, starting from the closing layer, whose angles are the largest."""
    for layer in range(len(pairings) - 1, -1, -1):
        outer, inner, following = 2 * layer, 2 * layer + 1, 2 * layer + 2
        for lower in range(angles.shape[1]):
            upper = partner_table[pairings[layer], lower]
            if upper >= lower:
                _share(angles, following, outer, lower, upper)
                _share(angles, following, inner, lower, upper)
