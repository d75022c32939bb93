"""What `compensate` needs to know of a lattice, kept from one program to the next.

Atoms wait while their assembly is compensated, and its pulses and cells are nearly always the same.
"""

import functools
from functools import cached_property

import numpy as np

from superlattice.arrays import FloatArray
from superlattice.calibrating.cells import Correction, Layer, correction
from superlattice.calibrating.light import Optics
from superlattice.native.hardware.calibration import Calibration, flaws_of, timing_of
from superlattice.native.hardware.real_pulses import open_wells
from superlattice.native.lattice import pairs

_REMEMBERED = 32  # pulses, and cells: three of each kind for each pairing, with room to spare


class RealLattice:
    """A calibration with what follows from it alone."""

    def __init__(self, lattice: Calibration) -> None:
        self.flaws, self.timing = flaws_of(lattice), timing_of(lattice)
        self.pulse = functools.lru_cache(_REMEMBERED)(self._pulse)
        self._same_cells = functools.lru_cache(_REMEMBERED)(self._cells)

    @cached_property
    def optics(self) -> Optics:
        """The addressing light."""
        return Optics(self.flaws.crosstalk, self.flaws.gain, self.flaws.shape)

    def _pulse(self, pairing: int, duration: float) -> tuple[FloatArray, FloatArray]:
        """The X angle of each site's well, and the phase that it gains before and after."""
        flaws, time = self.flaws, np.array([max(duration + self.flaws.extra_x_time, 0)])
        area = 4 * np.pi * self.timing.rates[pairing // 2] * time
        angles, phases = open_wells(flaws, np.array([pairing]), area, time, flaws.open_offsets)
        return angles[0], phases[0] + np.pi * (
            time - duration
        ) * flaws.offsets  # ramps shorten gaps

    def correction(self, layer: Layer, inner: FloatArray) -> Correction:
        """That of a layer whose wells have the ``inner`` phases, one row for each gap."""
        if not inner.size:
            return self._solved(layer, inner)
        # A rearrangement has just two kinds of cell: the first well's, and one other.
        same = (inner == inner[:, :1]).all(axis=0)
        other = inner[:, same.argmin(), None]
        if not (same | (inner == other).all(axis=0)).all():
            return self._solved(layer, inner)
        kinds = (self._same_cells(layer, tuple(own[:, 0].tolist())) for own in (inner, other))
        return Correction(*(np.where(same, *both) for both in zip(*kinds, strict=True)))

    def _cells(self, layer: Layer, inner: tuple[float, ...]) -> Correction:
        wells = len(pairs(self.flaws.shape, layer.pairing)[0])
        return self._solved(layer, np.outer(inner, np.ones(wells)))

    def _solved(self, layer: Layer, inner: FloatArray) -> Correction:
        lower = pairs(self.flaws.shape, layer.pairing)[0]
        real = [self.pulse(layer.pairing, duration)[0][lower] for duration in layer.durations]
        return correction(layer.angles, real, inner)


@functools.lru_cache(maxsize=2)
def real_lattice(lattice: Calibration) -> RealLattice:
    """The `RealLattice` of a calibration."""
    return RealLattice(lattice)
