"""The transpiler pass that compiles a circuit to native pulses."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from qiskit.circuit import QuantumCircuit, QuantumRegister
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, TransformationPass

from qiskit_superlattice.errors import as_qiskit_errors
from qiskit_superlattice.lowering.elision import elided_sources, with_swaps
from qiskit_superlattice.lowering.measurements import split_measurements
from qiskit_superlattice.lowering.parametric import with_generic_values
from qiskit_superlattice.lowering.rules import lower, require_fit
from qiskit_superlattice.operations.native import append_pulses
from qiskit_superlattice.transpiling.sealing import append_exportably, sealed
from superlattice.interface import Apparatus


class LatticePass(TransformationPass):
    """A pass that rewrites all of a circuit's gates at once, on the whole lattice.

    Args:
        shape: The number of sites, or ``(rows, columns)``. By default, a chain as wide as the
            circuit. A narrower circuit is padded with empty sites.
        scheme: The pulses of a layer; see `superlattice.compile_unitary`.
        max_infidelity: Compile the shallowest program that is found within this infidelity for
            one atom; see `superlattice.compile_unitary`. By default, programs are exact.
        statistics: The kind of atoms, which decides what is exact for several.
        qubits_initially_zero: If False, the result must be exact for any input state.
    """

    def __init__(
        self,
        shape: int | Sequence[int] | None = None,
        *,
        scheme: str = "z2x2",
        max_infidelity: float | None = None,
        statistics: str = "fermions",
        qubits_initially_zero: bool = True,
    ) -> None:
        super().__init__()
        self._any_atoms = not qubits_initially_zero
        self._fixed_shape = shape is not None
        self._apparatus = Apparatus.from_options(
            None,
            shape=1 if shape is None else shape,
            scheme=scheme,
            max_infidelity=max_infidelity,
            statistics=statistics,
        )

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Rewrite the gates, and put the measurements after them."""
        circuit, apparatus = dag_to_circuit(dag, copy_operations=False), self._apparatus
        if not self._fixed_shape:
            apparatus = dataclasses.replace(apparatus, shape=(max(circuit.num_qubits, 1),))
        with as_qiskit_errors():
            require_fit(circuit.num_qubits, apparatus.sites)
            self._pad(circuit, apparatus.sites)
            split = split_measurements(circuit)
            if (sources := elided_sources(self.property_set, split.gates)) is not None:
                split = with_swaps(split, sources, lambda gates: _check(gates, apparatus))
            output = circuit.copy_empty_like()
            output.global_phase = 0
            self._rewrite(split.gates, apparatus, output)
        if split.measured:
            output.barrier()
            output.measure(list(split.measured.values()), list(split.measured))
        return circuit_to_dag(output, copy_operations=False)

    def _rewrite(self, gates: QuantumCircuit, apparatus: Apparatus, output: QuantumCircuit) -> None:
        """Append the gates as one instruction that other passes leave alone."""
        output.append(sealed(gates), output.qubits, copy=False)

    def _pad(self, circuit: QuantumCircuit, sites: int) -> None:
        """Add the empty sites as a layout, which observables can follow by ``apply_layout``."""
        if circuit.num_qubits == sites:
            return
        names = {register.name for register in (*circuit.qregs, *circuit.cregs)}
        name = "empty"
        while name in names:
            name += "_"
        spare = QuantumRegister(sites - circuit.num_qubits, name)
        layout = self.property_set["layout"] or Layout.generate_trivial_layout(*circuit.qubits)
        for register in () if self.property_set["layout"] else circuit.qregs:
            layout.add_register(register)
        layout.add_register(spare)
        self.property_set["layout"] = layout
        if self.property_set["original_qubit_indices"] is not None:
            added = {qubit: circuit.num_qubits + index for index, qubit in enumerate(spare)}
            self.property_set["original_qubit_indices"] |= added
        circuit.add_register(spare)


class ClementsSynthesis(LatticePass):
    """Compile a circuit to ``x`` (loading), ``global_x``, ``local_z``, ``barrier`` and ``measure``.

    The program's `Resources` go to ``property_set["resources"]`` and, as a dict, to the circuit's
    ``metadata["resources"]``. Pulse angles are not symbolic, so a circuit with unbound parameters
    is checked and kept as one ``mode_circuit`` instruction, which is compiled when it is run.

    The arguments are ``shape`` (the number of sites or ``(rows, columns)``, by default the
    circuit's width), and ``scheme``, ``max_infidelity`` and ``statistics``, as for
    `SuperlatticeBackend`. With
    ``qubits_initially_zero=False``, a circuit is refused unless its pulses are exact for any input.
    """

    def _rewrite(self, gates: QuantumCircuit, apparatus: Apparatus, output: QuantumCircuit) -> None:
        resources = None
        if gates.num_parameters:
            _check(gates, apparatus)
            append_exportably(output, gates)
        else:
            native = apparatus.native(lower(gates, apparatus.shape), any_atoms=self._any_atoms)
            output.global_phase, resources = native.phase, native.program.resources
            for site in native.loaded:
                output.x(site)
            append_pulses(output, native.program, native.condition)
        self.property_set["resources"] = resources
        output.metadata = output.metadata | {
            "resources": resources and dataclasses.asdict(resources),
            "lattice_shape": list(apparatus.shape),
        }


def _check(gates: QuantumCircuit, apparatus: Apparatus) -> None:
    """Refuse gates that cannot run, as far as that can be told before they are bound."""
    if (bound := with_generic_values(gates)) is not None:
        apparatus.circuit(lower(bound, apparatus.shape))
