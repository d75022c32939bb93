"""Keep track of where atoms are loaded, while the steps of a circuit arrive in time order."""

import cmath
import math
import zlib
from collections.abc import Sequence

import numpy as np

from superlattice.arrays import BoolArray, ComplexArray, Shape
from superlattice.circuits.adjoint import Dependence
from superlattice.circuits.gates import operations as ops
from superlattice.circuits.gates.tolerance import near_state
from superlattice.circuits.joining.several_atoms import as_free_steps
from superlattice.circuits.steps import ModeCircuit, Premise, Preparation, Step
from superlattice.compiling.cells.network import NEGLIGIBLE
from superlattice.errors import InputError, UnsupportedCircuitError
from superlattice.inputs import as_mask
from superlattice.simulating.observables.words import bit_patterns, bit_values

ONE_ATOM = "one_atom"
"""The `Requirement.condition` that at most one atom is loaded."""


def these_atoms(loaded: BoolArray) -> str:
    """The `Requirement.condition` that exactly these sites are loaded."""
    return f"{loaded.sum()}_atoms_{zlib.crc32(np.packbits(loaded).tobytes()):08x}"


class Loader:
    """The lattice is loaded once, before the first pulse, so loading moves to the front."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self._loaded = np.zeros(math.prod(shape), dtype=bool)
        self._in_use = np.zeros_like(self._loaded)  # a step has acted on an atom that may be here
        self._steps: list[Step] = []
        self._on_empty_sites: set[Step] = set()
        self._idle: set[Step] = set()
        self._premises: set[Premise] = set()
        self._phase = complex(1)

    def are_untouched(self, sites: Sequence[int]) -> bool:
        """Whether no step has acted on an atom on any of the sites."""
        return not self._in_use[list(sites)].any()

    def are_empty(self, sites: Sequence[int]) -> bool:
        """Whether no atom can be on any of the sites."""
        return self.are_untouched(sites) and not self._loaded[list(sites)].any()

    def add(self, step: Step) -> None:
        """Append a step that keeps the atom number."""
        if np.count_nonzero(self._in_use[step.sites]) or np.count_nonzero(self._loaded[step.sites]):
            self._in_use[step.sites] = True
        else:
            self._on_empty_sites.add(step)
        self._steps.append(step)

    def flip(self, name: str, sites: Sequence[int]) -> None:
        """An X gate on each site: load an atom, or take back one that nothing has acted on."""
        self._claim(name, sites)
        self._loaded[list(sites)] ^= True

    def prepare(self, op: ops.Reset | ops.BasisState | ops.Orbitals | ops.StateVector) -> None:
        """Set the state of sites that no step has acted on."""
        self._premises.add("these atoms")
        if not (self.are_untouched if isinstance(op, ops.Reset) else self.are_empty)(op.sites):
            raise UnsupportedCircuitError(
                f"{op.name} is not supported here: an atom may already be on its sites, and atoms "
                "cannot be reset. Prepare each site once, before any gate brings an atom there."
            )
        self._claim(op.name, op.sites)
        if isinstance(op, ops.Reset):
            self._loaded[list(op.sites)] = False
        elif isinstance(op, ops.BasisState):
            self._loaded[list(op.sites)] = as_mask(op.bits, f"The state of {op.name}")
        elif isinstance(op, ops.Orbitals):
            self._prepare_orbitals(op)
        else:
            self._prepare_vector(op)

    def require(self, op: ops.Requirement) -> None:
        """Refuse pulses that were compiled for other atoms than those loaded so far."""
        if op.condition == ONE_ATOM:
            met, wanted = self._loaded.sum() <= 1, "at most one atom"
        else:
            met = op.condition == these_atoms(self._loaded) and not self._in_use.any()
            wanted = "the atoms that it was compiled with, on their sites"
        if not met:
            raise InputError(
                f"This native circuit is exact only for {wanted}, but other atoms are loaded. "
                "Put the loading in front of the original circuit, and compile them together."
            )
        self._premises.add("one atom" if op.condition == ONE_ATOM else "these atoms")

    def finish(self, statistics: str) -> ModeCircuit:
        """The circuit, or an error if it is not exact for this many atoms."""
        steps = written = [step for step in self._steps if step not in self._idle]
        phase = self._phase * math.prod(step.vacuum for step in self._steps)
        if self._loaded.sum() > 1:
            steps, correction = as_free_steps(written, self._loaded.astype(int), statistics)
            phase *= correction
        idle = [step for step in self._steps if step in self._idle]
        premises = frozenset(self._premises)
        return ModeCircuit(
            self.shape, self._loaded, steps, phase / abs(phase), idle, written, premises
        )

    def _prepare_orbitals(self, op: ops.Orbitals) -> None:
        columns, pullback = op.columns, op.pullback
        if columns.shape[1] == 1:
            columns = near_state(columns, f"The state of {op.name}")[0]
        dependence = pullback and Dependence(lambda found: [pullback(found.by_block())])
        self._spread(op, columns, dependence)

    def _prepare_vector(self, op: ops.StateVector) -> None:
        state, noise = near_state(op.vector, f"The state of {op.name}")
        support, singles = np.flatnonzero(np.abs(state) > noise), bit_values(len(op.sites))
        if (np.bitwise_count(support) == 1).all():
            column = state[singles, None] / np.linalg.norm(state[singles])
            self._spread(op, column, op.pullback and _by_vector(op.pullback, len(op.sites)))
        elif len(support) == 1 and op.pullback is None:
            self._loaded[list(op.sites)] = bit_patterns(support, len(op.sites))[0]
            self._phase *= cmath.exp(1j * cmath.phase(state[support[0]]))
        else:
            raise UnsupportedCircuitError(
                f"{op.name} is not supported: its state is neither one atom in superposition nor a "
                "fixed basis state. Load the atoms on definite sites and apply a ModeUnitary."
            )

    def _spread(
        self, op: ops.Operation, orbitals: ComplexArray, dependence: Dependence | None
    ) -> None:
        where, origins = np.array(op.sites), np.arange(orbitals.shape[1])
        if len(origins) == 1:  # start in the middle, to spread both ways
            support = np.flatnonzero(np.abs(orbitals[:, 0]) > NEGLIGIBLE)
            origins = support[np.argsort(where[support])][[(len(support) - 1) // 2]]
        self._loaded[where[origins]] = True
        self.add(
            Preparation(
                name=op.name, sites=where, orbitals=orbitals, origins=origins, dependence=dependence
            )
        )

    def _claim(self, name: str, sites: Sequence[int]) -> None:
        """Atoms are loaded before the first pulse, so earlier gates on their sites must go."""
        used = [site for site in sites if self._in_use[site]]
        if used:
            raise UnsupportedCircuitError(
                f"{name} on site {used[0]} is not supported here: it changes the number of atoms "
                "after gates have acted on that site. Load all atoms at the start of the circuit."
            )
        claimed = set(sites)
        earlier = {s for s in self._on_empty_sites if not claimed.isdisjoint(s.sites.tolist())}
        if earlier:
            self._on_empty_sites -= earlier
            self._idle |= earlier
            self._premises.add("these atoms")


def _by_vector(pullback: ops.Pullback, width: int) -> Dependence:
    def spread_out(by_column: ComplexArray) -> ComplexArray:
        by_entry = np.zeros((len(by_column), 2**width), dtype=complex)
        by_entry[:, bit_values(width)] = by_column[..., 0]
        return by_entry

    return Dependence(lambda found: [pullback(spread_out(found.by_block()))], leaks=True)
