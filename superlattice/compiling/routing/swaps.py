"""Permutations of the lines of a lattice as parallel swap networks: odd-even transposition sort."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from superlattice.acceleration.jit import kernel
from superlattice.arrays import IntArray, Shape
from superlattice.compiling.cells.network import SWAP, Network, compose
from superlattice.limits import MAX_SITE_LAYERS, require_program_size
from superlattice.native.lattice import lines


class _Sort(NamedTuple):
    depth: int
    swaps: int  # one for each inversion
    first_parity: int


@dataclass(frozen=True, eq=False)
class Pass:
    """A permutation of each line along ``axis``: position i of line l goes to ``moves[l, i]``."""

    axis: int
    moves: IntArray

    @cached_property
    def sort(self) -> _Sort:
        """The shallower of the two sorts."""
        limit, no_record = MAX_SITE_LAYERS // self.moves.size + 1, np.empty(0, dtype=np.int32)
        return min(_Sort(*_sort(self._keys(), first, limit, no_record), first) for first in (0, 1))

    def _keys(self) -> IntArray:
        return np.array(self.moves, dtype=np.int64, order="C")

    def network(self) -> Network:
        """The swaps, on sites that are numbered line by line."""
        depth, swaps, parity = self.sort
        require_program_size(depth, self.moves.size)
        lower = np.empty(swaps, dtype=np.int32)
        _sort(self._keys(), parity, depth, lower)
        # With φ = 0 a swap negates the atom that moves down. The last phases undo those signs.
        phases = _downward_moves(lower, self.moves.size) % 2 / 2
        return Network.on_chain(lower, np.full(swaps, SWAP), np.zeros(swaps), phases)


def cost_of(passes: Sequence[Pass]) -> tuple[int, int]:
    """Depth, then swaps: the order in which plans are preferred."""
    return sum(step.sort.depth for step in passes), sum(step.sort.swaps for step in passes)


def swap_network(passes: Sequence[Pass], shape: Shape) -> Network:
    """The cells of one pass after the other."""
    sites = math.prod(shape)
    require_program_size(cost_of(passes)[0], sites)
    return compose(sites, [(step.network(), lines(shape, step.axis).ravel()) for step in passes])


@kernel
def _sort(keys: IntArray, parity: int, max_depth: int, record: IntArray) -> tuple[int, int]:
    """Sort every row in place, and return the depth and the number of swaps.

    The lower site of each swap goes to ``record``, unless that is empty.
    """
    count, length = keys.shape
    depth, swaps, quiet_rounds = 0, 0, 0
    while quiet_rounds < 2 and depth < max_depth:
        before = swaps
        for line in range(count):
            for position in range(parity, length - 1, 2):
                left, right = keys[line, position], keys[line, position + 1]
                keys[line, position], keys[line, position + 1] = min(left, right), max(left, right)
                if swaps < len(record):
                    record[swaps] = line * length + position
                swaps += left > right
        quiet_rounds = 0 if swaps > before else quiet_rounds + 1
        depth += swaps > before
        parity = 1 - parity
    return depth, swaps


@kernel
def _downward_moves(swaps: IntArray, sites: int) -> IntArray:
    """How often the atom that ends on each site has moved to a lower site."""
    counts = np.zeros(sites, np.int64)
    for lower in swaps:
        counts[lower], counts[lower + 1] = counts[lower + 1] + 1, counts[lower]
    return counts
