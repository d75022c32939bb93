"""PennyLane's evolution operators as Pauli words, with their hidden coefficients laid open."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from pennylane_superlattice.lowering.leaves import Leaf, Numbers, Parameter, SiteOf, Values
from pennylane_superlattice.parameters import to_numpy
from superlattice.interface import InputError, arrays, inputs, limits, words
from superlattice.interface import operations as ops

_Word: TypeAlias = Mapping[Hashable, str]
_Term: TypeAlias = tuple[_Word, TensorLike]


@dataclass(frozen=True)
class PauliForm:
    """``exp(-i time Σ terms)`` or, with an ``order`` of (term, share of the time), a product."""

    terms: Sequence[_Term]
    time: TensorLike
    order: Sequence[tuple[int, float]] | None = None


def pauli_form(op: Operator) -> PauliForm | None:
    """The form of an evolution operator, or None if it is none or has no Pauli words."""
    if isinstance(op, qml.TrotterProduct):
        return _trotter_product(op)
    if isinstance(op, qml.ApproxTimeEvolution):
        steps = op.hyperparameters["n"]
        terms = [term for term in op.hyperparameters["hamiltonian"].pauli_rep.items() if term[0]]
        return PauliForm(terms, op.data[-1], [(t, 1 / steps) for t in range(len(terms))] * steps)
    if isinstance(op, qml.ops.Exp) and op.base.pauli_rep is not None:
        time = op.data[0] if isinstance(op, qml.ops.Evolution) else 1j * op.coeff
        return PauliForm(list(op.base.pauli_rep.items()), time)
    if isinstance(op, qml.FermionicSingleExcitation):
        string = "Z" * (len(op.wires) - 2)
        hops = [dict(zip(op.wires, word, strict=True)) for word in (f"X{string}Y", f"Y{string}X")]
        return PauliForm([(hops[0], 0.25), (hops[1], -0.25)], op.data[0])
    return None


def generator_form(op: Operator) -> PauliForm | None:
    """``exp(i θ G)`` for an operator with a generator G in Pauli form."""
    sentence = op.generator().pauli_rep if op.has_generator and op.num_params == 1 else None
    return None if sentence is None else PauliForm(list(sentence.items()), -op.data[0])


def _trotter_product(op: qml.TrotterProduct) -> PauliForm | None:
    sentences = [operand.pauli_rep for operand in op.hyperparameters["base"].operands]
    if any(sentence is None or len(sentence) != 1 for sentence in sentences):
        return None  # PennyLane's own decomposition gives one evolution per operand
    terms = [term for sentence in sentences for term in sentence.items()]
    steps, order = op.hyperparameters["n"], op.hyperparameters["order"]
    # TrotterProduct approximates exp(+iHt), with the last term acting first.
    step = [(term, -share / steps) for term, share in reversed(_suzuki(len(terms), order))]
    return PauliForm(terms, op.data[-1], step * steps)


def _suzuki(count: int, order: int) -> list[tuple[int, float]]:
    """The terms of one Suzuki step, each with its share of the time."""
    if order <= 2:
        terms = [*range(count)] if order == 1 else [*range(count), *reversed(range(count))]
        return [(term, 1 / order) for term in terms]
    outer = 1 / (4 - 4 ** (1 / (order - 1)))
    stages = (outer, outer, 1 - 4 * outer, outer, outer)
    return [(term, stage * share) for stage in stages for term, share in _suzuki(count, order - 2)]


@dataclass(frozen=True, eq=False)
class Rotations(Leaf):
    """A `PauliForm`. Its values are the time, then the coefficients of the terms ``exposed``."""

    letters: tuple[_Word, ...]
    weights: arrays.ComplexArray
    exposed: tuple[int, ...]
    order: Sequence[tuple[int, float]] | None
    stock: bool

    @classmethod
    def of(
        cls, form: PauliForm, name: str, moves: Callable[[TensorLike], bool], *, stock: bool
    ) -> "Rotations":
        """The leaf of a form. Coefficients are parameters only if they may move."""
        coefficients = [coefficient for _, coefficient in form.terms]
        exposed = {term: value for term, value in enumerate(coefficients) if moves(value)}
        fixed = [0 if term in exposed else to_numpy(c) for term, c in enumerate(coefficients)]
        if any(qml.math.ndim(value) for value in (*fixed, *exposed.values())):
            raise DeviceError(
                f"{name} cannot be broadcast over its coefficients. Broadcast its time, or use "
                "jax.vmap or a loop."
            )
        return cls(
            name,
            (form.time, *exposed.values()),
            (qml.math.ndim(form.time) > 0, *[False] * len(exposed)),
            tuple(word for word, _ in form.terms),
            np.array(fixed, dtype=complex),
            tuple(exposed),
            form.order,
            stock,
        )

    def operations(self, values: Values, numbers: Numbers, site_of: SiteOf) -> list[ops.Operation]:
        """One evolution."""
        time, weights = complex(values[0]), self.weights.copy()
        weights[list(self.exposed)] = values[1:]
        angles = inputs.as_numbers(time * weights, "Times and coefficients")
        if np.abs(angles.imag).max(initial=0) > 1e-7 * np.abs(angles).max(initial=0):
            raise InputError(
                f"{self.name} is not unitary: it needs a Hermitian operator and a real time."
            )
        slopes: list[list[tuple[int, complex]]] = [
            [] if numbers[0] is None else [(numbers[0], weight)] for weight in weights.tolist()
        ]
        for term, number in zip(self.exposed, numbers[1:], strict=True):
            slopes[term] += [] if number is None else [(number, time)]
        if any(abs(slope.imag) > 1e-7 * abs(slope) for own in slopes for _, slope in own):
            raise InputError(
                f"{self.name} cannot be differentiated with an imaginary Hamiltonian. Write it as "
                "qml.evolve of a Hermitian operator and a real time."
            )
        on_sites, reals = self._words(site_of), angles.real.tolist()
        terms = tuple(
            ops.Term(
                on_sites[t], share * reals[t], tuple((n, share * s.real) for n, s in slopes[t])
            )
            for t, share in self.order or [(term, 1.0) for term in range(len(weights))]
        )
        sites = tuple(words.sites_of(on_sites))
        return [ops.Evolution(self.name, sites, terms, in_turn=self.order is not None)]

    def parameter(self, index: int) -> Parameter:
        """The time, or a coefficient."""
        if index:
            return Parameter(self.name, "coefficient", stock=False)
        return Parameter(self.name, "time", self._spectrum, stock=self.stock)

    def _words(self, site_of: SiteOf) -> list[words.Word]:
        return [
            words.make_word((site_of[wire], letter) for wire, letter in word.items())
            for word in self.letters
        ]

    def _spectrum(self) -> arrays.FloatArray | None:
        if self.exposed or self.order is not None:
            return None
        if len(self.letters) == 1:
            return np.linspace(-1, 1, 2) * float(self.weights[0].real)
        wires = dict.fromkeys(wire for word in self.letters for wire in word)
        if len(wires) > limits.MAX_MATRIX_WIRES:
            return None
        numbered = self._words({wire: site for site, wire in enumerate(wires)})
        terms = words.add(zip(numbered, self.weights.real.tolist(), strict=True))
        return np.linalg.eigvalsh(words.to_matrix(terms, range(len(wires)))).astype(float)
