"""A sequence of native instructions as three arrays: the form that kernels read."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from superlattice.arrays import FloatArray, IntArray, Shape, frozen
from superlattice.errors import InputError
from superlattice.native.instructions import GlobalX, Instruction, LocalZ
from superlattice.native.lattice import require_fit

LOCAL_Z = -1
"""The entry of ``Pulses.kinds`` for a Z layer. A global X has its pairing there."""


@dataclass(frozen=True, eq=False)
class Pulses:
    """Instructions in time order. The arrays are taken over and made read-only."""

    shape: Shape
    kinds: IntArray
    x_angles: FloatArray
    z_angles: FloatArray

    def __post_init__(self) -> None:
        for array in (self.kinds, self.x_angles, self.z_angles):
            frozen(array)

    def __reduce__(self) -> tuple[Any, ...]:
        return Pulses, (self.shape, self.kinds, self.x_angles, self.z_angles)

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
        if len(parts) == 1:
            return parts[0]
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
    def layers(self) -> IntArray:
        """One row (first instruction, end, first Z, first X, pairing) for each layer.

        A layer holds two successive X pulses of one pairing, or a lone one, with the Z layers
        before each. The last layer also takes the closing Z layers, so a sequence without X
        pulses has one row too.
        """
        positions = np.flatnonzero(self.kinds != LOCAL_Z).tolist()
        pairings = self.kinds[positions].tolist()
        rows, start, pulse = [], 0, 0
        while pulse < len(positions):
            last = pulse + (pairings[pulse + 1 : pulse + 2] == [pairings[pulse]])
            rows.append([start, positions[last] + 1, start - pulse, pulse, pairings[pulse]])
            start, pulse = positions[last] + 1, last + 1
        table = np.array(rows or [[0, 0, 0, 0, 0]], dtype=np.int64)
        table[-1, 1] = len(self.kinds)
        return frozen(table)

    @property
    def depth(self) -> int:
        """The number of layers that contain tunnelling."""
        return len(self.layers) if len(self.x_angles) else 0

    def section(self, first: int, stop: int) -> "Pulses":
        """The layers ``first`` to ``stop - 1``."""
        start, _, z_start, x_start, _ = self.layers[first]
        kinds = self.kinds[start : self.layers[stop - 1, 1]]
        z_count = np.count_nonzero(kinds == LOCAL_Z)
        x_angles = self.x_angles[x_start : x_start + len(kinds) - z_count]
        return Pulses(self.shape, kinds, x_angles, self.z_angles[z_start : z_start + z_count])

    def passes(self) -> list["Pulses"]:
        """The sequence cut wherever the tunnelling changes its axis."""
        turns = np.flatnonzero(np.diff(self.layers[:, 4] // 2)) + 1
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
        return Pulses(self.shape, self.kinds, x_angles, z_angles)

    def inverse(self) -> "Pulses":
        """The reversed sequence, with every angle negated and brought back above zero."""
        x_angles = -self.x_angles % (4 * np.pi)
        # X(a + 2π) = -X(a), so a layer's two pulses may both be a full turn shorter.
        firsts = self.layers[:, 3]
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
