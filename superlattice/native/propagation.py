"""The simulator's kernels: run native pulses on states.

The pulses of a layer all act within the same double wells, so they fuse into one 2 x 2 matrix per
well. That matrix is kept per site: ``new[site] = keep[site] * old[site] + cross[site] *
old[partner]``. States are packed eight to a strip, and several layers run on one strip while it is
in the cache. A strip whose atoms start close together is only updated within their light cone.
"""

import math
from collections.abc import Iterator

import numpy as np

from superlattice.acceleration.jit import inlined, kernel
from superlattice.acceleration.lanes import LANES, empty_slots, lane, load, store
from superlattice.acceleration.threads import (
    advance,
    current_watch,
    map_in_threads,
    split_range,
    thread_count,
)
from superlattice.acceleration.trigonometry import LARGEST_ANGLE, cos_sin
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.inputs import read_only
from superlattice.native.lattice import one_atom_states, partners
from superlattice.native.pulses import LOCAL_Z, Pulses
from superlattice.progress import with_progress

_AMPLITUDES_AT_ONCE = 2**21
_LAYERS_PER_PASS = 16
_WORK_PER_THREAD = 20_000_000  # site updates that outweigh starting a thread


def propagate(pulses: Pulses, states: ComplexArray) -> ComplexArray:
    """Run the pulses on the columns of ``states``, of shape (sites, batch)."""

    def run(columns: slice) -> ComplexArray:
        angles = pulses.x_angles[None], pulses.z_angles[None]
        return np.asarray(propagate_variants(pulses, *angles, states[:, columns])[0])

    work = propagation_work(pulses, states.shape[1])
    parts = min(thread_count(), work // _WORK_PER_THREAD, states.shape[1] // LANES)
    results = map_in_threads(run, split_range(states.shape[1], parts), "simulating", work)
    return results[0] if len(results) == 1 else np.concatenate(results, axis=1)


def orbitals_in_turn(pulses: Pulses, sources: IntArray) -> Iterator[tuple[IntArray, ComplexArray]]:
    """Some of the sites ``sources`` at a time, with the states in which their atoms end."""
    count = max(LANES, _AMPLITUDES_AT_ONCE // pulses.sites)
    starts = range(0, len(sources), count)
    for start in with_progress(starts, len(starts), "atoms"):
        own = sources[start : start + count]
        yield own, propagate(pulses, one_atom_states(own, pulses.sites))


def propagation_work(pulses: Pulses, columns: int) -> int:
    """The work of running the pulses once, as `threads.advance` counts it."""
    return pulses.sites * len(pulses.layers) * -(-columns // LANES) * LANES


def propagate_variants(
    pulses: Pulses, x_angles: FloatArray, z_angles: FloatArray, states: ComplexArray
) -> ComplexArray:
    """Run the pulses once for each set of angles, given along a new first axis."""
    sites, batch = states.shape
    results = np.empty((len(x_angles), sites, batch), dtype=complex)
    per_pass = min(_LAYERS_PER_PASS, len(pulses.layers)) if batch > LANES and sites < 2**18 else 1
    _propagate(
        pulses.kinds,
        pulses.layers,
        partners(pulses.shape),
        math.prod(pulses.shape[1:]),
        _by_site(x_angles, 2),
        read_only(np.ascontiguousarray(z_angles)),
        read_only(np.ascontiguousarray(states, dtype=complex)),
        empty_slots(-(-batch // LANES) * sites),
        results,
        np.empty((per_pass, 2, sites), dtype=complex),
        np.empty((2, sites)),
        np.empty((-(-batch // LANES), 2), dtype=np.int64),
        current_watch(),
    )
    return results


def fused_layer(pulses: Pulses, index: int) -> tuple[ComplexArray, ComplexArray, IntArray]:
    """``keep``, ``cross`` and the partner of every site, for one layer."""
    layer = pulses.layers[index]
    partner = partners(pulses.shape)[layer[4]]
    fused, angles = np.empty((2, pulses.sites), dtype=complex), read_only(pulses.z_angles)
    x_angles = _by_site(pulses.x_angles, 1)
    _fuse(pulses.kinds, layer, partner, x_angles, angles, fused, np.empty((2, pulses.sites)))
    return fused[0], fused[1], partner


def _by_site(x_angles: FloatArray, axes: int) -> FloatArray:
    """X angles with a last axis for the sites, which has length 1 if all wells are alike."""
    return read_only(
        np.ascontiguousarray(x_angles if x_angles.ndim > axes else x_angles[..., None])
    )


@kernel
def _fuse(
    kinds: IntArray,
    layer: IntArray,
    partner: IntArray,
    x_angles: FloatArray,
    z_angles: FloatArray,
    fused: ComplexArray,
    phases: FloatArray,
) -> None:
    """Multiply the pulses of one layer together. The rows of ``fused`` are keep and cross."""
    keep, cross = fused[0], fused[1]
    for site in range(len(keep)):
        keep[site], cross[site] = 1, 0
    z_index, x_index = layer[2], layer[3]
    for position in range(layer[0], layer[1]):
        if kinds[position] == LOCAL_Z:
            huge = False
            for site in range(len(keep)):
                phases[0, site], phases[1, site] = cos_sin(z_angles[z_index, site])
                huge |= abs(z_angles[z_index, site]) > LARGEST_ANGLE
            for site in range(len(keep) if huge else 0):
                angle = z_angles[z_index, site]
                phases[0, site], phases[1, site] = math.cos(angle), math.sin(angle)
            for site in range(len(keep)):
                phase = complex(phases[0, site], phases[1, site])
                keep[site] *= phase
                cross[site] *= phase
            z_index += 1
        else:
            cos, sin = math.cos(x_angles[x_index, 0] / 2), math.sin(x_angles[x_index, 0] / 2)
            for site in range(len(keep)):
                other = partner[site]
                if other > site:
                    if x_angles.shape[1] > 1:
                        half = x_angles[x_index, site] / 2
                        cos, sin = math.cos(half), math.sin(half)
                    keep[site], cross[other] = _tunnel(cos, sin, keep[site], cross[other])
                    cross[site], keep[other] = _tunnel(cos, sin, cross[site], keep[other])
            x_index += 1


@inlined
def _tunnel(cos: float, sin: float, lower: complex, upper: complex) -> tuple[complex, complex]:
    return (
        complex(cos * lower.real + sin * upper.imag, cos * lower.imag - sin * upper.real),
        complex(cos * upper.real + sin * lower.imag, cos * upper.imag - sin * lower.real),
    )


@inlined
def _apply(
    strips: FloatArray,
    first: int,
    cone: IntArray,
    partner: IntArray,
    fused: ComplexArray,
) -> None:
    """Apply a fused layer to the sites within ``cone``, of the strip that starts at ``first``."""
    for signed_site in range(cone[0], cone[1] + 1):
        # Unsigned indices spare Numba its check for negative ones.
        site, other = np.uint64(signed_site), np.uint64(partner[np.uint64(signed_site)])
        if other >= site:  # an unpaired site is its own partner, with cross = 0
            slots = first + signed_site, first + partner[site]
            lower, upper = load(strips, slots[0]), load(strips, slots[1])
            store(strips, slots[0], fused[0, site] * lower + fused[1, site] * upper)
            store(strips, slots[1], fused[0, other] * upper + fused[1, other] * lower)


@inlined
def _pack(states: ComplexArray, strips: FloatArray, cones: IntArray) -> None:
    """Fill the strips, and note the first and last site on which each is not zero."""
    sites, batch = states.shape
    for strip in range(len(cones)):
        cones[strip, 0], cones[strip, 1] = sites, 0
        for site in range(sites):
            for index in range(min(LANES, batch - strip * LANES)):
                entry = states[site, strip * LANES + index]
                strips[strip * sites + site, 0, index] = entry.real
                strips[strip * sites + site, 1, index] = entry.imag
                if entry != 0:
                    cones[strip, 0], cones[strip, 1] = min(cones[strip, 0], site), site


@inlined
def _unpack(strips: FloatArray, states: ComplexArray) -> None:
    sites, batch = states.shape
    for start in range(0, batch, LANES):
        for site in range(sites):
            row = load(strips, start // LANES * sites + site)
            for index in range(min(LANES, batch - start)):
                states[site, start + index] = lane(row, index)


@kernel
def _propagate(
    kinds: IntArray,
    layers: IntArray,
    partner_table: IntArray,
    row_length: int,
    x_angles: FloatArray,
    z_angles: FloatArray,
    states: ComplexArray,
    strips: FloatArray,
    results: ComplexArray,
    fused: ComplexArray,
    phases: FloatArray,
    cones: IntArray,
    watch: FloatArray,
) -> None:
    sites, per_pass = len(states), len(fused)
    for variant in range(len(results)):
        _pack(states, strips, cones)
        for start in range(0, len(layers), per_pass):
            count = min(per_pass, len(layers) - start)
            for step in range(count):
                layer = layers[start + step]
                partner = partner_table[layer[4]]
                _fuse(
                    kinds, layer, partner, x_angles[variant], z_angles[variant],
                    fused[step], phases,
                )  # fmt: skip
            for strip in range(len(cones)):
                cone = cones[strip]
                for step in range(count):
                    pairing = layers[start + step, 4]
                    reach = row_length if pairing < 2 else 1
                    cone[0], cone[1] = max(cone[0] - reach, 0), min(cone[1] + reach, sites - 1)
                    partner = partner_table[pairing]
                    _apply(strips, strip * sites, cone, partner, fused[step])
                if not advance(watch, count * sites * LANES):
                    return
        _unpack(strips, results[variant])
