"""The composite scheme: Z(outer), X(π/2), Z(a), X(π), Z(-a), X(π/2), with a = π - θ.

The middle pulse exchanges the sites, so it is the paper's cell with an inner angle of 2π - 2θ. But
it also reverses an error of the pulse area, as a spin echo does. "Stay" is then exact, and the
error of a swap is of fourth order. Z(-a) is light on the lower site.
"""

from dataclasses import replace

import numpy as np

from superlattice.compiling.cells.mesh import Mesh
from superlattice.compiling.schemes.z2x2 import Lighting, light_z2x2
from superlattice.native.lattice import partners


def light_composite(mesh: Mesh) -> Lighting:
    """The angles of three pulses per layer."""
    # An inner angle of -2θ makes the same cell with φ shifted by half a turn.
    paper = light_z2x2(replace(mesh, theta=-mesh.theta, phi=mesh.phi + 0.5))
    partner, sites = partners(mesh.shape)[mesh.pairings], np.arange(len(mesh.phases))
    angles = np.empty((3 * len(mesh.pairings) + 1, len(sites)))
    angles[::3] = paper.angles[::2]
    angles[1::3] = (0.5 + paper.angles[1::2] / 2) * (partner < sites)
    angles[2::3] = (0.5 - mesh.theta) * (partner > sites)
    pulses = np.tile([0.25, 0.5, 0.25], (len(mesh.pairings), 1))
    return Lighting(angles, pulses, paper.global_phase)
