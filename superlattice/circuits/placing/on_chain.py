"""Turn steps on a chain of sites into cells: as they stand, or folded into one matrix."""

import cmath
import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from superlattice.arrays import ComplexArray
from superlattice.circuits.steps import Mixer, Preparation, Shuffle, Step
from superlattice.compiling.cells.mesh import depth_of, shallowest
from superlattice.compiling.cells.network import NEGLIGIBLE, SWAP, Network, compose, turns
from superlattice.compiling.exact.bands import chain_cells
from superlattice.compiling.exact.orbitals import fill_orbitals, spread
from superlattice.compiling.routing.three_passes import permutation_network
from superlattice.compiling.schemes.programs import to_program
from superlattice.limits import MAX_DENSE_SITES, require_dense
from superlattice.native.program import run
from superlattice.progress import with_progress


def chain_network(steps: Sequence[Step], length: int) -> Network:
    """The shallower of the two ways, which is never deeper than the chain is long."""
    spans = [_span(step) for step in steps if not is_phase(step)]
    if len(spans) <= 1:
        return _as_they_stand(steps, length)
    reached = np.concatenate([step.sites for step in steps])
    start, width = int(reached.min()), int(np.ptp(reached)) + 1
    foldable = width <= MAX_DENSE_SITES or all(isinstance(step, Shuffle) for step in steps)

    candidates = []
    # Wide gates that would fill the mesh several times over are not worth decomposing one by one.
    if not foldable or sum(span**2 for span in spans if span > 2) <= max(1.5 * width**2, 4096):
        candidates.append(_as_they_stand(steps, length))
        if depth_of(candidates[0], (length,)) <= width and (max(spans) == 2 or not foldable):
            return candidates[0]
    window = _folded(_shifted(steps, start), width)
    candidates.append(compose(length, [(window, np.arange(start, start + width))]))
    return shallowest(candidates, (length,))


def is_phase(step: Step) -> bool:
    """Whether a step only changes phases."""
    return isinstance(step, Shuffle) and step.is_diagonal


def shuffle_network(steps: Sequence[Step], shape: tuple[int, ...]) -> Network:
    """One swap network for several shuffles, without a dense matrix."""
    everywhere = np.arange(math.prod(shape))
    origins, phases = everywhere.copy(), np.ones(len(everywhere), dtype=complex)
    for step in steps:
        assert isinstance(step, Shuffle)
        arrivals = step.sites[step.moves]
        origins[arrivals], phases[arrivals] = origins[step.sites], phases[step.sites] * step.phases
    swaps = permutation_network(np.argsort(origins), shape)
    return dataclasses.replace(swaps, phases=swaps.phases + turns(phases))


def _span(step: Step) -> int:
    sites: list[int] = step.sites.tolist()  # NumPy is slow on two numbers
    return max(sites) - min(sites) + 1


def _shifted(steps: Sequence[Step], start: int) -> list[Step]:
    return [dataclasses.replace(step, sites=step.sites - start) for step in steps]


def _folded(steps: Sequence[Step], width: int) -> Network:
    """The cells of the product of the steps."""
    if all(isinstance(step, Shuffle) for step in steps):
        return shuffle_network(steps, (width,))
    first = steps[0]
    if len(steps) == 1 and isinstance(first, Preparation):
        return _prepared(first, width)
    if len(steps) == 1 and isinstance(first, Mixer) and np.array_equal(first.sites, range(width)):
        return chain_cells(first.matrix)

    return chain_cells(product_of(steps, width))


def product_of(steps: Sequence[Step], sites: int) -> ComplexArray:
    """The one-atom matrix of steps on a chain. A small gate changes a few rows, in O(sites)."""
    require_dense(sites, "The product of these gates")
    product = np.eye(sites, dtype=complex)
    for index, step in enumerate(with_progress(steps, "multiplying gates")):
        if isinstance(step, Mixer) and not index:
            product[np.ix_(step.sites, step.sites)] = step.matrix
        elif isinstance(step, Mixer | Shuffle):
            product[step.sites] = step.apply(product[step.sites])
        elif isinstance(step, Preparation):
            product = run(to_program(_prepared(step, sites), (sites,), "z2x2"), product)
    return product


def _prepared(step: Preparation, width: int) -> Network:
    start, span = step.sites.min(), _span(step)
    orbitals = np.zeros((span, len(step.origins)), dtype=complex)
    orbitals[step.sites - start] = step.orbitals
    if len(step.origins) == 1:
        network = spread(orbitals[:, 0], int(step.sites[step.origins[0]] - start))
    else:
        network = fill_orbitals(orbitals)
    return compose(width, [(network, np.arange(start, start + span))])


def _as_they_stand(steps: Sequence[Step], length: int) -> Network:
    """One cell for each run of gates on a pair of neighbours; a wider gate brings its own cells."""
    everywhere, parts, neighbours = np.arange(length), [], _NeighbourGates(length)
    for step in steps:
        if isinstance(step, Shuffle) and step.is_diagonal:
            neighbours.add_phases(step.sites.tolist(), step.phases.tolist())
        elif isinstance(step, (Mixer, Shuffle)) and _span(step) == 2:
            matrix = (
                step.matrix if isinstance(step, Mixer) else step.apply(np.eye(2, dtype=complex))
            )
            first, second = step.sites.tolist()
            ordered = matrix if first < second else matrix[::-1, ::-1]
            neighbours.add_gate(min(first, second), ordered.astype(complex))
        else:
            start, span = int(step.sites.min()), _span(step)
            wide = _folded(_shifted([step], start), span)
            parts += [(neighbours.network(), everywhere), (wide, everywhere[start : start + span])]
            neighbours = _NeighbourGates(length)
    return compose(length, [*parts, (neighbours.network(), everywhere)])


class _NeighbourGates:
    """Gates on neighbouring sites, each merged into the previous one if that has the same pair."""

    def __init__(self, length: int) -> None:
        self._gates: list[tuple[int, ComplexArray]] = []
        self._latest: dict[int, tuple[int, ComplexArray]] = {}
        self._opening = np.ones(length, dtype=complex)  # phases before a site's first gate

    def add_phases(self, sites: list[int], phases: list[complex]) -> None:
        for site, phase in zip(sites, phases, strict=True):
            if site in self._latest:
                low, matrix = self._latest[site]
                matrix[site - low] *= phase
            else:
                self._opening[site] *= phase

    def add_gate(self, low: int, matrix: ComplexArray) -> None:
        previous = self._latest.get(low)
        if previous is not None and previous is self._latest.get(low + 1):
            previous[1][:] = matrix @ previous[1]
        else:
            self._gates.append((low, matrix))
            self._latest[low] = self._latest[low + 1] = self._gates[-1]

    def network(self) -> Network:
        """Write each gate, with the phases before it, as a cell followed by two phases."""
        carried, angles = self._opening.tolist(), np.zeros((2, len(self._gates)))
        for index, (low, matrix) in enumerate(self._gates):
            ((a, b), (c, d)), (left, right) = matrix.tolist(), carried[low : low + 2]
            a, b, c, d = a * left, b * right, c * left, d * right
            if abs(c) <= NEGLIGIBLE:
                phases = a, d
            elif abs(a) <= NEGLIGIBLE:
                phases, angles[0, index] = (-b, c), SWAP
            else:
                # The determinant gives the second phase accurately even when d is tiny.
                phases = a, (a * d - b * c) * a.conjugate()
                angles[0, index] = math.atan2(abs(c), abs(a)) / math.tau
                angles[1, index] = cmath.phase(c / phases[1]) / math.tau
            carried[low : low + 2] = phases[0] / abs(phases[0]), phases[1] / abs(phases[1])
        lows = np.array([low for low, _ in self._gates], dtype=int)
        return Network.on_chain(lows, angles[0], angles[1], turns(np.array(carried)))
