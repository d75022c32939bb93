"""Measurements with one number per site. They also run on ``default.qubit``."""

from __future__ import annotations

import numpy as np
import pennylane as qml
from pennylane.measurements import SampleMeasurement, StateMeasurement
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike


class _PerSite(StateMeasurement):
    def shape(self, shots: int | None = None, num_device_wires: int = 0) -> tuple[int, ...]:
        return (len(self.wires) or num_device_wires,)

    def __str__(self) -> str:
        return f"{self._shortname}()"  # drawings repeat this on every wire

    def _positions(self, wire_order: Wires) -> list[int]:
        return [wire_order.index(wire) for wire in self.wires or wire_order]


class OccupationsMP(_PerSite, SampleMeasurement):
    """The measurement behind `occupations`."""

    _shortname = "occupations"
    numeric_type = float

    def process_state(self, state: TensorLike, wire_order: Wires) -> TensorLike:
        """The chance of |1> on each wire, from a flat state vector or a batch of them."""
        shifts = len(wire_order) - 1 - np.array(self._positions(wire_order))
        chances = qml.math.real(state * qml.math.conj(state))
        bits = qml.math.convert_like(
            np.arange(2 ** len(wire_order))[:, None] >> shifts & 1, chances
        )
        return qml.math.tensordot(chances, qml.math.cast_like(bits, chances), axes=1)

    def process_samples(
        self,
        samples: TensorLike,
        wire_order: Wires,
        shot_range: tuple[int, int] | None = None,
        bin_size: int | None = None,
    ) -> TensorLike:
        """The mean of each wire over the shots."""
        chosen = samples[..., slice(*shot_range or (None,)), :][..., self._positions(wire_order)]
        return qml.math.mean(chosen, axis=-2)

    def process_counts(self, counts: dict[str, int], wire_order: Wires) -> TensorLike:
        """The mean of each wire over counted bit strings."""
        bits = np.array([list(key) for key in counts], dtype=int)[:, self._positions(wire_order)]
        return np.average(bits, axis=0, weights=list(counts.values()))


class AmplitudesMP(_PerSite):
    """The measurement behind `amplitudes`."""

    _shortname = "amplitudes"
    numeric_type = complex

    def process_state(self, state: TensorLike, wire_order: Wires) -> TensorLike:
        """The one-atom entries of a flat state vector or a batch of them."""
        return state[..., 2 ** (len(wire_order) - 1 - np.array(self._positions(wire_order)))]


def occupations(wires: WiresLike | None = None) -> OccupationsMP:
    """The mean number of atoms on each of ``wires``, by default all, with or without shots.

    Args:
        wires: The wires to report, in this order.

    Returns:
        The measurement, for a QNode to return.

    Raises:
        WireError: When it is run on a device that lacks one of the wires.

    Example:
        >>> @qml.qnode(qml.device("superlattice.sim", wires=2))
        ... def circuit():
        ...     qml.X(0)
        ...     qml.SISWAP([0, 1])
        ...     return ps.occupations()
        >>> circuit()
        array([0.5, 0.5])
    """
    return OccupationsMP(wires=None if wires is None else qml.wires.Wires(wires))


def amplitudes(wires: WiresLike | None = None) -> AmplitudesMP:
    """One atom's amplitude on each of ``wires``, by default all: ``state()`` in N numbers.

    Args:
        wires: The wires to report, in this order.

    Returns:
        The measurement, for a QNode to return.

    Raises:
        DeviceError: When it is run with several atoms, with noise or with shots.

    Example:
        >>> @qml.qnode(qml.device("superlattice.sim", wires=2))
        ... def circuit():
        ...     ps.ModeState([0.6, 0.8], wires=[0, 1])
        ...     return ps.amplitudes()
        >>> circuit().real
        array([0.6, 0.8])
    """
    return AmplitudesMP(wires=None if wires is None else qml.wires.Wires(wires))
