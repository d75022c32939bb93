"""The experiments that measure a lattice: one atom in every double well, and all wells at once."""

from __future__ import annotations

import itertools

import numpy as np

from superlattice.arrays import IntArray
from superlattice.native.hardware.calibration import Calibration, as_calibration
from superlattice.native.instructions import GlobalX, LocalZ
from superlattice.native.lattice import pairs
from superlattice.native.program import Program

# Each step is known well enough from the last to tell how many whole turns it has made.
_AREAS = np.pi * np.array([0.5, 1.5, 5.5, 6, 20.5, 21])
_EXPOSURES = 2 * np.pi * np.array([1, 10, 120])


def calibration_runs(nominal: Calibration) -> list[tuple[Program, IntArray]]:
    """The programs and loadings whose images `fit_calibration` needs: 60 in 1D, 120 in 2D.

    Long tunnelling pulses amplify each well's rate. Long light on every fourth site, between two
    beam splitters, amplifies the gain in the wells that it hits, and the offsets and crosstalk in
    those that stay dark. Play each program's `pulse_table` for ``nominal`` a few hundred times.

    Args:
        nominal: The lattice's shape and timing.

    Returns:
        Pairs of a program and the number of atoms to load on each site.

    Raises:
        TypeError: If ``nominal`` is no `Calibration`.

    Example:
        >>> nominal = sl.Calibration(100, tunnelling_rate=1e3, max_tilt=5e3, switching_time=2e-5)
        >>> len(sl.calibration_runs(nominal))
        60
    """
    shape, runs = as_calibration(nominal).shape, []
    places = np.indices(shape).reshape(len(shape), -1)
    for axis, parity in itertools.product(range(len(shape)), (0, 1)):
        loaded = np.bincount(pairs(shape, 2 * axis + parity)[0], minlength=places.shape[1])
        if not loaded.any():
            continue
        colours = (2 * places.sum(axis=0) - places[axis]) % 4  # staggered from line to line
        sequences: list[list[GlobalX | LocalZ]] = [[GlobalX(area, parity, axis)] for area in _AREAS]
        splitter = GlobalX(np.pi / 2, parity, axis)
        for exposure, colour, quadrature in itertools.product(_EXPOSURES, range(4), (0, np.pi / 2)):
            light = LocalZ(exposure * (colours == colour) + quadrature * loaded)
            sequences.append([splitter, light, splitter])
        runs += [(Program(shape, sequence), loaded.copy()) for sequence in sequences]
    return runs
