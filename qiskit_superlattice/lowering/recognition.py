"""Know our native gates again after QPY or OpenQASM has made plain gates of them.

OpenQASM also numbers the names. The definition decides, so a user's own gate of the same name keeps
its meaning.
"""

import math
import re

import numpy as np
from qiskit.circuit import CircuitInstruction, Operation, QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate
from qiskit.quantum_info import Operator

from qiskit_superlattice.operations.native import REQUIREMENT, GlobalX, LocalZ
from superlattice.interface import arrays

_PULSE = re.compile(r"(global_x|local_z)(_\d+)?")
_REQUIREMENT = re.compile(rf"{REQUIREMENT}(one_atom|\d+_atoms_[0-9a-f]{{8}})(_\d+)?")


def condition_in(op: Operation) -> str | None:
    """The condition that a gate stands for, if it is the marker of one."""
    found = _REQUIREMENT.fullmatch(op.name)
    return found[1] if found and not getattr(op.definition, "data", None) else None


def recognise(op: Operation, shape: arrays.Shape) -> Operation:
    """The native gate that ``op`` was, or else ``op``."""
    if isinstance(op, GlobalX | LocalZ) or not (found := _PULSE.fullmatch(op.name)):
        return op
    definition = getattr(op, "definition", None)
    if definition is None or definition.global_phase:
        return op
    items = list(definition.data)
    condition = condition_in(items[0].operation) if items else None
    items = items[condition is not None :]
    pulse = _light(definition, items) if found[1] == "local_z" else _tunnelling(op, items, shape)
    if pulse is None:
        return op
    pulse.exact_for = condition
    return pulse


def _light(definition: QuantumCircuit, items: list[CircuitInstruction]) -> LocalZ | None:
    angles = np.zeros(definition.num_qubits)
    for item in items:
        if not (item.name == "p" and item.is_standard_gate()):
            return None
        angles[definition.find_bit(item.qubits[0]).index] += float(item.params[0])
    return LocalZ(angles)


def _tunnelling(
    op: Operation, items: list[CircuitInstruction], shape: arrays.Shape
) -> GlobalX | None:
    hops = [item for item in items if not (item.name == "cz" and item.is_standard_gate())]
    params = hops[0].params if hops else op.params
    kinds = {(hop.name, *hop.params): hop for hop in hops}
    if not params or not all(_is_hop(hop, float(params[0])) for hop in kinds.values()):
        return None
    lattice = shape if op.num_qubits == math.prod(shape) else (op.num_qubits,)
    layout = _layout(op.definition, items)
    for pairing in range(2 * len(lattice)):
        pulse = GlobalX(float(params[0]), pairing % 2, lattice, axis=pairing // 2)
        if _layout(pulse.definition, pulse.definition.data) == layout:
            return GlobalX(float(params[0]), pairing % 2, lattice, axis=pairing // 2)
    return None


def _is_hop(item: CircuitInstruction, angle: float) -> bool:
    if not item.name.startswith("xx_plus_yy") or list(item.params) != [angle, 0]:
        return False
    # OpenQASM loses the global phase of a definition.
    return bool(item.is_standard_gate() or Operator(item.operation).equiv(XXPlusYYGate(angle)))


def _layout(
    circuit: QuantumCircuit, items: list[CircuitInstruction]
) -> list[tuple[bool, list[int]]]:
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    return [(item.name == "cz", [index[qubit] for qubit in item.qubits]) for item in items]
