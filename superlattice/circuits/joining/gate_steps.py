"""Read an operation that keeps the atom number as one step of a mode circuit."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from superlattice.arrays import ComplexArray, NumberArray, Shape
from superlattice.circuits.adjoint import Dependence, Sensitivity
from superlattice.circuits.gates import operations as ops
from superlattice.circuits.gates.qubit_matrices import changing_entries, one_atom_block
from superlattice.circuits.gates.tolerance import near_unitary
from superlattice.circuits.steps import Mixer, Native, Shuffle, Step, from_matrix
from superlattice.compiling.cells.network import NEGLIGIBLE
from superlattice.errors import InputError, UnsupportedCircuitError
from superlattice.inputs import as_reals
from superlattice.linear_algebra.exponentials import exponential
from superlattice.linear_algebra.matrices import dense
from superlattice.native.instructions import LocalZ
from superlattice.native.lattice import require_fit
from superlattice.native.program import Program
from superlattice.simulating.observables.words import bit_values

_SLOPE_ERROR = 1e-9  # a slope may come from finite differences


def changes_atom_number(name: str, detail: str = "") -> UnsupportedCircuitError:
    """The error for a gate that creates or removes atoms."""
    return UnsupportedCircuitError(
        f"{name} is not supported: it changes the number of atoms{detail}, and the lattice can "
        "only move them (|1> is an atom on a site). Use gates that conserve the number of ones."
    )


def wide_step(op: ops.Operation, shape: Shape) -> Step:
    """The step of an operation that is known without its qubit matrix."""
    sites = np.array(op.sites, dtype=int)
    match op:
        case ops.ModeGate(pullback=pullback):
            matrix, _ = near_unitary(op.matrix, f"The matrix of {op.name}")
            if pullback is None:
                return from_matrix(matrix, name=op.name, sites=sites, many_body=op.many_body)
            dependence = Dependence(lambda found: [pullback(found.by_block())])
            return from_matrix(
                matrix,
                np.ones(matrix.shape, bool),
                name=op.name,
                sites=sites,
                dependence=dependence,
            )
        case ops.Hopping():
            unitary = dense(exponential(op.hamiltonian, op.time))
            return from_matrix(unitary, None, op.hamiltonian * op.time, name=op.name, sites=sites)
        case ops.Permutation():
            destinations = np.argsort(op.sources)
            moved = np.flatnonzero(destinations != np.arange(len(sites)))
            moves, ones = np.searchsorted(moved, destinations[moved]), np.ones(len(moved), complex)
            return Shuffle(
                name=op.name, sites=sites[moved], moves=moves, phases=ones, many_body="qubit"
            )
        case ops.Interaction():
            stays, ones = np.arange(len(sites)), np.ones(len(sites), complex)
            return Shuffle(
                name=op.name, sites=sites, moves=stays, phases=ones, many_body="interacting"
            )
    assert isinstance(op, ops.Light | ops.Tunnelling | ops.NativeProgram)
    by_angles = None if isinstance(op, ops.NativeProgram) else op.pullback
    return Native(
        name=op.name,
        sites=sites,
        program=_program_of(op, shape),
        dependence=by_angles and Dependence(lambda found: [by_angles(found.by_angles())]),
    )


def merged_pulses(operations: Iterable[ops.Operation], shape: Shape) -> Iterator[ops.Operation]:
    """The operations, with each run of untrained pulses on the whole lattice as one program."""
    everywhere = tuple(range(math.prod(shape)))

    def is_plain(op: ops.Operation) -> bool:
        if not isinstance(op, (ops.Light, ops.Tunnelling)) or op.pullback or op.sites != everywhere:
            return False
        return op.angles.ndim == 1 if isinstance(op, ops.Light) else op.shape in (None, shape)

    for plain, group in itertools.groupby(operations, is_plain):
        run: list[Any] = list(group)
        if plain:
            pulses = (LocalZ(op.angles) if isinstance(op, ops.Light) else op.pulse for op in run)
            run = [ops.NativeProgram(run[0].name, everywhere, Program(shape, pulses))]
        yield from run


def _program_of(op: ops.Light | ops.Tunnelling | ops.NativeProgram, shape: Shape) -> Program:
    if isinstance(op, ops.Light):
        layer = np.zeros(math.prod(shape))
        if op.angles.ndim > 1 and op.angles.size == layer.size:
            require_fit(op.angles.shape, shape, "The angles of LocalZ")
        layer[list(op.sites)] = as_reals(op.angles, "The angles of LocalZ").ravel()
        return Program(shape, [LocalZ(layer)])
    if op.sites != tuple(range(math.prod(shape))):
        raise InputError(
            f"{op.name} is global: no pair of sites can opt out. Apply it to all "
            f"{math.prod(shape)} sites of the lattice, in their order (it was given "
            f"{len(op.sites)}), or use a two-site gate to act on one pair."
        )
    native = isinstance(op, ops.NativeProgram)
    program = (
        op.program if isinstance(op, ops.NativeProgram) else Program(op.shape or shape, [op.pulse])
    )
    if program.shape != shape:
        raise InputError(
            f"{op.name} is for a lattice of shape {program.shape}, but this lattice has shape "
            f"{shape}. Pass shape={program.shape} to the device or backend"
            + ("." if native else f", or shape={shape} to the pulse.")
        )
    return program


def gate_steps(
    gates: Sequence[ops.QubitGate], matrices: ComplexArray, tolerance: float
) -> list[tuple[Step, bool]]:
    """The steps of checked gates of one size, whose ``matrices`` are stacked.

    Each comes with whether its parameters can do nothing but change the number of atoms.
    """
    vacua = matrices[:, 0, 0]
    blocks = one_atom_block(matrices) / vacua[:, None, None]
    patterns = np.abs(blocks) > NEGLIGIBLE
    trained, moved = [index for index, gate in enumerate(gates) if gate.slopes], {}
    if trained:
        variants, leaks, moves = _variants([gates[index] for index in trained], matrices[trained])
        patterns[trained] |= np.abs(one_atom_block(variants)) > NEGLIGIBLE
        moved = dict(zip(trained, zip(variants, leaks, moves, strict=True), strict=True))
    mixing = (patterns.sum(axis=(1, 2)) > blocks.shape[1]).tolist()
    places = np.array([gate.sites for gate in gates], dtype=int)

    steps: list[tuple[Step, bool]] = []
    for index, (gate, vacuum) in enumerate(zip(gates, vacua.tolist(), strict=True)):
        many_body, dependence, only_leaks = [matrices[index]], None, False
        if gate.slopes:
            variant, leaking, moving = moved[index]
            many_body.append(variant)
            dependence = Dependence(partial(_by_slopes, gate), leaking)
            only_leaks = leaking and not moving
        elif gate.pullback is not None:
            by_entries = partial(_by_entries, gate.pullback)
            dependence = Dependence(
                by_entries, not gate.stays_diagonal, interacts=len(gate.sites) > 1
            )
        step = (Mixer if mixing[index] else from_matrix)(
            matrix=blocks[index],
            couplings=patterns[index],
            name=gate.name,
            sites=places[index],
            vacuum=vacuum,
            many_body=tuple(many_body),
            tolerance=max(tolerance, gate.rounding),
            dependence=dependence,
        )
        steps.append((step, only_leaks))
    return steps


def gate_step(gate: ops.QubitGate, tolerance: float, *, alone: bool) -> Step:
    """The step of a checked gate. ``alone`` says that it was not joined from several pieces."""
    ((step, only_leaks),) = gate_steps([gate], gate.matrix[None], tolerance)
    if only_leaks and alone:
        raise changes_atom_number(gate.name, " as soon as its trainable parameters move")
    return step


def _variants(
    gates: Sequence[ops.QubitGate], matrices: ComplexArray
) -> tuple[ComplexArray, list[bool], list[bool]]:
    """The gates after their parameters moved a little within the sector of their atom number.

    A gate such as CPhase(0) is harmless only at this value, so it is also judged at that one. The
    lists say whether the parameters lead out of the sector, and whether they move within it.
    """
    # Irrational weights keep the parameters from cancelling each other.
    slopes = [
        sum(math.sqrt(2 + index) * each for index, each in enumerate(gate.slopes.values()))
        for gate in gates
    ]
    generators = np.array(slopes) @ matrices.conj().transpose(0, 2, 1)
    sizes, changing = np.abs(generators), changing_entries(matrices.shape[1])
    sizes[sizes <= _SLOPE_ERROR * sizes.max(axis=(1, 2), keepdims=True, initial=1)] = 0
    leaks = sizes[:, changing].any(axis=1)
    sizes[:, changing] = 0
    largest = sizes.max(axis=(1, 2), keepdims=True)
    values, vectors = np.linalg.eigh(0.3j * generators * (sizes > 0) / (largest + (largest == 0)))
    turns = vectors * np.exp(-1j * values[:, None]) @ vectors.conj().transpose(0, 2, 1)
    return turns @ matrices, leaks.tolist(), (largest.ravel() > 0).tolist()


def _by_slopes(gate: ops.QubitGate, found: Sensitivity) -> list[tuple[int, ComplexArray]]:
    gradients = []
    by_block = found.by_block().reshape(len(found.by_phase), -1)
    for number, slope in gate.slopes.items():
        gradient = by_block @ one_atom_block(slope).ravel()
        gradients.append(
            (number, gradient + found.by_vacuum() * slope[0, 0] if slope[0, 0] else gradient)
        )
    return gradients


def _by_entries(pullback: ops.Pullback, found: Sensitivity) -> list[tuple[int, NumberArray]]:
    by_block = found.by_block()
    states, size = bit_values(by_block.shape[1]), 2 ** by_block.shape[1]
    by_entry = np.zeros((len(by_block), size, size), dtype=complex)
    by_entry[:, 0, 0], by_entry[:, states[:, None], states] = found.by_vacuum(), by_block
    return [pullback(by_entry)]
