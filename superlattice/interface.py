"""All that a plugin may use of the core beyond its public names. It is not itself public.

A plugin lowers a circuit to `operations`, gives them to an `Apparatus`, and measures the
`Experiment` through `quantities` (without shots) or `shots` (with them). `words` are its
observables, `definitions` spell our wide gates out for other simulators, and `inputs` checks what
users pass.
"""

from superlattice import arrays, inputs, limits
from superlattice.circuits import adjoint, definitions, qudit
from superlattice.circuits.apparatus import Apparatus
from superlattice.circuits.exactness import NativeCircuit
from superlattice.circuits.gates import modifiers, operations
from superlattice.circuits.gates.tolerance import near_unitary
from superlattice.circuits.joining.driven import driven_evolution
from superlattice.circuits.joining.hamiltonians import hopping_form
from superlattice.compiling.schemes.programs import as_scheme
from superlattice.errors import InputError, UnmatchedHopError, UnsupportedCircuitError
from superlattice.native.lattice import as_shape
from superlattice.native.program import as_program
from superlattice.progress import with_progress
from superlattice.simulating.camera import Images
from superlattice.simulating.experiment import Experiment
from superlattice.simulating.final_states.base import draw
from superlattice.simulating.measuring import quantities, shots
from superlattice.simulating.observables import words
