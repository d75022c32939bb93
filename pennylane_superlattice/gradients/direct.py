"""For callers of the device's derivative methods: autograd follows the lowering for them."""

import math
from collections.abc import Callable
from typing import TypeAlias

import autograd
import numpy as np
from pennylane.tape import QuantumScript
from pennylane.typing import Result, TensorLike

from pennylane_superlattice.parameters import to_numpy

_Execute: TypeAlias = Callable[[QuantumScript], Result]


def vjp(execute: _Execute, tape: QuantumScript, cotangents: TensorLike) -> tuple[TensorLike, ...]:
    """The gradient of ``Re sum(cotangent * result)`` by each trainable parameter."""
    pullback, results = _linearised(execute, tape)
    listed = len(results) > 1 or isinstance(cotangents, tuple | list)
    given = zip(cotangents if listed else [cotangents], results, strict=True)
    return tuple(pullback([np.reshape(cotangent, np.shape(result)) for cotangent, result in given]))


def jacobian(execute: _Execute, tape: QuantumScript) -> Result:
    """For each measurement and parameter, an array with the result's axes first."""
    pullback, results = _linearised(execute, tape)

    def row(index: int, entry: int, unit: complex) -> tuple[TensorLike, ...]:
        cotangents = [np.zeros_like(result) for result in results]
        cotangents[index].flat[entry] = unit
        return tuple(pullback(cotangents))

    blocks = []
    for index, result in enumerate(results):
        entries = range(math.prod(result.shape))
        columns = [np.array(c) for c in zip(*(row(index, e, 1) for e in entries), strict=True)]
        if np.iscomplexobj(result):
            imaginary = zip(*(row(index, entry, -1j) for entry in entries), strict=True)
            columns = [c + 1j * np.array(part) for c, part in zip(columns, imaginary, strict=True)]
        shaped = tuple(column.reshape(result.shape + column.shape[1:]) for column in columns)
        blocks.append(shaped[0] if len(shaped) == 1 else shaped)
    return blocks[0] if len(blocks) == 1 else tuple(blocks)


def _linearised(execute: _Execute, tape: QuantumScript) -> tuple[Callable[..., Result], Result]:
    def results(values: list[TensorLike]) -> Result:
        found = execute(tape.bind_new_parameters(list(values), tape.trainable_params))
        return autograd.builtins.list([found] if len(tape.measurements) == 1 else found)

    values = [1.0 * to_numpy(value) for value in tape.get_parameters()]
    pullback, found = autograd.make_vjp(results)(values)
    return pullback, found
