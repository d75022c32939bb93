"""Permanents with repeated rows and columns, accurate even when they are tiny.

With m_i copies of row i, the permanent is ∏ m_i! times the coefficient of ∏ x_i^m_i in the product
over all columns of Σ_i a_ij x_i. Summing over the (m_i + 1)-th roots of unity picks it
out, in ∏ (m_i + 1) terms. Without repeats, this is Glynn's formula.

The terms cancel, so a small permanent would drown in their rounding. Scaling the rows and columns
until the moduli are doubly stochastic removes what makes it small, short of true interference.
"""

import math

import numpy as np
import scipy

from superlattice.acceleration.jit import kernel
from superlattice.acceleration.lanes import LANES, empty_slots, load, total
from superlattice.acceleration.threads import advance, current_watch, map_in_threads, split_range
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.errors import InputError
from superlattice.limits import MAX_BOSONS

_INNER_TERMS = 2**9  # their partial sums stay in the cache
_TERMS_PER_TASK = 2**22


def require_few_bosons(atoms: int) -> None:
    """Refuse work that is exponential in too many atoms."""
    if atoms > MAX_BOSONS:
        raise InputError(
            f"This needs permanents of {atoms} atoms, whose cost doubles with each atom; the limit "
            f"is {MAX_BOSONS}. Mean occupations and density correlations work for any number, "
            "and so does a rearrangement that is sampled with approximate=True."
        )


def permanent(matrix: ComplexArray, rows: IntArray, columns: IntArray) -> complex:
    """The permanent of a matrix whose rows and columns stand ``rows`` and ``columns`` times."""
    require_few_bosons(int(rows.sum()))
    matrix, rows, columns = matrix[rows > 0][:, columns > 0], rows[rows > 0], columns[columns > 0]
    if np.prod(columns + 1.0) / (columns.min() + 1) < np.prod(rows + 1.0) / (rows.min() + 1):
        matrix, rows, columns = matrix.T, columns, rows
    order = np.argsort(rows)
    matrix, rows = np.repeat(matrix[order], columns, axis=1), rows[order]
    scales = _balance(np.abs(matrix), rows)
    if scales is None:
        return 0j
    balanced = matrix * np.exp(scales[0])[:, None] * np.exp(scales[1])
    # Row i stands m_i times, so its variable has m_i times the weight.
    logarithm = sum(math.lgamma(m + 1) - m * math.log(m) for m in rows.tolist())
    logarithm -= rows @ scales[0] + scales[1].sum()
    return _coefficient(balanced * rows[:, None], rows) * math.exp(logarithm)


def _balance(moduli: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray] | None:
    """The logarithms of the row and column factors, or None if every product has a zero."""
    logs = np.log(moduli, out=np.full(moduli.shape, -np.inf), where=moduli > 0)
    owners = np.repeat(np.arange(len(rows)), rows)
    try:
        _, matched = scipy.optimize.linear_sum_assignment(logs[owners], maximize=True)
    except ValueError:
        return None
    # Sinkhorn's iteration is slow on entries of very different sizes. So it starts from the duals
    # of the largest product, under which that product's entries are 1 and no entry is larger.
    best, by_column = logs[owners, matched], np.zeros(len(owners))
    for _ in owners:
        slack = logs[owners] - (best + by_column[matched])[:, None]
        by_column = np.minimum(by_column, -slack.max(axis=0))
    by_row = -(logs + by_column).max(axis=1)
    scaled = np.exp(logs + by_row[:, None] + by_column)
    left, right = np.ones(len(rows)), np.ones(len(owners))
    for _ in range(30):
        left = 1 / (scaled @ right)
        right = 1 / (rows * left @ scaled)
    return by_row + np.log(left), by_column + np.log(right)


def _coefficient(matrix: ComplexArray, powers: IntArray) -> complex:
    """That of ∏ x_i^powers_i. The product is homogeneous, so the first variable may stay 1."""
    orders, width = powers + 1, matrix.shape[1]
    inner = 1 + int(np.searchsorted(np.cumprod(orders[1:]), _INNER_TERMS, side="right"))
    # The last entry of each row is the weight of its term: x^-m, which is x for an (m + 1)-th root.
    table = np.append(matrix[0], 1)[None]
    for row, order in zip(matrix[1:inner], orders[1:inner], strict=True):
        roots = _roots(order)[:, None, None]
        halves = table[:, :-1] + roots * row, table[:, -1:] * roots
        table = np.concatenate(halves, axis=2).reshape(-1, width + 1)
    padded = np.pad(table, ((0, -len(table) % LANES), (0, 0))).reshape(-1, LANES, width + 1)
    slots = empty_slots(len(padded), width + 1)
    slots[:, :, 0], slots[:, :, 1] = padded.real.swapaxes(1, 2), padded.imag.swapaxes(1, 2)

    outer, outer_orders = np.ascontiguousarray(matrix[inner:]), orders[inner:].copy()
    all_roots = np.zeros((len(outer), orders.max()), dtype=complex)
    for own, order in zip(all_roots, outer_orders, strict=True):
        own[:order] = _roots(order)
    count = math.prod(outer_orders.tolist())
    terms = count * len(table)

    def add_up(part: slice) -> complex:
        watch = current_watch()
        return _sum_terms(slots, outer, outer_orders, all_roots, part.start, part.stop, watch)

    parts = split_range(count, terms // _TERMS_PER_TASK)
    return sum(map_in_threads(add_up, parts, "permanent", terms * width)) / terms


def _roots(order: int) -> ComplexArray:
    return np.array([1, -1 + 0j]) if order == 2 else np.exp(2j * np.pi * np.arange(order) / order)


@kernel
def _sum_terms(
    slots: FloatArray,
    rows: ComplexArray,
    orders: IntArray,
    roots: ComplexArray,
    first: int,
    stop: int,
    watch: FloatArray,
) -> complex:
    """Each choice of roots for ``rows``, with all the partial sums in ``slots``."""
    groups, width = len(slots), slots.shape[1] - 1
    sums, result = np.empty(width, np.complex128), 0j
    for choice in range(first, stop):
        sums[:] = 0
        weight, digits = 1 + 0j, choice
        for row in range(len(rows)):
            root = roots[row, digits % orders[row]]
            weight, digits = weight * root, digits // orders[row]
            for column in range(width):
                sums[column] += root * rows[row, column]
        partial = 0.0 * load(slots, 0)
        for group in range(groups):
            product = load(slots, group * (width + 1) + width)
            for column in range(width):
                product = product * (sums[column] + load(slots, group * (width + 1) + column))
            partial = partial + product
        result += weight * total(partial)
        if not advance(watch, groups * LANES * width):
            break
    return result
