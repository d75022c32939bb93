"""Join pieces that change the atom number into gates that keep it, and recognise loading.

Frameworks write a hop as XX then YY, or as rotations between CNOTs, and they load atoms with X, Y,
RX(π) or a whole block of gates. So a gate that changes the atom number is held back, and multiplied
by each later gate on its sites until the product keeps the number. If that never happens, the held
gates must start by loading atoms, or the circuit is refused.
"""

import contextlib
import itertools
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from superlattice.arrays import ComplexArray, Shape
from superlattice.circuits.gates import operations as ops
from superlattice.circuits.gates.modifiers import qubit_matrix
from superlattice.circuits.gates.qubit_matrices import (
    apply_gate,
    changing_entries,
    is_free,
    keeps_atom_number,
    reordered,
)
from superlattice.circuits.gates.tolerance import EXACT, near_unitary
from superlattice.circuits.joining.gate_steps import (
    changes_atom_number,
    gate_step,
    gate_steps,
    merged_pulses,
    wide_step,
)
from superlattice.circuits.joining.hamiltonians import exponential_step
from superlattice.circuits.joining.hops import Exponential, pair_hops, unmatched_hop
from superlattice.circuits.joining.preparation import Loader
from superlattice.circuits.joining.several_atoms import UNKNOWN, InteractionError, as_free_steps
from superlattice.circuits.steps import ModeCircuit, Step
from superlattice.errors import UnsupportedCircuitError
from superlattice.limits import MAX_MATRIX_WIRES
from superlattice.simulating.observables.words import LETTERS, bit_patterns

_LONGEST_INTERACTION = 32  # gates; a bound on the search, since most interactions never cancel


def build_circuit(
    operations: Sequence[ops.Operation], shape: Shape, statistics: str, *, any_atoms: bool = False
) -> ModeCircuit:
    """The mode circuit of some operations.

    With ``any_atoms``, it must be exact whatever further atoms are loaded in front of it.
    """
    paired = list(merged_pulses(pair_hops(operations), shape))
    ready = _ready_pieces(paired)
    items = [ready.get(index) or _checked(op) for index, op in enumerate(paired)]

    # Two flips of a site may enclose a gate, as an open control does. An odd one out loads.
    flips = Counter(op.sites[0] for op in items if _is_flip(op))
    odd = {site for site, count in flips.items() if count % 2}

    def attempt(to_load: set[int], hold_interactions: bool) -> ModeCircuit:
        circuit = _Joiner(shape, items, to_load, hold_interactions).run().finish(statistics)
        if any_atoms:
            as_free_steps(circuit.written, np.full(len(circuit.loaded), UNKNOWN), statistics)
        return circuit

    try:
        return attempt(odd, hold_interactions=False)
    except InteractionError as refusal:  # interactions can cancel too, as a string of CZ does
        with contextlib.suppress(UnsupportedCircuitError):
            return attempt(odd, hold_interactions=True)
        raise refusal from None
    except UnsupportedCircuitError as refusal:  # an odd flip can be a piece of a gate too
        with contextlib.suppress(UnsupportedCircuitError):
            if odd:
                return attempt(set(), hold_interactions=False)
        raise refusal from None


@dataclass(frozen=True, eq=False)
class _Piece(ops.QubitGate):
    """A gate whose matrix is unitary, and is what the user meant to within ``tolerance``."""

    tolerance: float = EXACT
    step: Step | None = None  # what it becomes by itself, if that is known already

    def keeps_atoms(self) -> bool:
        return keeps_atom_number(self.matrix, self.tolerance)

    def is_free(self) -> bool:
        ordered = reordered(self.matrix, np.argsort(self.sites))
        return is_free(ordered, self.tolerance)

    def as_loading(self) -> tuple[list[int], "_Piece"] | None:
        """The sites that the gate flips first and the rest of it, if that keeps the atom number."""
        mask = np.abs(self.matrix[0]).argmax()
        columns = np.arange(len(self.matrix)) ^ mask
        slopes = {number: slope[:, columns] for number, slope in self.slopes.items()}
        rest = replace(self, matrix=self.matrix[:, columns], slopes=slopes, step=None)
        if not rest.keeps_atoms() or (mask and self.pullback):
            return None
        flipped = bit_patterns(np.array([mask]), len(self.sites))[0]
        return list(itertools.compress(self.sites, flipped)), rest

    def then(self, later: "_Piece") -> "_Piece":
        """The product with a later gate, under this one's name."""
        added = tuple(site for site in later.sites if site not in self.sites)
        sites = self.sites + added
        positions = [sites.index(site) for site in later.sites]

        def product(first: ComplexArray, second: ComplexArray) -> ComplexArray:
            wide = np.kron(first, np.eye(2 ** len(added), dtype=complex)) if added else first
            return apply_gate(second, positions, wide.astype(complex, copy=False))

        slopes = {number: product(slope, later.matrix) for number, slope in self.slopes.items()}
        for number, slope in later.slopes.items():
            slopes[number] = slopes.get(number, 0) + product(self.matrix, slope)
        matrix, tolerance = product(self.matrix, later.matrix), max(self.tolerance, later.tolerance)
        return _Piece(self.name, sites, matrix, slopes, tolerance=tolerance)


def _ready_pieces(operations: Sequence[ops.Operation]) -> dict[int, _Piece]:
    """The small gates that are exact and keep the atom number, read together for speed."""
    by_size, ready = defaultdict(list), {}
    for index, op in enumerate(operations):
        if isinstance(op, ops.QubitGate) and op.pullback is None and 0 < len(op.sites) <= 4:
            size = 2 ** len(op.sites)
            if op.matrix.shape == (size, size) and op.matrix.dtype.kind in "fc":
                by_size[size].append((index, op))
    for size, gates in by_size.items():
        matrices = np.array([gate.matrix for _, gate in gates], dtype=complex)
        with np.errstate(all="ignore"):  # what is not finite fails, and gets its error later
            errors = np.abs(matrices @ matrices.conj().transpose(0, 2, 1) - np.eye(size))
        leaks = np.abs(matrices[:, changing_entries(size)])
        good = (errors.max(axis=(1, 2)) <= 1e-13) & (leaks.max(axis=1) <= EXACT)
        chosen, matrices = list(itertools.compress(gates, good)), matrices[good]
        steps = gate_steps([op for _, op in chosen], matrices, EXACT) if chosen else []
        for (index, op), matrix, (step, only_leaks) in zip(chosen, matrices, steps, strict=True):
            if not only_leaks:
                ready[index] = _Piece(
                    op.name, op.sites, matrix, op.slopes, tolerance=step.tolerance, step=step
                )
    return ready


def _checked(op: ops.Operation) -> ops.Operation:
    if not isinstance(op, ops.QubitGate):
        return op
    matrix, tolerance = near_unitary(op.matrix, f"The matrix of {op.name}")
    fields = op.name, op.sites, matrix, op.slopes, op.pullback, op.stays_diagonal
    return _Piece(*fields, tolerance=max(tolerance, op.rounding))


def _is_flip(op: ops.Operation) -> bool:
    return isinstance(op, _Piece) and len(op.sites) == 1 and abs(op.matrix[0, 0]) <= op.tolerance


@dataclass(eq=False)
class _Group:
    """Gates that are held back, in time order, and their product."""

    members: list[_Piece]
    product: _Piece

    def prefixes(self) -> Iterator[tuple[int, _Piece]]:
        """The number of leading members, and their product."""
        return enumerate(itertools.accumulate(self.members, _Piece.then), start=1)


class _Joiner:
    def __init__(
        self,
        shape: Shape,
        operations: Sequence[ops.Operation],
        to_load: set[int],
        hold_interactions: bool,
    ) -> None:
        self._loader, self._queue = Loader(shape), deque(operations)
        self._to_load, self._hold_interactions = set(to_load), hold_interactions
        self._held: dict[int, _Group] = {}

    def run(self) -> Loader:
        while self._queue or self._held:
            if not self._queue:
                self._release(next(iter(self._held.values())))
                continue
            op = self._queue.popleft()
            groups = self._held and [self._held[site] for site in op.sites if site in self._held]
            if groups:
                self._join(list(dict.fromkeys(groups)), op)
            elif isinstance(op, _Piece):
                self._start(op)
            else:
                self._pass_on(op)
        return self._loader

    def _start(self, gate: _Piece) -> None:
        if gate.step is not None and not self._hold_interactions:
            self._loader.add(gate.step)
        elif _is_flip(gate) and gate.sites[0] in self._to_load and self._load(gate, alone=True):
            self._to_load.remove(gate.sites[0])
        elif gate.pullback is None:
            self._settle(_Group([gate], gate))
        elif not self._load(gate, alone=True):  # a trained matrix has no slopes to multiply
            raise changes_atom_number(gate.name)

    def _join(self, groups: list[_Group], op: ops.Operation) -> None:
        members = [member for group in groups for member in group.members]
        sites = {site for group in groups for site in group.product.sites}.union(op.sites)
        too_long = len(members) >= _LONGEST_INTERACTION and members[0].keeps_atoms()
        gate = None if too_long or len(sites) > MAX_MATRIX_WIRES else _as_piece(op)
        if gate is None:
            self._queue.appendleft(op)
            self._release(groups[0])
            return
        *_, product = itertools.accumulate([*(g.product for g in groups), gate], _Piece.then)
        for site in sites:
            self._held.pop(site, None)
        self._settle(_Group([*members, gate], product))

    def _settle(self, group: _Group) -> None:
        """Pass the product on if it is a gate that atoms can carry out, or else hold it."""
        product = group.product
        if product.keeps_atoms() and (not self._hold_interactions or product.is_free()):
            self._loader.add(gate_step(product, product.tolerance, alone=len(group.members) == 1))
        else:
            self._held |= dict.fromkeys(product.sites, group)

    def _release(self, group: _Group) -> None:
        """The group can grow no further: take its start as loading, and look at the rest anew."""
        for site in group.product.sites:
            del self._held[site]
        loaded = (n for n, product in group.prefixes() if self._load(product, alone=n == 1))
        count = next(loaded, 0) or self._prepare(group)
        if not count:
            first = group.members[0]
            if loading := first.as_loading():
                self._loader.flip(first.name, loading[0])  # refuses, and says why
            raise (unmatched_hop if _is_half_a_hop(first) else changes_atom_number)(first.name)
        self._queue.extendleft(reversed(group.members[count:]))

    def _load(self, gate: _Piece, *, alone: bool) -> bool:
        """Pass on a gate that flips untouched sites, if any, and then keeps the atom number."""
        loading = gate.as_loading()
        if loading is None or not self._loader.are_untouched(loading[0]):
            return False
        sites, rest = loading
        self._loader.flip(gate.name, sites)
        if gate.slopes or not np.array_equal(gate.matrix, LETTERS["X"]):
            self._loader.add(gate_step(rest, rest.tolerance, alone=alone))
        return True

    def _prepare(self, group: _Group) -> int:
        """On empty sites, only the state that gates make matters. Returns how many made one."""
        count, state = 0, None
        for length, product in group.prefixes():
            if product.slopes or not self._loader.are_empty(product.sites):
                break
            reached = np.flatnonzero(np.abs(product.matrix[:, 0]) > product.tolerance)
            if reached[0] and (len(reached) == 1 or (np.bitwise_count(reached) == 1).all()):
                count = length
                state = ops.StateVector(product.name, product.sites, product.matrix[:, 0])
        if state is not None:
            self._loader.prepare(state)
        return count

    def _pass_on(self, op: ops.Operation) -> None:
        if isinstance(op, ops.Reset | ops.BasisState | ops.Orbitals | ops.StateVector):
            self._loader.prepare(op)
        elif isinstance(op, ops.Requirement):
            if self._held:  # it is about all atoms, wherever they are loaded
                self._queue.appendleft(op)
                self._release(next(iter(self._held.values())))
            else:
                self._loader.require(op)
        elif isinstance(op, Exponential):
            self._loader.add(exponential_step(op.name, op.terms, leaks=op.leaks))
        else:
            self._loader.add(wide_step(op, self._loader.shape))


def _as_piece(op: ops.Operation) -> _Piece | None:
    """A small operation by its qubit matrix, if it has one that can be multiplied."""
    if getattr(op, "pullback", None) is not None:
        return None
    if isinstance(op, Exponential) and not op.paired:
        op = _checked(op.as_gate())
    elif isinstance(op, ops.ModeGate | ops.Hopping | ops.Permutation):
        op = _Piece(op.name, op.sites, qubit_matrix([op], op.sites))
    return op if isinstance(op, _Piece) else None


def _is_half_a_hop(gate: _Piece) -> bool:
    """Whether a gate both moves an atom and creates a pair, as XX alone does."""
    atoms = np.bitwise_count(np.flatnonzero(np.abs(gate.matrix[:, 0]) > gate.tolerance))
    return 2 in atoms and set(atoms.tolist()) <= {0, 2}
