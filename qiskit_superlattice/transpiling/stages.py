"""The stages that ``transpile`` finds by entry point.

The translation stage seals the circuit, and the scheduling stage, which is the last, compiles it.
Qiskit's optimisation loop between them therefore sees one instruction, not thousands of pulses
that it could only slow down or spoil. A backend cannot name its init stage, so only
``backend.pass_manager()`` or ``init_method="superlattice"`` replaces Qiskit's.
"""

import copy
import warnings
from typing import Any

from qiskit.circuit import Operation, QuantumCircuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass, PassManager, PassManagerConfig
from qiskit.transpiler.passes import HLSConfig
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPlugin
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin

from qiskit_superlattice.transpiling.sealing import sealed
from qiskit_superlattice.transpiling.synthesis import ClementsSynthesis, LatticePass
from qiskit_superlattice.transpiling.target import options_in

STAGE = "superlattice"
"""The name of each of our stages."""


class InitStage(PassManagerStagePlugin):
    """Leaves the circuit alone, where Qiskit's own would unroll, drop and reorder gates."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        """The stage."""
        return PassManager()


class TranslationStage(PassManagerStagePlugin):
    """Seals the circuit."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        """The stage. Below level 3, Qiskit builds its init stage later, from this config."""
        config = pass_manager_config
        # Eliding a swap would turn later neighbour gates into long hops, and reorder fermions.
        config.routing_method = "none"
        config.hls_config = copy.copy(config.hls_config) or HLSConfig()
        seals = {name: [_Seal()] for name in ("PauliEvolution", "permutation")}
        config.hls_config.methods = config.hls_config.methods | seals
        passes = [LatticePass(**options_in(config.target))]
        if optimization_level == 3 and config.init_method != STAGE:
            _warn_of_trotter_steps()  # a batch may run in other processes, whose warnings are lost
            passes.insert(0, _WarnOfTrotterSteps())
        return PassManager(passes)


class SchedulingStage(PassManagerStagePlugin):
    """Compiles the circuit to pulses."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        """The stage."""
        options = options_in(pass_manager_config.target)
        empty = pass_manager_config.qubits_initially_zero
        return PassManager([ClementsSynthesis(**options, qubits_initially_zero=empty)])


class _Seal(HighLevelSynthesisPlugin):
    """Hide a wide gate from passes that would build its 2**N matrix or approximate it."""

    def run(self, high_level_object: Operation, *args: Any, **options: Any) -> QuantumCircuit:
        inner, outer = (QuantumCircuit(high_level_object.num_qubits) for _ in range(2))
        inner.append(high_level_object, inner.qubits)
        outer.append(sealed(inner), outer.qubits)
        return outer


class _WarnOfTrotterSteps(AnalysisPass):
    def run(self, dag: DAGCircuit) -> None:
        _warn_of_trotter_steps()


def _warn_of_trotter_steps() -> None:
    warnings.warn(
        "Level 3 replaces each PauliEvolutionGate by a Trotter step before this backend sees the "
        "circuit, so an evolution may have been Trotterised. Use backend.pass_manager(), or "
        "optimization_level=2 or HoppingEvolution, which are exact.",
        stacklevel=1,
    )
