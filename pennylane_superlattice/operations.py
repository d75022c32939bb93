"""Operations on many sites at once."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operation

from pennylane_superlattice.parameters import as_tensor, constant_value, to_numpy
from superlattice.circuits.definitions import Cells, state_cells, unitary_cells
from superlattice.errors import InputError
from superlattice.inputs import as_unit_vector, as_unitary
from superlattice.limits import require_dense


class WideOperation(Operation):
    """An operation whose parameters are too large for PennyLane's hash and labels."""

    grad_method: str | None = None

    @property
    def hash(self) -> int:
        """A hash of every entry. PennyLane's own prints the array, which elides its middle."""
        contents = [
            id(value) if qml.math.is_abstract(value) else _digest(value) for value in self.data
        ]
        return hash((self.name, self.wires, tuple(self.hyperparameters.items()), *contents))

    def label(
        self, decimals: int | None = None, base_label: str | None = None, cache: Any = None
    ) -> str:
        """The name, without the parameters."""
        return str(base_label or self.name)

    def _require_shape(self, what: str, expected: tuple[int, ...]) -> None:
        shape = tuple(qml.math.shape(self.data[0]))
        if expected not in (shape, shape[1:]):
            raise InputError(
                f"{self.name} on {len(self.wires)} wires needs {what} of shape {expected}, or a "
                f"batch of them, not {shape}. Each wire is one site."
            )


def _digest(value: Any) -> tuple[Any, ...]:
    array = np.ascontiguousarray(to_numpy(value))
    return array.shape, array.dtype.str, hashlib.sha1(array.data, usedforsecurity=False).digest()


class ModeUnitary(WideOperation):
    """An N x N single-particle unitary on N wires.

    An atom on ``wires[j]`` goes to ``wires[i]`` with amplitude ``unitary[i, j]``, and the vacuum
    is left alone. Several atoms are fermions in the Jordan-Wigner order of ``wires`` as listed,
    with no string on any other wire.
    """

    num_params = 1
    ndim_params = (2,)

    def __init__(self, unitary: Any, wires: Any, id: str | None = None) -> None:
        wires = qml.wires.Wires(wires)
        require_dense(len(wires), "ModeUnitary")
        super().__init__(as_tensor(unitary), wires=wires, id=id)
        self._require_shape("a square matrix", (len(wires),) * 2)

    def decomposition(self) -> list[Any]:
        """Gates between successive wires, for other devices."""
        unitary = as_unitary(constant_value(self), f"The matrix of {self.name}")
        return _gates(unitary_cells(unitary), self.wires)

    def adjoint(self) -> "ModeUnitary":
        """The conjugate transpose."""
        return type(self)(qml.math.conj(qml.math.moveaxis(self.data[0], -1, -2)), self.wires)


class ModeState(WideOperation):
    """Load one atom into empty wires, with ``amplitudes[j]`` on ``wires[j]``.

    It is ``StatePrep`` with N amplitudes in place of 2**N, and compiles to at most one cell for
    each further site that the wires span.
    """

    num_params = 1
    ndim_params = (1,)

    def __init__(self, amplitudes: Any, wires: Any, id: str | None = None) -> None:
        super().__init__(as_tensor(amplitudes), wires=wires, id=id)
        self._require_shape("amplitudes", (len(self.wires),))

    def decomposition(self) -> list[Any]:
        """An X on the first wire, then gates between successive wires, for other devices."""
        state = as_unit_vector(constant_value(self), f"The state of {self.name}")
        return [qml.X(self.wires[0]), *_gates(state_cells(state), self.wires)]


def _gates(cells: Cells, wires: Sequence[Any]) -> list[Any]:
    gates = []
    for lower, theta, phi in cells[0]:
        gates += [
            qml.PhaseShift(-phi, wires[lower + 1]),
            qml.SingleExcitation(-2 * theta, [wires[lower], wires[lower + 1]]),
            qml.PhaseShift(phi, wires[lower + 1]),
        ]
    return gates + [qml.PhaseShift(*pair) for pair in zip(cells[1], wires, strict=True)]
