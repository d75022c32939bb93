"""Put back the swaps that ``ElidePermutations`` turned into a relabelling: atoms must move.

Only the total permutation is left, so where the swaps stood is unknown. Every placement gives the
same qubit state, but for several fermions only some are free of interactions.
"""

from collections.abc import Callable, Sequence

from qiskit.circuit import QuantumCircuit, Qubit
from qiskit.circuit.library import PermutationGate
from qiskit.transpiler import PropertySet

from qiskit_superlattice.lowering.measurements import SplitCircuit
from superlattice.interface import UnsupportedCircuitError


def elided_sources(property_set: PropertySet, circuit: QuantumCircuit) -> list[int] | None:
    """Take the elided permutation out of a property set: site j must get ``sources[j]``."""
    elided = property_set.pop("virtual_permutation_layout", None)
    final = property_set.pop("final_layout", None)  # where applying a layout moves it
    if elided is None and final is None:
        return None
    sources = list(range(circuit.num_qubits))
    if elided is not None:
        order = property_set["original_qubit_indices"]
        site_of, virtuals = property_set["layout"] or order, sorted(order, key=order.get)
        for holder, index in elided.get_virtual_bits().items():
            sources[site_of[virtuals[index]]] = site_of[holder]
    ends = {} if final is None else final.get_virtual_bits()
    return [ends.get(circuit.qubits[source], source) for source in sources]


def with_swaps(
    split: SplitCircuit, sources: Sequence[int], check: Callable[[QuantumCircuit], object]
) -> SplitCircuit:
    """The circuit with its permutation at the end or, if ``check`` refuses that, at the start."""
    for early in (False, True):
        restored = _with_swaps_at(split, sources, early=early)
        try:
            check(restored.gates)
        except UnsupportedCircuitError as error:
            refusal = error
        else:
            return restored
    raise UnsupportedCircuitError(
        f"{refusal} Qiskit has also moved this circuit's swaps, which backend.pass_manager() "
        "would leave in place."
    )


def _with_swaps_at(split: SplitCircuit, sources: Sequence[int], *, early: bool) -> SplitCircuit:
    gates = split.gates
    output, number = gates.copy_empty_like(), {qubit: i for i, qubit in enumerate(gates.qubits)}
    site_of = list(range(gates.num_qubits))

    def move(wires: Sequence[int]) -> None:
        """Bring what is on ``wires[j]`` to site j."""
        pattern = [site_of[wire] for wire in wires]
        if pattern != sorted(pattern):
            output.append(PermutationGate(pattern), output.qubits)
        for site, wire in enumerate(wires):
            site_of[wire] = site

    touched: set[Qubit] = set()
    rest = []
    for item in gates.data:
        if item.name == "x" and item.is_standard_gate() and item.qubits[0] not in touched:
            output._append(item)
        else:
            rest.append(item)
        touched.update(item.qubits)
    if early:
        move(sources)
    for item in rest:
        wires = [number[qubit] for qubit in item.qubits]
        if item.name == "global_x" and len(wires) == len(site_of):  # it shows the order at its time
            move(wires)
        output._append(item.replace(qubits=[output.qubits[site_of[wire]] for wire in wires]))
    move(sources)
    return SplitCircuit(
        output.copy_empty_like(),
        list(output.data),
        {bit: site_of[wire] for bit, wire in split.measured.items()},
    )
