"""The time-ordered evolution under a Hamiltonian that depends on time.

An integrator assumes a smooth drive, and can step over a short pulse. So the time is first cut into
stretches in which a polynomial follows the drive. Atoms that start far apart share one state, which
keeps the cost of a local drive linear in the number of sites.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy

from superlattice.arrays import ComplexArray, Shape
from superlattice.errors import InputError
from superlattice.inputs import as_numbers, from_graph, from_operator
from superlattice.limits import require_dense
from superlattice.linear_algebra.matrices import (
    SMALL_MATRIX,
    Matrix,
    as_hamiltonian,
    is_sparse,
    pruned,
)
from superlattice.native.kernels.overlaps import nearest_of_colour
from superlattice.progress import Bar, with_progress

ACCURACY = 1e-8
"""Of each amplitude."""

_STEP_ERROR = 1e-11  # so that thousands of steps stay within the accuracy
_NEGLIGIBLE = 1e-11  # amplitude
_FIRST_PANELS, _DEGREE = 256, 8  # no gap between their nodes exceeds a thousandth of the time
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 3) / (_DEGREE + 2))) / 2  # both ends are nodes
_FIRST_REACH = 16  # sites. It is doubled until it holds every atom.
_AMPLITUDES_AT_ONCE = 2**19  # the integrator keeps some twenty copies
_TOO_FAR = "Atoms move so far that this evolution"
_MOST_CALLS = 2_000_000


class Drive:
    """A user's function of time, which is checked wherever it is called."""

    def __init__(self, function: Callable[[float], Any], name: str = "The Hamiltonian") -> None:
        self._function, self._name, self._calls = function, name, 0
        first = self._given(0.0)
        self.sites: int = as_hamiltonian(first, name).shape[0]
        single = first.dtype.kind in "fc" and np.finfo(first.dtype).bits < 64
        self._rounding = float(np.finfo(np.float32 if single else float).eps)
        self._left, self._right = np.exp(
            2j * np.pi * np.random.default_rng(0).random((2, self.sites))
        )

    def __call__(self, time: float) -> Matrix:
        """The matrix at some time."""
        self._calls += 1
        if self._calls > _MOST_CALLS:
            raise InputError(
                f"{self._name} could not be followed in {_MOST_CALLS} calls. It must be smooth "
                "between a limited number of steps, and must not be random. Take large energies "
                "out in a rotating frame, or compile one period and repeat it."
            )
        matrix = self._given(time)
        if matrix.shape != (self.sites,) * 2:
            raise InputError(
                f"{self._name} has {self.sites} sites at first, but shape {matrix.shape} at time "
                f"{time:g}."
            )
        return matrix

    def _given(self, time: float) -> Matrix:
        name = f"{self._name} at time {time:g}"
        value = from_graph(from_operator(self._function(float(time)), name))
        return value.tocsr() if is_sparse(value) else as_numbers(value, name)

    def fingerprint(self, time: float) -> complex:
        """One number that changes with every entry. This also checks the matrix."""
        matrix = self(time)
        found = np.vdot(self._left, matrix @ self._right)
        mirrored = np.vdot(matrix @ self._left, self._right)
        if not abs(found - mirrored) <= 1e-12 * abs(found):
            as_hamiltonian(matrix, f"{self._name} at time {time:g}")
        return complex(found)

    def stretches(self, duration: float) -> list[float]:
        """The times between which the drive is smooth, with 0 and the duration."""
        jitter = np.random.default_rng(0).uniform(-0.2, 0.2, _FIRST_PANELS + 1)  # against aliasing
        jitter[[0, -1]] = 0
        edges = duration * (np.arange(_FIRST_PANELS + 1) + jitter) / _FIRST_PANELS
        panels = with_progress(list(itertools.pairwise(edges)), "following the drive")
        cuts, joined = [0.0], np.empty((2, 0), dtype=complex)
        for samples in (own for panel in panels for own in self._smooth_panels(*panel)):
            if not self._is_smooth(joined := np.hstack([joined, samples])):
                cuts.append(samples[0, 0].real)
                joined = samples
        return [*cuts, duration]

    def _smooth_panels(self, start: float, stop: float) -> Iterator[ComplexArray]:
        """Times with their fingerprints. A step ends up in a panel that is too short to matter."""
        times, middle = np.append(start + (stop - start) * _NODES[:-1], stop), (start + stop) / 2
        samples = np.array([times, [self.fingerprint(time) for time in times]])
        if self._is_smooth(samples) or middle in (start, stop):
            yield samples
        else:
            yield from self._smooth_panels(start, middle)
            yield from self._smooth_panels(middle, stop)

    def _is_smooth(self, samples: ComplexArray) -> bool:
        times, values = samples[0].real, samples[1]
        width = np.ptp(times) or 1.0
        basis = np.polynomial.chebyshev.chebvander(2 * (times - times.min()) / width - 1, _DEGREE)
        miss = np.abs(basis @ np.linalg.lstsq(basis, values, rcond=None)[0] - values).max()
        noise = 100 * self._rounding * np.abs(values).max()
        return bool(miss * width <= 10 * _STEP_ERROR or miss <= noise)

    def evolution(self, duration: float, shape: Shape) -> Matrix:
        """The unitary from time 0 to ``duration``. It is sparse if atoms stay close."""
        cuts, reach = (
            self.stretches(duration),
            _FIRST_REACH if self.sites > SMALL_MATRIX else math.inf,
        )
        check = np.exp(2j * np.pi * np.random.default_rng(1).random(self.sites))
        while True:
            periods = tuple(int(min(2 * reach + 1, length)) for length in shape)
            require_dense(math.isqrt(self.sites * math.prod(periods)), _TOO_FAR)
            owners = nearest_of_colour(shape, periods)
            states = np.c_[check, owners == np.arange(self.sites)[:, None]]
            batches = np.array_split(states, -(-states.size // _AMPLITUDES_AT_ONCE), axis=1)
            ends = np.hstack([self._integrate(cuts, batch) for batch in batches])
            if periods == shape:
                unitary = ends[:, 1:]
                break
            rows, colours = np.nonzero(np.abs(ends[:, 1:]) > _NEGLIGIBLE)
            places = rows, owners[rows, colours]
            unitary = scipy.sparse.csr_array((ends[rows, 1 + colours], places), (self.sites,) * 2)
            # An atom that went further than expected was booked to the wrong site.
            if np.abs(unitary @ check - ends[:, 0]).max() < ACCURACY / 10:
                break
            reach *= 2
        for _ in range(1 + (self._rounding > 1e-10)):  # Newton's step to the nearest unitary
            unitary = 1.5 * unitary - 0.5 * unitary @ (unitary.conj().T @ unitary)
        return pruned(unitary, 1e-15) if is_sparse(unitary) else unitary

    def _integrate(self, cuts: list[float], states: ComplexArray) -> ComplexArray:
        def slope(time: float, flat: ComplexArray) -> ComplexArray:
            return np.asarray(-1j * (self(time) @ flat.reshape(states.shape)).ravel())

        # SciPy bounds the mean error, and most amplitudes are 0.
        tolerance = max(_STEP_ERROR, self._rounding / 10) / math.sqrt(min(states.shape))
        options = {"rtol": max(tolerance, 1e-13), "atol": tolerance}
        flat = states.ravel()
        with Bar("integrating", abs(cuts[-1])) as bar:
            for start, stop in itertools.pairwise(cuts):
                solver = scipy.integrate.DOP853(slope, start, flat, stop, **options)
                while solver.status == "running":
                    solver.step()
                    bar.show(abs(solver.t))
                if solver.status == "failed":
                    raise InputError(f"{self._name} is singular near time {solver.t:g}.")
                flat = solver.y
        return flat.reshape(states.shape)
