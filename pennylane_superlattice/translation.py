"""Translate a rewritten tape, whose parameters are NumPy values, into a mode circuit."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.ops.functions import bind_new_parameters

import superlattice as sl
from pennylane_superlattice.evolution import PauliRotations
from pennylane_superlattice.native_operations import GlobalX, LocalZ, NativeProgram
from pennylane_superlattice.operations import ModeState, ModeUnitary
from pennylane_superlattice.preprocessing import GIVEN_AS_MATRIX
from superlattice.circuits.builder import CircuitBuilder, ModeCircuit
from superlattice.circuits.hamiltonians import add_evolution, add_product
from superlattice.errors import InputError
from superlattice.inputs import as_numbers, as_unit_vector, as_unitary
from superlattice.simulating.observables import LETTERS, make_word

SiteOf = Mapping[Any, int]


@dataclass(frozen=True, eq=False)
class Trainable:
    """An operation, and for each trainable parameter its index there and in the gradient."""

    op: Any
    slots: dict[int, int]


def translate(
    tape: Any, builder: CircuitBuilder, site_of: SiteOf, trainable: Collection[int] = ()
) -> ModeCircuit:
    """The mode circuit of a tape. Steps that depend on ``trainable`` parameters are tagged."""
    slot_of, first = {index: slot for slot, index in enumerate(trainable)}, 0
    for op in tape.operations:
        slots = {i: slot_of[first + i] for i in range(len(op.data)) if first + i in slot_of}
        first += len(op.data)
        sites = [site_of[wire] for wire in op.wires]
        _add(builder, op, sites, Trainable(op, slots) if slots else None)
    return builder.build()


def _add(builder: CircuitBuilder, op: Any, sites: list[int], tag: Trainable | None) -> None:
    if isinstance(op, qml.BasisState):
        builder.load(op.name, sites, op.data[0])
    elif isinstance(op, qml.StatePrep):
        vector = as_numbers(op.data[0], f"The state of {op.name}").ravel()
        builder.prepare_vector(op.name, sites, vector, tag)
    elif isinstance(op, ModeState):
        state = as_unit_vector(op.data[0], f"The state of {op.name}")
        builder.prepare(op.name, sites, state[:, None], tag)
    elif isinstance(op, ModeUnitary):
        matrix = as_unitary(op.data[0], f"The matrix of {op.name}")
        couplings = None if tag is None else np.ones(matrix.shape, dtype=bool)
        builder.mode_unitary(op.name, sites, matrix, couplings=couplings, tag=tag)
    elif isinstance(op, LocalZ):
        builder.local_z(op.name, sites, op.data[0], tag)
    elif isinstance(op, GlobalX | NativeProgram):
        builder.native(op.name, sites, _program_of(builder, op, sites), tag)
    elif isinstance(op, qml.Permute):
        position = {wire: index for index, wire in enumerate(op.wires)}
        builder.permute(op.name, sites, [position[w] for w in op.hyperparameters["permutation"]])
    elif isinstance(op, PauliRotations):
        _add_rotations(builder, op, sites, tag)
    elif isinstance(op, qml.FermionicDoubleExcitation):  # it needs two atoms to do anything
        builder.mode_unitary(op.name, sites, np.eye(len(sites), dtype=complex), lift="interacting")
    else:
        _add_small_gate(builder, op, sites, tag)


def _program_of(builder: CircuitBuilder, op: Any, sites: list[int]) -> sl.Program:
    builder.require_whole_lattice(op.name, sites)
    options = op.hyperparameters
    if isinstance(op, NativeProgram):
        program: sl.Program = options["program"]
        return program
    pulse = sl.GlobalX(op.data[0], options["parity"], options["axis"])
    return sl.Program(options["shape"] or builder.shape, [pulse])


def _add_rotations(builder: CircuitBuilder, op: Any, sites: list[int], tag: Any) -> None:
    name, given = op.hyperparameters["source"], as_numbers(op.data[0], "Times and coefficients")
    if np.abs(given.imag).max(initial=0) > 1e-7 * np.abs(given).max(initial=0):
        raise InputError(f"{name} is not unitary: it needs a Hermitian operator and a real time.")
    words = [make_word((sites[i], p) for i, p in word) for word in op.hyperparameters["words"]]
    add = add_product if op.hyperparameters["in_turn"] else add_evolution
    add(builder, name, words, given.real.astype(float), tag)


def _add_small_gate(builder: CircuitBuilder, op: Any, sites: list[int], tag: Any) -> None:
    for value in op.data:
        as_numbers(value, f"The parameters of {op.name}")
    matrix = matrix_at(op, op.data)
    if tag is None and np.array_equal(matrix, LETTERS["X"]):
        builder.flip(op.name, sites)
        return
    variants = []
    if tag is not None and not isinstance(op, GIVEN_AS_MATRIX):
        # A gate such as RX(0) is harmless only at this value, so it is also judged at another.
        moved = list(op.data)
        for index in tag.slots:
            offsets = np.sqrt(2 + index + np.arange(np.size(moved[index]))) / 4
            moved[index] = moved[index] + offsets.reshape(np.shape(moved[index]))
        variants.append(matrix_at(op, moved))
    own_sites = [] if isinstance(op, qml.GlobalPhase) else sites
    builder.qubit_gate(op.name, own_sites, matrix, variants=variants, tag=tag)


def matrix_at(op: Any, values: Any) -> NDArray[Any]:
    """A small gate's matrix at some parameters, in double precision unless it is given as one."""
    if isinstance(op, qml.GlobalPhase):
        return np.full((1, 1), np.exp(-1j * float(values[0])))
    if values is not op.data or any(np.result_type(value) == np.float32 for value in values):
        exact = [v if np.ndim(v) > 1 or np.iscomplexobj(v) else np.float64(v) for v in values]
        op = bind_new_parameters(op, exact)
    if op.has_sparse_matrix and not op.has_matrix and isinstance(op, qml.QubitUnitary):
        return np.asarray(op.sparse_matrix().toarray())
    return np.asarray(op.matrix() if op.has_matrix else qml.matrix(op))
