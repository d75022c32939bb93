"""The shallowest cells within an infidelity, or the best within a depth.

The exact cells always take part, so a limit never makes a program deeper, and never has a target
refused that compiles without it.
"""

import contextlib
import functools
import math

from superlattice.compiling.approximate.goals import FINEST, WORST_SITE, Candidate, Goal, Target
from superlattice.compiling.approximate.rules import EFFORT
from superlattice.compiling.approximate.search import Search
from superlattice.compiling.cells.mesh import depth_of
from superlattice.compiling.cells.network import Network
from superlattice.compiling.exact.two_dimensions import separable_cells
from superlattice.errors import InputError
from superlattice.progress import Bar


def shallow_cells(target: Target, goal: Goal) -> Network:
    """Cells that meet a goal."""
    bound, limit = max(goal.infidelity or 0, FINEST), math.inf if goal.depth is None else goal.depth
    if bound > FINEST:
        rival = None if target.least_exact_depth else _exact_within(target, limit)
        to_beat = limit if rival is None else depth_of(rival, target.shape) - 1
        if (found := _shallowest(target, bound, to_beat)) is not None:
            return _exact_within(target, found.depth) or found.network
    if goal.depth is None:
        return target.exact
    if (exact := _exact_within(target, limit)) is not None:
        return exact
    best = _best(target, bound, goal.depth)
    if goal.infidelity is not None and not best.meets(bound):
        raise InputError(
            f"No program of at most {goal.depth} layers was found within max_infidelity="
            f"{goal.infidelity:g}. The best one reached an infidelity of {best.infidelity:.3g}, "
            f"and {best.site_errors.max():.3g} from its worst site. Raise a limit, or leave it out."
        )
    return best.network


def _exact_within(target: Target, depth: float) -> Network | None:
    with contextlib.suppress(InputError):  # it is beyond a limit, where an approximation may not be
        if target.least_exact_depth <= depth and depth_of(target.exact, target.shape) <= depth:
            return target.exact
    return None


def _shallowest(target: Target, bound: float, limit: float) -> Candidate | None:
    if target.chains is None:
        with Bar("fitting", EFFORT) as bar:
            return Search(target, bound, bar).shallowest(limit)
    # The errors of two chains add. The easier one gets half of the bound, and the other the rest.
    cells, spent, share = {}, 0.0, 0.5
    for chain in sorted(target.chains, key=lambda chain: depth_of(chain.exact, chain.shape)):
        # The infidelity of n sites is n / (n + 1) of the part that adds.
        adds = (chain.sites + 1) / chain.sites
        cells[chain] = shallow_cells(chain, Goal(share * (bound - spent) / adds))
        found = chain.measure(cells[chain])
        spent, share = max(adds * found.infidelity, found.site_errors.max() / WORST_SITE), 1
    both = _of_two_chains(target, *(cells[chain] for chain in target.chains))
    return both if both.meets(bound) and both.depth <= limit else None


def _best(target: Target, bound: float, depth: int) -> Candidate:
    if target.chains is None:
        with Bar("fitting", EFFORT) as bar:
            return Search(target, bound, bar).best(depth)
    vertical, horizontal = target.chains

    @functools.cache
    def shared(layers: int) -> Candidate:
        cells = shallow_cells(vertical, Goal(depth=layers))
        rest = depth - depth_of(cells, vertical.shape)
        return _of_two_chains(target, cells, shallow_cells(horizontal, Goal(depth=rest)))

    # Share the layers as the exact cells do, and then move them over for as long as that helps.
    needs = [depth_of(chain.exact, chain.shape) for chain in target.chains]
    layers = round(depth * needs[0] / max(sum(needs), 1))
    for step in (1, -1):
        while (
            0 <= layers + step <= depth
            and shared(layers + step).infidelity < shared(layers).infidelity
        ):
            layers += step
    return shared(layers)


def _of_two_chains(target: Target, vertical: Network, horizontal: Network) -> Candidate:
    """Every column and every row run the same pulses, so the overlaps are products."""
    assert target.chains is not None
    _, of_rows = target.chains[0].overlaps(vertical)
    _, of_columns = target.chains[1].overlaps(horizontal)
    network = separable_cells(vertical, horizontal)
    overlaps = (of_rows[:, None] * of_columns).ravel()
    return Candidate.of(network, depth_of(network, target.shape), overlaps)
