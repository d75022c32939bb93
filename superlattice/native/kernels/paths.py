"""Follow atoms through pulses that only swap or stay, without a sites x sites matrix."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from superlattice.arrays import ComplexArray, IntArray
from superlattice.native.kernels.fusing import fused_layers
from superlattice.native.pulses import Pulses
from superlattice.progress import with_progress

NO_AMPLITUDE = 1e-13
"""Below this, an amplitude in a fused layer is rounding error."""


class Whereabouts(NamedTuple):
    """The site of each atom, and the phase factor that it has gained."""

    sites: IntArray
    phases: ComplexArray


def walk(pulses: Pulses, sites: IntArray) -> Iterator[Whereabouts | None]:
    """Yield the sites and phase factors of the atoms after each layer.

    The walk ends with None at a layer that splits an atom over two sites.
    """
    phases = np.ones(len(sites), dtype=complex)
    layers = with_progress(fused_layers(pulses), "following atoms", len(pulses.layers))
    for keep, cross, partner in layers:
        staying, leaving = keep[sites], cross[partner[sites]]
        moves = np.abs(leaving) > NO_AMPLITUDE
        if (moves & (np.abs(staying) > NO_AMPLITUDE)).any():
            yield None
            return
        sites = np.where(moves, partner[sites], sites)
        phases = phases * np.where(moves, leaving, staying)
        yield Whereabouts(sites, phases)


def arrivals(pulses: Pulses, sites: IntArray) -> Whereabouts | None:
    """The final sites and phase factors of atoms that start on ``sites``, or None if one splits."""
    return deque(walk(pulses, sites), maxlen=1)[0]
