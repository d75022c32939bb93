"""The boson sampler of Clifford and Clifford, which is built on Glynn's formula for permanents.

Glynn's formula sums, over signs δ of all rows but one, ``∏δ ∏_j Σ_i δ_i a_ij``. In Gray-code
order one sign changes per term, so each term costs O(k).
"""

import numpy as np

from superlattice.acceleration.jit import inlined, kernel
from superlattice.acceleration.lanes import (
    LANES,
    empty_slots,
    load,
    load_one,
    multiply_add,
    store,
    store_one,
)
from superlattice.acceleration.threads import (
    advance,
    current_watch,
    map_in_threads,
    split_range,
    thread_count,
)
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.progress import with_progress
from superlattice.simulating.samplers.fermion_sampling import pick

_TERMS_PER_THREAD = 2**18
_TERMS_PER_REPORT = 2**12


def sample_bosons(columns: ComplexArray, shots: int, rng: np.random.Generator) -> IntArray:
    """Site counts for one boson in each column. A column is repeated for each atom in it."""
    sites, atoms = columns.shape
    padded = -(-shots // LANES) * LANES
    orders = rng.permuted(np.tile(np.arange(atoms), (padded, 1)), axis=1)
    uniforms, images = rng.random((padded, atoms)), np.zeros((padded, sites), dtype=np.int64)
    columns = np.ascontiguousarray(columns)

    def run(groups: slice) -> None:
        part = slice(groups.start * LANES, groups.stop * LANES)
        rows, work = empty_slots(atoms, atoms), empty_slots(3 * atoms + 1)
        _sample(columns, orders[part], uniforms[part], rows, work, images[part], current_watch())

    terms = padded * 2**atoms // LANES
    parts = split_range(padded // LANES, min(thread_count(), terms // _TERMS_PER_THREAD))
    map_in_threads(run, parts, "boson shots", padded * atoms * (2**atoms / 2 + sites * atoms))
    return images[:shots]


def sample_boson_loadings(
    orbitals: ComplexArray, counts: IntArray, rng: np.random.Generator
) -> IntArray:
    """Site counts for each row of ``counts``, which holds the bosons in each orbital."""
    if counts[0].any() and (counts == counts[0]).all():
        return sample_bosons(np.repeat(orbitals, counts[0], axis=1), len(counts), rng)
    images = np.zeros((len(counts), len(orbitals)), dtype=np.int64)
    loadings, which = np.unique(counts, axis=0, return_inverse=True)
    for index, loading in with_progress(enumerate(loadings), "loadings", len(loadings)):
        if loading.any():
            shots = np.flatnonzero(which == index)
            images[shots] = sample_bosons(np.repeat(orbitals, loading, axis=1), len(shots), rng)
    return images


@inlined
def _gray_step(term: int) -> tuple[int, float]:
    """The row whose sign changes before a term, and by how much."""
    row = 0
    while not term >> row & 1:
        row += 1
    return row, 2.0 if term >> (row + 1) & 1 else -2.0


@inlined
def _minors(rows: FloatArray, found: int, work: FloatArray, watch: FloatArray) -> None:
    """The permanents of ``found`` rows and ``found + 1`` columns with each column left out.

    They share Glynn's sums: the product without column j is that of the columns before it times
    that of the columns after it. They end, up to a common factor, in the first slots of ``work``.
    """
    atoms = len(rows)
    sums, before, one = atoms, 2 * atoms, load(work, 3 * atoms)
    for column in range(found + 1):
        total = 0.0 * one
        for row in range(found):
            total = total + load(rows, row * atoms + column)
        store(work, sums + column, total)
        store(work, column, 0.0 * one)

    for term in range(1 << max(found - 1, 0)):
        row, change = _gray_step(term) if term else (0, 0.0)
        if (term + 1) % _TERMS_PER_REPORT == 0 and not advance(
            watch, _TERMS_PER_REPORT * LANES * atoms
        ):
            return
        product = one
        for column in range(found + 1):
            total = multiply_add(
                change, load(rows, row * atoms + column), load(work, sums + column)
            )
            store(work, sums + column, total)
            store(work, before + column, product)
            product = product * total
        product = (1.0 - 2 * (term & 1)) * one
        for column in range(found, -1, -1):
            store(
                work, column, multiply_add(load(work, before + column), product, load(work, column))
            )
            product = product * load(work, sums + column)


@kernel
def _sample(
    columns: ComplexArray,
    orders: IntArray,
    uniforms: FloatArray,
    rows: FloatArray,
    work: FloatArray,
    images: IntArray,
    watch: FloatArray,
) -> None:
    """Place the atoms one by one, taking the columns in a random order for each shot.

    The chance of the next site is the squared permanent with that site as a new row, expanded
    along that row. All shots follow the same Gray code, so eight run side by side in the lanes.
    """
    sites, atoms = columns.shape
    weights, minors = np.zeros(sites), np.zeros(atoms, np.complex128)
    for index in range(LANES):
        store_one(work, 3 * atoms, index, 1 + 0j)
    for first in range(0, len(images), LANES):
        for found in range(atoms):
            _minors(rows, found, work, watch)
            if not advance(watch, LANES * sites * atoms):
                return
            for index in range(LANES):
                order = orders[first + index]
                for column in range(found + 1):
                    minors[column] = load_one(work, column, index)
                for site in range(sites):
                    amplitude = 0j
                    for column in range(found + 1):
                        amplitude += minors[column] * columns[site, order[column]]
                    weights[site] = amplitude.real**2 + amplitude.imag**2
                site = pick(weights, uniforms[first + index, found])
                images[first + index, site] += 1
                for column in range(atoms):
                    store_one(rows, found * atoms + column, index, columns[site, order[column]])
