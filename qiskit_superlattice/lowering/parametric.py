"""Stand-in values, by which a circuit can be checked before its parameters are bound."""

import math

import numpy as np
from qiskit.circuit import Gate, Instruction, Operation, ParameterExpression, QuantumCircuit


def with_generic_values(circuit: QuantumCircuit) -> QuantumCircuit | None:
    """The circuit at irregular values, or None unless it is known to take any value."""
    if not circuit.num_parameters:
        return circuit
    if not _takes_any_value(circuit):
        return None
    generic = np.sqrt(2 + np.arange(circuit.num_parameters)) % 1 / 2 + 1 / math.e
    return circuit.assign_parameters(generic)


def _takes_any_value(circuit: QuantumCircuit) -> bool:
    operations = (item.operation for item in circuit.data if item.is_parameterized())
    return _is_linear(circuit.global_phase) and all(map(_is_unrestricted, operations))


def _is_unrestricted(op: Operation) -> bool:
    if not all(map(_is_linear, op.params)):
        return False
    if type(op) in (Gate, Instruction):
        return op.definition is None or _takes_any_value(op.definition)
    # Another class may put its parameters through any function.
    return type(op).__module__.startswith(("qiskit.circuit.library.", "qiskit_superlattice."))


def _is_linear(value: ParameterExpression | float) -> bool:
    if not isinstance(value, ParameterExpression) or value.is_symbol():
        return True
    try:
        slopes = [value.gradient(parameter) for parameter in value.parameters]
    except RuntimeError:  # it holds a function without a derivative, such as sign
        return False
    return not any(getattr(slope, "parameters", None) for slope in slopes)
