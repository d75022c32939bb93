"""The images of calibration runs as counts per well, and the model that predicts those."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from superlattice.arrays import FloatArray, IntArray
from superlattice.errors import InputError
from superlattice.inputs import as_integers
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.hardware.calibration import Calibration, as_calibration, timing_of
from superlattice.native.hardware.pulse_table import table_of
from superlattice.native.hardware.wells import detuned
from superlattice.native.lattice import fits, pairs, require_fit
from superlattice.native.program import Program, pulses_of


@dataclass(frozen=True, eq=False)
class Fringes:
    """One entry for each well of each run: X, then light and waiting, then X.

    Attributes:
        bonds: The well's number: its axis times the number of sites, plus its ``lower`` site.
        lower: The site on which its atom starts.
        upper: Its other site.
        areas: The nominal areas of its two pulses, along a first axis.
        durations: Their durations.
        waits: The time between them.
        runs: The number of its run, which is a row of ``light``.
        light: For each run, the angles that were asked for between the pulses.
        kept: The images in which the well held exactly one atom. Lost atoms leave no bias.
        moved: Of those, the images in which it was on the upper site.
    """

    bonds: IntArray
    lower: IntArray
    upper: IntArray
    areas: FloatArray
    durations: FloatArray
    waits: FloatArray
    runs: IntArray
    light: FloatArray
    kept: IntArray
    moved: IntArray

    def chances(self, factors: FloatArray, detunings: FloatArray, phases: FloatArray) -> FloatArray:
        """The chance of the upper site, from each well's errors and its lower site's lead."""
        angles, kicks = detuned(self.areas * factors, 2 * np.pi * self.durations * detunings)
        lead = phases - 2 * np.pi * self.waits * detunings + 2 * kicks.sum(axis=0)
        cos, sin = np.cos(angles / 2), np.sin(angles / 2)
        return np.asarray(np.abs(sin[1] * cos[0] * np.exp(1j * lead) + cos[1] * sin[0]) ** 2)

    def differences(self, matrix: Matrix) -> Matrix:
        """For each well, the lower site's row of a sites x sites matrix less the upper site's."""
        return scipy.sparse.csr_array(matrix[self.lower] - matrix[self.upper])


def read_fringes(
    nominal: Calibration, runs: Sequence[tuple[Program, ArrayLike]], images: Sequence[ArrayLike]
) -> Fringes:
    """Check the runs and their images, and count."""
    if len(runs) != len(images) or not len(runs):
        raise InputError(
            f"There are {len(runs)} runs and {len(images)} sets of images. images[i] must hold the "
            "images of runs[i], in the shape (shots, sites)."
        )
    parts = [
        _read_run(nominal, index, *run, own)
        for index, (run, own) in enumerate(zip(runs, images, strict=True))
    ]
    joined = {name: [vars(part)[name] for part in parts] for name in vars(parts[0])}
    fringes = Fringes(
        **{
            name: np.concatenate(own, axis=0 if name == "light" else -1)
            for name, own in joined.items()
        }
    )
    if np.median(fringes.kept) < 5:
        raise InputError(
            "Most wells hold exactly one atom in fewer than 5 images of a run. Take more images, "
            "and check that each holds the number of atoms per site, with the loading of its run."
        )
    return fringes


def _read_run(
    nominal: Calibration, index: int, program: Program, loading: ArrayLike, images: ArrayLike
) -> Fringes:
    pulses = pulses_of(program)
    table = table_of(pulses, timing_of(as_calibration(nominal, pulses.shape)))
    rows = np.flatnonzero(table.axes >= 0)
    loaded = as_integers(loading, f"The loading of run {index}")
    require_fit(loaded.shape, pulses.shape, f"The loading of run {index}")
    pairing = int(pulses.layers[0]["pairing"])
    lower, upper = pairs(pulses.shape, pairing)
    one_layer = pulses.depth == 1 and len(rows) <= 2
    if not one_layer or not np.array_equal(np.flatnonzero(loaded), lower):
        raise InputError(
            f"Run {index} is not one of calibration_runs. Pass its list, or part of it."
        )
    counts = as_integers(images, f"images[{index}]")
    if counts.ndim < 2 or not fits(counts.shape[1:], pulses.shape) or counts.min(initial=0) < 0:
        raise InputError(
            f"images[{index}] must hold the atoms on each site, in the shape (shots, "
            f"{pulses.sites}), but has shape {counts.shape}."
        )
    counts = counts.reshape(len(counts), math.prod(pulses.shape))
    single = counts[:, lower] + counts[:, upper] == 1

    durations = np.pad(table.durations[rows], (0, 2 - len(rows)))
    areas = 4 * np.pi * table.tunnelling[rows[0]] * durations
    between, each = slice(rows[0] + 1, rows[-1]), np.ones(len(lower))
    return Fringes(
        bonds=pairing // 2 * pulses.sites + lower,
        lower=lower,
        upper=upper,
        areas=np.outer(areas, each),
        durations=np.outer(durations, each),
        waits=max(table.starts[rows[-1]] - table.starts[rows[0]] - durations[0], 0) * each,
        runs=np.full(len(lower), index),
        light=2 * np.pi * (table.durations[between] @ table.tilts[between])[None],
        kept=single.sum(axis=0),
        moved=(single * counts[:, upper]).sum(axis=0),
    )
