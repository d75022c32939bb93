"""The experiments that measure a lattice: an atom on every second site, and all wells at once.

Most form ladders. Each rung amplifies an error some four times more than the last, which is known
well enough by then to tell how many whole turns it has made. A rung has two runs a quarter of a
fringe apart, and the rungs load the two halves of the lattice in turn, so that a site which never
loads is still measured.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from superlattice.arrays import FloatArray, IntArray, Shape
from superlattice.native.hardware.calibration import Calibration, as_calibration, timing_of
from superlattice.native.instructions import GlobalX, Instruction, LocalZ
from superlattice.native.lattice import checkerboard, pairs
from superlattice.native.program import Program

_AREAS = np.pi * np.array([[0.25, 0.5], [0.75, 1], [2, 2.5], [6, 6.5], [16, 16.5]])
_TRAINS = 8, 9  # short pulses in a row, which add up their ramps
_EXPOSURES = 0.25, 1.2, 5, 25, 100  # turns of light
_WAITS = 0, 0.6, 2, 6, 20, 80  # in h / J, or in five turns of light if those take longer
_CARRIED_WAITS = 3, 16, 80
_CROSSED_TURNS = 1, 4, 16, 64, 64
_TURNS_PER_ECHO = 8  # after which the leak is reversed, before it has spread the atoms
_DEEP_RUNS, _DEEP_LAYERS = 8, 8

_Rung = list[list[Instruction]]


def calibration_runs(nominal: Calibration) -> list[tuple[Program, IntArray]]:
    """The programs and loadings whose images `fit_calibration` needs: 130 in 1D, 250 in 2D.

    Long pulses amplify each well's rate. Light or a wait between two beam splitters amplifies gain,
    crosstalk and offsets. Other runs split an atom on one pairing and pulse the other, or carry its
    halves five sites apart, and a few are eight random layers deep. Play each program's
    `pulse_table` for ``nominal`` a few hundred times.

    Args:
        nominal: The lattice's shape and timing.

    Returns:
        Pairs of a program and the number of atoms to load on each site.

    Raises:
        TypeError: If ``nominal`` is no `Calibration`.

    Example:
        >>> nominal = sl.Calibration(100, tunnelling_rate=1e3, max_tilt=5e3, switching_time=2e-5)
        >>> len(sl.calibration_runs(nominal))
        130
    """
    shape, timing = as_calibration(nominal).shape, timing_of(nominal)
    rng, halves = np.random.default_rng(0), (~checkerboard(shape), checkerboard(shape))
    pairings = [pairing for pairing in range(2 * len(shape)) if len(pairs(shape, pairing)[0])]
    turns_per_wait = max(timing.max_tilt / min(timing.rates), 5)

    rungs: list[_Rung] = [[[]], [[]]]  # plain images, for the filling
    for pairing in pairings:
        rungs += _Wells(shape, pairing).rungs(turns_per_wait, rng)
    for run in range(_DEEP_RUNS if pairings else 0):
        order = np.resize(np.roll(pairings, run // 2), _DEEP_LAYERS).tolist()
        rungs.append([[p for pairing in order for p in _Wells(shape, pairing).random_layer(rng)]])
    return [
        (Program(shape, sequence), halves[number % 2].astype(np.int64))
        for number, rung in enumerate(rungs)
        for sequence in rung
    ]


class _Wells:
    """Sequences on the double wells of one pairing."""

    def __init__(self, shape: Shape, pairing: int) -> None:
        self._shape, self._pairing, self._sites = shape, pairing, math.prod(shape)
        self._lower, self._upper = pairs(shape, pairing)

    def rungs(self, turns_per_wait: float, rng: np.random.Generator) -> Iterator[_Rung]:
        """All the ladders."""
        others = _Wells(self._shape, self._pairing ^ 1)
        for areas in _AREAS:
            yield [[self.pulse(area)] for area in areas]
        yield [[self.pulse(np.pi / 2)] * count for count in _TRAINS]

        for turns in _EXPOSURES:
            # Irregular patterns tell the entries of the kernel apart, and show what it lacks.
            lit = np.bincount(self._lower, rng.integers(2, size=len(self._lower)), self._sites)
            lit[self._upper] = 1 - lit[self._lower]
            for half in (lit, 1 - lit):
                pattern = half * rng.uniform(0.5, 1, self._sites)
                yield self._ramsey([LocalZ(2 * np.pi * turns * pattern)])

        for turns in _CROSSED_TURNS:
            yield self._ramsey(others.held_open(turns))
        for wait in _WAITS:
            yield self._ramsey([], wait * turns_per_wait)
        apart = [*others.swap(), *self.swap()]
        for wait in _CARRIED_WAITS:
            yield self._ramsey(apart, wait * turns_per_wait, back=apart[::-1])

    def pulse(self, area: float) -> GlobalX:
        """Tunnelling in these wells."""
        return GlobalX(area, self._pairing % 2, self._pairing // 2)

    def held_open(self, turns: int) -> list[Instruction]:
        """Whole turns of tunnelling. Light negates every second well in between."""
        pulse = self.pulse(2 * np.pi * min(turns, _TURNS_PER_ECHO))
        places = np.indices(self._shape).reshape(len(self._shape), -1)
        places[self._pairing // 2] = (places[self._pairing // 2] + self._pairing % 2) // 2
        echo = LocalZ(np.pi * (places.sum(axis=0) % 2))
        return [pulse, echo] * (turns // _TURNS_PER_ECHO) if turns > _TURNS_PER_ECHO else [pulse]

    def swap(self) -> list[Instruction]:
        """A composite cell that exchanges the two sites."""
        quarter = np.bincount(self._upper, minlength=self._sites) * np.pi / 2
        back = np.bincount(self._lower, minlength=self._sites) * np.pi / 2
        return self._cell(quarter, back)

    def random_layer(self, rng: np.random.Generator) -> list[Instruction]:
        """Composite cells with random light."""
        outer, *inner = rng.uniform(0, 2 * np.pi, (3, self._sites))
        return [LocalZ(outer), *self._cell(*inner)]

    def _cell(self, first: FloatArray, second: FloatArray) -> list[Instruction]:
        splitter = self.pulse(np.pi / 2)
        return [splitter, LocalZ(first), self.pulse(np.pi), LocalZ(second), splitter]

    def _ramsey(
        self, out: list[Instruction], wait: float = 0, back: list[Instruction] | None = None
    ) -> _Rung:
        """Two beam splitters around some pulses and a wait of so many turns of light.

        A table has no row for waiting, so a corner is lit, and the pairings take opposite ones.
        """
        corner = np.zeros(self._sites)
        corner[-(self._pairing % 2)] = 2 * np.pi * wait
        middle = itertools.chain(out, [LocalZ(corner)] * bool(wait), back or [])
        opening, splitter = [self.pulse(np.pi / 2), *middle], self.pulse(np.pi / 2)
        eighths = (np.bincount(own, minlength=self._sites) for own in (self._lower, self._upper))
        return [[*opening, LocalZ(np.pi / 4 * eighth), splitter] for eighth in eighths]
