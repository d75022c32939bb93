"""Translate PennyLane observables into the core's sums of words."""

import functools
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.ops.qubit.observables import BasisStateProjector

from pennylane_superlattice.translation import SiteOf
from superlattice.arrays import ComplexArray
from superlattice.inputs import as_numbers
from superlattice.simulating.observables import (
    Observable,
    add,
    from_matrix,
    make_word,
    multiply,
    require_few_wires,
    require_hermitian,
)


def observable_of(measurement: Any, site_of: SiteOf) -> Observable:
    """What an ``expval``, ``var``, ``sample`` or ``counts`` measures."""
    if measurement.obs is not None:
        return require_hermitian(_words(measurement.obs, site_of), measurement.obs.name)
    require_few_wires(len(measurement.wires), "A list of eigenvalues")
    sites = [site_of[wire] for wire in measurement.wires]
    return require_hermitian(from_matrix(np.diag(measurement.eigvals()), sites), "eigvals")


def rotated_basis(measurement: Any) -> ComplexArray | None:
    """The bras of ``probs(op=...)``, or None if they are the site basis."""
    gates = [] if measurement.obs is None else measurement.diagonalizing_gates()
    if not gates:
        return None
    require_few_wires(len(measurement.wires), "probs(op=...)")
    return np.asarray(qml.matrix(qml.tape.QuantumScript(gates), wire_order=measurement.wires))


def _words(op: Any, site_of: SiteOf) -> Observable:
    if op.pauli_rep is not None:
        return add(
            (make_word((site_of[wire], letter) for wire, letter in word.items()), complex(weight))
            for word, weight in op.pauli_rep.items()
        )
    if isinstance(op, qml.ops.Sum):
        return add(term for part in op.operands for term in _words(part, site_of).items())
    if isinstance(op, qml.ops.SProd):
        return multiply({(): complex(op.scalar)}, _words(op.base, site_of))
    if isinstance(op, qml.ops.Prod):
        return functools.reduce(multiply, (_words(part, site_of) for part in op.operands))
    sites = [site_of[wire] for wire in op.wires]
    if isinstance(op, BasisStateProjector):
        return {make_word(zip(sites, (str(int(bit)) for bit in op.data[0]), strict=True)): 1}
    require_few_wires(len(sites), f"The observable {op.name}")
    return from_matrix(
        as_numbers(qml.matrix(op), f"The matrix of {op.name}").astype(complex), sites
    )
