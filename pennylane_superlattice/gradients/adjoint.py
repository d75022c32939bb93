"""Adjoint gradients: from cotangents of a tape's results to gradients by its parameters.

For a complex parameter the result is d/dRe - i d/dIm, which is what autograd and JAX expect.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from pennylane.exceptions import DeviceError

from pennylane_superlattice.lowering.leaves import Values
from pennylane_superlattice.lowering.tapes import LoweredTape
from pennylane_superlattice.measuring.exact import quantity_of
from superlattice.interface import Apparatus, adjoint, arrays

_ENTRIES_AT_ONCE = 2**22  # of a Jacobian's rows


class Differentiator:
    """One run of a tape, from which any number of gradients by the ``moving`` values follow."""

    def __init__(
        self, tape: LoweredTape, values: Values, moving: Sequence[int], apparatus: Apparatus
    ) -> None:
        self._values = [values[index] for index in moving]
        self._firsts = [0, *itertools.accumulate(value.size for value in self._values)]
        numbers = dict(zip(moving, self._firsts, strict=False))
        self._measurements = tape.measurements_at(values)
        self._quantities = [quantity_of(m, tape.site_of, apparatus) for m in self._measurements]
        self._circuit = apparatus.circuit(
            tape.operations(values, [numbers.get(index) for index in range(len(values))])
        )
        adjoint.require_exact_gradients(
            self._circuit, lambda: all(quantity.conserving() for quantity in self._quantities)
        )
        self.experiment = apparatus.experiment(self._circuit)
        self._state = self.experiment.ideal_orbitals()

    def vjp(self, cotangents: Mapping[int, arrays.NumberArray]) -> list[arrays.NumberArray]:
        """The gradient of ``Re sum(cotangent * result)``."""
        by_orbitals = sum(
            self._by_orbitals(index, cotangent[None]) for index, cotangent in cotangents.items()
        )
        return [gradients[0] for gradients in self._by_parameters(np.asarray(by_orbitals))]

    def jvp(self, tangents: Values, used: Sequence[int]) -> list[arrays.NumberArray]:
        """The change of each result that is used, from the rows of its Jacobian."""
        changes = []
        for index in used:
            measurement = self._measurements[index]
            shape = measurement.shape(None, self._state.sites)
            change = self._along(index, shape, 1, tangents)
            if measurement.numeric_type is complex:
                change = change + 1j * self._along(index, shape, -1j, tangents)
            changes.append(change.reshape(shape))
        return changes

    def _along(
        self, index: int, shape: arrays.Shape, unit: complex, tangents: Values
    ) -> arrays.NumberArray:
        size = int(np.prod(shape))
        count = max(1, _ENTRIES_AT_ONCE // max(self._state.sites**2, self._firsts[-1], size))
        changes = []
        for first in range(0, size, count):
            units = unit * np.eye(min(count, size - first), size, first).reshape(-1, *shape)
            rows = zip(self._by_parameters(self._by_orbitals(index, units)), tangents, strict=True)
            changes.append(sum(np.tensordot(row, t, t.ndim).real for row, t in rows))
        return np.concatenate(changes)

    def _by_orbitals(self, index: int, cotangents: arrays.NumberArray) -> arrays.ComplexArray:
        gradient = self._quantities[index].gradient
        gradients = np.zeros((len(cotangents), *self._state.orbitals.shape), dtype=complex)
        for row, cotangent in enumerate(cotangents):
            if not cotangent.any():
                continue
            if gradient is None:
                raise DeviceError(
                    f"Adjoint differentiation is not supported for {self._measurements[index]}. "
                    "Use diff_method='finite-diff'."
                )
            gradients[row] = gradient(self._state, cotangent)
        return gradients

    def _by_parameters(self, by_orbitals: arrays.ComplexArray) -> list[arrays.NumberArray]:
        found = adjoint.parameter_gradients(self._circuit, self._state.orbitals, by_orbitals)
        zeros, gradients = np.zeros(len(by_orbitals)), []
        for value, first in zip(self._values, self._firsts, strict=False):
            gradient = found.get(first, zeros)
            if gradient.ndim == 1:  # the entries have a number each, and move along the real axis
                entries = [found.get(first + entry, zeros).real for entry in range(value.size)]
                gradient = np.transpose(entries) if value.size > 1 else entries[0]
            gradient = gradient.reshape(len(zeros), *value.shape)
            gradients.append(gradient.astype(complex) if np.iscomplexobj(value) else gradient.real)
        return gradients
