"""The options that both plugins take, and the way from a mode circuit to an experiment."""

import cmath
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from superlattice.arrays import Shape
from superlattice.calibrating.compensation import (
    as_assumed_crosstalk,
    compensate,
    compensate_crosstalk,
)
from superlattice.circuits.exactness import (
    NativeCircuit,
    condition_of,
    native_circuit,
    shared_phase,
)
from superlattice.circuits.gates.operations import Operation
from superlattice.circuits.joining.pieces import build_circuit
from superlattice.circuits.placing.on_chain import is_phase
from superlattice.circuits.placing.segments import segment_network
from superlattice.circuits.steps import ModeCircuit, Native, Preparation, Step
from superlattice.compiling.approximate.goals import Goal
from superlattice.compiling.schemes.programs import as_scheme, to_program
from superlattice.errors import InputError, UnsupportedCircuitError
from superlattice.inputs import as_integer
from superlattice.native.hardware.calibration import Calibration, as_calibration
from superlattice.native.lattice import as_shape
from superlattice.native.program import Program, join, with_phase
from superlattice.noise.model import NOISELESS, NoiseModel, as_noise, is_random
from superlattice.simulating.experiment import Experiment
from superlattice.simulating.gases import as_statistics
from superlattice.simulating.loading import Loading, as_visibility


@dataclass(frozen=True)
class Apparatus:
    """A lattice, its atoms, its errors, and how circuits are compiled for it."""

    shape: Shape
    scheme: str = "z2x2"
    statistics: str = "fermions"
    noise: NoiseModel = NOISELESS
    assumed_crosstalk: float = 0.0
    samples: int = 100
    max_infidelity: float | None = None
    assumed_lattice: Calibration | None = None
    # Atoms that are only partly identical follow the circuit rules of distinguishable ones, which
    # `statistics` then names. This is what they really are, and their indistinguishability.
    partly: tuple[str, float] | None = None

    @classmethod
    def from_options(
        cls,
        sites: int | None,
        *,
        shape: int | Sequence[int] | None = None,
        scheme: str = "z2x2",
        statistics: str = "fermions",
        noise: NoiseModel | None = None,
        compensate_crosstalk: bool | float = False,
        samples: int = 100,
        max_infidelity: float | None = None,
        compensate: Calibration | bool | None = False,
        indistinguishability: float = 1.0,
    ) -> "Apparatus":
        """Check a plugin's options. A compensation of True assumes the noise model's errors."""
        lattice, model = as_shape(shape, sites=sites), as_noise(noise)
        if isinstance(compensate_crosstalk, bool):
            compensate_crosstalk = model.crosstalk if compensate_crosstalk else 0.0
        if compensate is True and model.calibration is None:
            raise InputError("compensate=True needs noise=NoiseModel(calibration=...) to go by.")
        assumed = model.calibration if compensate is True else compensate or None
        if assumed is not None and compensate_crosstalk:
            raise InputError("Give compensate alone, with the crosstalk in its calibration.")
        kind = as_statistics(statistics), as_visibility(indistinguishability)
        return cls(
            lattice,
            as_scheme(scheme),
            kind[0] if kind[1] == 1 else "distinguishable",
            model,
            as_assumed_crosstalk(compensate_crosstalk, len(lattice)),
            as_integer(samples, "samples", minimum=1),
            Goal.of(max_infidelity).infidelity or None,
            assumed and as_calibration(assumed),
            None if kind[1] == 1 else kind,
        )

    @property
    def sites(self) -> int:
        """The number of lattice sites."""
        return math.prod(self.shape)

    @property
    def is_ideal(self) -> bool:
        """Whether atoms do exactly what the circuit says."""
        return self._is_pure and self.max_infidelity is None

    @property
    def is_random(self) -> bool:
        """Whether the pulses differ from one run to the next."""
        return is_random(self.noise)

    @property
    def _is_pure(self) -> bool:
        return self.noise == NOISELESS and not (self.assumed_crosstalk or self.assumed_lattice)

    def require_ideal(self, what: str) -> None:
        """Refuse a result that needs a pure state."""
        if not self._is_pure:
            raise InputError(
                f"{what} is not supported with noise or compensation, under which there "
                "is no single ideal state. Use occupations, expectation values or samples."
            )

    def circuit(self, operations: Sequence[Operation]) -> ModeCircuit:
        """The mode circuit of some operations, or an error if these atoms cannot carry them out."""
        return build_circuit(operations, self.shape, self.statistics)

    def native(self, operations: Sequence[Operation], *, any_atoms: bool = False) -> NativeCircuit:
        """Compile operations for a framework to hold, without compensation.

        With ``any_atoms``, the result must be exact whatever state it is applied to.
        """
        circuit = self.circuit(operations)
        condition = condition_of(circuit, self.statistics)
        open_ended = any_atoms or not circuit.atoms
        if condition is not None and open_ended and not circuit.premises:
            try:
                circuit = build_circuit(operations, self.shape, self.statistics, any_atoms=True)
                condition = condition_of(circuit, self.statistics)
            except UnsupportedCircuitError:
                if any_atoms:
                    raise
        if condition is not None and any_atoms:
            raise UnsupportedCircuitError(
                "This circuit cannot be compiled for an unknown input: it prepares a state, "
                "resets a site or loads one after a gate, which needs an empty lattice at the "
                "start. Load atoms with x gates at the front, or compile it for an empty lattice."
            )
        return native_circuit(circuit, self.compile(circuit), condition, any_atoms=open_ended)

    def compile(self, circuit: ModeCircuit) -> Program:
        """The program for a circuit. For one atom it equals the circuit, vacuum phase included."""
        runs = itertools.groupby(circuit.steps, lambda step: isinstance(step, Native))
        groups = [(native, list(group)) for native, group in runs]
        # The errors of several segments may add as amplitudes.
        segments = sum(not native and not all(map(is_phase, group)) for native, group in groups)
        goal = Goal(self.max_infidelity and self.max_infidelity / max(segments, 1) ** 2)
        parts = []
        for native, group in groups:
            if native:
                parts += [step.program for step in group if isinstance(step, Native)]
            else:
                steps = [_compilable(step, circuit) for step in group if len(step.sites)]
                parts.append(
                    to_program(segment_network(steps, self.shape, goal), self.shape, self.scheme)
                )
        program = join(parts or [Program(self.shape)])
        return with_phase(program, (program.global_phase + shared_phase(circuit)) % math.tau)

    def experiment(self, circuit: ModeCircuit) -> Experiment:
        """Compile a circuit, compensate it if asked, and load its atoms."""
        program = self.compile(circuit)
        if self.assumed_crosstalk:
            program = compensate_crosstalk(program, self.assumed_crosstalk)
        if self.assumed_lattice is not None:
            program = compensate(program, self.assumed_lattice)
        rest = circuit.phase * cmath.exp(-1j * circuit.atoms * shared_phase(circuit))
        loading = Loading(circuit.loaded.astype(float), *(self.partly or (self.statistics, 1.0)))
        return Experiment(program, (loading,), self.noise, rest)


def _compilable(step: Step, circuit: ModeCircuit) -> Step:
    """A preparation's own cells move whatever is in their way, so they need a clear path."""
    if not isinstance(step, Preparation) or circuit.atoms == 1:
        return step
    gaps = np.diff(step.sites if len(step.origins) > 1 else np.sort(step.sites))
    return step if len(circuit.shape) == 1 and (gaps == 1).all() else step.completed()
