"""Where autograd meets a job."""

from collections.abc import Callable, Mapping, Sequence

import autograd
import numpy as np
from autograd.extend import defjvp_argnums, defvjp_argnums, primitive
from autograd.tracer import getval, isbox
from pennylane.typing import Result, TensorLike

from pennylane_superlattice.gradients.derivatives import Derivative, Tensors
from pennylane_superlattice.gradients.jobs import Job

is_traced = isbox


def evaluate(job: Job, traced: Tensors) -> list[Result]:
    """A job's results, which autograd can differentiate."""
    job.expected = job.traced
    known = [np.asarray(getval(tensor)) for tensor in traced]
    outputs = job.arrays_of(job.run(job.values_with(dict(zip(job.traced, known, strict=True)))))
    results, smooth = list(outputs), job.inexact_outputs
    if traced and smooth:  # autograd cannot hold integers, so the results are attached afterwards
        if len(results) == 1:  # it is needed, so there is no reason to wait
            job.require_allowed(job.traced, smooth)
        derivative = Derivative.results_of(job, smooth)
        attached = _evaluate(*traced, derivative=derivative, known=[outputs[i] for i in smooth])
        for position, index in enumerate(smooth):
            results[index] = attached[position]
    return job.with_tables(results, traced=False)


@primitive
def _evaluate(*arguments: TensorLike, derivative: Derivative, known: Tensors = ()) -> Tensors:
    return tuple(known or derivative([np.asarray(argument) for argument in arguments]))


def _call(derivative: Derivative, arguments: Tensors) -> Tensors:
    outputs = _evaluate(*arguments, derivative=derivative)
    return [outputs[position] for position in range(len(derivative.open.indices))]


def _pullback(
    moving: Sequence[int], outputs: Tensors, arguments: Tensors, options: Mapping[str, Derivative]
) -> Callable[[Tensors], Tensors]:
    needed = np.isin(np.arange(len(arguments)), moving).tolist()

    def pullback(cotangents: Tensors) -> Tensors:
        given = [cotangents[position] for position in range(len(outputs))]
        gradients = options["derivative"].pullback(arguments, given, needed, _call)
        return [gradients[position] for position in moving]

    return pullback


def _pushforward(
    moving: Sequence[int],
    tangents: Tensors,
    outputs: Tensors,
    arguments: Tensors,
    options: Mapping[str, Derivative],
) -> Tensors:
    moved = dict(zip(moving, tangents, strict=True))
    given = [moved.get(position) for position in range(len(arguments))]
    changes: Tensors = autograd.builtins.tuple(
        options["derivative"].pushforward(arguments, given, _call)
    )
    return changes


defvjp_argnums(_evaluate, _pullback)
defjvp_argnums(_evaluate, _pushforward)
