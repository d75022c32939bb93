"""Read ffsim's gates by their attributes, so that ffsim itself is not needed."""

import numpy as np
from qiskit.circuit import Operation

from superlattice.interface import near_unitary
from superlattice.interface import operations as ops

_ROTATIONS = ("orb_rot_jw", "orb_rot_spinless_jw")
_PREPARATIONS = ("slater_jw", "slater_spinless_jw")
NAMES = (*_ROTATIONS, *_PREPARATIONS, "hartree_fock_jw", "hartree_fock_spinless_jw")


def is_readable(op: Operation) -> bool:
    """Whether a gate is an exact orbital rotation or Slater determinant."""
    if op.name not in (*_ROTATIONS, *_PREPARATIONS) or not hasattr(op, "norb"):
        return False
    # A gate with limits stands for an approximation, which only its definition holds.
    limits = getattr(op, "max_givens", None), getattr(op, "max_layers", None)
    return limits == (None, None) and getattr(op, "tol", 0) <= 1e-10


def lower(op: Operation, sites: tuple[int, ...]) -> list[ops.Operation]:
    """The operations of a readable gate: one for each spin, with alpha on the low qubits."""
    spinless, lowered = "spinless" in op.name, list[ops.Operation]()
    matrices = [op.orbital_rotation] if spinless else [op.orbital_rotation_a, op.orbital_rotation_b]
    for spin, matrix in enumerate(matrices):
        own = sites[spin * op.norb : (spin + 1) * op.norb]
        if op.name in _ROTATIONS:
            lowered.append(ops.ModeGate(op.name, own, matrix))
            continue
        unitary, _ = near_unitary(matrix, op.name)
        occupied = list(op.occupied_orbitals if spinless else op.occupied_orbitals[spin])
        if not occupied or np.array_equal(unitary, np.eye(op.norb)):
            lowered.append(ops.BasisState(op.name, own, np.isin(np.arange(op.norb), occupied)))
        else:
            lowered.append(ops.Orbitals(op.name, own, unitary[:, occupied]))
    return lowered
