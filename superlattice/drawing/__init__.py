"""Pictures of programs, atoms and sweeps. Matplotlib is imported when the first is drawn.

Each ``plot_*`` function takes an optional ``ax`` and returns the Axes that it drew on.
"""

from superlattice.drawing.atoms import animate_passes, plot_occupations, plot_passes, plot_paths
from superlattice.drawing.budgets import plot_budget
from superlattice.drawing.calibrations import plot_calibration
from superlattice.drawing.potentials import plot_superlattice
from superlattice.drawing.programs import plot_angles, plot_mesh
from superlattice.drawing.sweeps import plot_sweep
from superlattice.drawing.timeline import plot_pulses

__all__ = [
    "animate_passes",
    "plot_angles",
    "plot_budget",
    "plot_calibration",
    "plot_mesh",
    "plot_occupations",
    "plot_passes",
    "plot_paths",
    "plot_pulses",
    "plot_superlattice",
    "plot_sweep",
]
