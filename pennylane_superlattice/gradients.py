"""Adjoint gradients: from the core's sensitivities to the parameters of a tape.

For a complex parameter the result is d/dRe - i d/dIm, which is what autograd and JAX expect.
"""

import functools
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError

from pennylane_superlattice.differentiability import FIRST_DERIVATIVES_ONLY
from pennylane_superlattice.evolution import PauliRotations
from pennylane_superlattice.exact import quantity_of
from pennylane_superlattice.native_operations import GlobalX, LocalZ
from pennylane_superlattice.operations import ModeState, ModeUnitary
from pennylane_superlattice.preprocessing import GIVEN_AS_MATRIX
from pennylane_superlattice.translation import SiteOf, Trainable, matrix_at, translate
from superlattice.arrays import ComplexArray
from superlattice.circuits.adjoint import Sensitivity, walk_back
from superlattice.circuits.apparatus import Apparatus
from superlattice.circuits.hamiltonians import Exponential
from superlattice.circuits.qubit_matrices import one_atom_block
from superlattice.simulating.observables import bit_values

_GENERATORS: dict[tuple[type, int], ComplexArray] = {}


class Differentiator:
    """One run of a tape, from which any number of gradients follow."""

    def __init__(self, tape: Any, apparatus: Apparatus, site_of: SiteOf) -> None:
        gate_parameters = sum(len(op.data) for op in tape.operations)
        if any(index >= gate_parameters for index in tape.trainable_params):
            raise DeviceError(
                "The parameters of this observable cannot be differentiated: only the coefficients "
                "of a sum in expval can. Make them constants (requires_grad=False)."
            )
        self._tape, self._parameters = tape, tape.get_parameters()
        self._quantities = [quantity_of(m, site_of, apparatus) for m in tape.measurements]
        self._circuit = translate(tape, apparatus.builder(), site_of, tape.trainable_params)
        self._require_exact_gradients()
        self._state = apparatus.experiment(self._circuit).ideal_orbitals()

    def vjp(self, cotangents: Any, entry: int | None = None) -> tuple[Any, ...]:
        """The gradient of ``Re sum(cotangent * result)``.

        JAX may send a batch of cotangents, which gives a batch unless ``entry`` picks one.
        """
        shapes = self._result_shapes()
        if len(shapes) == 1 and not isinstance(cotangents, tuple | list):
            cotangents = [cotangents]
        arrays = [np.asarray(cotangent) for cotangent in cotangents]
        batch = arrays[0].shape[: arrays[0].ndim - len(shapes[0])]
        if batch and entry is not None:
            arrays, batch = [array[entry] for array in arrays], batch[1:]
        by_orbitals = sum(
            self._by_orbitals(index, array.reshape(-1, *shape))
            for index, (array, shape) in enumerate(zip(arrays, shapes, strict=True))
        )
        gradients = self._by_parameters(np.asarray(by_orbitals))
        return tuple(gradient.reshape((*batch, *gradient.shape[1:])) for gradient in gradients)

    def jacobian(self) -> Any:
        """For each measurement and parameter, an array with the result's axes first."""
        blocks = []
        for index, shape in enumerate(self._result_shapes()):
            units = np.eye(int(np.prod(shape))).reshape(-1, *shape)
            rows = self._by_parameters(self._by_orbitals(index, units))
            if self._tape.measurements[index].numeric_type is complex:
                imaginary = self._by_parameters(self._by_orbitals(index, -1j * units))
                rows = [real + 1j * imag for real, imag in zip(rows, imaginary, strict=True)]
            shaped = tuple(row.reshape((*shape, *row.shape[1:])) for row in rows)
            blocks.append(shaped[0] if len(shaped) == 1 else shaped)
        return blocks[0] if len(blocks) == 1 else tuple(blocks)

    def _result_shapes(self) -> list[tuple[int, ...]]:
        return [m.shape(None, self._state.sites) for m in self._tape.measurements]

    def _by_orbitals(self, index: int, cotangents: NDArray[Any]) -> ComplexArray:
        gradient = self._quantities[index].gradient
        gradients = np.zeros((len(cotangents), *self._state.orbitals.shape), dtype=complex)
        for row, cotangent in enumerate(cotangents):
            if not cotangent.any():
                continue
            if gradient is None:
                raise DeviceError(
                    f"{self._tape.measurements[index]} cannot be differentiated on this device. "
                    "Return qml.density_matrix and compute it from that with qml.math."
                )
            gradients[row] = gradient(self._state, cotangent)
        return gradients

    def _by_parameters(self, by_orbitals: ComplexArray) -> list[NDArray[Any]]:
        totals = [
            np.zeros((len(by_orbitals), *np.shape(p)), dtype=complex) for p in self._parameters
        ]
        for sensitivity in walk_back(self._circuit, self._state.orbitals, by_orbitals):
            tag = sensitivity.step.tag
            if isinstance(tag, Exponential):
                by_angle = tag.angle_gradients(sensitivity.by_block(), sensitivity.by_vacuum())
                totals[tag.source.slots[0]][:, tag.terms] += by_angle
            else:
                for index, slot in tag.slots.items():
                    totals[slot] += _gradient(tag.op, index, sensitivity)
        return [
            total if np.iscomplexobj(value) else total.real
            for total, value in zip(totals, self._parameters, strict=True)
        ]

    def _require_exact_gradients(self) -> None:
        """Refuse parameters that lead out of what the lattice does, if a result would notice."""
        tags = [step.tag for step in (*self._circuit.steps, *self._circuit.idle) if step.tag]
        conserving = functools.cache(lambda: all(q.conserving() for q in self._quantities))
        for op in ((tag if isinstance(tag, Trainable) else tag.source).op for tag in tags):
            free = isinstance(op, PauliRotations) and op.hyperparameters["free_angles"]
            name = op.hyperparameters.get("source", op.name)
            if isinstance(op, GIVEN_AS_MATRIX) and len(op.wires) > 1 and self._circuit.atoms > 1:
                raise DeviceError(
                    f"{name} cannot be differentiated for several atoms: most changes to its "
                    "entries are interactions. Train a ModeUnitary or a gate's angle."
                )
            leaves = free or isinstance(op, qml.QubitUnitary | qml.StatePrep)
            if leaves and not conserving():
                raise DeviceError(
                    f"{name} cannot be differentiated here: its parameters can change the number "
                    "of atoms, and a measurement would notice. Measure observables that conserve "
                    "it (XX + YY, not XX), or train a ModeUnitary or ModeState."
                )


class _Ragged(tuple[Any, ...]):
    """Gradients of different shapes, on which PennyLane's Torch interface calls ``np.squeeze``."""

    def squeeze(self) -> NDArray[Any]:
        return np.empty(len(self))


def for_torch(gradients: tuple[Any, ...]) -> tuple[Any, ...]:
    """Gradients in Torch's convention, d/dRe + i d/dIm."""
    if sys.modules["torch"].is_grad_enabled():  # in a backward pass, this means create_graph=True
        raise DeviceError(FIRST_DERIVATIVES_ONLY)
    return _Ragged(np.conj(gradient) for gradient in gradients)


def _gradient(op: Any, index: int, sensitivity: Sensitivity) -> NDArray[Any]:
    if isinstance(op, GlobalX | LocalZ):
        return sensitivity.by_angles()
    by_block = sensitivity.by_block()
    if isinstance(op, ModeUnitary | ModeState):
        return by_block if isinstance(op, ModeUnitary) else by_block[..., 0]

    states = bit_values(by_block.shape[1])
    if isinstance(op, (qml.StatePrep, *GIVEN_AS_MATRIX)):
        by_entry = np.zeros((len(by_block), *np.shape(op.data[0])), dtype=complex)
        if isinstance(op, qml.StatePrep):
            by_entry[:, states] = by_block[..., 0]
        elif isinstance(op, qml.QubitUnitary):
            by_entry[:, 0, 0], by_entry[:, states[:, None], states] = (
                sensitivity.by_vacuum(),
                by_block,
            )
        else:
            by_entry[:, 0], by_entry[:, states] = (
                sensitivity.by_vacuum(),
                by_block.diagonal(0, 1, 2),
            )
        return by_entry

    slopes = _matrix_slopes(op, index, sensitivity.step.lift[0])
    within = np.tensordot(by_block, one_atom_block(slopes), axes=((1, 2), (-2, -1)))
    return np.asarray(within + np.multiply.outer(sensitivity.by_vacuum(), slopes[..., 0, 0])).real


def _matrix_slopes(op: Any, index: int, matrix: Any) -> ComplexArray:
    """The derivative of a small gate's matrix by each entry of one real parameter."""
    built_in = type(op).__module__.startswith("pennylane.ops.qubit") and not op.hyperparameters
    if built_in and op.has_generator:
        key = type(op), len(op.wires)
        if key not in _GENERATORS:
            _GENERATORS[key] = qml.matrix(op.generator(), wire_order=op.wires)
        return np.asarray(1j * _GENERATORS[key] @ matrix)
    value = np.asarray(op.data[index])
    if np.iscomplexobj(value):
        raise DeviceError(f"{op.name} cannot be differentiated by a complex parameter.")
    directions = np.eye(value.size).reshape(-1, *value.shape)
    slopes = [_slope(op, index, direction) for direction in directions]
    return np.reshape(slopes, (*value.shape, *matrix.shape))


def _slope(op: Any, index: int, direction: NDArray[Any]) -> ComplexArray:
    """Extrapolated central differences of the gate's own matrix, good to about 1e-11."""

    def difference(step: float) -> ComplexArray:
        values: Sequence[Any] = op.data
        up, down = (
            matrix_at(op, [*values[:index], values[index] + move * direction, *values[index + 1 :]])
            for move in (step, -step)
        )
        return np.asarray((up - down) / (2 * step))

    for step in (2.0**-10, 2.0**-14, 2.0**-18):
        fine, coarse = difference(step), difference(2 * step)
        if np.abs(fine - coarse).max() <= 1e-5 * max(1, np.abs(fine).max()):
            return (4 * fine - coarse) / 3
    raise DeviceError(
        f"{op.name} cannot be differentiated at {op.data}: its matrix is not smooth there."
    )
