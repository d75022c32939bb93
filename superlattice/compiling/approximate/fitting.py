"""Fit the cells of a brick wall of a given depth to a unitary.

A cell is one complex number z = θ exp(iφ), in radians. The wall is compared with the target on a
few *probes*: states with an atom on every so many sites, too far apart to meet. The cost of a
gradient is then linear in the size of the lattice. The closing phases have a closed form.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from superlattice.acceleration.jit import inlined, kernel
from superlattice.acceleration.lanes import (
    LANES,
    Lanes,
    conjugate,
    empty_slots,
    load,
    multiply_add,
    store,
    total,
)
from superlattice.arrays import ComplexArray, FloatArray, IntArray, Shape
from superlattice.compiling.cells.network import NEGLIGIBLE, Network, compose, turns
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.kernels.overlaps import colouring
from superlattice.native.lattice import pairs


def probes(shape: Shape, spacings: Shape, weights: FloatArray | float = 1.0) -> ComplexArray:
    """One state for each colour. Fixed, irregular phases keep what tails do meet from adding up."""
    colours = colouring(shape, spacings)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(colours)))
    states = np.zeros((len(colours), colours.max() + 1), dtype=complex)
    states[np.arange(len(colours)), colours] = np.sqrt(weights) * phases
    return states


class _Layer(NamedTuple):
    pairing: int
    cells: ComplexArray
    phases_left: ComplexArray  # of the target, once this layer and all later ones are undone


class GreedyWall:
    """A first guess: layers, from the last one back, that bring each atom nearest to its start.

    Each cell takes the rotation that most lowers the mean squared distance, which is that of a
    2 x 2 eigenproblem. For a permutation this is a sort, and for a short evolution a Trotter step.
    """

    def __init__(self, target: Matrix, shape: Shape, spacings: Shape) -> None:
        self._shape, self._periods = shape, np.minimum(spacings, shape)
        self._probes = probes(shape, spacings)
        self._states = np.asarray(target @ self._probes)
        self._places = np.indices(shape).reshape(len(shape), -1)
        self._offsets = np.indices(tuple(self._periods)).reshape(len(shape), -1)
        self._order = [p for p in range(2 * len(shape)) if len(pairs(shape, p)[0])]
        self._layers: list[_Layer] = []

    def wall(self, depth: int) -> tuple[list[int], ComplexArray]:
        """The pairings of so many layers, and their cells in time order."""
        while len(self._layers) < depth:
            self._add_layer()
        layers, cells = self._layers[:depth][::-1], [np.empty(0, dtype=complex)]
        for pairing, own, _ in layers:  # the phases that are left move to the end
            lower, upper = pairs(self._shape, pairing)
            cells.append(own * layers[0].phases_left[lower] / layers[0].phases_left[upper])
        return [pairing for pairing, _, _ in layers], np.concatenate(cells)

    def _add_layer(self) -> None:
        """Take the pairing that has waited longest, unless another gains several times as much."""
        waiting = self._order[:-1] if self._layers and len(self._order) > 1 else self._order
        options = [self._rotations(pairing) for pairing in waiting]
        scores = [(gain + 1e-9) / 4**rank for rank, (gain, _) in enumerate(options)]
        pairing, (_, cells) = waiting[np.argmax(scores)], options[np.argmax(scores)]
        self._order = [*(other for other in self._order if other != pairing), pairing]

        lower, upper = pairs(self._shape, pairing)
        cos, sin = (part[:, None] for part in _cos_sin(cells))
        first, second = self._states[lower], self._states[upper]
        self._states[lower] = cos * first + sin.conj() * second
        self._states[upper] = cos * second - sin * first
        left = np.exp(1j * np.angle((self._states * self._probes.conj()).sum(axis=1)))
        self._layers.append(_Layer(pairing, cells, left))

    def _rotations(self, pairing: int) -> tuple[float, ComplexArray]:
        (lower, upper), axis = pairs(self._shape, pairing), pairing // 2
        period, length = self._periods[axis], self._shape[axis]
        here = self._places[axis][lower][:, None]
        first_source = np.clip(here + 1 - period // 2, 0, length - period)
        distances = first_source + (self._offsets[axis] - first_source) % period - here
        first, second = self._states[lower], self._states[upper]
        order = ((np.abs(second) ** 2 - np.abs(first) ** 2) * distances).sum(axis=1)
        mixing = 2 * (first * distances * second.conj()).sum(axis=1)
        theta = np.arctan2(np.abs(mixing), order) / 2
        gain = float((np.hypot(np.abs(mixing), order) - order).mean())
        return gain, -theta * np.exp(-1j * np.angle(mixing))


class Fit:
    """The squared distance per site between a wall and the target, as a function of the cells."""

    def __init__(
        self, target: Matrix, shape: Shape, pairings: Sequence[int], inputs: ComplexArray
    ) -> None:
        self._layers = [pairs(shape, pairing) for pairing in pairings]
        self._lower, self._upper = np.concatenate([np.empty((2, 0), int), *self._layers], axis=1)
        self._inputs, self._wanted = _packed(inputs), _packed(np.asarray(target @ inputs).conj())
        self._states, self._residuals = _packed(inputs), _packed(inputs)
        self._phases = np.ones(len(inputs), dtype=complex)
        self.work = 2 * len(self._lower) * (inputs.shape[1] + 40) + 8 * inputs.size
        """The cost of one call, in complex multiplications."""

    def __call__(self, point: FloatArray) -> tuple[float, FloatArray]:
        """The distance and its gradient. ``point`` is the cells, viewed as real numbers."""
        gradient = np.empty(len(self._lower), dtype=complex)
        self._states[:] = self._inputs
        arrays = self._states, self._wanted, self._residuals, self._phases
        distance = _distance(*arrays, self._lower, self._upper, point.view(complex), gradient)
        return distance / len(self._phases), 2 / len(self._phases) * gradient.view(float)

    def network(self, point: FloatArray) -> Network:
        """The wall at a point, with its closing phases."""
        self(point)
        everywhere = np.arange(len(self._phases))
        parts = [*self._as_layers(point.view(complex)), Network.of_phases(turns(self._phases))]
        return compose(len(everywhere), [(part, everywhere) for part in parts])

    def _as_layers(self, cells: ComplexArray) -> Iterator[Network]:
        bounds = np.cumsum([len(lower) for lower, _ in self._layers])[:-1]
        for (lower, upper), own in zip(self._layers, np.split(cells, bounds), strict=False):
            cos, sin = _cos_sin(own)
            phases = np.zeros(len(self._phases))
            phases[lower] = phases[upper] = (cos < 0) / 2  # θ beyond π/2 is a sign on both sites
            theta, phi = np.arctan2(np.abs(sin), np.abs(cos)) / math.tau, turns(sin) + (cos < 0) / 2
            kept = np.abs(sin) > NEGLIGIBLE
            yield Network(lower[kept], upper[kept], theta[kept], phi[kept], phases)


def _cos_sin(cells: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    return np.cos(np.abs(cells)), cells * np.sinc(np.abs(cells) / np.pi)


def _packed(states: ComplexArray) -> FloatArray:
    padded = np.pad(states, ((0, 0), (0, -states.shape[1] % LANES))).reshape(len(states), -1, LANES)
    slots = empty_slots(*padded.shape[:2])
    slots[:, :, 0], slots[:, :, 1] = padded.real, padded.imag
    return slots


@inlined
def _rotate(cos: float, sin: complex, first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    return multiply_add(-sin.conjugate(), second, cos * first), multiply_add(
        sin, first, cos * second
    )


@kernel
def _distance(
    states: FloatArray,
    wanted: FloatArray,
    residuals: FloatArray,
    phases: ComplexArray,
    lower: IntArray,
    upper: IntArray,
    cells: ComplexArray,
    gradient: ComplexArray,
) -> float:
    """Run the cells, compare, and walk back. ``wanted`` and ``residuals`` hold conjugates."""
    groups = states.shape[1]
    cosines, sincs = np.empty(len(cells)), np.empty(len(cells))
    for cell in range(len(cells)):
        theta = math.sqrt(cells[cell].real ** 2 + cells[cell].imag ** 2) + 1e-30
        cosines[cell], sincs[cell] = math.cos(theta), math.sin(theta) / theta
        cos, sin = cosines[cell], sincs[cell] * cells[cell]
        for group in range(groups):
            a, b = lower[cell] * groups + group, upper[cell] * groups + group
            first, second = _rotate(cos, sin, load(states, a), load(states, b))
            store(states, a, first)
            store(states, b, second)

    distance, zero = 0.0, 0.0 * load(states, 0)
    for site in range(len(phases)):
        products = zero
        for slot in range(site * groups, (site + 1) * groups):
            products = products + load(wanted, slot) * load(states, slot)
        overlap = total(products)
        phases[site] = overlap.conjugate() / abs(overlap) if overlap != 0 else 1
        squares = zero
        for slot in range(site * groups, (site + 1) * groups):
            residual = conjugate(load(states, slot)) - phases[site] * load(wanted, slot)
            store(residuals, slot, residual)
            squares = squares + residual * conjugate(residual)
        distance += total(squares).real

    for cell in range(len(cells) - 1, -1, -1):
        z, cos, sinc = cells[cell], cosines[cell], sincs[cell]
        sin, by_cos, by_sin = sinc * z, zero, zero
        for group in range(groups):
            a, b = lower[cell] * groups + group, upper[cell] * groups + group
            first, second = _rotate(cos, -sin, load(states, a), load(states, b))
            store(states, a, first)
            store(states, b, second)
            pull_a, pull_b = load(residuals, a), load(residuals, b)
            by_cos = by_cos + multiply_add(pull_a, first, pull_b * second)
            by_sin = by_sin + conjugate(pull_b * first) - pull_a * second
            pull_a, pull_b = _rotate(cos, -sin.conjugate(), pull_a, pull_b)
            store(residuals, a, pull_a)
            store(residuals, b, pull_b)
        slope, squared = total(by_sin), z.real**2 + z.imag**2 + 1e-30
        outward = (slope.conjugate() * z).real * (cos - sinc) / squared - sinc * total(by_cos).real
        gradient[cell] = sinc * slope + outward * z
    return distance
