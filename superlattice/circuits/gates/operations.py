"""What a plugin lowers a framework's circuit to: a few kinds of operation on numbered sites.

Values are plain NumPy. An operation that is being differentiated says how it depends on the
plugin's parameters, which it names by number.
"""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, NumberArray, Shape
from superlattice.native.instructions import GlobalX
from superlattice.native.program import Program
from superlattice.simulating.observables.words import Word

Pullback: TypeAlias = Callable[[NumberArray], tuple[int, NumberArray]]
"""From the gradients by an operation's array to a parameter's number and the gradients by it."""


@dataclass(frozen=True, eq=False)
class Operation:
    """Something that a circuit does to ``sites``. Errors call it by ``name``."""

    name: str
    sites: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class QubitGate(Operation):
    """A gate by its 2**n x 2**n matrix, whose first site is the most significant bit.

    It need not keep the atom number: it may load atoms, or be one piece of a gate that keeps it.
    On no sites, it is a global phase.

    Attributes:
        slopes: The matrix's derivative by each parameter that moves.
        pullback: For a gate whose parameter is the matrix itself.
        stays_diagonal: Whether that parameter holds only the diagonal.
        rounding: What its entries may be off by, because its angles had few digits.
    """

    matrix: NumberArray
    slopes: Mapping[int, ComplexArray] = field(default_factory=dict)
    pullback: Pullback | None = None
    stays_diagonal: bool = False
    rounding: float = 0.0


@dataclass(frozen=True, eq=False)
class ModeGate(Operation):
    """A one-atom unitary. Several atoms are fermions in the order of ``sites``.

    Only one that is too wide for a qubit matrix may have another ``many_body`` form.
    """

    matrix: NumberArray
    pullback: Pullback | None = None
    many_body: str = "fermionic"


@dataclass(frozen=True, eq=False)
class Hopping(Operation):
    """The `ModeGate` of ``exp(-i hamiltonian time)``."""

    hamiltonian: NumberArray
    time: float


@dataclass(frozen=True, eq=False)
class Permutation(Operation):
    """A permutation of qubits: ``sites[i]`` receives what was on ``sites[sources[i]]``."""

    sources: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Interaction(Operation):
    """A gate that needs two atoms to do anything."""


class Term(NamedTuple):
    """``angle * word``, and the angle's derivative by each parameter that moves it."""

    word: Word
    angle: float
    slopes: tuple[tuple[int, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Evolution(Operation):
    """``exp(-i Σ terms)`` or, if ``in_turn``, the exponential of one term after the other.

    ``precision`` is the relative rounding error of the angles.
    """

    terms: tuple[Term, ...]
    in_turn: bool = False
    precision: float = sys.float_info.epsilon


@dataclass(frozen=True, eq=False)
class Light(Operation):
    """A native Z layer that lights only ``sites``."""

    angles: FloatArray
    pullback: Pullback | None = None


@dataclass(frozen=True, eq=False)
class Tunnelling(Operation):
    """A native X pulse. ``shape`` is the lattice that it was written for, if it says."""

    pulse: GlobalX
    shape: Shape | None
    pullback: Pullback | None = None


@dataclass(frozen=True, eq=False)
class NativeProgram(Operation):
    """A whole program, which runs as written."""

    program: Program


@dataclass(frozen=True, eq=False)
class Reset(Operation):
    """Empty some sites, which is possible only before a gate has acted on an atom there."""


@dataclass(frozen=True, eq=False)
class BasisState(Operation):
    """Load an atom on each of the empty ``sites`` whose bit is 1."""

    bits: NumberArray


@dataclass(frozen=True, eq=False)
class Orbitals(Operation):
    """Load one atom, or a Slater determinant, on empty sites: a column for each atom."""

    columns: NumberArray
    pullback: Pullback | None = None


@dataclass(frozen=True, eq=False)
class StateVector(Operation):
    """Prepare 2**n amplitudes on empty sites. They must be a basis state or hold one atom."""

    vector: NumberArray
    pullback: Pullback | None = None


@dataclass(frozen=True, eq=False)
class Requirement(Operation):
    """The pulses that follow are exact only for some atoms; see `circuits.exactness`."""

    condition: str


def global_phase(angle: float) -> QubitGate:
    """The gate that multiplies the state by ``exp(i * angle)``."""
    return QubitGate("The global phase", (), np.full((1, 1), np.exp(1j * angle)))
