"""The images of a run, checked and reduced to what the fit needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import FloatArray, IntArray
from superlattice.errors import InputError
from superlattice.inputs import as_images, as_integers
from superlattice.native.hardware.calibration import Calibration, as_calibration, timing_of
from superlattice.native.hardware.pulse_table import table_of
from superlattice.native.hardware.real_pulses import Schedule
from superlattice.native.lattice import fits, require_fit
from superlattice.native.program import Program, pulses_of

DRAWS = 64
"""How often the images are resampled. The standard errors are then good to a tenth."""

_FEWEST_IMAGES = 5


@dataclass(frozen=True, eq=False)
class Measurement:
    """One run.

    Attributes:
        counts: For each site, the images in which it was not rejected.
        means: Its mean occupation in those.
        crowding: Its mean of n (n - 1), which is 0 unless it has held two atoms.
        resampled: Errors that the means may have, one in each row, with their correlations.
    """

    schedule: Schedule
    depth: int
    loading: IntArray
    counts: IntArray
    means: FloatArray
    crowding: FloatArray
    resampled: FloatArray

    def errors(self, expected: FloatArray) -> FloatArray:
        """The standard errors of the means. The measured ones would favour lucky extremes."""
        chances = np.where(self.crowding > 0, self.means, np.clip(expected, 0, 1))
        counts = np.maximum(self.counts, 1)
        near_certain = (1 - 2 * chances) ** 2 / counts  # where one stray atom is no surprise
        variances = self.crowding + chances * (1 - chances) + near_certain
        return np.where(self.counts > 0, np.sqrt(variances / counts), np.inf)


def read_measurements(
    nominal: Calibration, runs: Sequence[tuple[Program, ArrayLike]], images: Sequence[ArrayLike]
) -> list[Measurement]:
    """Check the runs and their images, and count."""
    if len(runs) != len(images) or not len(runs):
        raise InputError(
            f"There are {len(runs)} runs and {len(images)} sets of images. images[i] must hold the "
            "images of runs[i], in the shape (shots, sites)."
        )
    rng = np.random.default_rng(0)
    found = [_read(nominal, index, *runs[index], images[index], rng) for index in range(len(runs))]
    if np.median([run.counts.max() * run.means.any() for run in found]) < _FEWEST_IMAGES:
        raise InputError(
            f"Most runs have fewer than {_FEWEST_IMAGES} images, or not one atom in them. Take "
            "more images, and check that each holds the number of atoms on each site."
        )
    return found


def _read(
    nominal: Calibration,
    index: int,
    program: Program,
    loading: ArrayLike,
    images: ArrayLike,
    rng: np.random.Generator,
) -> Measurement:
    pulses = pulses_of(program)
    timing = timing_of(as_calibration(nominal, pulses.shape))
    name = f"The loading of run {index}"
    loaded = as_integers(np.nan_to_num(as_images(loading, name)), name)
    require_fit(loaded.shape, pulses.shape, name)

    atoms = as_images(images, f"images[{index}]")
    if atoms.ndim < 2 or not fits(atoms.shape[1:], pulses.shape):
        raise InputError(
            f"images[{index}] must hold the atoms on each site, in the shape (shots, "
            f"{pulses.sites}), but has shape {atoms.shape}."
        )
    kept = ~np.isnan(atoms).reshape(len(atoms), math.prod(pulses.shape))
    whole = as_integers(np.nan_to_num(atoms), f"images[{index}]").reshape(kept.shape)
    counts = kept.sum(axis=0)
    means, crowding = np.sum([whole, whole * (whole - 1)], axis=1) / np.maximum(counts, 1)
    scatter = (whole - means) * kept / np.sqrt(np.maximum(counts * (counts - 1), 1))
    resampled = rng.normal(size=(DRAWS, len(whole))) @ scatter
    schedule = Schedule(table_of(pulses, timing), timing)
    return Measurement(schedule, pulses.depth, loaded.ravel(), counts, means, crowding, resampled)
