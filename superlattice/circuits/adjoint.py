"""Adjoint differentiation: one walk back through a circuit gives every parameter's gradient.

The walk starts from the orbitals that the native program produced. Gradients follow the convention
of `final_states.base`, and have a leading axis for a batch of measured quantities.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, NumberArray
from superlattice.circuits.steps import Mixer, ModeCircuit, Native, Preparation, Shuffle, Step
from superlattice.errors import InputError
from superlattice.native.instructions import GlobalX
from superlattice.native.lattice import partners
from superlattice.native.program import run

_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """What the gradient by a step's parameters follows from. Rows are the step's own sites."""

    step: Step
    inputs: ComplexArray
    outputs: ComplexArray
    by_outputs: ComplexArray
    by_phase: ComplexArray

    def by_block(self) -> ComplexArray:
        """The gradient by the gate's one-atom matrix, or by a preparation's amplitudes."""
        return np.asarray(self.by_outputs @ self.inputs.T / self.step.vacuum)

    def by_vacuum(self) -> ComplexArray:
        """The gradient by the gate's vacuum entry, which multiplies all other sites."""
        own = np.einsum("bsk,sk->b", self.by_outputs, self.outputs)
        return np.asarray((self.by_phase - own) / self.step.vacuum)

    def by_angles(self) -> FloatArray:
        """The gradient by the angle or angles of a single native instruction."""
        assert isinstance(self.step, Native)
        (instruction,) = self.step.program.instructions
        if not isinstance(instruction, GlobalX):
            return np.asarray(-np.einsum("bsk,sk->bs", self.by_outputs, self.outputs).imag)
        partner = partners(self.step.program.shape)[instruction.pairing]
        paired = partner != np.arange(len(partner))
        moved = self.outputs[partner[paired]]
        return np.asarray(np.einsum("bsk,sk->b", self.by_outputs[:, paired], moved).imag / 2)


@dataclass(frozen=True)
class Dependence:
    """How a step depends on parameters.

    Attributes:
        gradients: Each parameter's number, with the gradients by it.
        leaks: Whether a parameter, moved alone, would change the number of atoms. The gradients
            leave that part out, which is exact for a measurement that conserves the number.
        interacts: Whether a parameter would make several atoms interact.
    """

    gradients: Callable[[Sensitivity], Iterable[tuple[int, NumberArray]]]
    leaks: bool = False
    interacts: bool = False


def require_exact_gradients(circuit: ModeCircuit, conserving: Callable[[], bool]) -> None:
    """Refuse parameters that lead out of what the lattice does, if a result could notice."""
    for step in (*circuit.steps, *circuit.idle):
        if step.dependence is not None and step.dependence.interacts and circuit.atoms > 1:
            raise InputError(
                f"{step.name} cannot be differentiated for several atoms: most changes to its "
                "entries are interactions. Train a ModeUnitary or a gate's angle."
            )
    if early := [
        step for step in circuit.idle if step.dependence is not None and step.dependence.leaks
    ]:
        raise InputError(
            f"{early[0].name} cannot be differentiated here: its parameters can change the number "
            "of atoms on a site that is loaded later. Load all atoms at the start of the circuit."
        )
    leaking = [
        step for step in circuit.steps if step.dependence is not None and step.dependence.leaks
    ]
    if leaking and not conserving():
        raise InputError(
            f"{leaking[0].name} cannot be differentiated here: its parameters can change the "
            "number of atoms, and a measurement would notice. Measure observables that conserve "
            "it (XX + YY, not XX), or train a ModeUnitary, a ModeState or a gate such as IsingXY."
        )


def parameter_gradients(
    circuit: ModeCircuit, orbitals: ComplexArray, gradients: ComplexArray
) -> dict[int, NumberArray]:
    """The gradients by each parameter, given those by the final orbitals."""
    totals: dict[int, NumberArray] = {}
    for sensitivity in _walk_back(circuit, orbitals, gradients):
        for number, gradient in sensitivity.step.dependence.gradients(sensitivity):
            totals[number] = totals[number] + gradient if number in totals else gradient
    return totals


def _walk_back(
    circuit: ModeCircuit, orbitals: ComplexArray, gradients: ComplexArray
) -> Iterator[Sensitivity]:
    """The sensitivity of each step with parameters, given the gradients by the final orbitals."""
    sites, atoms = orbitals.shape
    batch = len(gradients)
    by_phase = np.einsum("bsk,sk->b", gradients, orbitals)
    # Most results ignore the global phase. A large energy must not amplify the rounding of that 0.
    by_phase.imag[abs(by_phase.imag) <= _ROUNDING * np.linalg.norm(gradients, axis=(1, 2))] = 0
    # The conjugate of a gradient moves backwards just as a state does.
    rows = np.hstack([orbitals, gradients.conj().transpose(1, 0, 2).reshape(sites, batch * atoms)])

    def sensitivity(step: Step, before: ComplexArray, after: ComplexArray) -> Sensitivity:
        by_outputs = after[:, atoms:].conj().reshape(len(after), batch, atoms).transpose(1, 0, 2)
        return Sensitivity(step, before[:, :atoms], after[:, :atoms], by_outputs, by_phase)

    for step in reversed(circuit.steps):
        after = rows[step.sites]
        if isinstance(step, Native):
            rows = run(step.program.inverse(), rows)
            before = rows[step.sites]
        elif isinstance(step, Mixer | Shuffle):
            rows[step.sites] = before = step.undo(after)
        else:  # nothing earlier acts on these sites, so their rows may stay as they are
            assert isinstance(step, Preparation)
            before = step.orbitals.conj().T @ after
        if step.dependence is not None:
            yield sensitivity(step, before, after)

    for step in circuit.idle:
        if step.dependence is not None:
            empty = np.zeros_like(rows[step.sites])
            yield sensitivity(step, empty, empty)
