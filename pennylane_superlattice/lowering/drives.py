"""``qml.evolve`` of a ``ParametrizedHamiltonian`` that is too wide for its qubit matrix."""

from dataclasses import dataclass

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from pennylane_superlattice.lowering.evolution import terms_of
from pennylane_superlattice.lowering.leaves import Leaf, Numbers, Parameter, SiteOf, Values
from pennylane_superlattice.parameters import fingerprint, to_numpy
from superlattice.interface import arrays, driven_evolution, words
from superlattice.interface import operations as ops


@dataclass(frozen=True, eq=False)
class Driven(Leaf):
    """Its values are the times, the fixed coefficients, and the arguments of the others."""

    hamiltonian: qml.pulse.ParametrizedHamiltonian

    @classmethod
    def of(cls, op: qml.pulse.ParametrizedEvolution, name: str) -> "Driven":
        """The leaf of an evolution."""
        if op.t is None or not op.has_matrix:
            raise DeviceError(f"{name} needs its parameters and times: qml.evolve(H)(params, t).")
        if op.hyperparameters["return_intermediate"]:
            raise DeviceError(
                f"return_intermediate is not supported for a {name} on {len(op.wires)} wires. Run "
                "one circuit for each time."
            )
        reorder = getattr(op.H, "reorder_fn", lambda values, _: values)  # of a HardwareHamiltonian
        values = (op.t, *op.H.coeffs_fixed, *reorder(op.data, op.H.coeffs_parametrized))
        return cls(name, values, (False,) * len(values), op.H)

    def operations(self, values: Values, numbers: Numbers, site_of: SiteOf) -> list[ops.Operation]:
        """The time-ordered evolution of one atom, and the phase of the vacuum."""
        hamiltonian, start = self.hamiltonian, float(values[0][0])
        wires = sorted(hamiltonian.wires, key=site_of.__getitem__)
        index, count = {wire: at for at, wire in enumerate(wires)}, len(hamiltonian.coeffs_fixed)
        # Terms often share their function and its argument, and each call through JAX is slow.
        calls = list(zip(hamiltonian.coeffs_parametrized, values[1 + count :], strict=True))
        keys = [None] * count + [(function, fingerprint(own)) for function, own in calls]
        distinct = dict(zip(keys[count:], calls, strict=True))
        parts: dict[object, list[tuple[words.Word, complex]]] = {k: [] for k in (None, *distinct)}
        factors = [*values[1 : 1 + count], *[1] * (len(keys) - count)]
        operators = [*hamiltonian.ops_fixed, *hamiltonian.ops_parametrized]
        for key, factor, op in zip(keys, factors, operators, strict=True):
            if (terms := terms_of(op)) is None:
                raise DeviceError(f"{op.name} in {self.name} must be constant, and a sum of hops.")
            for word, weight in terms:
                letters = words.make_word((index[wire], letter) for wire, letter in word.items())
                parts[key].append((letters, complex(factor * to_numpy(weight))))

        def strengths(time: float) -> arrays.FloatArray:
            found = [to_numpy(function(own, start + time)) for function, own in distinct.values()]
            single = any(strength.dtype == np.float32 for strength in found)
            return np.array([1, *found], dtype=np.float32 if single else float)

        sites, sums = tuple(site_of[wire] for wire in wires), list(map(words.add, parts.values()))
        return driven_evolution(self.name, sites, sums, strengths, float(values[0][-1]) - start)

    def parameter(self, index: int) -> Parameter:
        """No method has a gradient for it."""
        return Parameter(self.name, "drive")
