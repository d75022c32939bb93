"""PennyLane devices for atoms in an optical superlattice.

On ``qml.device("superlattice.sim", wires=N)``, a wire is a site and |1> is an atom on it.
``qml.device("superlattice.qudit", wires=n)`` runs any circuit as one atom on 2**n sites.
"""

from pennylane_superlattice.device import SuperlatticeDevice
from pennylane_superlattice.measurements import amplitudes, occupations
from pennylane_superlattice.native_operations import GlobalX, LocalZ, NativeProgram
from pennylane_superlattice.operations import ModeState, ModeUnitary
from pennylane_superlattice.qudit import QuditDevice
from pennylane_superlattice.transforms import compile_program, to_native

__all__ = [
    "GlobalX",
    "LocalZ",
    "ModeState",
    "ModeUnitary",
    "NativeProgram",
    "QuditDevice",
    "SuperlatticeDevice",
    "amplitudes",
    "compile_program",
    "occupations",
    "to_native",
]
