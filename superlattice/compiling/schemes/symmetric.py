"""The symmetric scheme of Bell and Walmsley (arXiv:2104.07561): no light between layers.

A phase common to both sites of a well commutes with its pulses, so it may as well be applied
between them. The wells of two successive layers overlap like bricks, and any pattern of phases is a
sum of common phases of the two. Where the axis changes, the wells form loops, and the pattern
stays.
"""

import numpy as np

from superlattice.arrays import FloatArray, Shape
from superlattice.compiling.cells.mesh import Mesh
from superlattice.compiling.schemes.z2x2 import Lighting, light_z2x2, wrap_turns
from superlattice.native.lattice import lines


def light_symmetric(mesh: Mesh) -> Lighting:
    """The paper's angles, with the outer ones moved into the inner ones around them."""
    paper, pairings = light_z2x2(mesh), mesh.pairings.tolist()
    angles = paper.angles
    for layer in range(1, len(pairings)):
        if pairings[layer - 1] ^ pairings[layer] == 1 and angles[2 * layer].any():
            before, after = as_common_phases(angles[2 * layer], pairings[layer], mesh.shape)
            angles[2 * layer - 1] = wrap_turns(angles[2 * layer - 1] + before)
            angles[2 * layer], angles[2 * layer + 1] = 0, wrap_turns(angles[2 * layer + 1] + after)
    return paper


def as_common_phases(
    pattern: FloatArray, pairing: int, shape: Shape
) -> tuple[FloatArray, FloatArray]:
    """A pattern as one that is even within the other parity's wells, plus one within these."""
    axis, parity = divmod(pairing, 2)
    sites, signs = lines(shape, axis), (-1) ** np.arange(shape[axis])
    # Each site's phase is that of the bond before it plus that of the bond after it.
    after = signs * np.cumsum(signs * pattern[sites], axis=1)
    before = np.pad(after[:, :-1], ((0, 0), (1, 0)))
    opens = np.arange(shape[axis]) % 2 == parity
    other, own = np.empty((2, len(pattern)))
    other[sites], own[sites] = np.where(opens, before, after), np.where(opens, after, before)
    return other, own
