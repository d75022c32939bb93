"""The target of `SuperlatticeBackend`, which also carries its options to our stages."""

import json
from typing import Any

from qiskit.circuit import AnnotatedOperation, Barrier, Delay, Gate, Instruction, Measure, Reset
from qiskit.circuit.library import XGate
from qiskit.transpiler import Target, TranspilerError

from qiskit_superlattice.lowering import ffsim_gates
from qiskit_superlattice.lowering.rules import SEALED
from qiskit_superlattice.operations.native import GlobalX, LocalZ
from superlattice.interface import Apparatus

_DESCRIPTION = "Atoms in an optical superlattice: "

# Listing an input keeps Qiskit from unrolling it before our stages run. They still compile it, or
# refuse it under its own name.
_WIDE_GATES = (
    *("mode_unitary", "hopping_evolution", "state_preparation", "unitary", "diagonal"),
    *("clifford", "hamiltonian"),
    *("ccx", "ccz", "cswap", "mcphase", "mcx"),
    *ffsim_gates.NAMES,
)
_OTHER_INPUTS = (SEALED, "initialize", "if_else", "for_loop", "while_loop", "switch_case", "box")


def lattice_target(apparatus: Apparatus) -> Target:
    """A target without a coupling map, so that Qiskit neither lays out nor routes."""
    # The stages see nothing of the backend but its target, so the options travel in its text.
    options = {
        name: getattr(apparatus, name)
        for name in ("shape", "scheme", "max_infidelity", "statistics")
    }
    target = Target(description=_DESCRIPTION + json.dumps(options), num_qubits=apparatus.sites)
    for instruction in (XGate(), Measure(), Reset()):
        target.add_instruction(instruction)
    by_class = {"global_x": GlobalX, "local_z": LocalZ, "barrier": Barrier, "delay": Delay}
    by_class |= dict.fromkeys(_WIDE_GATES, Gate) | dict.fromkeys(_OTHER_INPUTS, Instruction)
    for name, kind in (by_class | {"annotated": AnnotatedOperation}).items():
        target.add_instruction(kind, name=name)
    return target


def options_in(target: Target | None) -> dict[str, Any]:
    """The arguments of `ClementsSynthesis` that a target was made with."""
    description = getattr(target, "description", None) or ""
    if not description.startswith(_DESCRIPTION):
        raise TranspilerError(
            "The superlattice stages need the backend's own target: call transpile(circuit, "
            "backend) without basis_gates, coupling_map or dt."
        )
    return dict(json.loads(description.removeprefix(_DESCRIPTION)))
