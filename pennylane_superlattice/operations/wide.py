"""Operations on many sites at once."""

from __future__ import annotations

from typing import Any

import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.operation import Operation, Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from pennylane_superlattice.errors import as_device_errors
from pennylane_superlattice.parameters import as_tensor, fingerprint, is_traced, to_numpy
from superlattice.interface import arrays, definitions, limits


class WideOperation(Operation):
    """An operation whose parameters are too large for PennyLane's hash and labels."""

    grad_method: str | None = None

    def __init__(self, *data: TensorLike, wires: WiresLike, id: str | None) -> None:
        # PennyLane 0.46 has no id.
        super().__init__(*data, wires=wires, **({} if id is None else {"id": id}))

    def __hash__(self) -> int:
        contents = map(fingerprint, self.data)
        return hash((self.name, self.wires, tuple(self.hyperparameters.items()), *contents))

    hash = property(__hash__, doc="A hash of every entry, as PennyLane asks for it before 0.46.")

    def label(
        self,
        decimals: int | None = None,
        base_label: str | None = None,
        cache: dict[str, Any] | None = None,
    ) -> str:
        """The name, without the parameters."""
        return str(base_label or self.name)

    def _require_shape(self, what: str, expected: tuple[int, ...]) -> None:
        shape = tuple(qml.math.shape(self.data[0]))
        if expected not in (shape, shape[1:]):
            raise ValueError(
                f"{self.name} on {len(self.wires)} wires needs {what} of shape {expected}, or a "
                f"batch of them, not {shape}. Each wire is one site."
            )


class ModeUnitary(WideOperation):
    """An N x N single-particle unitary on N wires.

    An atom on ``wires[j]`` goes to ``wires[i]`` with amplitude ``unitary[i, j]``, and the vacuum
    is left alone. Several atoms are fermions in the Jordan-Wigner order of ``wires`` as listed,
    with no string on any other wire.

    Example:
        >>> @qml.qnode(qml.device("superlattice.sim", wires=2))
        ... def circuit():
        ...     qml.X(0)
        ...     ps.ModeUnitary(sl.targets.dft(2), wires=[0, 1])
        ...     return ps.occupations()
        >>> circuit()
        array([0.5, 0.5])
    """

    num_params = 1
    ndim_params = (2,)

    def __init__(self, unitary: TensorLike, wires: WiresLike, id: str | None = None) -> None:
        wires = qml.wires.Wires(wires)
        limits.require_dense(len(wires), "ModeUnitary")
        super().__init__(as_tensor(unitary), wires=wires, id=id)
        self._require_shape("a square matrix", (len(wires),) * 2)

    def decomposition(self) -> list[Operator]:
        """Gates between successive wires, for other devices."""
        with as_device_errors():
            return _gates(definitions.unitary_cells(_constant(self), self.name), self.wires)

    def adjoint(self) -> ModeUnitary:
        """The conjugate transpose."""
        return type(self)(qml.math.conj(qml.math.moveaxis(self.data[0], -1, -2)), self.wires)


class ModeState(WideOperation):
    """Load one atom into empty wires, with ``amplitudes[j]`` on ``wires[j]``.

    It is ``StatePrep`` with N amplitudes in place of 2**N, and compiles to at most one cell for
    each further site that the wires span.
    """

    num_params = 1
    ndim_params = (1,)

    def __init__(self, amplitudes: TensorLike, wires: WiresLike, id: str | None = None) -> None:
        super().__init__(as_tensor(amplitudes), wires=wires, id=id)
        self._require_shape("amplitudes", (len(self.wires),))

    def decomposition(self) -> list[Operator]:
        """An X on the first wire, then gates between successive wires, for other devices."""
        with as_device_errors():
            cells = definitions.state_cells(_constant(self), self.name)
        return [qml.X(self.wires[0]), *_gates(cells, self.wires)]


def _constant(op: Operator) -> arrays.NumberArray:
    if is_traced(op.data[0]):
        raise DeviceError(
            f"{op.name} cannot be differentiated or traced through its decomposition, whose angles "
            "are found numerically. Use superlattice.sim with diff_method='adjoint' and no shots."
        )
    return to_numpy(op.data[0])


def _gates(cells: definitions.Cells, wires: Wires) -> list[Operator]:
    gates = []
    for lower, theta, phi in cells[0]:
        gates += [
            qml.PhaseShift(-phi, wires[lower + 1]),
            qml.SingleExcitation(-2 * theta, [wires[lower], wires[lower + 1]]),
            qml.PhaseShift(phi, wires[lower + 1]),
        ]
    return gates + [qml.PhaseShift(*pair) for pair in zip(cells[1], wires, strict=True)]
