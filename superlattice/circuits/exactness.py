"""A circuit's pulses as a framework's native circuit, and the atoms for which that is exact.

Compiling uses what it knows of the atoms: for one atom a CZ is nothing, and for several a hop over
an occupied site takes a sign. A native circuit can be given other atoms afterwards, so it carries a
`Requirement` that is checked whenever it runs.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from superlattice.circuits.joining.preparation import ONE_ATOM, these_atoms
from superlattice.circuits.joining.several_atoms import UNKNOWN, InteractionError, as_free_steps
from superlattice.circuits.steps import ModeCircuit
from superlattice.native.instructions import LocalZ
from superlattice.native.program import Program
from superlattice.native.pulses import wrap


@dataclass(frozen=True)
class NativeCircuit:
    """X gates on the ``loaded`` sites, the instructions of ``program``, and a global ``phase``.

    ``condition`` is that of its `Requirement`, or None if it is exact for any atoms. A circuit that
    has one has at least one instruction, to carry it.
    """

    loaded: list[int]
    program: Program
    phase: float
    condition: str | None


def condition_of(circuit: ModeCircuit, statistics: str) -> str | None:
    """The atoms for which the circuit's steps are exact, or None for any."""
    if not circuit.premises:
        try:
            as_free_steps(circuit.written, np.full(len(circuit.loaded), UNKNOWN), statistics)
        except InteractionError:
            pass
        else:
            return None
    lone = circuit.atoms <= 1 and "these atoms" not in circuit.premises
    return ONE_ATOM if lone else these_atoms(circuit.loaded)


def native_circuit(
    circuit: ModeCircuit, program: Program, condition: str | None, *, any_atoms: bool
) -> NativeCircuit:
    """The native form of a circuit and its program.

    A program's global phase counts once per atom. If the number may change later, as for
    ``any_atoms``, that phase is applied as light, which is exact for all numbers.
    """
    per_atom = math.remainder(program.global_phase - shared_phase(circuit), math.tau)
    if any_atoms and abs(per_atom) > 1e-14:
        instructions, closing = list(program.instructions), np.full(program.sites, per_atom)
        if instructions and isinstance(last := instructions[-1], LocalZ):
            closing += last.angles
            instructions.pop()
        program, per_atom = Program(program.shape, [*instructions, LocalZ(wrap(closing))]), 0.0
    if condition is not None and not (program.resources.global_x or program.resources.z_layers):
        program = Program(program.shape, [LocalZ(np.zeros(program.sites))])
    phase = cmath.phase(circuit.phase) + circuit.atoms * per_atom
    return NativeCircuit(np.flatnonzero(circuit.loaded).tolist(), program, phase, condition)


def shared_phase(circuit: ModeCircuit) -> float:
    """The part of the program's global phase that comes from the circuit's."""
    return cmath.phase(circuit.phase) if circuit.atoms <= 1 else 0.0
