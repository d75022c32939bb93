"""Run a wall of cells on packed probes, compare, and walk back for the gradient.

``wanted`` and ``residuals`` hold conjugates.
"""

import math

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
from superlattice.arrays import ComplexArray, FloatArray, IntArray


def packed(states: ComplexArray) -> FloatArray:
    """States in the layout of the kernels."""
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
def run_cells(
    states: FloatArray,
    lower: IntArray,
    upper: IntArray,
    cells: ComplexArray,
    cosines: FloatArray,
    sincs: FloatArray,
) -> None:
    """Run the cells, and note the cosine and the sinc of each."""
    groups = states.shape[1]
    for cell in range(len(cells)):
        theta = math.sqrt(cells[cell].real ** 2 + cells[cell].imag ** 2) + 1e-30
        cosines[cell], sincs[cell] = math.cos(theta), math.sin(theta) / theta
        cos, sin = cosines[cell], sincs[cell] * cells[cell]
        for group in range(groups):
            a, b = lower[cell] * groups + group, upper[cell] * groups + group
            first, second = _rotate(cos, sin, load(states, a), load(states, b))
            store(states, a, first)
            store(states, b, second)


@kernel
def distance_to_states(
    states: FloatArray, wanted: FloatArray, residuals: FloatArray, phases: ComplexArray
) -> float:
    """The squared distance after the best phase on each site."""
    groups = states.shape[1]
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
    return distance


@kernel
def weight_in_subspace(
    states: FloatArray,
    starts: IntArray,
    columns: IntArray,
    projector: ComplexArray,
    residuals: FloatArray,
) -> float:
    """The weight of the states under a projector in SciPy's CSR form."""
    groups, weight, zero = states.shape[1], 0.0, 0.0 * load(states, 0)
    for site in range(len(starts) - 1):
        for group in range(groups):
            part = zero
            for entry in range(starts[site], starts[site + 1]):
                part = multiply_add(
                    projector[entry], load(states, columns[entry] * groups + group), part
                )
            store(residuals, site * groups + group, conjugate(part))
            weight += total(conjugate(part) * load(states, site * groups + group)).real
    return weight


@kernel
def walk_back(
    states: FloatArray,
    residuals: FloatArray,
    lower: IntArray,
    upper: IntArray,
    cells: ComplexArray,
    cosines: FloatArray,
    sincs: FloatArray,
    gradient: ComplexArray,
) -> None:
    """Undo the cells, and find half the gradient by each."""
    groups, zero = states.shape[1], 0.0 * load(states, 0)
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
