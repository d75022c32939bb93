"""Write PennyLane's evolution operators as Pauli words and angles.

The angles are computed in the user's own framework, so that it differentiates the step from times
and coefficients to angles.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from pennylane_superlattice.operations import WideOperation
from pennylane_superlattice.parameters import is_traced, to_numpy

_Term = tuple[Any, Any]  # a PauliWord and its coefficient


class PauliRotations(WideOperation):
    """``exp(-i angles[t] words[t])``, summed in one exponent or, if ``in_turn``, one by one.

    ``words`` name wires by their position. ``free_angles`` says that training may move the angles
    apart, and not only in step as a time does.
    """

    num_params = 1
    ndim_params = (1,)

    def __init__(self, angles: Any, wires: Any, id: str | None = None, **options: Any) -> None:
        self._hyperparameters = options
        super().__init__(angles, wires=wires, id=id)

    def adjoint(self) -> "PauliRotations":
        """The opposite rotations, in the opposite order."""
        options = self.hyperparameters | {"words": self.hyperparameters["words"][::-1]}
        reverse = np.arange(len(options["words"]))[::-1].copy()
        return PauliRotations(-self.data[0][..., reverse], self.wires, **options)


def as_rotations(op: Any) -> PauliRotations | None:
    """An evolution operator as rotations, or None if it is none or has no Pauli form."""
    if isinstance(op, qml.TrotterProduct):
        return _trotter_product(op)
    if isinstance(op, qml.ApproxTimeEvolution):
        steps = op.hyperparameters["n"]
        terms = [term for term in op.hyperparameters["hamiltonian"].pauli_rep.items() if term[0]]
        return _rotations(op, terms * steps, op.data[-1] / steps, in_turn=True)
    if isinstance(op, qml.ops.Exp) and op.base.pauli_rep is not None:
        time = op.data[0] if isinstance(op, qml.ops.Evolution) else 1j * op.coeff
        return _rotations(op, list(op.base.pauli_rep.items()), time)
    if isinstance(op, qml.FermionicSingleExcitation):
        string = "Z" * (len(op.wires) - 2)
        words = [dict(zip(op.wires, w, strict=True)) for w in (f"X{string}Y", f"Y{string}X")]
        return _rotations(op, [(words[0], 0.25), (words[1], -0.25)], op.data[0])
    return None


def from_generator(op: Any) -> PauliRotations | None:
    """``exp(i θ G)`` for an operator with a generator G in Pauli form."""
    sentence = op.generator().pauli_rep if op.has_generator and op.num_params == 1 else None
    return None if sentence is None else _rotations(op, list(sentence.items()), -op.data[0])


def _trotter_product(op: Any) -> PauliRotations | None:
    sentences = [operand.pauli_rep for operand in op.hyperparameters["base"].operands]
    if any(sentence is None or len(sentence) != 1 for sentence in sentences):
        return None  # PennyLane's own decomposition gives one evolution per operand
    terms = [term for sentence in sentences for term in sentence.items()]
    steps, order = op.hyperparameters["n"], op.hyperparameters["order"]
    sequence = [(terms[t][0], share * terms[t][1]) for t, share in _suzuki(len(terms), order)]
    # TrotterProduct approximates exp(+iHt), with the last term acting first.
    return _rotations(op, sequence[::-1] * steps, -op.data[-1] / steps, in_turn=True)


def _suzuki(count: int, order: int) -> list[tuple[int, float]]:
    """The terms of one Suzuki step, each with its share of the time."""
    if order <= 2:
        terms = [*range(count)] if order == 1 else [*range(count), *reversed(range(count))]
        return [(term, 1 / order) for term in terms]
    outer = 1 / (4 - 4 ** (1 / (order - 1)))
    stages = (outer, outer, 1 - 4 * outer, outer, outer)
    return [(term, stage * share) for stage in stages for term, share in _suzuki(count, order - 2)]


def _rotations(op: Any, terms: Sequence[_Term], time: Any, in_turn: bool = False) -> PauliRotations:
    position = {wire: index for index, wire in enumerate(op.wires)}
    words = tuple(tuple((position[wire], p) for wire, p in word.items()) for word, _ in terms)
    coefficients = [coefficient for _, coefficient in terms]
    free_angles = any(map(is_traced, coefficients))
    if free_angles:
        like = next(filter(is_traced, coefficients))
        weights = qml.math.stack(
            [qml.math.convert_like(value, like) + 0j for value in coefficients]
        )
    else:
        weights = np.array([to_numpy(value) for value in coefficients])
    if free_angles and in_turn and any({"X", "Y"} <= set(word.values()) for word, _ in terms):
        raise DeviceError(
            f"{op.name} cannot be differentiated by the coefficients of complex hops, since each "
            "alone changes the number of atoms. Train its time, or use qml.evolve."
        )
    if qml.math.get_interface(time, weights) == "torch":
        like = weights if free_angles else time
        time, weights = (qml.math.convert_like(value, like) for value in (time, weights))
    options = {"words": words, "in_turn": in_turn, "free_angles": free_angles, "source": op.name}
    time = time[:, None] if qml.math.ndim(time) else time  # a batch of times
    return PauliRotations(time * weights, op.wires, **options)
