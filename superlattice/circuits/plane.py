"""Turn steps on a 2D lattice into cells. Like pulses, steps must act along rows or columns."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from superlattice.arrays import IntArray, Shape
from superlattice.circuits.chain import chain_network, is_phase, shuffle_network
from superlattice.circuits.steps import (
    Mixer,
    Preparation,
    Shuffle,
    Step,
    from_matrix,
    phase_step,
)
from superlattice.compiling.network import NEGLIGIBLE, Network, compose
from superlattice.compiling.states import spread
from superlattice.errors import UnsupportedCircuitError
from superlattice.inputs import deviation_from_isometry
from superlattice.native.lattice import lines


def plane_network(steps: Sequence[Step], shape: Shape) -> Network:
    """Fold each run of steps along one axis line by line, and route permutations across lines."""
    pieces = [piece for step in steps for piece in _split(step, shape)]
    axes: list[int | None] = []
    for piece in pieces:  # phases join whichever run they are in
        axes.append(axes[-1] if axes and is_phase(piece) else _axis_of(piece.sites, shape))

    everywhere, parts = np.arange(math.prod(shape)), []
    for axis, group in itertools.groupby(zip(axes, pieces, strict=True), key=lambda pair: pair[0]):
        run = [piece for _, piece in group]
        if axis is not None:
            parts += _along_lines(run, shape, axis)
            continue
        for shuffles, alike in itertools.groupby(run, key=lambda step: isinstance(step, Shuffle)):
            group_steps = list(alike)
            networks = (
                [shuffle_network(group_steps, shape)]
                if shuffles
                else [_prepared(step, shape) for step in group_steps]
            )
            parts += [(network, everywhere) for network in networks]
    return compose(len(everywhere), parts)


def _axis_of(sites: IntArray, shape: Shape) -> int | None:
    """The axis of a line that holds all the sites, if there is one."""
    rows, columns = np.divmod(sites, shape[1])
    return 1 if np.ptp(rows) == 0 else 0 if np.ptp(columns) == 0 else None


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


def _prepared(step: Step, shape: Shape) -> Network:
    assert isinstance(step, Preparation)
    state = np.zeros(shape, dtype=complex)
    state.flat[step.sites] = step.orbitals[:, 0]
    return spread(state, int(step.sites[step.origins[0]]))


def _split(step: Step, shape: Shape) -> Iterator[Step]:
    """A dense step as steps within lines: its independent blocks, or its two tensor factors."""
    if not isinstance(step, Mixer) or _axis_of(step.sites, shape) is not None:
        yield step
        return
    linked = scipy.sparse.csr_array(np.abs(step.matrix) > NEGLIGIBLE)
    count, labels = scipy.sparse.csgraph.connected_components(linked, directed=False)
    blocks = [np.flatnonzero(labels == label) for label in range(count)]
    if all(_axis_of(step.sites[block], shape) is not None for block in blocks):
        pieces = [
            from_matrix(step.matrix[np.ix_(block, block)], name=step.name, sites=step.sites[block])
            for block in blocks
        ]
        yield from sorted(pieces, key=lambda piece: _axis_of(piece.sites, shape) == 0)
    else:
        yield from _factors(step, shape)


def _factors(step: Mixer, shape: Shape) -> Iterator[Step]:
    rows, columns = (len(np.unique(index)) for index in np.divmod(step.sites, shape[1]))
    if rows * columns == len(step.sites):
        order = np.argsort(step.sites)
        tensor = step.matrix[np.ix_(order, order)].reshape(rows, columns, rows, columns)
        i, j, k, m = np.unravel_index(np.abs(tensor).argmax(), tensor.shape)
        vertical = tensor[:, j, :, m] / np.linalg.norm(tensor[:, j, k, m])
        horizontal = tensor[i, :, k, :] / vertical[i, k]
        mismatch = np.abs(tensor - vertical[:, None, :, None] * horizontal[:, None, :]).max()
        # A single-precision product is no more exact than it is unitary.
        if mismatch <= 1e-11 or mismatch <= 10 * deviation_from_isometry(step.matrix):
            grid = step.sites[order].reshape(rows, columns)
            for matrix, group in ((vertical, grid.T), (horizontal, grid)):
                yield from (from_matrix(matrix, name=step.name, sites=line) for line in group)
            return
    raise UnsupportedCircuitError(
        f"{step.name} is not supported on a 2D lattice of shape {shape}: pulses act along rows or "
        "along columns, and it is not confined to them, a permutation, or separable as kron(A, B). "
        "Write it as gates within rows and columns, or leave out shape to use a 1D chain."
    )
