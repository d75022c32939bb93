"""What an image shows of the atoms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from superlattice.arrays import IntArray
from superlattice.noise.model import NoiseModel


@dataclass(frozen=True, eq=False)
class Images:
    """The same shots as two cameras see them. They agree wherever a site holds at most one atom.

    Attributes:
        counts: From one that counts the atoms on a site.
    """

    counts: IntArray
    _paired_off: IntArray | None = None

    @cached_property
    def parities(self) -> IntArray:
        """From one whose light first ejects the atoms in pairs."""
        return self.counts % 2 if self._paired_off is None else self._paired_off

    def of_sites(self, sites: IntArray) -> "Images":
        """The columns of some sites."""
        paired_off = None if self._paired_off is None else self._paired_off[:, sites]
        return Images(self.counts[:, sites], paired_off)


def photograph(atoms: IntArray, noise: NoiseModel, rng: np.random.Generator) -> Images:
    """The images of some site counts, with the errors of the camera."""
    if not (noise.imaging_false or noise.imaging_loss):
        return Images(atoms)
    counts = _misread(atoms, noise, rng)
    if not (crowded := atoms > 1).any():
        return Images(counts)
    parities = counts.copy()
    parities[crowded] = _misread(atoms[crowded] % 2, noise, rng)
    return Images(counts, parities)


def _misread(atoms: IntArray, noise: NoiseModel, rng: np.random.Generator) -> IntArray:
    false = noise.imaging_false and (atoms == 0) & (rng.random(atoms.shape) < noise.imaging_false)
    seen = rng.binomial(atoms, 1 - noise.imaging_loss) if noise.imaging_loss else atoms
    return np.asarray(seen + false if noise.imaging_false else seen)
