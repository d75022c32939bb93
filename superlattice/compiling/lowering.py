"""From a network of cells to a native program."""

import math

import numpy as np

from superlattice.arrays import Shape
from superlattice.compiling.composite import light_composite
from superlattice.compiling.mesh import schedule
from superlattice.compiling.network import Network
from superlattice.compiling.robust import light_robust
from superlattice.compiling.symmetric import light_symmetric
from superlattice.compiling.z2x2 import light_z2x2
from superlattice.inputs import as_choice
from superlattice.native.program import Program, assemble
from superlattice.native.pulses import LOCAL_Z, Pulses

_SCHEMES = {
    "z2x2": light_z2x2,
    "robust": light_robust,
    "composite": light_composite,
    "symmetric": light_symmetric,
}


def as_scheme(scheme: str) -> str:
    """Check the name of a scheme."""
    return as_choice(scheme, "scheme", _SCHEMES)


def lower(network: Network, shape: Shape, scheme: str, *, buffer_columns: int = 0) -> Program:
    """Schedule the cells and turn each layer into Z and X in turn. Unlit Z layers are left out."""
    mesh = schedule(network, shape)
    lighting = _SCHEMES[scheme](mesh)

    kinds = np.full(2 * len(lighting.angles) - 1, LOCAL_Z)
    kinds[1::2] = np.repeat(mesh.pairings, lighting.pulses.shape[1])
    x_angles, z_angles = math.tau * lighting.pulses.ravel(), lighting.angles
    lit = z_angles.any(axis=1)
    if not lit.all():
        kinds, z_angles = np.delete(kinds, 2 * np.flatnonzero(~lit)), z_angles[lit]
    z_angles *= math.tau
    return assemble(
        Pulses(shape, kinds, x_angles, z_angles),
        math.tau * lighting.global_phase,
        buffer_columns=buffer_columns,
    )
