"""Two-site cells in time order: what every compiler produces before scheduling.

A cell on the neighbouring sites (lower, upper) is the matrix

    [[cos θ, -exp(-iφ) sin θ], [exp(iφ) sin θ, cos θ]],    0 < θ <= π/2.

All angles in this package are in *turns* (units of 2π). The angles of swaps and signs are then
exact binary fractions, so adding them never rounds a 0 into a 2π.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, IntArray

SWAP = 0.25
"""The θ of a cell that exchanges its sites."""

NEGLIGIBLE = 1e-14
"""An amplitude this small is rounding error and gets no cell. 8192 of them stay under 1e-10."""


@dataclass(frozen=True, eq=False)
class Network:
    """Cells in time order, followed by a phase on every site."""

    lower: IntArray
    upper: IntArray
    theta: FloatArray
    phi: FloatArray
    phases: FloatArray

    @classmethod
    def of_phases(cls, phases: FloatArray) -> "Network":
        """A network without cells."""
        no_sites = np.empty(0, dtype=np.int32)
        return cls(no_sites, no_sites, np.empty(0), np.empty(0), phases)

    @classmethod
    def on_chain(
        cls, lower: IntArray, theta: FloatArray, phi: FloatArray, phases: FloatArray
    ) -> "Network":
        """A network on a 1D lattice. Cells with θ = 0 are dropped."""
        if np.count_nonzero(theta) < len(theta):
            lower, theta, phi = (array[theta != 0] for array in (lower, theta, phi))
        lower = lower.astype(np.int32, copy=False)
        return cls(lower, lower + 1, theta, phi, phases)


def turns(numbers: ComplexArray) -> FloatArray:
    """The arguments of complex numbers."""
    return np.asarray(np.angle(numbers) / math.tau)


def compose(sites: int, parts: Sequence[tuple[Network, IntArray]]) -> Network:
    """Networks in time order, each on the listed sites of a larger lattice.

    The phases of each part move through the later cells, which only shifts their φ.
    """
    phases = np.zeros(sites)
    if not parts:
        return Network.of_phases(phases)
    lowers, uppers, phis = [], [], []
    for network, where in parts:
        lower, upper = where[network.lower], where[network.upper]
        lowers.append(lower.astype(np.int32))
        uppers.append(upper.astype(np.int32))
        phis.append(network.phi + phases[lower] - phases[upper])
        phases[where] = (phases[where] + network.phases) % 1
    theta = np.concatenate([network.theta for network, _ in parts])
    lower, upper = np.concatenate(lowers), np.concatenate(uppers)
    return Network(lower, upper, theta, np.concatenate(phis), phases)
