"""The compiled program."""

from __future__ import annotations

import cmath
import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from superlattice.arrays import ComplexArray, IntArray, Shape
from superlattice.errors import InputError
from superlattice.inputs import as_real
from superlattice.limits import require_dense
from superlattice.native import file_format
from superlattice.native.instructions import Instruction
from superlattice.native.kernels.paths import arrivals
from superlattice.native.kernels.propagation import propagate
from superlattice.native.lattice import as_shape, with_crosstalk
from superlattice.native.pulses import Pulses
from superlattice.native.resources import Resources, count_resources


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Program:
    """An immutable sequence of native instructions on a lattice.

    Amplitudes are columns: the program maps ``state`` to ``program.unitary() @ state``.

    Args:
        shape: ``sites``, ``(sites,)`` or ``(rows, columns)``.
        instructions: `GlobalX` and `LocalZ` instructions, in time order.
        global_phase: Every amplitude is multiplied by ``exp(i * global_phase)``. It costs no light.

    Attributes:
        buffer_columns: Empty columns that ``routing="greedy"`` added on the right of the lattice.
            They are part of `shape`.
        compensated_crosstalk: The crosstalk that `compensate_crosstalk` allowed for. The program
            reaches its target on an apparatus with that crosstalk.

    Example:
        >>> sl.Program(2, [sl.LocalZ([0, 1]), sl.GlobalX(np.pi / 2, parity=0)]).resources
        Resources(depth=1, global_x=1, local_z=1, z_layers=1, cells=1)
    """

    _pulses: Pulses
    global_phase: float
    buffer_columns: int = 0
    compensated_crosstalk: float = 0.0
    _intended: Program | None = None  # what `compensate` was given

    def __init__(
        self,
        shape: int | Sequence[int],
        instructions: Iterable[Instruction] = (),
        global_phase: float = 0.0,
    ) -> None:
        object.__setattr__(self, "_pulses", Pulses.of(as_shape(shape), instructions))
        object.__setattr__(self, "global_phase", as_real(global_phase, "global_phase"))

    @property
    def shape(self) -> Shape:
        """``(sites,)`` or ``(rows, columns)``."""
        return self._pulses.shape

    @property
    def sites(self) -> int:
        """The number of sites, which are numbered row by row."""
        return self._pulses.sites

    @property
    def instructions(self) -> tuple[Instruction, ...]:
        """The native instructions, in time order. The tuple is built anew on each access."""
        return tuple(self._pulses)

    @cached_property
    def resources(self) -> Resources:
        """Depth and gate counts."""
        return count_resources(self._pulses, intended_pulses(self))

    def unitary(self) -> ComplexArray:
        """The sites x sites matrix, found by running the instructions on every site."""
        require_dense(self.sites, "The program's unitary")
        return run(self, np.eye(self.sites, dtype=complex))

    def destinations(self) -> IntArray:
        """For a rearrangement: the atom on site i ends on ``destinations()[i]``."""
        arrived = arrivals(intended_pulses(self), np.arange(self.sites))
        if arrived is None:
            raise InputError(
                "This program splits atoms over several sites, so they have no single "
                "destination. Use mean_occupations or simulate to see where they go."
            )
        return arrived.sites

    def inverse(self) -> Program:
        """The program that undoes this one, at the same depth and with non-negative angles."""
        if is_compensated(self):
            raise InputError("Invert the program first, then compensate that.")
        return assemble(
            self._pulses.inverse(), -self.global_phase, buffer_columns=self.buffer_columns
        )

    def then(self, other: Program) -> Program:
        """This program and then ``other``, whose unitary multiplies from the left."""
        return join([self, as_program(other)])

    def to_json(self) -> str:
        """The program as JSON text, which `from_json` reads back exactly."""
        ideal = self._intended
        intended = None if ideal is None else (ideal._pulses, ideal.global_phase)
        return file_format.write(self._pulses, self._details(), intended)

    @classmethod
    def from_json(cls, text: str | bytes) -> Program:
        """Read the contents of a program file. An error names the field that is wrong."""
        pulses, details, intended = file_format.read(text)
        original = intended and assemble(*intended, buffer_columns=details["buffer_columns"])
        return assemble(pulses, **details, _intended=original)

    def _details(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)[1:-1]}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Program)
            and (self.shape, self._details()) == (other.shape, other._details())
            and self._intended == other._intended
            and np.array_equal(self._pulses.kinds, other._pulses.kinds)
            and np.array_equal(self._pulses.x_angles, other._pulses.x_angles)
            and np.array_equal(self._pulses.z_angles, other._pulses.z_angles)
        )

    def __hash__(self) -> int:
        angles = self._pulses.x_angles, self._pulses.z_angles
        contents = [(array + 0.0).tobytes() for array in angles]  # adding zero removes -0.0
        return hash((self.shape, self._pulses.kinds.tobytes(), *contents, self.global_phase))

    def _summary(self) -> dict[str, object]:
        extras = {name: value for name, value in self._details().items() if value}
        extras.pop("global_phase", None)
        extras |= {"compensated": True} if self._intended else {}
        return {"shape": self.shape, **dataclasses.asdict(self.resources), **extras}

    def __repr__(self) -> str:
        return f"Program({', '.join(f'{name}={value}' for name, value in self._summary().items())})"

    def _repr_html_(self) -> str:
        names = "".join(f"<th>{name}</th>" for name in self._summary())
        values = "".join(f"<td>{value}</td>" for value in self._summary().values())
        return f"<table><caption>Program</caption><tr>{names}</tr><tr>{values}</tr></table>"


def as_program(value: object) -> Program:
    """Check that an argument is a program."""
    if not isinstance(value, Program):
        raise TypeError(
            f"Expected a Program, not {type(value).__name__}. Compile one first, for example "
            "with compile_unitary(matrix)."
        )
    return value


def assemble(pulses: Pulses, global_phase: float = 0.0, **details: Any) -> Program:
    """A program around pulses that are known to be valid."""
    if (original := details.get("_intended")) is not None:  # retimed angles no longer tell layers
        sizes = original._pulses.grouping
        for grouping in (sizes, np.where(sizes == 1, 3, sizes)):
            if grouping.sum() == len(pulses.x_angles):
                pulses = dataclasses.replace(pulses, grouped_as=grouping)
    program = object.__new__(Program)
    vars(program).update(_pulses=pulses, global_phase=float(global_phase), **details)
    return program


def pulses_of(program: Program) -> Pulses:
    """The arrays behind a program, for the rest of the core."""
    return as_program(program)._pulses


def is_compensated(program: Program) -> bool:
    """Whether a program allows for errors of the lattice."""
    return bool(program.compensated_crosstalk or program._intended)


def intended_program(program: Program) -> Program:
    """What the atoms are meant to feel: the program before any compensation."""
    pulses = pulses_of(program)
    if not program.compensated_crosstalk:
        return program._intended or program
    felt = with_crosstalk(pulses.z_angles, program.compensated_crosstalk, pulses.shape)
    intended = dataclasses.replace(pulses, z_angles=felt)
    return assemble(intended, program.global_phase, buffer_columns=program.buffer_columns)


def intended_pulses(program: Program) -> Pulses:
    """The pulses of `intended_program`."""
    return intended_program(program)._pulses


def with_phase(program: Program, global_phase: float) -> Program:
    """The same program with another global phase."""
    details = program._details() | {"global_phase": global_phase}
    return assemble(program._pulses, **details, _intended=program._intended)


def join(programs: Sequence[Program]) -> Program:
    """One program after the other, exactly as they are."""
    if len(programs) == 1:
        return programs[0]
    if any(program._intended for program in programs):
        raise InputError("Join the programs first, then compensate the whole.")
    for name in ("shape", "compensated_crosstalk"):
        values = {getattr(program, name) for program in programs}
        if len(values) > 1:
            raise InputError(f"Programs need the same {name} to be joined, not {sorted(values)}.")
    return assemble(
        Pulses.join([program._pulses for program in programs]),
        sum(program.global_phase for program in programs) % math.tau,
        buffer_columns=max(program.buffer_columns for program in programs),
        compensated_crosstalk=programs[0].compensated_crosstalk,
    )


def run(program: Program, states: ComplexArray) -> ComplexArray:
    """Run a program, without noise, on checked states of shape (sites, batch)."""
    results = propagate(program._pulses, states)
    if program.global_phase:
        results *= cmath.exp(1j * program.global_phase)
    return results
