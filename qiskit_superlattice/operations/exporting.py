"""Gates in a form that OpenQASM 3 gives back as they were.

Qiskit's exporter puts an expression both in a gate's call and in its definition. Its importer sorts
a definition's arguments by name, and knows little arithmetic on them. So each expression stays in
the call, and the definition takes it as an argument whose name sorts in order.
"""

from collections.abc import Callable

from qiskit.circuit import CircuitInstruction, Gate, Parameter, ParameterExpression


def exportable(
    gate: Gate, restate: Callable[[CircuitInstruction], CircuitInstruction] = lambda item: item
) -> Gate:
    """The same gate, up to its global phase. ``restate`` may replace each gate within it."""
    arguments: dict[ParameterExpression, Parameter] = {}

    def as_argument(value: float | ParameterExpression) -> float | Parameter:
        if not getattr(value, "parameters", None):
            return value
        return arguments.setdefault(value, Parameter(f"_argument_{len(arguments):07}"))

    body = gate.definition.copy_empty_like()
    body.global_phase = 0
    for item in map(restate, gate.definition.data):
        op = item.operation
        custom = type(op) is Gate or (item.is_parameterized() and not item.is_standard_gate())
        if custom and op.definition is not None:
            op = exportable(op, restate)
        if op.is_parameterized():
            op = op.to_mutable()
            op.params = [as_argument(value) for value in op.params]
        body._append(CircuitInstruction(op, item.qubits))
    exported = Gate(gate.name, gate.num_qubits, list(arguments))
    exported.definition = body
    return exported
