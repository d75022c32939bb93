"""The simulator's kernels: run native pulses on states.

`fusing` makes one matrix per double well of a layer's pulses, and `mixing` applies it. States are
packed eight to a strip, and several layers run on one strip while it is in the cache. A strip whose
atoms start close together is only updated within their light cone.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from superlattice.acceleration.jit import inlined, tiered_kernel
from superlattice.acceleration.lanes import LANES, empty_slots, load, load_one, store, store_one
from superlattice.acceleration.threads import (
    advance,
    current_watch,
    map_in_threads,
    split_range,
    thread_count,
)
from superlattice.arrays import ComplexArray, FloatArray, IntArray, Shape, frozen
from superlattice.inputs import read_only
from superlattice.native.kernels.fusing import by_site, fuse, room_to_fuse, well_table
from superlattice.native.kernels.mixing import mix, mix_twice, split_into_shears
from superlattice.native.lattice import one_atom_states, partners
from superlattice.native.pulses import Layers, Pulses
from superlattice.progress import with_progress

_AMPLITUDES_AT_ONCE = 2**21
_FIRST, _LAST = 0, 1  # the sites between which a light cone lies
_LAYERS_PER_PASS = 16  # even, so that no pass parts two layers that run together
_LAYERS_PER_RESCALING = 64  # a multiple of the above. Each layer may change a scale by √2.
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
    for start in with_progress(range(0, len(sources), count), "atoms"):
        own = sources[start : start + count]
        yield own, propagate(pulses, one_atom_states(own, pulses.sites))


def propagation_work(pulses: Pulses, columns: int) -> int:
    """The work of running the pulses once, as `threads.advance` counts it."""
    return pulses.sites * len(pulses.layers) * -(-columns // LANES) * LANES


def propagate_variants(
    pulses: Pulses, x_angles: FloatArray, z_angles: FloatArray, states: ComplexArray
) -> ComplexArray:
    """Run the pulses once for each set of angles, given along a new first axis."""
    (sites, batch), wells = states.shape, well_table(pulses.shape)
    strips, results = -(-batch // LANES), np.empty((len(x_angles), sites, batch), dtype=complex)
    per_pass = _LAYERS_PER_PASS if strips > 1 and sites < 2**18 else 2
    _propagate(
        pulses.kinds,
        pulses.layers,
        wells,
        partners(pulses.shape),
        _wells_below(pulses.shape),
        math.prod(pulses.shape[1:]),
        by_site(x_angles, 2),
        read_only(np.ascontiguousarray(z_angles)),
        read_only(np.ascontiguousarray(states, dtype=complex)),
        empty_slots(strips, sites),
        results,
        *room_to_fuse(pulses.shape),
        np.empty(sites, dtype=complex),
        np.empty((per_pass, 2 * wells.shape[2]), dtype=np.uint32),
        np.empty((per_pass, 2 * wells.shape[2]), dtype=complex),
        np.empty((strips, 2), dtype=np.int64),
        current_watch(),
    )
    return results


@functools.lru_cache(maxsize=8)
def _wells_below(shape: Shape) -> IntArray:
    """``[pairing, site]`` is the number of wells whose lower site comes before ``site``."""
    is_lower = partners(shape) >= np.arange(math.prod(shape))
    return frozen(np.pad(is_lower, ((0, 0), (1, 0))).cumsum(axis=1))


@tiered_kernel
def _propagate(
    kinds: IntArray,
    layers: Layers,
    wells: IntArray,
    partner_table: IntArray,
    wells_below: IntArray,
    row_length: int,
    x_angles: FloatArray,
    z_angles: FloatArray,
    states: ComplexArray,
    strips: FloatArray,
    results: ComplexArray,
    matrices: FloatArray,
    phases: ComplexArray,
    scales: ComplexArray,
    places: IntArray,
    factors: ComplexArray,
    cones: IntArray,
    watch: FloatArray,
) -> None:
    sites, per_pass = len(states), len(factors)
    for variant in range(len(results)):
        _pack(states, strips, cones)
        for start in range(0, len(layers), per_pass):
            stop = min(start + per_pass, len(layers))
            if start % _LAYERS_PER_RESCALING == 0:
                for site in range(sites):
                    scales[site] = 1
            for step in range(stop - start):
                layer, pairing = layers[start + step], layers[start + step]["pairing"]
                fuse(
                    kinds, layer, wells[pairing], partner_table[pairing], x_angles[variant],
                    z_angles[variant], scales, matrices, phases,
                )  # fmt: skip
                second = _is_second_of_two(layers, start + step, wells_below)
                split_into_shears(
                    matrices, wells[pairing], second, scales, places[step], factors[step]
                )
            for strip in range(len(strips)):
                own, cone = strips[strip], cones[strip]
                _run_layers(own, cone, layers[start:stop], row_length, wells_below, places, factors)
                if stop % _LAYERS_PER_RESCALING == 0 or stop == len(layers):
                    for site in range(cone[_FIRST], cone[_LAST] + 1):
                        store(own, site, scales[site] * load(own, site))
                if not advance(watch, (stop - start) * sites * LANES):
                    return
        _unpack(strips, results[variant])


@inlined
def _run_layers(
    strip: FloatArray,
    cone: IntArray,
    layers: Layers,
    row_length: int,
    wells_below: IntArray,
    places: IntArray,
    factors: ComplexArray,
) -> None:
    """Run some layers on one strip, and widen its cone."""
    step = 0
    while step < len(layers):
        pairing = layers[step]["pairing"]
        twice = step + 1 < len(layers) and _is_second_of_two(layers, step + 1, wells_below)
        reach = 2 if twice else row_length if pairing < 2 else 1
        first, last = max(cone[_FIRST] - reach, 0), min(cone[_LAST] + reach, len(strip) - 1)
        cone[_FIRST], cone[_LAST] = first, last
        start, stop = wells_below[pairing, max(first - 1, 0)], wells_below[pairing, last + 1]
        if not twice:
            mix(strip, start, stop, places[step], factors[step])
        elif start < stop:
            mix_twice(strip, start, stop, pairing, places[step:], factors[step:])
        step += 2 if twice else 1


@inlined
def _is_second_of_two(layers: Layers, index: int, wells_below: IntArray) -> bool:
    """Whether a layer runs together with the one before it. Only a chain has two pairings."""
    return (
        len(wells_below) == 2
        and index % 2 == 1
        and layers[index]["pairing"] != layers[index - 1]["pairing"]
    )


@inlined
def _pack(states: ComplexArray, strips: FloatArray, cones: IntArray) -> None:
    """Fill the strips, and note the first and last site on which each is not zero."""
    sites, batch = states.shape
    for strip in range(len(strips)):
        first, last = sites, 0
        for site in range(sites):
            for index in range(min(LANES, batch - strip * LANES)):
                entry = states[site, np.uint64(strip * LANES + index)]
                store_one(strips, strip * sites + site, index, entry)
                if entry != 0:
                    first, last = min(first, site), site
        cones[strip, _FIRST], cones[strip, _LAST] = first, last


@inlined
def _unpack(strips: FloatArray, states: ComplexArray) -> None:
    sites, batch = states.shape
    for site in range(sites):
        for column in range(batch):
            states[site, column] = load_one(strips, column // LANES * sites + site, column % LANES)
