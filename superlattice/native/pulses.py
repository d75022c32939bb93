"""A sequence of native instructions as three arrays: the form that kernels read."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from superlattice.arrays import FloatArray, IntArray, Shape, frozen
from superlattice.errors import InputError
from superlattice.native.instructions import GlobalX, Instruction, LocalZ
from superlattice.native.lattice import checkerboard, require_fit

LOCAL_Z = -1
"""The entry of ``Pulses.kinds`` for a Z layer. A global X has its pairing there."""

Layers: TypeAlias = NDArray[np.void]
"""Records, as kernels can read them. ``start`` and ``stop`` index a layer's instructions, and
``first_z`` and ``first_x`` its angles. ``pairing`` is that of its X pulses."""

_LAYER = np.dtype([(name, np.int64) for name in ("start", "stop", "first_z", "first_x", "pairing")])


@dataclass(frozen=True, eq=False)
class Pulses:
    """Instructions in time order. The arrays are taken over and made read-only.

    Pulses as the atoms feel them may have an X angle for each site, along a second axis. Their
    angles no longer tell the layers, so they keep the `grouping` of their program in
    ``grouped_as``.
    """

    shape: Shape
    kinds: IntArray
    x_angles: FloatArray
    z_angles: FloatArray
    grouped_as: IntArray | None = None

    def __post_init__(self) -> None:
        for array in (self.kinds, self.x_angles, self.z_angles):
            frozen(array)

    def __reduce__(self) -> tuple[object, ...]:
        return Pulses, (self.shape, self.kinds, self.x_angles, self.z_angles, self.grouped_as)

    @classmethod
    def of(cls, shape: Shape, instructions: Iterable[Instruction]) -> "Pulses":
        """Pack instructions, checking that each fits the lattice."""
        sites = math.prod(shape)
        kinds, x_angles, z_angles = [], [], []
        for index, instruction in enumerate(instructions):
            if isinstance(instruction, GlobalX):
                if instruction.axis >= len(shape):
                    raise InputError(
                        f"instructions[{index}].axis is {instruction.axis}, but a lattice of "
                        f"shape {shape} has only axis 0."
                    )
                kinds.append(instruction.pairing)
                x_angles.append(instruction.angle)
            elif isinstance(instruction, LocalZ):
                require_fit(instruction.given_shape, shape, f"instructions[{index}].angles")
                kinds.append(LOCAL_Z)
                z_angles.append(instruction.angles)
            else:
                raise TypeError(
                    f"instructions[{index}] must be a superlattice.GlobalX or "
                    f"superlattice.LocalZ, not {instruction!r:.60}."
                )
        return cls(
            shape,
            np.array(kinds, dtype=np.int64),
            np.array(x_angles, dtype=float),
            np.array(z_angles, dtype=float).reshape(-1, sites),
        )

    @classmethod
    def join(cls, parts: Sequence["Pulses"]) -> "Pulses":
        """One sequence after the other, on the same lattice."""
        return cls(
            parts[0].shape,
            np.concatenate([part.kinds for part in parts]),
            np.concatenate([part.x_angles for part in parts]),
            np.concatenate([part.z_angles for part in parts]),
        )

    @property
    def sites(self) -> int:
        """The number of lattice sites."""
        return math.prod(self.shape)

    def __iter__(self) -> Iterator[Instruction]:
        x_angles, z_angles = iter(self.x_angles.tolist()), iter(self.z_angles)
        for kind in self.kinds.tolist():
            if kind == LOCAL_Z:
                yield LocalZ(next(z_angles))
            else:
                yield GlobalX(next(x_angles), parity=kind % 2, axis=kind // 2)

    @cached_property
    def grouping(self) -> IntArray:
        """The number of X pulses in each layer.

        A layer holds two successive pulses of one pairing, or the three of a composite cell, or a
        lone one.
        """
        if self.grouped_as is not None:
            return self.grouped_as
        pairings = [*self.kinds[self.kinds != LOCAL_Z].tolist(), None, None]
        quarters = np.round(self.x_angles / (np.pi / 2), 9).tolist()
        sizes, pulse = [], 0
        while pulse < len(quarters):
            size = 1 + (pairings[pulse + 1] == pairings[pulse])
            if size == 2 and quarters[pulse : pulse + 3] == [1, 2, 1]:
                size += pairings[pulse + 2] == pairings[pulse]
            sizes.append(size)
            pulse += size
        return frozen(np.array(sizes, dtype=np.int64))

    @cached_property
    def layers(self) -> Layers:
        """A record for each layer.

        A layer takes the Z layers before each of its pulses. The last also takes the closing ones,
        so a sequence without X pulses has one record too.
        """
        table = np.zeros(max(len(self.grouping), 1), dtype=_LAYER)
        if len(self.grouping):
            x_counts = np.cumsum(self.grouping)
            stops = np.flatnonzero(self.kinds != LOCAL_Z)[x_counts - 1] + 1
            table["stop"], table["pairing"] = stops, self.kinds[stops - 1]
            table["start"][1:], table["first_x"][1:] = stops[:-1], x_counts[:-1]
            table["first_z"] = table["start"] - table["first_x"]
        table["stop"][-1] = len(self.kinds)
        return frozen(table)

    @property
    def depth(self) -> int:
        """The number of layers that contain tunnelling."""
        return len(self.layers) if len(self.x_angles) else 0

    def section(self, first: int, stop: int) -> "Pulses":
        """The layers ``first`` to ``stop - 1``."""
        opening = self.layers[first]
        kinds = self.kinds[opening["start"] : self.layers[stop - 1]["stop"]]
        z_count = np.count_nonzero(kinds == LOCAL_Z)
        x_angles = self.x_angles[opening["first_x"] :][: len(kinds) - z_count]
        z_angles = self.z_angles[opening["first_z"] :][:z_count]
        return Pulses(self.shape, kinds, x_angles, z_angles, self.grouping[first:stop])

    def passes(self) -> list["Pulses"]:
        """The sequence cut wherever the tunnelling changes its axis."""
        turns = np.flatnonzero(np.diff(self.layers["pairing"] // 2)) + 1
        starts, stops = [0, *turns], [*turns, len(self.layers)]
        return [self.section(*bounds) for bounds in zip(starts, stops, strict=True)]

    def played(self) -> "Pulses":
        """The pulses as a lattice plays them: time and light have one sign.

        A negative angle goes the long way round. That is the same gate, but not the same noise.
        """
        if min(self.x_angles.min(initial=0), self.z_angles.min(initial=0)) >= 0:
            return self
        x_angles = np.where(self.x_angles < 0, 2 * wrap(self.x_angles / 2), self.x_angles)
        z_angles = np.where(self.z_angles < 0, wrap(self.z_angles), self.z_angles)
        return Pulses(self.shape, self.kinds, x_angles, z_angles, self.grouping)

    def with_other_sign(self) -> "Pulses":
        """The pulses that do the same where the hopping has the opposite sign.

        Negating every second site at the start and at the end negates all hops in between. Doing it
        twice gives the same angles again.
        """
        if not len(self.x_angles):
            return self
        missing = [int(kind != LOCAL_Z) for kind in self.kinds[[0, -1]]]
        kinds = np.pad(self.kinds, missing, constant_values=LOCAL_Z)
        z_angles = np.pad(self.z_angles, (missing, (0, 0)))
        for row in (0, -1):
            up = (z_angles[row] + 1e-12) % (2 * np.pi) < np.pi
            shifted = z_angles[row] + np.where(up, np.pi, -np.pi) * checkerboard(self.shape)
            z_angles[row] = np.maximum(shifted, 0)
        return Pulses(self.shape, kinds, self.x_angles, z_angles, self.grouped_as)

    def inverse(self) -> "Pulses":
        """The reversed sequence, with every angle negated and brought back above zero."""
        if 3 in self.grouping:  # composite cells must keep their pulses
            kinds, x_angles = self.kinds[::-1].copy(), self.x_angles[::-1].copy()
            return Pulses(self.shape, kinds, x_angles, wrap(-self.z_angles[::-1])).with_other_sign()
        x_angles = -self.x_angles % (4 * np.pi)
        # X(a + 2π) = -X(a), so a layer's two pulses may both be a full turn shorter.
        firsts = self.layers["first_x"]
        firsts = firsts[np.diff(firsts, append=len(x_angles)) == 2]
        firsts = firsts[np.minimum(x_angles[firsts], x_angles[firsts + 1]) > 2 * np.pi]
        x_angles[firsts] -= 2 * np.pi
        x_angles[firsts + 1] -= 2 * np.pi
        return Pulses(
            self.shape, self.kinds[::-1].copy(), x_angles[::-1].copy(), wrap(-self.z_angles[::-1])
        )


def wrap(angles: FloatArray) -> FloatArray:
    """Angles in [0, 2π). What rounding would leave at 2π becomes 0."""
    wrapped = np.ascontiguousarray(angles % (2 * np.pi))
    wrapped[wrapped > 2 * np.pi - 1e-14] = 0
    return wrapped
