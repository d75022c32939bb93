"""The mean occupations that the camera should see after a run, and their derivatives."""

import dataclasses

import numpy as np
import scipy

from superlattice.arrays import ComplexArray, FloatArray
from superlattice.calibrating.fitting.measurements import Measurement
from superlattice.calibrating.fitting.probes import Probes
from superlattice.calibrating.fitting.slopes import slopes_of
from superlattice.calibrating.fitting.unknowns import Unknowns
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.hardware.flaws import Flaws
from superlattice.native.lattice import drift_patterns, with_crosstalk

_NUDGE = 1e-6  # small enough for a derivative after a thousand radians
_ROUNDING = 1e-9  # of the largest derivative by a map: less is left out of the sparse Jacobian


class Prediction:
    """The model of one run.

    A drift turns each site's row of the unitary towards some orthogonal one. The mean over shots
    then fades to halfway between their occupations, which is exact for two interfering paths.
    """

    def __init__(self, run: Measurement, unknowns: Unknowns) -> None:
        self.run, self._unknowns, self._schedule = run, unknowns, run.schedule
        self._probes = Probes.of(run.schedule, 0)
        self._exposure = np.array([run.depth, run.schedule.duration])  # to each of the losses
        self._rates = self._levels = np.zeros((len(unknowns.entries("variances")), unknowns.sites))
        self._empty = run.loading == 0
        self._neighbours = np.maximum(self._around(np.ones(unknowns.sites)), 1)

    def means(self, point: FloatArray) -> FloatArray:
        """The expected mean of the images."""
        return self._seen(point, self._occupations(point, self._unknowns.flaws(point)))

    def jacobian(self, point: FloatArray) -> tuple[FloatArray, Matrix]:
        """The means, and their derivatives by all unknowns."""
        unknowns, flaws = self._unknowns, self._unknowns.flaws(point)
        where, occupations = unknowns.where, self._occupations(point, flaws)
        means = self._seen(point, occupations)
        scale = self._seen(point, occupations + 1) - means
        probes = Probes.of(self._schedule, max(flaws.crosstalk.shape) // 2)
        rows, (wrong,) = self._rows(probes, flaws)[0], point[where["wrong_site"]]
        slopes, chances = (
            slopes_of(self._schedule, flaws, rows, self._loaded(point)),
            abs(rows) ** 2,
        )
        gained = self._around(chances.T * self._empty) - chances.T * self._around(self._empty)
        by_move = (gained / self._neighbours).T * self.run.loading[:, None]
        by_filling = chances * self.run.loading[:, None] + wrong * by_move

        maps = np.array(
            [*slopes.bonds, slopes.gain, slopes.offsets, slopes.open_offsets, by_filling]
        )
        sizes = np.abs(maps)
        field, site, state = np.nonzero(sizes > _ROUNDING * sizes.max(axis=(1, 2), keepdims=True))
        owners = probes.owners[site, state]
        parts = [(maps[field, site, state] * scale[owners], owners, field * unknowns.sites + site)]

        numbers = len(point) - unknowns.local
        columns = np.zeros((numbers, unknowns.sites))
        summed = {
            "crosstalk": slopes.crosstalk[unknowns.fitted_kernel],
            "extra_x_time": [slopes.extra_x_time],
            "extra_z_time": [slopes.extra_z_time],
            "wrong_site": [by_move * point[where["filling"], None]],
        }
        for name, own in summed.items():
            columns[unknowns.entries(name) - unknowns.local] = [
                scale * probes.total(p) for p in own
            ]
        leakier = dataclasses.replace(flaws, leak=flaws.leak + _NUDGE)
        change = self._occupations(point, leakier) - occupations
        columns[where["leak"].start - unknowns.local] = scale * change / _NUDGE
        for entry in unknowns.entries("false_counts", "losses", "variances"):
            moved, step = point.copy(), _NUDGE * unknowns.widths[entry - unknowns.local]
            moved[entry] += step
            columns[entry - unknowns.local] = (self._seen(moved, occupations) - means) / step
        perfect = point.copy()
        perfect[where["detection"]] = 1
        each, (number, seer) = np.arange(unknowns.sites), np.nonzero(columns)
        parts.append((self._seen(perfect, occupations), each, where["detection"].start + each))
        parts.append((columns[number, seer], seer, unknowns.local + number))
        values, *places = map(np.concatenate, zip(*parts, strict=True))
        return means, scipy.sparse.csr_array((values, tuple(places)), (len(means), len(point)))

    def follow_drifts(self, point: FloatArray) -> None:
        """Find how fast each drift blurs each site, and to which level."""
        flaws, schedule = self._unknowns.flaws(point), self._schedule
        rng, light = np.random.default_rng(0), schedule.light(flaws)
        patterns = drift_patterns(flaws.shape)
        count = 4 + len(patterns)  # the first realisation has no drift
        lights, strengths = np.ones((count, *light.shape)), np.ones((count, len(schedule.pairings)))
        lights[1] += _NUDGE
        lights[2] += _NUDGE * rng.choice((-1, 1), light.shape)
        strengths[3] += _NUDGE * rng.choice((-1, 1), len(schedule.pairings))
        wander = _NUDGE * np.pad(patterns, ((4, 0), (0, 0)))
        felt = schedule.felt_light(flaws, light * lights)
        angles = schedule.angles(flaws, felt, leaky=False, strengths=strengths, wander=wander)
        loaded, (rows, turns) = self._loaded(point)[:, None], self._turns(*angles)
        self._rates = 4 * np.array([self._probes.total(turn) for turn in turns])
        aside = 4 * np.array([self._probes.total(turn * loaded) for turn in turns])
        self._levels = (aside + self._rates * self._probes.total(abs(rows) ** 2 * loaded)) / 2

    def doubt(self, point: FloatArray, errors: FloatArray) -> FloatArray:
        """By how many radians the fringe of each site may be off, given some likely errors."""
        variants = [self._angles(self._unknowns.flaws(point + _NUDGE * e)) for e in (0, *errors)]
        _, turns = self._turns(*map(np.concatenate, zip(*variants, strict=True)))
        return np.asarray(2 * np.sqrt(self._probes.total(turns.mean(axis=0))))

    def _turns(self, x_angles: FloatArray, z_angles: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """The rows of the first variant, and the squared changes of the others, less phases."""
        z_angles[:, 0] = 0  # atoms on definite sites do not mind
        variants = self._probes.rows(self._schedule.kinds(leaky=False), x_angles, z_angles)
        rows, changes = variants[0], (variants[1:] - variants[0]) / _NUDGE
        phases = np.array([self._probes.total((rows.conj() * own).imag) for own in changes])
        return rows, np.abs(changes - 1j * phases[:, self._probes.owners] * rows) ** 2

    def _angles(self, flaws: Flaws, leaky: bool = False) -> tuple[FloatArray, FloatArray]:
        felt = self._schedule.felt_light(flaws, self._schedule.light(flaws))[None]
        return self._schedule.angles(flaws, felt, leaky=leaky)

    def _rows(self, probes: Probes, flaws: Flaws, leaky: bool = False) -> ComplexArray:
        return probes.rows(self._schedule.kinds(leaky=leaky), *self._angles(flaws, leaky))

    def _occupations(self, point: FloatArray, flaws: Flaws) -> FloatArray:
        probes = Probes.with_leak(self._schedule, flaws) if flaws.leak else self._probes
        chances = np.abs(self._rows(probes, flaws, bool(flaws.leak))[0]) ** 2
        return probes.total(chances * self._loaded(point)[:, None])

    def _loaded(self, point: FloatArray) -> FloatArray:
        """The atoms at the start. Some are missing, and some sit on an empty neighbour."""
        atoms = self.run.loading * point[self._unknowns.where["filling"]]
        leaving = point[self._unknowns.where["wrong_site"]] * atoms / self._neighbours
        arrived = self._around(leaving) * self._empty
        return np.asarray(atoms + arrived - leaving * self._around(self._empty))

    def _around(self, values: FloatArray) -> FloatArray:
        return with_crosstalk(1.0 * values, 1, self._schedule.shape) - values

    def _seen(self, point: FloatArray, occupations: FloatArray) -> FloatArray:
        """After drifts, loss and the camera."""
        variances, losses, false, detection = (
            point[self._unknowns.where[name]]
            for name in ("variances", "losses", "false_counts", "detection")
        )
        kept = np.exp(-losses @ self._exposure) * self._schedule.unexcited(
            self._unknowns.excitation
        )
        blur = variances @ self._rates / 2
        mixed = occupations * np.exp(-blur) + variances @ self._levels / 2 * scipy.special.exprel(
            -blur
        )
        return np.asarray(detection * (false + (1 - false) * kept * mixed))
