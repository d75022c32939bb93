"""Where Torch meets a job."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from pennylane.exceptions import DeviceError
from pennylane.typing import Result, TensorLike

from pennylane_superlattice.gradients.allowed import FIRST_DERIVATIVES_ONLY
from pennylane_superlattice.gradients.jobs import Job, has_derivative
from pennylane_superlattice.parameters import to_numpy


def evaluate(job: Job, values: Sequence[TensorLike]) -> list[Result]:
    """A job's results, which Torch can differentiate."""
    device = next((value.device for value in values if torch.is_tensor(value)), None)
    plain = job.run(values)
    results = [
        r if isinstance(r, dict) else torch.tensor(np.array(r), device=device) for r in plain
    ]
    outputs = {index: results[index] for index, r in enumerate(plain) if has_derivative(r)}
    if outputs:
        for index, attached in zip(outputs, _Attach.apply(job, outputs, *values), strict=True):
            results[index] = attached
    return results


class _Attach(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, job: Job, outputs: dict[int, torch.Tensor], *values: TensorLike) -> Any:
        ctx.job, ctx.outputs = job, list(outputs)
        ctx.constants = [None if torch.is_tensor(value) else value for value in values]
        ctx.save_for_backward(*filter(torch.is_tensor, values))
        return tuple(outputs.values())

    @staticmethod
    def backward(ctx: Any, *cotangents: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        job, saved = ctx.job, iter(ctx.saved_tensors)
        values = [next(saved) if constant is None else constant for constant in ctx.constants]
        moving = [index for index, needed in enumerate(ctx.needs_input_grad[2:]) if needed]
        pairs = zip(ctx.outputs, cotangents, strict=True)
        used = {index: c for index, c in pairs if c.requires_grad or c.any()}
        job.require_allowed(moving, list(used))
        # Torch's gradients are d/dRe + i d/dIm: the conjugate of ours.
        if not job.is_adjoint:
            gradients = [
                sum(
                    (c.conj() * slope).sum().real
                    for c, slope in zip(used.values(), column, strict=True)
                )
                for column in job.columns(values, moving, list(used), evaluate)
            ]
        elif torch.is_grad_enabled():  # in a backward pass, this means create_graph=True
            raise DeviceError(FIRST_DERIVATIVES_ONLY)
        else:
            conjugates = [to_numpy(cotangent).conj() for cotangent in cotangents]
            found = job.vjp(job.differentiator(values, moving), conjugates)
            gradients = [np.array(gradient.conj()) for gradient in found]
        shaped = {
            index: torch.as_tensor(gradient).to(values[index])
            for index, gradient in zip(moving, gradients, strict=True)
        }
        return None, None, *map(shaped.get, range(len(values)))
