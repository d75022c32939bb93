"""Turn a segment of steps, between native pulses, into cells: exactly or within a bound."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from superlattice.arrays import Shape
from superlattice.circuits.placing.on_chain import chain_network, product_of
from superlattice.circuits.placing.on_plane import plane_network
from superlattice.circuits.steps import Mixer, Preparation, Step
from superlattice.compiling.approximate.goals import Goal, Target
from superlattice.compiling.approximate.shallow import shallow_cells
from superlattice.compiling.cells.mesh import shallowest
from superlattice.compiling.cells.network import Network, compose
from superlattice.compiling.evolutions import Evolution
from superlattice.compiling.exact.two_dimensions import least_exact_depth
from superlattice.limits import MAX_DENSE_SITES
from superlattice.linear_algebra.matrices import Matrix


def segment_network(steps: Sequence[Step], shape: Shape, goal: Goal) -> Network:
    """The cells of some steps."""
    # A preparation is no unitary to compare with, so only what follows it is approximated.
    start = max((n for n, step in enumerate(steps, 1) if isinstance(step, Preparation)), default=0)
    if goal.infidelity is None or not any(isinstance(step, Mixer) for step in steps[start:]):
        return _exact(steps, shape)
    everywhere = window = np.arange(np.prod(shape))
    own_shape = shape
    if len(shape) == 1:  # idle sites at the ends must not thin the mean error out
        reached = np.concatenate([step.sites for step in steps[start:]])
        window = everywhere[reached.min() : reached.max() + 1]
        own_shape = (len(window),)
    if len(window) > MAX_DENSE_SITES:  # there is no room for the product
        return _exact(steps, shape)
    rest = [replace(step, sites=step.sites - window[0]) for step in steps[start:]]
    fitted = shallow_cells(_Product(rest, own_shape), goal)
    parts = [(_exact(steps[:start], shape), everywhere), (fitted, window)]
    network = compose(len(everywhere), parts)
    return shallowest([_exact(steps, shape), network], shape) if start else network


class _Product(Target):
    """The product of some steps, which may be shallower one by one."""

    def __init__(self, steps: Sequence[Step], shape: Shape) -> None:
        sites = math.prod(shape)
        super().__init__(product_of(steps, sites), shape, _exponent(steps, sites))
        self._steps = steps

    @cached_property
    def exact(self) -> Network:
        return _exact(self._steps, self.shape)

    @cached_property
    def least_exact_depth(self) -> int:
        mixers = (step for step in self._steps if isinstance(step, Mixer))
        slowest = max(least_exact_depth(step.matrix, step.sites, self.shape) for step in mixers)
        return slowest and min(slowest, super().least_exact_depth)

    @cached_property
    def chains(self) -> tuple[Target, Target] | None:
        of_exponent = self.exponent is not None and Evolution(self.exponent, 1, self.shape).chains
        return of_exponent or super().chains


def _exact(steps: Sequence[Step], shape: Shape) -> Network:
    return chain_network(steps, shape[0]) if len(shape) == 1 else plane_network(steps, shape)


def _exponent(steps: Sequence[Step], sites: int) -> Matrix | None:
    """The exponent of a segment that is one evolution."""
    step = steps[0]
    if len(steps) > 1 or not isinstance(step, Mixer) or step.exponent is None:
        return None
    own = scipy.sparse.coo_array(step.exponent)
    places = step.sites[own.row], step.sites[own.col]
    return scipy.sparse.csr_array((own.data, places), (sites, sites))
