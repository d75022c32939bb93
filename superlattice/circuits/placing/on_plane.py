"""Turn steps on a 2D lattice into cells."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from superlattice.arrays import IntArray, Shape
from superlattice.circuits.placing.on_chain import (
    chain_network,
    is_phase,
    product_of,
    shuffle_network,
)
from superlattice.circuits.steps import Mixer, Preparation, Shuffle, Step, from_matrix, phase_step
from superlattice.compiling.cells.mesh import depth_of, shallowest
from superlattice.compiling.cells.network import Network, compose
from superlattice.compiling.exact.orbitals import spread
from superlattice.compiling.exact.two_dimensions import axis_of, exact_cells, factorise, piece_cells
from superlattice.limits import MAX_DENSE_SITES
from superlattice.native.lattice import lines


def plane_network(steps: Sequence[Step], shape: Shape) -> Network:
    """The steps as they stand or, if that is deeper than any unitary needs, their product."""
    network, sites = _as_they_stand(steps, shape), math.prod(shape)
    if sites > MAX_DENSE_SITES or depth_of(network, shape) <= 2 * sites:
        return network
    return shallowest([network, exact_cells(product_of(steps, sites), shape)], shape)


def _as_they_stand(steps: Sequence[Step], shape: Shape) -> Network:
    """Fold each run of steps along one axis line by line, and route permutations across lines."""
    pieces = [piece for step in steps for piece in _split(step, shape)]
    axes: list[int | None] = []
    for piece in pieces:  # phases join whichever run they are in
        axes.append(axes[-1] if axes and is_phase(piece) else axis_of(piece.sites, shape))

    everywhere, parts = np.arange(math.prod(shape)), []
    for axis, group in itertools.groupby(zip(axes, pieces, strict=True), key=lambda pair: pair[0]):
        run = [piece for _, piece in group]
        if axis is not None:
            parts += _along_lines(run, shape, axis)
            continue
        for shuffles, alike in itertools.groupby(run, key=lambda step: isinstance(step, Shuffle)):
            if shuffles:
                parts.append((shuffle_network(list(alike), shape), everywhere))
            else:
                parts += [_across_lines(step, shape) for step in alike]
    return compose(len(everywhere), parts)


def _along_lines(steps: list[Step], shape: Shape, axis: int) -> list[tuple[Network, IntArray]]:
    by_line: dict[int, list[Step]] = defaultdict(list)
    for step in steps:
        coordinates = np.divmod(step.sites, shape[1])
        line, positions = coordinates[1 - axis], coordinates[axis]
        if isinstance(step, Shuffle) and step.is_diagonal:
            for index in np.unique(line):
                by_line[index].append(
                    phase_step(positions[line == index], step.phases[line == index])
                )
        else:
            by_line[line[0]].append(dataclasses.replace(step, sites=positions))
    sites = lines(shape, axis)
    return [(chain_network(own, shape[axis]), sites[index]) for index, own in by_line.items()]


def _across_lines(step: Step, shape: Shape) -> tuple[Network, IntArray]:
    if isinstance(step, Mixer):
        return piece_cells(step.matrix, step.sites, shape)
    assert isinstance(step, Preparation)
    state = np.zeros(shape, dtype=complex)
    state.flat[step.sites] = step.orbitals[:, 0]
    return spread(state, int(step.sites[step.origins[0]])), np.arange(state.size)


def _split(step: Step, shape: Shape) -> Iterator[Step]:
    """A dense step as its independent blocks or its two tensor factors, where it has them."""
    if not isinstance(step, Mixer) or axis_of(step.sites, shape) is not None:
        yield step
        return
    for matrix, sites in factorise(step.matrix, step.sites, shape):
        yield from_matrix(matrix, name=step.name, sites=sites)
