"""PennyLane devices for atoms in an optical superlattice.

On ``qml.device("superlattice.sim", wires=N)``, a wire is a site and ``|1>`` is an atom on it.
``qml.device("superlattice.qudit", wires=n)`` runs any circuit as one atom on 2**n sites.
"""

from pennylane_superlattice.devices.qudit import QuditDevice
from pennylane_superlattice.devices.sim import SuperlatticeDevice
from pennylane_superlattice.measuring.processes import amplitudes, occupations
from pennylane_superlattice.operations.native import GlobalX, LocalZ, NativeProgram
from pennylane_superlattice.operations.wide import ModeState, ModeUnitary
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
