"""Where Torch meets a job: one function, with a rule for each of Torch's transformations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from pennylane.exceptions import DeviceError
from pennylane.typing import Result
from torch.autograd.function import FunctionCtx
from torch.fx.experimental.proxy_tensor import get_proxy_mode

from pennylane_superlattice.gradients.derivatives import Derivative, Tensors
from pennylane_superlattice.gradients.jobs import Job
from pennylane_superlattice.parameters import to_numpy, uncompiled

is_traced = torch.is_tensor


def evaluate(job: Job, traced: Tensors) -> list[Result]:
    """A job's results, which Torch can differentiate, batch and trace."""
    if get_proxy_mode() is not None:
        raise DeviceError(
            "torch.export and make_fx are not supported: their graphs hold only Torch's own "
            "operations, and would keep this result as a constant. Use torch.jit.trace."
        )
    if torch.jit.is_tracing():
        job.require_no_tables("torch.jit.trace")
    # The copies let the user change a tensor before the backward pass.
    outputs = _call(Derivative.results_of(job), [tensor.clone() for tensor in traced])
    return job.with_tables(outputs, traced=torch.jit.is_tracing() or not job.tables)


def _call(derivative: Derivative, arguments: Tensors) -> Tensors:
    if not any(map(torch._C._functorch.is_legacy_batchedtensor, arguments)):
        return list(_Function.apply(derivative, *arguments))
    # vectorize=True and is_grads_batched=True use an older vmap, which asks for no rule.
    level = torch._C._vmapmode_increment_nesting() - 1
    torch._C._vmapmode_decrement_nesting()
    opened = [torch._remove_batch_dim(argument, level, 1, 0) for argument in arguments]
    outputs = _Function.apply(replace(derivative, batch_axes=derivative.batch_axes + 1), *opened)
    return [torch._add_batch_dim(output, 0, level) for output in outputs]


class _Function(torch.autograd.Function):
    @staticmethod
    def forward(derivative: Derivative, *arguments: torch.Tensor) -> tuple[torch.Tensor, ...]:
        device = arguments[0].device if arguments else None
        found = uncompiled(derivative.__call__)([to_numpy(argument) for argument in arguments])
        outputs = [torch.tensor(np.array(output), device=device) for output in found]
        if derivative.open.of_results:
            return tuple(outputs)
        parameters = dict(zip(derivative.job.traced, arguments, strict=False))
        return tuple(map(torch.Tensor.to, outputs, map(parameters.get, derivative.open.indices)))

    @staticmethod
    def setup_context(ctx: FunctionCtx, inputs: Tensors, output: Tensors) -> None:
        ctx.derivative, *arguments = inputs
        ctx.save_for_backward(*arguments)
        ctx.save_for_forward(*arguments)
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: FunctionCtx, *cotangents: torch.Tensor | None) -> Tensors:
        # Torch's gradients are d/dRe + i d/dIm: the conjugate of ours.
        given = [None if cotangent is None else _conjugate(cotangent) for cotangent in cotangents]
        arguments = ctx.saved_tensors
        gradients = ctx.derivative.pullback(arguments, given, ctx.needs_input_grad[1:], _call)
        return None, *(
            None if gradient is None else _conjugate(gradient).sum_to_size(argument.shape)
            for gradient, argument in zip(gradients, arguments, strict=True)
        )

    @staticmethod
    def jvp(ctx: FunctionCtx, _: None, *tangents: torch.Tensor | None) -> Tensors:
        return tuple(ctx.derivative.pushforward(ctx.saved_tensors, tangents, _call))

    @staticmethod
    def vmap(
        info: object, axes: Sequence[int | None], derivative: Derivative, *arguments: torch.Tensor
    ) -> tuple[Tensors, tuple[int, ...]]:
        derivative.job.require_no_tables("torch.vmap")
        moved = [
            argument.unsqueeze(0) if axis is None else argument.movedim(axis, 0)
            for argument, axis in zip(arguments, axes[1:], strict=True)
        ]
        outputs = _call(replace(derivative, batch_axes=derivative.batch_axes + 1), moved)
        derivative.job.tables = {}
        return tuple(outputs), (0,) * len(outputs)


def _conjugate(tensor: torch.Tensor) -> torch.Tensor:
    return tensor.conj_physical() if tensor.is_complex() else tensor
