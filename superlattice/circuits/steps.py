"""The steps of a mode circuit.

A step's one-atom matrix is stored relative to its ``vacuum``: the phase factor that it gives to
every state in which its sites are empty.
"""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from superlattice.acceleration.threads import waited_for
from superlattice.arrays import BoolArray, ComplexArray, IntArray, NumberArray, Shape
from superlattice.circuits.gates.tolerance import EXACT
from superlattice.compiling.cells.network import NEGLIGIBLE
from superlattice.native.program import Program

ManyBodyForm: TypeAlias = (
    Literal["fermionic", "bosonic", "qubit", "interacting"] | tuple[ComplexArray, ...]
)
"""How a step acts on several atoms.

``"fermionic"``: as free fermions, with the Jordan-Wigner order of its own sites as listed.
``"bosonic"``: by hops without those strings, which only atoms without exchange signs can follow.
``"qubit"``: as a permutation of qubits. ``"interacting"``: in no way that we can run. A tuple holds
a small gate's qubit matrix, then its matrices at other values of its trainable parameters.
"""

Premise: TypeAlias = Literal["one atom", "these atoms"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Step:
    """Something that happens on ``sites``.

    ``tolerance`` is how exact its matrices are. Only a step that is being differentiated has an
    `adjoint.Dependence`.
    """

    name: str
    sites: IntArray
    vacuum: complex = 1
    many_body: ManyBodyForm = "fermionic"
    tolerance: float = EXACT
    dependence: Any = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Mixer(Step):
    """A dense unitary. ``couplings`` marks the entries that are non-zero, or may be in training.

    If it is known to be ``exp(-i exponent)``, that helps to approximate it.
    """

    matrix: ComplexArray
    couplings: BoolArray
    exponent: NumberArray | None = None

    def apply(self, rows: ComplexArray) -> ComplexArray:
        """The step's action on the rows of its sites."""
        return waited_for(lambda: self.matrix @ rows, "multiplying gates", rows.size * len(rows))

    def undo(self, rows: ComplexArray) -> ComplexArray:
        """The inverse of `apply`."""
        return np.asarray((self.matrix.T @ rows.conj()).conj())


@dataclass(frozen=True, eq=False, kw_only=True)
class Shuffle(Step):
    """The atom on ``sites[i]`` gains ``phases[i]`` and moves to ``sites[moves[i]]``."""

    moves: IntArray
    phases: ComplexArray

    @property
    def is_diagonal(self) -> bool:
        """Whether no atom moves."""
        return bool((self.moves == np.arange(len(self.moves))).all())

    def apply(self, rows: ComplexArray) -> ComplexArray:
        """The step's action on the rows of its sites."""
        moved = np.empty_like(rows)
        moved[self.moves] = self.phases[:, None] * rows
        return moved

    def undo(self, rows: ComplexArray) -> ComplexArray:
        """The inverse of `apply`."""
        return np.asarray(self.phases.conj()[:, None] * rows[self.moves])


@dataclass(frozen=True, eq=False, kw_only=True)
class Preparation(Step):
    """Atoms on ``sites[origins]``, the other sites being empty, go to the ``orbitals``."""

    orbitals: ComplexArray
    origins: IntArray

    def completed(self) -> Mixer:
        """A whole unitary that does the same."""
        matrix = complete_unitary(self.orbitals, self.origins)
        couplings = np.ones(matrix.shape, dtype=bool)
        return Mixer(name=self.name, sites=self.sites, matrix=matrix, couplings=couplings)


@dataclass(frozen=True, eq=False, kw_only=True)
class Native(Step):
    """Native instructions for the whole lattice, which run as written."""

    program: Program


@dataclass(frozen=True, eq=False)
class ModeCircuit:
    """Atoms on the ``loaded`` sites go through ``steps``; ``phase`` multiplies the state once.

    Attributes:
        idle: Steps that came before their sites were loaded, and only add to that phase.
        written: The steps before any signs were added for these very atoms.
        premises: What else the steps take for granted about the atoms; see `circuits.exactness`.
    """

    shape: Shape
    loaded: BoolArray
    steps: list[Step]
    phase: complex
    idle: list[Step]
    written: list[Step]
    premises: frozenset[Premise]

    @property
    def atoms(self) -> int:
        """The number of atoms loaded."""
        return int(self.loaded.sum())


def complete_unitary(columns: ComplexArray, positions: IntArray) -> ComplexArray:
    """A unitary that has these orthonormal columns at ``positions``."""
    size, count = columns.shape
    matrix = np.empty((size, size), dtype=complex)
    others = np.setdiff1d(np.arange(size), positions)
    matrix[:, others] = np.linalg.qr(columns, mode="complete")[0][:, count:]
    matrix[:, positions] = columns
    return matrix


def from_matrix(
    matrix: ComplexArray,
    couplings: BoolArray | None = None,
    exponent: NumberArray | None = None,
    **fields: Any,
) -> Mixer | Shuffle:
    """The simplest step with this unitary matrix, allowing for further ``couplings``."""
    pattern = matrix.real**2 + matrix.imag**2 > NEGLIGIBLE**2
    if couplings is not None:
        pattern |= couplings
    if np.count_nonzero(pattern) > len(matrix):
        return Mixer(matrix=matrix, couplings=pattern, exponent=exponent, **fields)
    sources, moves = np.nonzero(pattern.T)
    return Shuffle(moves=moves, phases=matrix[moves, sources], **fields)


def phase_step(sites: IntArray, phases: ComplexArray) -> Shuffle:
    """A phase factor on each of some sites."""
    return Shuffle(name="phases", sites=sites, moves=np.arange(len(sites)), phases=phases)
