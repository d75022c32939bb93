"""Read ffsim's gates by their attributes, so that ffsim itself is not needed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from superlattice.circuits.builder import CircuitBuilder
from superlattice.inputs import as_unitary

_ROTATIONS = ("orb_rot_jw", "orb_rot_spinless_jw")
_PREPARATIONS = ("slater_jw", "slater_spinless_jw")
NAMES = (*_ROTATIONS, *_PREPARATIONS, "hartree_fock_jw", "hartree_fock_spinless_jw")


def add_ffsim_gate(builder: CircuitBuilder, op: Any, sites: Sequence[int]) -> bool:
    """Append an orbital rotation or a Slater determinant; False if ``op`` is neither."""
    if op.name not in (*_ROTATIONS, *_PREPARATIONS) or not hasattr(op, "norb") or _compressed(op):
        return False
    spinless = "spinless" in op.name
    matrices = [op.orbital_rotation] if spinless else [op.orbital_rotation_a, op.orbital_rotation_b]
    for spin, matrix in enumerate(matrices):  # spin alpha is on the low qubits
        own, unitary = sites[spin * op.norb : (spin + 1) * op.norb], as_unitary(matrix, op.name)
        if op.name in _ROTATIONS:
            builder.mode_unitary(op.name, own, unitary)
            continue
        occupied = list(op.occupied_orbitals if spinless else op.occupied_orbitals[spin])
        if not occupied or np.array_equal(unitary, np.eye(op.norb)):
            builder.load(op.name, own, np.isin(np.arange(op.norb), occupied))
        else:
            builder.prepare(op.name, own, unitary[:, occupied])
    return True


def _compressed(op: Any) -> bool:
    """Whether the gate stands for an approximation, which only its definition holds."""
    limits = getattr(op, "max_givens", None), getattr(op, "max_layers", None)
    return limits != (None, None) or getattr(op, "tol", 0) > 1e-10
