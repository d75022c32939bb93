"""PennyLane's evolution operators as Pauli words, with their hidden coefficients laid open."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.ops.qubit.observables import BasisStateProjector
from pennylane.typing import TensorLike

from pennylane_superlattice.lowering.leaves import Leaf, Numbers, Parameter, SiteOf, Values
from pennylane_superlattice.parameters import is_traced, to_numpy
from superlattice.interface import InputError, arrays, inputs, limits, words
from superlattice.interface import operations as ops

_Word: TypeAlias = Mapping[Hashable, str]
_Term: TypeAlias = tuple[_Word, TensorLike]

_WALL = 1e4  # over the hops. Beside its frequencies, a shift rule would lose theirs in rounding.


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
        acting = [term for term in op.hyperparameters["hamiltonian"].pauli_rep.items() if term[0]]
        return PauliForm(acting, op.data[-1], [(t, 1 / steps) for t in range(len(acting))] * steps)
    if isinstance(op, qml.ops.Exp) and (terms := terms_of(op.base)) is not None:
        # What else a small matrix may do at a special time shows only in its exponential.
        by_matrix = op.base.pauli_rep is None and len(op.wires) <= limits.MAX_MATRIX_WIRES
        if by_matrix and not all(words.looks_like_hopping(word.values()) for word, _ in terms):
            return None
        return PauliForm(terms, op.data[0] if isinstance(op, qml.ops.Evolution) else 1j * op.coeff)
    if isinstance(op, qml.FermionicSingleExcitation):
        string = "Z" * (len(op.wires) - 2)
        hops = [dict(zip(op.wires, word, strict=True)) for word in (f"X{string}Y", f"Y{string}X")]
        return PauliForm([(hops[0], 0.25), (hops[1], -0.25)], op.data[0])
    return None


def terms_of(op: Operator) -> list[_Term] | None:
    """A Hamiltonian as words, which may hold projectors; None if a matrix in it is traced."""
    if op.pauli_rep is not None:
        return list(op.pauli_rep.items())
    if isinstance(op, qml.ops.SProd):
        inner = terms_of(op.base)
        return inner and [(word, op.scalar * weight) for word, weight in inner]
    if isinstance(op, qml.ops.Sum) or (
        isinstance(op, qml.ops.Prod) and not op.has_overlapping_wires
    ):
        parts = [part for part in map(terms_of, op.operands) if part is not None]
        if len(parts) < len(op.operands):
            return None
        return (
            _collected(itertools.chain(*parts)) if isinstance(op, qml.ops.Sum) else _product(parts)
        )
    return None if any(map(is_traced, op.data)) else _terms_of_constant(op)


def _terms_of_constant(op: Operator) -> list[_Term] | None:
    small = len(op.wires) <= limits.MAX_MATRIX_WIRES
    if isinstance(op, BasisStateProjector) and (len(op.wires) == 1 or not small):
        bits = (str(int(bit)) for bit in to_numpy(op.data[0]))
        return [(dict(zip(op.wires, bits, strict=True)), 1.0)]
    if isinstance(op, qml.SparseHamiltonian):
        matrix = op.sparse_matrix()
    elif small and op.has_matrix:
        matrix = inputs.as_numbers(to_numpy(op.matrix()), f"The matrix of {op.name}")
    else:
        return None
    expansion = words.from_matrix(matrix, range(len(op.wires))).items()
    return [({op.wires[at]: letter for at, letter in word}, weight) for word, weight in expansion]


def _collected(terms: Iterable[_Term]) -> list[_Term]:
    """The same sum with each word once, since only their total need be Hermitian."""
    totals: dict[frozenset[tuple[Hashable, str]], TensorLike] = {}
    for word, weight in terms:
        key = frozenset(word.items())
        totals[key] = totals[key] + weight if key in totals else weight
    return [(dict(word), weight) for word, weight in totals.items()]


def _product(parts: Sequence[Sequence[_Term]]) -> list[_Term]:
    """That of sums on different wires."""
    return [
        (
            {w: letter for word, _ in factors for w, letter in word.items()},
            math.prod(c for _, c in factors),
        )
        for factors in itertools.product(*parts)
    ]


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
    precision: float  # of the weights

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
            max(map(inputs.precision_of, fixed), default=0),
        )

    def operations(self, values: Values, numbers: Numbers, site_of: SiteOf) -> list[ops.Operation]:
        """One evolution."""
        time, weights = complex(values[0]), self.weights.copy()
        weights[list(self.exposed)] = values[1:]
        angles = inputs.as_numbers(time * weights, "Times and coefficients")
        on_sites, reals = self._words(site_of), angles.real.tolist()
        scale = words.hopping_scale(dict(zip(on_sites, angles.tolist(), strict=True)))
        if (np.abs(angles.imag) > 1e-7 * np.maximum(np.abs(angles), scale)).any():
            raise InputError(
                f"{self.name} is not unitary: it needs a Hermitian operator and a real time."
            )
        slopes: list[list[tuple[int, complex]]] = [
            [] if numbers[0] is None else [(numbers[0], weight)] for weight in weights.tolist()
        ]
        for term, number in zip(self.exposed, numbers[1:], strict=True):
            slopes[term] += [] if number is None else [(number, time)]
        moving = np.array([slope for own in slopes for _, slope in own])
        if np.abs(moving.imag).max(initial=0) > 1e-7 * np.abs(moving).max(initial=0):
            raise InputError(
                f"{self.name} cannot be differentiated with an imaginary Hamiltonian. Write it as "
                "qml.evolve of a Hermitian operator and a real time."
            )
        terms = tuple(
            ops.Term(
                on_sites[t], share * reals[t], tuple((n, share * s.real) for n, s in slopes[t])
            )
            for t, share in self.order or [(term, 1.0) for term in range(len(weights))]
        )
        sites = tuple(words.sites_of(on_sites))
        precision = max(self.precision, *map(inputs.precision_of, values))
        return [ops.Evolution(self.name, sites, terms, self.order is not None, precision)]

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
        if len(self.letters) == 1 and set(self.letters[0].values()) <= set("XYZ"):
            return np.linspace(-1, 1, 2) * float(self.weights[0].real)
        wires = dict.fromkeys(wire for word in self.letters for wire in word)
        if len(wires) > limits.MAX_MATRIX_WIRES:
            return None
        numbered = self._words({wire: site for site, wire in enumerate(wires)})
        terms = words.add(zip(numbered, self.weights.real.tolist(), strict=True))
        hops = [abs(weight) for word, weight in terms.items() if words.flips_of(word)]
        if hops and max(abs(weight) for weight in terms.values()) > _WALL * max(hops):
            return None
        return np.linalg.eigvalsh(words.to_matrix(terms, range(len(wires)))).astype(float)
