"""From a network of cells to a native program."""

import math

import numpy as np

from superlattice.acceleration.jit import tiered_kernel
from superlattice.arrays import FloatArray, IntArray, Shape
from superlattice.compiling.cells.mesh import schedule
from superlattice.compiling.cells.network import Network
from superlattice.compiling.schemes.composite import light_composite
from superlattice.compiling.schemes.robust import light_robust
from superlattice.compiling.schemes.symmetric import light_symmetric
from superlattice.compiling.schemes.z2x2 import light_z2x2
from superlattice.inputs import as_choice
from superlattice.native.program import Program, assemble
from superlattice.native.pulses import LOCAL_Z, Pulses

_UNLIT = -2
_SCHEMES = {
    "z2x2": light_z2x2,
    "robust": light_robust,
    "composite": light_composite,
    "symmetric": light_symmetric,
}


def as_scheme(scheme: str) -> str:
    """Check the name of a scheme."""
    return as_choice(scheme, "scheme", _SCHEMES)


def to_program(network: Network, shape: Shape, scheme: str, *, buffer_columns: int = 0) -> Program:
    """Schedule the cells and turn each layer into Z and X in turn. Unlit Z layers are left out."""
    mesh = schedule(network, shape)
    lighting = _SCHEMES[scheme](mesh)

    z_angles = lighting.angles
    kinds = np.empty(2 * len(z_angles) - 1, dtype=np.int64)
    x_angles = math.tau * lighting.pulses.ravel()
    if (count := _list_pulses(mesh.pairings, z_angles, kinds)) < len(z_angles):
        kinds = kinds[kinds != _UNLIT]
        z_angles = z_angles[:count].copy() if count < 0.9 * len(z_angles) else z_angles[:count]
    return assemble(
        Pulses(shape, kinds, x_angles, z_angles),
        math.tau * lighting.global_phase,
        buffer_columns=buffer_columns,
    )


@tiered_kernel
def _list_pulses(pairings: IntArray, angles: FloatArray, kinds: IntArray) -> int:
    """Fill ``kinds``, and move the lit Z layers to the front, in radians. Returns their number."""
    count, pulses = 0, len(angles) - 1
    for pulse in range(pulses):
        kinds[2 * pulse + 1] = pairings[pulse * len(pairings) // pulses]
    for layer in range(len(angles)):
        lit = False
        for site in range(angles.shape[1]):
            lit |= angles[layer, site] != 0
            angles[count, site] = math.tau * angles[layer, site]
        kinds[2 * layer] = LOCAL_Z if lit else _UNLIT
        count += lit
    return count
