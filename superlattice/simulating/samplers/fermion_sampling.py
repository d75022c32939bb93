"""Images of free fermions, which are a determinantal point process."""

import math

import numpy as np

from superlattice.acceleration.jit import inlined, kernel
from superlattice.acceleration.lanes import LANES, empty_slots, load, load_one, multiply_add, store
from superlattice.acceleration.threads import (
    advance,
    current_watch,
    map_in_threads,
    split_range,
    thread_count,
)
from superlattice.arrays import BoolArray, ComplexArray, FloatArray, IntArray

_WORK_PER_THREAD = 10_000_000  # multiplications that outweigh starting a thread


def sample_fermions(
    orbitals: ComplexArray, filled: BoolArray, rng: np.random.Generator
) -> IntArray:
    """An image for each row of ``filled``, which says which orbitals hold an atom in that shot."""
    (sites, width), shots = orbitals.shape, len(filled)
    images, uniforms = np.zeros((shots, sites), dtype=np.int64), rng.random(filled.shape)
    padded = np.pad(orbitals.T, ((0, 0), (0, -sites % LANES)))
    blocks = padded.reshape(width, -(-sites // LANES), LANES)

    def run(part: slice) -> None:
        vectors = empty_slots(2 * width, blocks.shape[1])
        vectors[:width, :, 0], vectors[:width, :, 1] = blocks.real, blocks.imag
        _sample(vectors, filled[part], uniforms[part], images[part], current_watch())

    work = sites * int((filled.sum(axis=1) ** 2).sum())
    parts = split_range(shots, min(thread_count(), work // _WORK_PER_THREAD))
    map_in_threads(run, parts, "fermion shots", work)
    return images


@inlined
def pick(weights: FloatArray, uniform: float) -> int:
    """The index that a uniform number in [0, 1) selects, among those of positive weight."""
    total = 0.0
    for index in range(len(weights)):
        total += max(weights[index], 0.0)
    remaining, chosen = uniform * total, 0
    for index in range(len(weights)):
        if weights[index] > 0:
            chosen, remaining = index, remaining - weights[index]
            if remaining < 0:
                break
    return chosen


@inlined
def _entry(vectors: FloatArray, row: int, site: int) -> complex:
    return load_one(vectors, row * vectors.shape[1] + site // LANES, site % LANES)


@kernel
def _sample(
    vectors: FloatArray,
    filled: BoolArray,
    uniforms: FloatArray,
    images: IntArray,
    watch: FloatArray,
) -> None:
    """Draw a determinantal process atom by atom, in O(sites k²) per shot.

    The first half of ``vectors`` are the orbitals. The projector on the states that are left is the
    sum of the filled ones' outer products, less that of one further vector for each atom found so
    far. That vector is the projector's column at the atom's site, normalised. The projector's
    diagonal weighs the next draw.
    """
    width, blocks, sites = uniforms.shape[1], vectors.shape[1], images.shape[1]
    initial, weights, rows = np.zeros(sites), np.zeros(sites), np.zeros(2 * width, np.int64)
    for shot in range(len(images)):
        atoms = 0
        for row in range(width):
            rows[atoms] = row
            atoms += filled[shot, row]
            change = int(filled[shot, row]) - int(shot > 0 and filled[shot - 1, row])
            for site in range(sites if change else 0):
                entry = _entry(vectors, row, site)
                initial[site] += change * (entry.real**2 + entry.imag**2)
        for site in range(sites):
            weights[site] = initial[site]
        for atom in range(atoms):
            found, new = pick(weights, uniforms[shot, atom]), width + atom
            images[shot, found], rows[atoms + atom] = 1, new
            scale = 1 / math.sqrt(weights[found])
            for index in range(atoms + atom):
                row = rows[index]
                factor = _entry(vectors, row, found).conjugate() * (
                    scale if row < width else -scale
                )
                for block in range(blocks):
                    term, slot = load(vectors, row * blocks + block), new * blocks + block
                    if index:
                        store(vectors, slot, multiply_add(factor, term, load(vectors, slot)))
                    else:
                        store(vectors, slot, factor * term)
            for site in range(sites):
                entry = _entry(vectors, new, site)
                weights[site] -= entry.real**2 + entry.imag**2
            weights[found] = 0
            if not advance(watch, sites * atoms):
                return
