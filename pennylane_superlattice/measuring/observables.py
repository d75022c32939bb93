"""Translate PennyLane observables into the core's sums of words."""

import functools

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.ops.qubit.observables import BasisStateProjector

from pennylane_superlattice.lowering.leaves import SiteOf
from superlattice.interface import arrays, inputs, words


def observable_of(measurement: MeasurementProcess, site_of: SiteOf) -> words.Observable:
    """What an ``expval``, ``var``, ``sample`` or ``counts`` measures."""
    if measurement.obs is not None:
        return words.require_hermitian(_words(measurement.obs, site_of), measurement.obs.name)
    words.require_few_wires(len(measurement.wires), "A list of eigenvalues")
    sites = [site_of[wire] for wire in measurement.wires]
    return words.require_hermitian(
        words.from_matrix(np.diag(measurement.eigvals()), sites), "eigvals"
    )


def rotated_basis(measurement: MeasurementProcess) -> arrays.ComplexArray | None:
    """The bras of ``probs(op=...)``, or None if they are the site basis."""
    gates = [] if measurement.obs is None else measurement.diagonalizing_gates()
    if not gates:
        return None
    words.require_few_wires(len(measurement.wires), "probs(op=...)")
    return np.asarray(qml.matrix(qml.tape.QuantumScript(gates), wire_order=measurement.wires))


def _words(op: Operator, site_of: SiteOf) -> words.Observable:
    if op.pauli_rep is not None:
        return words.add(
            (
                words.make_word((site_of[wire], letter) for wire, letter in word.items()),
                complex(weight),
            )
            for word, weight in op.pauli_rep.items()
        )
    if isinstance(op, qml.ops.Sum):
        return words.add(term for part in op.operands for term in _words(part, site_of).items())
    if isinstance(op, qml.ops.SProd):
        return words.multiply({(): complex(op.scalar)}, _words(op.base, site_of))
    if isinstance(op, qml.ops.Prod):
        return functools.reduce(words.multiply, (_words(part, site_of) for part in op.operands))
    sites = [site_of[wire] for wire in op.wires]
    if isinstance(op, BasisStateProjector):
        return {words.make_word(zip(sites, (str(int(bit)) for bit in op.data[0]), strict=True)): 1}
    if isinstance(op, qml.SparseHamiltonian):
        return words.from_matrix(op.sparse_matrix(), sites)
    words.require_few_wires(len(sites), f"The observable {op.name}")
    return words.from_matrix(
        inputs.as_numbers(qml.matrix(op), f"The matrix of {op.name}").astype(complex), sites
    )
