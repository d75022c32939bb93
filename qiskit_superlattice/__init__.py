"""A Qiskit backend for atoms in an optical superlattice.

On `SuperlatticeBackend`, a qubit is a site and ``|1>`` is an atom on it. As always in Qiskit, qubit
0 is the rightmost bit of a count. `QuditBackend` runs any circuit as one atom on 2**n sites.
"""

from qiskit_superlattice.conversion import to_circuit, to_program
from qiskit_superlattice.operations.native import GlobalX, LocalZ
from qiskit_superlattice.operations.wide import HoppingEvolution, ModeUnitary
from qiskit_superlattice.running.primitives import EstimatorV2, SamplerV2
from qiskit_superlattice.running.qudit import QuditBackend
from qiskit_superlattice.running.sites import SuperlatticeBackend
from qiskit_superlattice.transpiling.synthesis import ClementsSynthesis

__all__ = [
    "ClementsSynthesis",
    "EstimatorV2",
    "GlobalX",
    "HoppingEvolution",
    "LocalZ",
    "ModeUnitary",
    "QuditBackend",
    "SamplerV2",
    "SuperlatticeBackend",
    "to_circuit",
    "to_program",
]
