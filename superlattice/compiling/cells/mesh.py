"""Scheduling: put the cells of a network into as few brick-wall layers as their order allows."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from superlattice.acceleration.jit import kernel, tiered_kernel
from superlattice.arrays import BoolArray, FloatArray, IntArray, Shape
from superlattice.compiling.cells.network import Network
from superlattice.limits import require_program_size


@dataclass(frozen=True, eq=False)
class Mesh:
    """Layers of cells, then a phase on every site.

    ``theta[layer, site]`` and ``phi[layer, site]`` describe the cell whose lower site is ``site``.
    An idle double well has θ = 0.
    """

    shape: Shape
    pairings: IntArray
    theta: FloatArray
    phi: FloatArray
    phases: FloatArray


def schedule(network: Network, shape: Shape) -> Mesh:
    """Place every cell in its earliest layer. No layer is left empty."""
    layers, pairings = assign_layers(network, shape)
    require_program_size(len(pairings), len(network.phases))
    size = len(pairings), len(network.phases)
    theta, phi = np.zeros(size), np.zeros(size)
    _scatter(layers, network.lower, network.theta, network.phi, theta, phi)
    return Mesh(shape, pairings, theta, phi, network.phases)


def depth_of(network: Network, shape: Shape) -> int:
    """The depth to which a network schedules."""
    return len(assign_layers(network, shape)[1])


def shallowest(networks: Sequence[Network], shape: Shape) -> Network:
    """The network of least depth and then of fewest cells; the first, if several tie."""
    return min(networks, key=lambda network: (depth_of(network, shape), len(network.theta)))


def assign_layers(network: Network, shape: Shape) -> tuple[IntArray, IntArray]:
    """The layer of each cell, and the pairing of each layer."""
    lower, upper, sites = network.lower, network.upper, len(network.phases)
    if len(shape) == 1:
        return _alternate(lower, upper, lower, sites)

    axes = (upper - lower != shape[1]).astype(np.int64)
    positions = np.where(axes, lower % shape[1], lower // shape[1])
    # Each run along one axis is scheduled by itself. Merging the runs in that order can only
    # save layers, since each of their layers opens at most one new one.
    bounds = [0, *(np.flatnonzero(np.diff(axes)) + 1), len(axes)]
    order = np.empty(len(axes), dtype=np.int64)
    for start, stop in itertools.pairwise(bounds):
        run = slice(start, stop)
        run_layers, _ = _alternate(lower[run], upper[run], positions[run], sites)
        order[run] = start + np.argsort(run_layers, kind="stable")
    layers = np.empty(len(axes), dtype=np.int32)
    pairings = _first_fit(order, lower, upper, 2 * axes + positions % 2, sites, layers)
    return layers, pairings


def _alternate(
    lower: IntArray, upper: IntArray, positions: IntArray, sites: int
) -> tuple[IntArray, IntArray]:
    """Schedule cells along one axis in layers of alternating parity, starting with the better."""
    options = []
    for first_parity in (0, 1):
        layers, free_from = np.empty(len(lower), dtype=np.int32), np.zeros(sites, dtype=np.int64)
        used = np.zeros(2 * len(lower) + 1, dtype=bool)
        count = _earliest_steps(lower, upper, positions, first_parity, free_from, layers, used)
        (steps,) = used[:count].nonzero()
        if len(steps) < count:
            layers = (np.cumsum(used[:count], dtype=np.int32) - 1)[layers]
        options.append((layers, (steps + first_parity) & 1))
        fewer = len(steps) - 1
        if len(lower) > fewer * (sites // 2) - fewer // 2 * (1 - sites % 2):
            break  # one layer less could not hold the cells
    return min(options, key=lambda option: len(option[1]))


@tiered_kernel
def _earliest_steps(
    lower: IntArray,
    upper: IntArray,
    positions: IntArray,
    first_parity: int,
    free_from: IntArray,
    steps: IntArray,
    used: BoolArray,
) -> int:
    """Find each cell's first time step of the right parity. Returns the number of steps."""
    count = 0
    for cell in range(len(lower)):
        low, high = np.uint64(lower[cell]), np.uint64(upper[cell])
        step = max(free_from[low], free_from[high])
        step += (step + first_parity + positions[cell]) & 1
        free_from[low] = free_from[high] = step + 1
        steps[cell], used[np.uint64(step)], count = step, True, max(count, step + 1)
    return count


@kernel
def _first_fit(
    order: IntArray,
    lower: IntArray,
    upper: IntArray,
    cell_pairings: IntArray,
    sites: int,
    layers: IntArray,
) -> IntArray:
    """Put each cell in the first free layer of its pairing, or in a new last layer."""
    free_from = np.zeros(sites, np.int64)
    pairings, depth = np.zeros(len(order), np.int64), 0
    for cell in order:
        layer = max(free_from[lower[cell]], free_from[upper[cell]])
        while layer < depth and pairings[layer] != cell_pairings[cell]:
            layer += 1
        pairings[layer], depth = cell_pairings[cell], max(depth, layer + 1)
        free_from[lower[cell]] = free_from[upper[cell]] = layer + 1
        layers[cell] = layer
    return pairings[:depth].copy()


@tiered_kernel
def _scatter(
    layers: IntArray,
    lower: IntArray,
    theta: FloatArray,
    phi: FloatArray,
    mesh_theta: FloatArray,
    mesh_phi: FloatArray,
) -> None:
    for cell in range(len(layers)):
        place = np.uint64(layers[cell]), np.uint64(lower[cell])
        mesh_theta[place], mesh_phi[place] = theta[cell], phi[cell]
