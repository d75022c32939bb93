"""Read an operation that keeps the atom number as one step of a mode circuit."""

import math

import numpy as np
import scipy

from superlattice.arrays import ComplexArray, Shape
from superlattice.circuits import operations as ops
from superlattice.circuits.adjoint import Dependence, Sensitivity
from superlattice.circuits.qubit_matrices import changing_entries, one_atom_block
from superlattice.circuits.steps import Native, Shuffle, Step, from_matrix
from superlattice.circuits.tolerance import near_unitary
from superlattice.compiling.network import NEGLIGIBLE
from superlattice.errors import InputError, UnsupportedCircuitError
from superlattice.inputs import as_reals
from superlattice.matrices import dense, exponential
from superlattice.native.instructions import LocalZ
from superlattice.native.lattice import require_fit
from superlattice.native.program import Program
from superlattice.simulating.observables import bit_values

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
                return from_matrix(matrix, name=op.name, sites=sites)
            tag = Dependence(lambda found: [pullback(found.by_block())])
            return from_matrix(
                matrix, np.ones(matrix.shape, bool), name=op.name, sites=sites, tag=tag
            )
        case ops.Hopping():
            unitary = dense(exponential(op.hamiltonian, op.time))
            return from_matrix(unitary, None, op.hamiltonian * op.time, name=op.name, sites=sites)
        case ops.Permutation():
            destinations = np.argsort(op.sources)
            moved = np.flatnonzero(destinations != np.arange(len(sites)))
            moves, ones = np.searchsorted(moved, destinations[moved]), np.ones(len(moved), complex)
            return Shuffle(name=op.name, sites=sites[moved], moves=moves, phases=ones, lift="qubit")
        case ops.Interaction():
            stays, ones = np.arange(len(sites)), np.ones(len(sites), complex)
            return Shuffle(name=op.name, sites=sites, moves=stays, phases=ones, lift="interacting")
    assert isinstance(op, ops.Light | ops.Tunnelling | ops.NativeProgram)
    by_angles = None if isinstance(op, ops.NativeProgram) else op.pullback
    return Native(
        name=op.name,
        sites=sites,
        program=_program_of(op, shape),
        tag=by_angles and Dependence(lambda found: [by_angles(found.by_angles())]),
    )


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


def gate_step(gate: ops.QubitGate, tolerance: float, *, alone: bool) -> Step:
    """The step of a checked gate. ``alone`` says that it was not joined from several pieces."""
    matrix, lift, couplings, tag = gate.matrix, [gate.matrix], None, None
    vacuum = complex(matrix[0, 0])
    if gate.slopes:
        variant, leaks = _variant(gate, alone)
        lift.append(variant)
        couplings = np.abs(one_atom_block(variant)) > NEGLIGIBLE
        tag = Dependence(lambda found: _by_slopes(gate, found), leaks)
    elif (pullback := gate.pullback) is not None:
        tag = Dependence(
            lambda found: [pullback(_by_entries(found))],
            leaks=not gate.stays_diagonal,
            interacts=len(gate.sites) > 1,
        )
    return from_matrix(
        one_atom_block(matrix) / vacuum,
        couplings,
        name=gate.name,
        sites=np.array(gate.sites, dtype=int),
        vacuum=vacuum,
        lift=tuple(lift),
        tolerance=tolerance,
        tag=tag,
    )


def _variant(gate: ops.QubitGate, alone: bool) -> tuple[ComplexArray, bool]:
    """The gate after its parameters moved a little within the sector, and whether they leave it.

    A gate such as CPhase(0) is harmless only at this value, so it is also judged at that one.
    """
    # Irrational weights keep the parameters from cancelling each other.
    slope = sum(math.sqrt(2 + index) * each for index, each in enumerate(gate.slopes.values()))
    generator, changing = slope @ gate.matrix.conj().T, changing_entries(len(gate.matrix))
    sizes = np.abs(generator)
    generator[sizes <= _SLOPE_ERROR * max(sizes.max(), 1)] = 0
    leaks = bool(generator[changing].any())
    generator[changing] = 0
    if not generator.any():
        if leaks and alone:
            raise changes_atom_number(gate.name, " as soon as its trainable parameters move")
        return gate.matrix, leaks
    turn = scipy.linalg.expm(0.3 / np.abs(generator).max() * generator)
    return np.asarray(turn @ gate.matrix), leaks


def _by_slopes(gate: ops.QubitGate, found: Sensitivity) -> list[tuple[int, ComplexArray]]:
    by_block, by_vacuum = found.by_block(), found.by_vacuum()
    return [
        (number, np.einsum("bij,ij->b", by_block, one_atom_block(slope)) + by_vacuum * slope[0, 0])
        for number, slope in gate.slopes.items()
    ]


def _by_entries(found: Sensitivity) -> ComplexArray:
    by_block = found.by_block()
    states, size = bit_values(by_block.shape[1]), 2 ** by_block.shape[1]
    by_entry = np.zeros((len(by_block), size, size), dtype=complex)
    by_entry[:, 0, 0], by_entry[:, states[:, None], states] = found.by_vacuum(), by_block
    return by_entry
