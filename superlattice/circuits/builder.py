"""Collect a qubit circuit, gate by gate, as a mode circuit."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import BoolArray, ComplexArray, Shape
from superlattice.circuits.qubit_matrices import keeps_atom_number, one_atom_block
from superlattice.circuits.several_atoms import as_free_steps
from superlattice.circuits.steps import (
    Lift,
    Native,
    Preparation,
    Shuffle,
    Step,
    from_matrix,
)
from superlattice.compiling.network import NEGLIGIBLE
from superlattice.errors import InputError, UnsupportedCircuitError
from superlattice.inputs import as_numbers, as_reals, as_unit_vector, as_unitary, tolerance_of
from superlattice.native.instructions import LocalZ
from superlattice.native.program import Program
from superlattice.simulating.observables import bit_patterns, bit_values


@dataclass(frozen=True, eq=False)
class ModeCircuit:
    """Atoms on the ``loaded`` sites go through ``steps``; ``phase`` multiplies the state once.

    ``idle`` steps came before their sites were loaded, and only add to that phase.
    """

    shape: Shape
    loaded: BoolArray
    steps: list[Step]
    idle: list[Step]
    phase: complex

    @property
    def atoms(self) -> int:
        """The number of atoms loaded."""
        return int(self.loaded.sum())


class CircuitBuilder:
    """Takes operations in time order, each with a ``name`` for errors and a gradient ``tag``."""

    def __init__(self, shape: Shape, statistics: str) -> None:
        self.shape, self._statistics = shape, statistics
        self._loaded = np.zeros(math.prod(shape), dtype=bool)
        self._in_use = np.zeros_like(self._loaded)  # a step has acted on an atom that may be here
        self._steps: list[Step] = []
        self._on_empty_sites: set[Step] = set()
        self._idle: set[Step] = set()
        self._phase = complex(1)

    def are_empty(self, sites: Sequence[int]) -> bool:
        """Whether no atom can be on any of the sites."""
        return not (self._loaded[list(sites)].any() or self._in_use[list(sites)].any())

    def add_phase(self, angle: float) -> None:
        """Multiply the state by ``exp(i * angle)``."""
        self._phase *= cmath.exp(1j * angle)

    def flip(self, name: str, sites: Sequence[int]) -> None:
        """An X gate on each site: load an atom, or take back one that nothing has acted on."""
        self._claim(name, sites)
        self._loaded[list(sites)] ^= True

    def load(self, name: str, sites: Sequence[int], bits: ArrayLike) -> None:
        """Prepare a basis state on empty sites."""
        self._require_empty(name, sites)
        self.flip(name, np.array(sites, dtype=int)[np.asarray(bits, dtype=bool)].tolist())

    def prepare(
        self, name: str, sites: Sequence[int], orbitals: ComplexArray, tag: Any = None
    ) -> None:
        """Put one atom, or a Slater determinant, on empty sites."""
        self._require_empty(name, sites)
        self._claim(name, sites)
        where, origins = np.array(sites), np.arange(orbitals.shape[1])
        if len(origins) == 1:  # start in the middle, to spread both ways
            support = np.flatnonzero(np.abs(orbitals[:, 0]) > NEGLIGIBLE)
            origins = support[np.argsort(where[support])][[(len(support) - 1) // 2]]
        self._loaded[where[origins]] = True
        self.add(Preparation(name=name, sites=where, orbitals=orbitals, origins=origins, tag=tag))

    def prepare_vector(
        self, name: str, sites: Sequence[int], vector: ArrayLike, tag: Any = None
    ) -> None:
        """Prepare a 2**n state vector, which must be a basis state or hold one atom."""
        state = as_unit_vector(vector, f"The state of {name}")
        support = np.flatnonzero(np.abs(state) > tolerance_of(np.asarray(vector)))
        if (np.bitwise_count(support) == 1).all():
            self.prepare(name, sites, state[bit_values(len(sites)), None], tag)
        elif len(support) == 1 and tag is None:
            self.load(name, sites, bit_patterns(support, len(sites))[0])
            self.add_phase(cmath.phase(state[support[0]]))
        else:
            raise UnsupportedCircuitError(
                f"{name} is not supported: its state is neither one atom in superposition nor a "
                "fixed basis state. Load the atoms on definite sites and apply a ModeUnitary."
            )

    def qubit_gate(
        self,
        name: str,
        sites: Sequence[int],
        matrix: ArrayLike,
        *,
        variants: Sequence[ComplexArray] = (),
        tag: Any = None,
    ) -> None:
        """A small gate, by its qubit matrix. ``variants`` are its matrices at other parameters."""
        given = as_numbers(matrix, f"The matrix of {name}")
        as_unitary(given, f"The matrix of {name}")
        for index, candidate in enumerate((given, *variants)):
            if not keeps_atom_number(candidate):
                when = " as soon as its trainable parameters move" if index else ""
                raise changes_atom_number(name, when)
        vacuum, couplings = complex(given[0, 0]), np.zeros((len(sites),) * 2, dtype=bool)
        for variant in variants:
            couplings |= np.abs(one_atom_block(variant)) > NEGLIGIBLE
        block = one_atom_block(given) / vacuum
        self.mode_unitary(
            name, sites, block, couplings=couplings, vacuum=vacuum, lift=(given, *variants), tag=tag
        )

    def mode_unitary(
        self,
        name: str,
        sites: Sequence[int],
        matrix: ComplexArray,
        *,
        couplings: BoolArray | None = None,
        vacuum: complex = 1,
        lift: Lift = "fermionic",
        tag: Any = None,
    ) -> None:
        """A checked one-atom unitary. Its rows and columns follow the order of ``sites``."""
        where = np.array(sites, dtype=int)
        self.add(
            from_matrix(
                matrix, couplings, name=name, sites=where, vacuum=vacuum, lift=lift, tag=tag
            )
        )

    def permute(self, name: str, sites: Sequence[int], sources: Sequence[int]) -> None:
        """A permutation of qubits: ``sites[i]`` receives what was on ``sites[sources[i]]``."""
        destinations = np.argsort(sources)
        moved = np.flatnonzero(destinations != np.arange(len(sites)))
        moves, phases = np.searchsorted(moved, destinations[moved]), np.ones(len(moved), complex)
        where = np.array(sites, dtype=int)[moved]
        self.add(Shuffle(name=name, sites=where, moves=moves, phases=phases, lift="qubit"))

    def native(self, name: str, sites: Sequence[int], program: Program, tag: Any = None) -> None:
        """Native instructions that act on ``sites`` alone."""
        if program.shape != self.shape:
            raise InputError(
                f"{name} is for a lattice of shape {program.shape}, but this lattice has shape "
                f"{self.shape}. Pass shape={program.shape} to the device or backend."
            )
        self.add(Native(name=name, sites=np.array(sites, dtype=int), program=program, tag=tag))

    def local_z(self, name: str, sites: Sequence[int], angles: ArrayLike, tag: Any = None) -> None:
        """A native Z layer that lights only ``sites``."""
        layer = np.zeros(self.shape)
        layer.flat[list(sites)] = as_reals(angles, "The angles of LocalZ")
        self.native(name, sites, Program(self.shape, [LocalZ(layer)]), tag)

    def require_whole_lattice(self, name: str, sites: Sequence[int]) -> None:
        """Refuse a global pulse that does not list every site in order."""
        if list(sites) != list(range(len(self._loaded))):
            raise InputError(
                f"{name} is global: no pair of sites can opt out. Apply it to all "
                f"{len(self._loaded)} sites of the lattice, in their order (it was given "
                f"{len(sites)}), or use a two-site gate to act on one pair."
            )

    def add(self, step: Step) -> None:
        """Append any step."""
        if self._loaded[step.sites].any() or self._in_use[step.sites].any():
            self._in_use[step.sites] = True
        else:
            self._on_empty_sites.add(step)
        self._steps.append(step)

    def build(self) -> ModeCircuit:
        """The circuit so far, or an error if it is not exact for this many atoms."""
        steps = [step for step in self._steps if step not in self._idle]
        phase = self._phase * math.prod(step.vacuum for step in self._steps)
        if self._loaded.sum() > 1:
            steps, correction = as_free_steps(steps, self._loaded, self._statistics)
            phase *= correction
        idle = [step for step in self._steps if step in self._idle]
        return ModeCircuit(self.shape, self._loaded.copy(), steps, idle, phase / abs(phase))

    def _require_empty(self, name: str, sites: Sequence[int]) -> None:
        if not self.are_empty(sites):
            raise UnsupportedCircuitError(
                f"{name} is not supported here: an atom may already be on its sites, and atoms "
                "cannot be reset. Prepare each site once, before any gate brings an atom there."
            )

    def _claim(self, name: str, sites: Sequence[int]) -> None:
        """Atoms are loaded before the first pulse, so earlier gates on their sites must go."""
        used = [site for site in sites if self._in_use[site]]
        if used:
            raise UnsupportedCircuitError(
                f"{name} on site {used[0]} is not supported here: it changes the number of atoms "
                "after gates have acted on that site. Load all atoms at the start of the circuit."
            )
        claimed = np.zeros_like(self._loaded)
        claimed[list(sites)] = True
        earlier = {step for step in self._on_empty_sites if claimed[step.sites].any()}
        self._on_empty_sites -= earlier
        self._idle |= earlier


def changes_atom_number(name: str, detail: str = "") -> UnsupportedCircuitError:
    """The error for a gate that creates or removes atoms."""
    return UnsupportedCircuitError(
        f"{name} is not supported: it changes the number of atoms{detail}, and the lattice can "
        "only move them (|1> is an atom on a site). Use gates that conserve the number of ones."
    )
