"""A whole tape as leaves and measurements, with one flat list of parameters."""

import copy
import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number

import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import MeasurementProcess, Shots
from pennylane.tape import QuantumScript
from pennylane.typing import TensorLike
from pennylane.wires import Wires

from pennylane_superlattice.lowering.leaves import (
    Known,
    Leaf,
    Numbers,
    Parameter,
    SiteOf,
    Values,
    batch_axes,
    operations_of,
)
from pennylane_superlattice.lowering.rules import Lowering, is_regular
from superlattice.interface import UnsupportedCircuitError
from superlattice.interface import operations as ops

_WireOrders = tuple[Sequence[Hashable], Sequence[Hashable]]
_WITHOUT_WIRES = (qml.Barrier, qml.WireCut)  # default.qubit drops these before it counts wires


@dataclass(frozen=True, eq=False)
class LoweredTape:
    """Leaves on numbered sites, then measurements that all name their wires.

    The parameters are those of the leaves and then those of the observables, in the ranges
    ``observed``.
    """

    leaves: tuple[Leaf, ...]
    measurements: tuple[MeasurementProcess, ...]
    observed: tuple[range, ...]
    values: tuple[TensorLike, ...]
    shots: Shots
    site_of: SiteOf

    def batches(self) -> list[Sequence[TensorLike]] | None:
        """The values of each broadcast circuit, or None if there is no broadcasting."""
        flags = [flag for leaf in self.leaves for flag in leaf.batched]
        batched = dict(itertools.compress(enumerate(self.values), flags))
        sizes = {qml.math.shape(value)[0] for value in batched.values()}
        if len(sizes) > 1:
            raise DeviceError(f"Broadcast parameters need one batch size, not {sorted(sizes)}.")
        if not sizes:
            return None
        listed = list(enumerate(self.values))
        return [[v[row] if i in batched else v for i, v in listed] for row in range(sizes.pop())]

    def operations(self, values: Values, numbers: Numbers | None = None) -> list[ops.Operation]:
        """The core's operations at some values."""
        return operations_of(self.leaves, values, numbers, self.site_of)

    def measurements_at(self, values: Values) -> list[MeasurementProcess]:
        """The measurements, with their observables' parameters at some values."""
        bound = []
        for measurement, indices in zip(self.measurements, self.observed, strict=True):
            own = [values[index][()] for index in indices]
            # A plain number cannot be traced, nor changed by the user since the call.
            if own and not all(isinstance(datum, Number) for datum in measurement.obs.data):
                measurement = copy.copy(measurement)
                measurement.obs = qml.ops.functions.bind_new_parameters(measurement.obs, own)
            bound.append(measurement)
        return bound

    def with_means_of(self, chosen: Sequence[int]) -> "LoweredTape":
        """The same tape, which also measures the mean of some measurements' observables."""
        means = [qml.measurements.ExpectationMP(self.measurements[index].obs) for index in chosen]
        observed = self.observed + tuple(self.observed[index] for index in chosen)
        return replace(self, measurements=(*self.measurements, *means), observed=observed)

    def parameter(self, index: int) -> Parameter:
        """A description of one parameter."""
        if index >= len(self._owners):
            return Parameter("an observable", "observable")
        leaf, own = self._owners[index]
        return leaf.parameter(own)

    @cached_property
    def _owners(self) -> list[tuple[Leaf, int]]:
        return [(leaf, index) for leaf in self.leaves for index in range(len(leaf.values))]


def lower_tape(tape: QuantumScript, orders: _WireOrders, lowering: Lowering) -> LoweredTape:
    """Lower a tape onto wires with these `wire_orders`."""
    lattice, listed = orders
    operations, leaves = list(tape.operations), list[Leaf]()
    first = operations[0] if operations and lowering.as_qubits else None
    if isinstance(first, qml.StatePrep) and not (lowering.shifting and is_regular(first.data[0])):
        leaves.append(Known(first.name, tuple(first.data), batch_axes(first), operations.pop(0)))
    for op in operations:
        leaves += lowering.lower(op)

    values = [value for leaf in leaves for value in leaf.values]
    measurements, observed = [], []
    for measurement in tape.measurements:
        if measurement.mv is not None:
            raise UnsupportedCircuitError(
                "The result of a mid-circuit measurement or reset is not supported: atoms are "
                "imaged once, at the end."
            )
        fixed = measurement.obs is None or isinstance(measurement.obs, qml.SparseHamiltonian)
        data = () if fixed else measurement.obs.data
        observed.append(range(len(values), len(values) + len(data)))
        values += data
        if measurement.obs is None and not measurement.wires:
            measurement = copy.copy(measurement)
            measurement._wires = Wires(list(listed))
        measurements.append(measurement)
    site_of = {wire: site for site, wire in enumerate(lattice)}
    return LoweredTape(
        tuple(leaves), tuple(measurements), tuple(observed), tuple(values), tape.shots, site_of
    )


def wire_orders(tape: QuantumScript, device_wires: Wires | None) -> _WireOrders:
    """The wires in the order of the lattice, and as ``default.qubit`` lists them."""
    if device_wires:
        return device_wires, device_wires
    acting = (op for op in tape.operations if not isinstance(op, _WITHOUT_WIRES))
    acted_on = list(dict.fromkeys(wire for op in acting for wire in op.wires))
    wires = list(dict.fromkeys([*acted_on, *(w for m in tape.measurements for w in m.wires)]))
    numbered = range(len(wires))
    if set(wires) != set(numbered):
        return wires, wires
    return numbered, numbered if set(acted_on) == set(range(len(acted_on))) else wires
