"""Fit the cells of a brick wall of a given depth to a unitary.

A cell is one complex number z = θ exp(iφ), in radians. The wall is compared with the target on a
few *probes*: states with an atom on every so many sites, too far apart to meet. The cost of a
gradient is then linear in the size of the lattice. The closing phases have a closed form.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, Shape
from superlattice.compiling.approximate import wall_kernels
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


class Wall(NamedTuple):
    """A phase on each site, and then layers of cells in time order."""

    phases: ComplexArray
    pairings: list[int]
    cells: ComplexArray


class GreedyWall:
    """A first guess: layers, from the last one back, that bring each atom nearest to its start.

    Each cell takes the rotation that most lowers the mean squared distance, which is that of a
    2 x 2 eigenproblem. For a permutation this is a sort, and for a short evolution a Trotter step.
    """

    def __init__(self, target: Matrix, shape: Shape, spacings: Shape, loading: FloatArray) -> None:
        self._shape, self._periods = shape, np.minimum(spacings, shape)
        self._probes = probes(shape, spacings, loading)
        self._states = np.asarray(target @ self._probes)
        self._places = np.indices(shape).reshape(len(shape), -1)
        self._offsets = np.indices(tuple(self._periods)).reshape(len(shape), -1)
        self._order = [p for p in range(2 * len(shape)) if len(pairs(shape, p)[0])]
        self._layers: list[_Layer] = []

    def wall(self, depth: int) -> Wall:
        """The guess with so many layers."""
        while len(self._layers) < depth:
            self._add_layer()
        layers = self._layers[:depth][::-1]
        phases = layers[0].phases_left if layers else np.ones(len(self._states), dtype=complex)
        cells = np.concatenate([np.empty(0, dtype=complex), *(layer.cells for layer in layers)])
        return Wall(phases, [layer.pairing for layer in layers], cells)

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


class Fit(ABC):
    """The squared distance per atom between a wall and a target, as a function of the cells.

    Attributes:
        work: The cost of one call, in complex multiplications.
    """

    def __init__(self, shape: Shape, pairings: Sequence[int], inputs: ComplexArray) -> None:
        self._layers = [pairs(shape, pairing) for pairing in pairings]
        self._ends = tuple(np.concatenate([np.empty((2, 0), int), *self._layers], axis=1))
        self._inputs, self._states, self._residuals = (
            wall_kernels.packed(inputs) for _ in range(3)
        )
        self._phases, self._atoms = np.ones(len(inputs), dtype=complex), inputs.any(axis=1).sum()
        self.work = 2 * len(self._ends[0]) * (inputs.shape[1] + 40) + 8 * inputs.size

    def __call__(self, point: FloatArray) -> tuple[float, FloatArray]:
        """The distance and its gradient. ``point`` is the cells, viewed as real numbers."""
        gradient = np.empty(len(point) // 2, dtype=complex)
        (lower, upper), (cosines, sincs) = self._ends, np.empty((2, len(gradient)))
        cells = lower, upper, point.view(complex), cosines, sincs
        self._states[:] = self._inputs
        wall_kernels.run_cells(self._states, *cells)
        distance = self._compare()
        wall_kernels.walk_back(self._states, self._residuals, *cells, gradient)
        return distance / self._atoms, 2 / self._atoms * gradient.view(float)

    @abstractmethod
    def _compare(self) -> float:
        """The distance of the final states. It sets the residuals, and any closing phases."""

    @abstractmethod
    def start(self, wall: Wall) -> FloatArray:
        """The point of a first guess."""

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


class UnitaryFit(Fit):
    """The distance to a unitary."""

    def __init__(
        self, target: Matrix, shape: Shape, pairings: Sequence[int], inputs: ComplexArray
    ) -> None:
        super().__init__(shape, pairings, inputs)
        self._wanted = wall_kernels.packed(np.asarray(target @ inputs).conj())

    def _compare(self) -> float:
        return wall_kernels.distance_to_states(
            self._states, self._wanted, self._residuals, self._phases
        )

    def start(self, wall: Wall) -> FloatArray:
        """The guess, with its phases moved to the end."""
        lower, upper = self._ends
        return np.asarray(wall.cells * wall.phases[lower] / wall.phases[upper]).view(float)


class SubspaceFit(Fit):
    """The weight that ends under the projector ``outside``."""

    def __init__(
        self, outside: Matrix, shape: Shape, pairings: Sequence[int], inputs: ComplexArray
    ) -> None:
        super().__init__(shape, pairings, inputs)
        self._outside = outside.indptr.astype(int), outside.indices.astype(int), outside.data
        self.work += outside.nnz * inputs.shape[1] // 4  # a cell takes four multiplications

    def _compare(self) -> float:
        return wall_kernels.weight_in_subspace(self._states, *self._outside, self._residuals)

    def start(self, wall: Wall) -> FloatArray:
        """The guess without its phases, which atoms on definite sites do not mind."""
        return wall.cells.view(float)


def _cos_sin(cells: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    return np.cos(np.abs(cells)), cells * np.sinc(np.abs(cells) / np.pi)
