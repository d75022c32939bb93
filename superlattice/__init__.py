"""Compile and simulate the motion of atoms in an optical superlattice.

The machine has two instructions, `GlobalX` and `LocalZ`. The ``compile_*`` functions turn a target
into a `Program` of them, and `simulate` and `sample` run it. Amplitudes are columns
(``out = U @ in``), and the sites of a 2D lattice are numbered row by row.

The scheme is that of Roth, Qiu, Hilker, Franz and Preiss, arXiv:2603.04210.
"""

from superlattice import drawing, moved, targets  # noqa: F401
from superlattice.calibrating.compensation import compensate, compensate_crosstalk
from superlattice.calibrating.estimation import fit_calibration
from superlattice.calibrating.runs import calibration_runs
from superlattice.compiling.assembly import compile_assembly
from superlattice.compiling.evolutions import compile_evolution
from superlattice.compiling.layouts import find_layout
from superlattice.compiling.permutations import compile_permutation
from superlattice.compiling.readout import Readout, compile_readout
from superlattice.compiling.states import compile_slater, compile_state
from superlattice.compiling.unitaries import compile_separable, compile_unitary, nearest_unitary
from superlattice.estimates import Estimate
from superlattice.files.reading import read_array
from superlattice.lasers.standing_waves import Superlattice
from superlattice.native.hardware.calibration import Calibration
from superlattice.native.hardware.pulse_table import PulseTable, pulse_table
from superlattice.native.hardware.uncertainty import Uncertainty
from superlattice.native.instructions import GlobalX, LocalZ
from superlattice.native.program import Program
from superlattice.native.resources import Resources
from superlattice.noise.arrival import arrival_probabilities
from superlattice.noise.budget import ErrorBudget, error_budget
from superlattice.noise.fidelity import Infidelity, infidelity
from superlattice.noise.model import NoiseModel
from superlattice.noise.power_law import PowerLaw
from superlattice.noise.sweeps import Sweep, sweep_infidelity
from superlattice.simulating.defects import defect_free_probability
from superlattice.simulating.gases import GaussianState, SpinMixture, thermal_state
from superlattice.simulating.results import (
    density_correlations,
    mean_occupations,
    one_body_density_matrix,
    outcome_probability,
    sample,
    simulate,
)

__version__ = "0.3.0"

__all__ = [
    "Calibration",
    "ErrorBudget",
    "Estimate",
    "GaussianState",
    "GlobalX",
    "Infidelity",
    "LocalZ",
    "NoiseModel",
    "PowerLaw",
    "Program",
    "PulseTable",
    "Readout",
    "Resources",
    "SpinMixture",
    "Superlattice",
    "Sweep",
    "Uncertainty",
    "arrival_probabilities",
    "calibration_runs",
    "compensate",
    "compensate_crosstalk",
    "compile_assembly",
    "compile_evolution",
    "compile_permutation",
    "compile_readout",
    "compile_separable",
    "compile_slater",
    "compile_state",
    "compile_unitary",
    "defect_free_probability",
    "density_correlations",
    "drawing",
    "error_budget",
    "find_layout",
    "fit_calibration",
    "infidelity",
    "mean_occupations",
    "nearest_unitary",
    "one_body_density_matrix",
    "outcome_probability",
    "pulse_table",
    "read_array",
    "sample",
    "simulate",
    "sweep_infidelity",
    "targets",
    "thermal_state",
]
