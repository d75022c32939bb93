"""Follow atoms through pulses that only swap or stay, without a sites x sites matrix."""

from collections.abc import Iterator

import numpy as np

from superlattice.arrays import ComplexArray, IntArray
from superlattice.native.kernels.fusing import fused_layers
from superlattice.native.pulses import Pulses
from superlattice.progress import with_progress

NO_AMPLITUDE = 1e-13
"""Below this, an amplitude in a fused layer is rounding error."""


def walk(pulses: Pulses, sites: IntArray) -> Iterator[tuple[IntArray, ComplexArray] | None]:
    """Yield the sites and phase factors of the atoms after each layer.

    The walk ends with None at a layer that splits an atom over two sites.
    """
    phases = np.ones(len(sites), dtype=complex)
    layers = with_progress(fused_layers(pulses), len(pulses.layers), "following atoms")
    for keep, cross, partner in layers:
        staying, leaving = keep[sites], cross[partner[sites]]
        moves = np.abs(leaving) > NO_AMPLITUDE
        if (moves & (np.abs(staying) > NO_AMPLITUDE)).any():
            yield None
            return
        sites = np.where(moves, partner[sites], sites)
        phases = phases * np.where(moves, leaving, staying)
        yield sites, phases


def arrivals(pulses: Pulses, sites: IntArray) -> tuple[IntArray, ComplexArray] | None:
    """The final sites and phase factors of atoms that start on ``sites``, or None if one splits."""
    last = None
    for step in walk(pulses, sites):
        last = step
    return last
