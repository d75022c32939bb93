"""One layer of pulses as a 2 x 2 matrix for each double well, for eight wells at a time."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from superlattice.acceleration.jit import inlined, subroutine, tiered_kernel
from superlattice.acceleration.lanes import (
    LANES,
    Lanes,
    conjugate,
    empty_slots,
    gather,
    load,
    load_one,
    multiply_add,
    store,
)
from superlattice.acceleration.trigonometry import LARGEST_ANGLE, cos_sin
from superlattice.arrays import ComplexArray, FloatArray, IntArray, Shape, frozen
from superlattice.inputs import read_only
from superlattice.native.lattice import partners
from superlattice.native.pulses import LOCAL_Z, Pulses

_SLOTS = 4  # for eight wells: the entries of their matrices, row by row


@functools.lru_cache(maxsize=8)
def well_table(shape: Shape) -> IntArray:
    """``[pairing, :, well]`` is a lower and an upper site. A lone site is a well with itself.

    The wells are in the order of their lower sites. The last is repeated up to a multiple of eight.
    """
    table = partners(shape)
    lowers = [np.flatnonzero(row >= np.arange(len(row))) for row in table]
    count = -(-max(map(len, lowers)) // LANES) * LANES
    lower = np.array([sites.take(np.arange(count), mode="clip") for sites in lowers])
    upper = np.take_along_axis(table, lower, axis=1)
    return frozen(np.stack([lower, upper], axis=1).astype(np.uint32))


def room_to_fuse(shape: Shape) -> tuple[FloatArray, ComplexArray]:
    """The ``matrices`` and ``phases`` that `fuse` fills."""
    groups = well_table(shape).shape[2] // LANES
    return empty_slots(groups, _SLOTS), np.empty(math.prod(shape), dtype=complex)


def by_site(x_angles: FloatArray, axes: int) -> FloatArray:
    """X angles with a last axis for the sites, which has length 1 if all wells are alike."""
    return read_only(
        np.ascontiguousarray(x_angles if x_angles.ndim > axes else x_angles[..., None])
    )


class FusedLayer(NamedTuple):
    """A layer as ``new[site] = keep[site] * old[site] + cross[site] * old[partner[site]]``."""

    keep: ComplexArray
    cross: ComplexArray
    partner: IntArray


def fused_layers(pulses: Pulses) -> Iterator[FusedLayer]:
    """Each layer in turn."""
    angles = by_site(pulses.x_angles, 1), read_only(pulses.z_angles)
    wells, table = well_table(pulses.shape), partners(pulses.shape)
    room, ones = room_to_fuse(pulses.shape), np.ones(pulses.sites, dtype=complex)
    for layer, pairing in zip(pulses.layers, pulses.layers["pairing"].tolist(), strict=True):
        (keep, cross), partner = np.empty((2, len(ones)), dtype=complex), table[pairing]
        _fuse_by_site(
            pulses.kinds, layer, wells[pairing], partner, *angles, ones, *room, keep, cross
        )
        yield FusedLayer(keep, cross, partner)


@tiered_kernel
def _fuse_by_site(
    kinds: IntArray,
    layer: np.void,
    wells: IntArray,
    partner: IntArray,
    x_angles: FloatArray,
    z_angles: FloatArray,
    ones: ComplexArray,
    matrices: FloatArray,
    phases: ComplexArray,
    keep: ComplexArray,
    cross: ComplexArray,
) -> None:
    fuse(kinds, layer, wells, partner, x_angles, z_angles, ones, matrices, phases)
    lower, upper = wells[0], wells[1]
    for well in range(len(lower)):
        first, index = well // LANES * _SLOTS, well % LANES
        keep[lower[well]] = load_one(matrices, first, index)
        cross[lower[well]] = load_one(matrices, first + 1, index)
        cross[upper[well]] = load_one(matrices, first + 2, index)
        keep[upper[well]] = load_one(matrices, first + 3, index)


@subroutine
def fuse(
    kinds: IntArray,
    layer: np.void,
    wells: IntArray,
    partner: IntArray,
    x_angles: FloatArray,
    z_angles: FloatArray,
    scales: ComplexArray,
    matrices: FloatArray,
    phases: ComplexArray,
) -> None:
    """Multiply the pulses of one layer onto a factor for each site."""
    lower, upper, z_index, x_index = wells[0], wells[1], layer["first_z"], layer["first_x"]
    for group in range(len(matrices)):
        on_lower, on_upper = _at_both_ends(scales, lower, upper, group)
        _store_column(matrices, group, 0, on_lower, on_lower - on_lower)
        _store_column(matrices, group, 1, on_upper - on_upper, on_upper)
    for position in range(layer["start"], layer["stop"]):
        if kinds[position] == LOCAL_Z:
            _phases_of(z_angles[z_index], 1.0, phases)
            _shine(phases, lower, upper, matrices)
            z_index += 1
        else:
            _phases_of(x_angles[x_index], 0.5, phases)
            common, alike = phases[0], x_angles.shape[1] == 1
            for site in range(len(phases)):
                half_turn = common if alike else phases[site]
                phases[site] = half_turn if partner[site] != site else 1 + 0j
            _tunnel(phases, lower, matrices)
            x_index += 1


@inlined
def _phases_of(angles: FloatArray, factor: float, phases: ComplexArray) -> None:
    huge = False
    for site in range(len(angles)):
        cos, sin = cos_sin(factor * angles[site])
        phases[site] = complex(cos, sin)
        huge |= abs(angles[site]) > LARGEST_ANGLE
    for site in range(len(angles) if huge else 0):
        phases[site] = complex(math.cos(factor * angles[site]), math.sin(factor * angles[site]))


@inlined
def _shine(phases: ComplexArray, lower: IntArray, upper: IntArray, matrices: FloatArray) -> None:
    for group in range(len(matrices)):
        on_lower, on_upper = _at_both_ends(phases, lower, upper, group)
        for column in range(2):
            top, bottom = load_column(matrices, group, column)
            _store_column(matrices, group, column, on_lower * top, on_upper * bottom)


@inlined
def _tunnel(half_turns: ComplexArray, lower: IntArray, matrices: FloatArray) -> None:
    for group in range(len(matrices)):
        turn = 0.5 * gather(half_turns, lower, group * LANES)
        stay, hop = conjugate(turn) + turn, conjugate(turn) - turn  # cos and -i sin
        for column in range(2):
            top, bottom = load_column(matrices, group, column)
            top, bottom = (
                multiply_add(hop, bottom, stay * top),
                multiply_add(hop, top, stay * bottom),
            )
            _store_column(matrices, group, column, top, bottom)


@inlined
def _at_both_ends(
    numbers: ComplexArray, lower: IntArray, upper: IntArray, group: int
) -> tuple[Lanes, Lanes]:
    return gather(numbers, lower, group * LANES), gather(numbers, upper, group * LANES)


@inlined
def load_column(matrices: FloatArray, group: int, column: int) -> tuple[Lanes, Lanes]:
    """A column of the matrices of eight wells. Their lower sites have number 0."""
    return load(matrices, group * _SLOTS + column), load(matrices, group * _SLOTS + column + 2)


@inlined
def _store_column(matrices: FloatArray, group: int, column: int, top: Lanes, bottom: Lanes) -> None:
    store(matrices, group * _SLOTS + column, top)
    store(matrices, group * _SLOTS + column + 2, bottom)
