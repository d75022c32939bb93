"""Turn a stretch of steps, between native pulses, into cells: exactly or within a bound."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from superlattice.arrays import Shape
from superlattice.circuits.chain import chain_network, product_of
from superlattice.circuits.plane import plane_network
from superlattice.circuits.steps import Mixer, Preparation, Step
from superlattice.compiling.mesh import shallowest
from superlattice.compiling.network import Network, compose
from superlattice.compiling.shallow import Goal, shallow_cells
from superlattice.matrices import Matrix


def stretch_network(steps: Sequence[Step], shape: Shape, goal: Goal) -> Network:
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
    rest = [replace(step, sites=step.sites - window[0]) for step in steps[start:]]
    target, exponent = product_of(rest, len(window)), _exponent(rest, len(window))
    fitted = shallow_cells(target, own_shape, goal, lambda: _exact(rest, own_shape), exponent)
    parts = [(_exact(steps[:start], shape), everywhere), (fitted, window)]
    network = compose(len(everywhere), parts)
    return shallowest([_exact(steps, shape), network], shape) if start else network


def _exact(steps: Sequence[Step], shape: Shape) -> Network:
    return chain_network(steps, shape[0]) if len(shape) == 1 else plane_network(steps, shape)


def _exponent(steps: Sequence[Step], sites: int) -> Matrix | None:
    """The exponent of a stretch that is one evolution."""
    step = steps[0]
    if len(steps) > 1 or not isinstance(step, Mixer) or step.exponent is None:
        return None
    own = scipy.sparse.coo_array(step.exponent)
    places = step.sites[own.row], step.sites[own.col]
    return scipy.sparse.csr_array((own.data, places), (sites, sites))
