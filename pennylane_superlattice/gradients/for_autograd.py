"""Where autograd meets a job."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from autograd import numpy as anp
from autograd.extend import defvjp_argnums, primitive
from autograd.tracer import getval, isbox
from pennylane.exceptions import DeviceError
from pennylane.typing import Result, TensorLike

from pennylane_superlattice.gradients.allowed import FIRST_DERIVATIVES_ONLY
from pennylane_superlattice.gradients.jobs import Job, has_derivative


def evaluate(job: Job, values: Sequence[TensorLike]) -> list[Result]:
    """A job's results, which autograd can differentiate."""
    moving = [index for index, value in enumerate(values) if isbox(value)]
    results = [
        r if isinstance(r, dict) else np.asarray(r) for r in job.run([*map(getval, values)], moving)
    ]
    if not moving:
        return results
    outputs = [index for index, result in enumerate(results) if has_derivative(result)]
    if len(results) == 1 and not job.is_adjoint:  # it is needed, so there is no reason to wait
        job.require_allowed(moving, outputs)
    attached = _attach(*values, job=job, results={index: results[index] for index in outputs})
    for position, index in enumerate(outputs):
        results[index] = attached[position]
    return results


@primitive
def _attach(*values: TensorLike, job: Job, results: dict[int, Result]) -> tuple[Result, ...]:
    return tuple(results.values())


def _make_pullback(
    moving: tuple[int, ...], _: Result, values: Sequence[TensorLike], options: dict[str, Any]
) -> Callable[[Sequence[TensorLike]], list[TensorLike]]:
    job, outputs = options["job"], list(options["results"])

    # A Jacobian calls the pullback once for each row, so what the rows share is kept.
    @functools.cache
    def prepared(used: tuple[int, ...]) -> Any:
        job.require_allowed(moving, used)
        if job.is_adjoint:
            return job.differentiator(values, moving)
        return job.columns(values, moving, used, evaluate)

    def pullback(given: Sequence[TensorLike]) -> list[TensorLike]:
        cotangents = [given[position] for position in range(len(outputs))]
        used = {i: c for i, c in zip(outputs, cotangents, strict=True) if isbox(c) or np.any(c)}
        shared = prepared(tuple(used))
        if job.is_adjoint:
            if any(map(isbox, (*values, *cotangents))):
                raise DeviceError(FIRST_DERIVATIVES_ONLY)
            return list(job.vjp(shared, [np.asarray(cotangent) for cotangent in cotangents]))
        return [
            sum(
                (
                    anp.real(anp.sum(c * slope))
                    for c, slope in zip(used.values(), column, strict=True)
                ),
                0.0,
            )
            + 0 * values[index]  # in the parameter's own type
            for index, column in zip(moving, shared, strict=True)
        ]

    return pullback


defvjp_argnums(_attach, _make_pullback)
