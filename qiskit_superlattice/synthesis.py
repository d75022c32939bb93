"""The transpiler pass that compiles a circuit to native pulses."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumRegister
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler import Layout, TransformationPass

from qiskit_superlattice.elision import elided_sources, with_swaps
from qiskit_superlattice.errors import as_qiskit_errors
from qiskit_superlattice.gates import Sealed
from qiskit_superlattice.native_gates import append_pulses
from qiskit_superlattice.readout import Readout, split_readout
from qiskit_superlattice.translation import require_fit, translate
from superlattice.circuits.apparatus import Apparatus, native_form
from superlattice.errors import UnsupportedCircuitError


class LatticePass(TransformationPass):
    """A pass that rewrites all of a circuit's gates at once, on the whole lattice.

    Args:
        shape: The number of sites, or ``(rows, columns)``. By default, a chain as wide as the
            circuit. A narrower circuit is padded with empty sites.
        scheme: ``"z2x2"`` or ``"robust"``; see `superlattice.compile_unitary`.
        statistics: The kind of atoms, which decides what is exact for several.
    """

    def __init__(
        self,
        shape: int | Sequence[int] | None = None,
        *,
        scheme: str = "z2x2",
        statistics: str = "fermions",
    ) -> None:
        super().__init__()
        self._fixed_shape = shape is not None
        self._apparatus = Apparatus.from_options(
            None, shape=1 if shape is None else shape, scheme=scheme, statistics=statistics
        )

    def run(self, dag: Any) -> Any:
        """Rewrite the gates, and put the measurements after them."""
        circuit, apparatus = dag_to_circuit(dag, copy_operations=False), self._apparatus
        if not self._fixed_shape:
            apparatus = dataclasses.replace(apparatus, shape=(max(circuit.num_qubits, 1),))
        with as_qiskit_errors():
            require_fit(circuit.num_qubits, apparatus.sites)
            self._pad(circuit, apparatus.sites)
            readout = self._with_elided_swaps(split_readout(circuit), apparatus)
            output = circuit.copy_empty_like()
            output.global_phase = 0
            self._rewrite(readout.gates, apparatus, output)
        if readout.measured:
            output.barrier()
            output.measure(list(readout.measured.values()), list(readout.measured))
        return circuit_to_dag(output, copy_operations=False)

    def _rewrite(self, gates: Any, apparatus: Apparatus, output: Any) -> None:
        """Append the gates as one instruction that other passes leave alone."""
        output.append(Sealed(gates), output.qubits, copy=False)

    def _pad(self, circuit: Any, sites: int) -> None:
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

    def _with_elided_swaps(self, readout: Readout, apparatus: Apparatus) -> Readout:
        sources = elided_sources(self.property_set, readout.gates)
        if sources is None:
            return readout
        for early in (False, True):
            restored = with_swaps(readout, sources, early=early)
            try:
                _check(restored.gates, apparatus)
            except UnsupportedCircuitError as error:
                refusal = error
            else:
                return restored
        raise UnsupportedCircuitError(
            f"{refusal} Qiskit has also moved this circuit's swaps, which optimization_level=2 "
            "would leave in place."
        )


class ClementsSynthesis(LatticePass):
    """Compile a circuit to ``x`` (loading), ``global_x``, ``local_z``, ``barrier`` and ``measure``.

    The program's `Resources` go to ``property_set["resources"]`` and, as a dict, to the circuit's
    ``metadata["resources"]``. Pulse angles are not symbolic, so a circuit with unbound parameters
    is checked and kept as one ``mode_circuit`` instruction, which is compiled when it is run.

    The arguments are ``shape`` (the number of sites or ``(rows, columns)``, by default the
    circuit's width), ``scheme`` and ``statistics``, as for `SuperlatticeBackend`.
    """

    def _rewrite(self, gates: Any, apparatus: Apparatus, output: Any) -> None:
        resources = None
        if gates.num_parameters:
            _check(gates, apparatus)
            super()._rewrite(gates, apparatus, output)
        else:
            circuit = translate(gates, apparatus)
            native, output.global_phase = native_form(circuit, apparatus.compile(circuit))
            for site in np.flatnonzero(circuit.loaded).tolist():
                output.x(site)
            append_pulses(output, native.instructions, apparatus.shape)
            resources = native.resources
        self.property_set["resources"] = resources
        output.metadata = output.metadata | {
            "resources": resources and dataclasses.asdict(resources),
            "lattice_shape": list(apparatus.shape),
        }


def _check(gates: Any, apparatus: Apparatus) -> None:
    """Refuse gates that cannot run, with any free parameters at generic values."""
    generic = np.sqrt(2 + np.arange(gates.num_parameters)) % 1 / 2 + 1 / math.e
    translate(gates.assign_parameters(generic) if len(generic) else gates, apparatus)
