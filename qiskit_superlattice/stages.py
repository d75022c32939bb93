"""The stages that ``transpile`` finds by entry point, and the target that asks for them.

The translation stage seals the circuit, and the scheduling stage, which is the last, compiles it.
Qiskit's optimisation loop between them therefore sees one instruction, not thousands of pulses
that it could only slow down or spoil.
"""

import copy
import json
import warnings
from typing import Any

from qiskit.circuit import Barrier, Delay, Gate, Instruction, Measure, QuantumCircuit
from qiskit.circuit.library import XGate
from qiskit.transpiler import AnalysisPass, PassManager, Target, TranspilerError
from qiskit.transpiler.passes import HLSConfig
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPlugin
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin

from qiskit_superlattice import ffsim_gates
from qiskit_superlattice.errors import as_qiskit_errors
from qiskit_superlattice.gates import Sealed
from qiskit_superlattice.native_gates import GlobalX, LocalZ
from qiskit_superlattice.synthesis import ClementsSynthesis, LatticePass
from superlattice.circuits.apparatus import Apparatus
from superlattice.circuits.builder import changes_atom_number
from superlattice.errors import UnsupportedCircuitError

_DESCRIPTION = "Atoms in an optical superlattice: "

_BASIS_CHANGES = {"h", "sx", "sxdg", "rxx", "ryy", "rzx"}

# Listing an input keeps Qiskit from unrolling it before our stages run. They still compile it, or
# refuse it under its own name.
_WIDE_GATES = (
    *("mode_unitary", "hopping_evolution", "state_preparation", "unitary", "diagonal"),
    *("ccx", "ccz", "cswap", "mcphase", "mcx"),
    *ffsim_gates.NAMES,
)
_OTHER_INPUTS = (
    Sealed.NAME,
    "initialize",
    "if_else",
    "for_loop",
    "while_loop",
    "switch_case",
    "box",
)


def lattice_target(apparatus: Apparatus) -> Any:
    """A target without a coupling map, so that Qiskit neither lays out nor routes."""
    # The stages see nothing of the backend but its target, so the options travel in its text.
    options = {name: getattr(apparatus, name) for name in ("shape", "scheme", "statistics")}
    target = Target(description=_DESCRIPTION + json.dumps(options), num_qubits=apparatus.sites)
    target.add_instruction(XGate())
    target.add_instruction(Measure())
    by_class = {"global_x": GlobalX, "local_z": LocalZ, "barrier": Barrier, "delay": Delay}
    by_class |= dict.fromkeys(_WIDE_GATES, Gate) | dict.fromkeys(_OTHER_INPUTS, Instruction)
    for name, kind in by_class.items():
        target.add_instruction(kind, name=name)
    return target


class _Seal(HighLevelSynthesisPlugin):
    """Hide a wide gate from passes that would build its 2**N matrix or approximate it."""

    def run(self, high_level_object: Any, *args: Any, **options: Any) -> Any:
        inner, outer = (QuantumCircuit(high_level_object.num_qubits) for _ in range(2))
        inner.append(high_level_object, inner.qubits)
        outer.append(Sealed(inner), outer.qubits)
        return outer


class _WatchForUnrolledEvolution(AnalysisPass):
    """At level 3, a ``PauliEvolutionGate`` arrives as a Trotter step, which is another circuit."""

    def run(self, dag: Any) -> None:
        if found := sorted(dag.count_ops(recurse=False).keys() & _BASIS_CHANGES):
            with as_qiskit_errors():
                raise UnsupportedCircuitError(
                    f"{changes_atom_number(repr(found[0]))} If level 3 unrolled it from a "
                    "PauliEvolutionGate or a custom gate, use optimization_level=2 or "
                    "HoppingEvolution."
                )
        if any(node.num_qubits == 2 for node in dag.named_nodes("unitary")):
            warnings.warn(
                "Level 3 replaces a PauliEvolutionGate by a Trotter step, which cannot be told "
                "from this circuit's other two-qubit unitaries. If it has one, use "
                "optimization_level=2 or HoppingEvolution, which are exact.",
                stacklevel=2,
            )


def _pass_options(config: Any) -> dict[str, Any]:
    description = getattr(config.target, "description", None) or ""
    if not description.startswith(_DESCRIPTION):
        raise TranspilerError(
            "The superlattice stages need the backend's own target: call transpile(circuit, "
            "backend) without basis_gates, coupling_map or dt."
        )
    return dict(json.loads(description.removeprefix(_DESCRIPTION)))


class TranslationStage(PassManagerStagePlugin):
    """Seals the circuit."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: int | None = None) -> Any:
        """The stage. Below level 3, Qiskit builds the initial stage later, from this config."""
        config = pass_manager_config
        # Eliding a swap would turn later neighbour gates into long hops, and reorder fermions.
        config.routing_method = "none"
        config.hls_config = copy.copy(config.hls_config) or HLSConfig()
        sealed = {name: [_Seal()] for name in ("PauliEvolution", "permutation")}
        config.hls_config.methods = config.hls_config.methods | sealed
        checks = [_WatchForUnrolledEvolution()] if optimization_level == 3 else []
        return PassManager([*checks, LatticePass(**_pass_options(config))])


class SchedulingStage(PassManagerStagePlugin):
    """Compiles the circuit to pulses."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: int | None = None) -> Any:
        """The stage."""
        return PassManager([ClementsSynthesis(**_pass_options(pass_manager_config))])
