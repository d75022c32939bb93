"""What a program costs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from superlattice.native.kernels.fusing import fused_layers
from superlattice.native.kernels.paths import NO_AMPLITUDE
from superlattice.native.pulses import Pulses
from superlattice.progress import with_progress


@dataclass(frozen=True)
class Resources:
    """Depth and gate counts, all read from the native instructions.

    Attributes:
        depth: Brick-wall layers. A layer is Z, X, Z, X on one set of double wells, or a
            composite cell's three pulses. An X pulse without a second one is a layer of its own.
        global_x: Tunnelling pulses.
        local_z: Non-zero site rotations, summed over all Z layers.
        z_layers: ``LocalZ`` instructions.
        cells: Double wells in which a layer moves amplitude from one site to the other.
    """

    depth: int
    global_x: int
    local_z: int
    z_layers: int
    cells: int


def count_resources(pulses: Pulses, intended: Pulses) -> Resources:
    """Count what the pulses use. ``intended`` has the phases that the atoms are meant to feel."""
    layers = with_progress(fused_layers(intended), "counting cells", len(intended.layers))
    mixed_sites = sum(np.count_nonzero(np.abs(cross) > NO_AMPLITUDE) for _, cross, _ in layers)
    return Resources(
        depth=pulses.depth,
        global_x=len(pulses.x_angles),
        local_z=int(np.count_nonzero(pulses.z_angles)),
        z_layers=len(pulses.z_angles),
        cells=int(mixed_sites) // 2,
    )
