"""Where JAX meets a job: one primitive, with a rule for each of JAX's transformations."""

from collections.abc import Sequence
from dataclasses import replace

import jax
import numpy as np
from jax import numpy as jnp
from jax.experimental import io_callback
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from pennylane.measurements import CountsMP
from pennylane.typing import Result, TensorLike

from pennylane_superlattice.gradients.derivatives import Derivative, Tensors
from pennylane_superlattice.gradients.jobs import Job, known_keys
from pennylane_superlattice.parameters import to_numpy

_NEEDS_SHAPES = "jax.jit or jax.vmap"

_primitive = Primitive("superlattice")
_primitive.multiple_results = True


def is_traced(value: TensorLike) -> bool:
    """Whether a value is not known, or not as a plain array."""
    return isinstance(value, jax.core.Tracer)


def evaluate(job: Job, traced: Tensors) -> list[Result]:
    """A job's results, which JAX can differentiate, batch and compile."""
    derivative = Derivative.results_of(job)
    # Random results go through JAX even without a traced parameter, or jit would freeze them.
    outputs = _call(derivative, traced) if traced or job.is_random else _now(derivative=derivative)
    if not job.tables:
        job.require_no_tables(_NEEDS_SHAPES)
    return job.with_tables(outputs, traced=not job.tables)


def _call(derivative: Derivative, arguments: Tensors) -> Tensors:
    return list(_primitive.bind(*arguments, derivative=derivative))


def _shapes(*arguments: TensorLike, derivative: Derivative) -> list[jax.core.ShapedArray]:
    job, batch = derivative.job, derivative.batch_shape(arguments)
    parameters, shapes = dict(zip(job.traced, arguments, strict=False)), []
    for index in derivative.open.indices:
        if not derivative.open.of_results:
            shape, kind = parameters[index].shape[len(batch) :], parameters[index].dtype
        elif isinstance(measurement := job.outputs[index][0], CountsMP):
            shape, kind = (len(known_keys(measurement)),), int
        else:
            shape = measurement.shape(job.outputs[index][1], len(job.tape.site_of))
            kind = measurement.numeric_type
        shapes.append(jax.core.ShapedArray((*batch, *shape), jax.dtypes.canonicalize_dtype(kind)))
    return shapes


def _on_host(derivative: Derivative, arguments: Tensors) -> Tensors:
    derivative.job.forget_shots()  # a compiled function keeps its job from call to call
    shapes = _shapes(*arguments, derivative=derivative)
    pairs = zip(derivative([to_numpy(argument) for argument in arguments]), shapes, strict=True)
    return [np.asarray(output, shape.dtype).reshape(shape.shape) for output, shape in pairs]


def _now(*arguments: TensorLike, derivative: Derivative) -> Tensors:
    if not arguments:  # a user's own measurement need not know its shape
        return [jnp.asarray(output) for output in derivative([])]
    return [
        jnp.asarray(output) for output in _on_host(derivative, list(map(jnp.asarray, arguments)))
    ]


def _compiled(*arguments: TensorLike, derivative: Derivative) -> Tensors:
    derivative.require_allowed()  # within the callback, JAX would wrap the error in its own
    # XLA may merge pure calls, or move them out of a loop, and so repeat their shots.
    callback = io_callback if derivative.job.is_random else jax.pure_callback
    shapes = _shapes(*arguments, derivative=derivative)
    return list(callback(lambda *given: _on_host(derivative, given), shapes, *arguments))


def _batched(
    arguments: Tensors, axes: Sequence[int | None], *, derivative: Derivative
) -> tuple[Tensors, list[int]]:
    derivative.job.require_no_tables(_NEEDS_SHAPES)
    moved = [
        jnp.expand_dims(argument, 0) if axis is None else jnp.moveaxis(argument, axis, 0)
        for argument, axis in zip(arguments, axes, strict=True)
    ]
    outputs = _call(replace(derivative, batch_axes=derivative.batch_axes + 1), moved)
    derivative.job.tables = {}
    return outputs, [0] * len(outputs)


def _pushforward(
    arguments: Tensors, tangents: Tensors, *, derivative: Derivative
) -> tuple[Tensors, Tensors]:
    outputs = _call(derivative, arguments)
    changes = derivative.pushforward(arguments, list(map(_unless_zero, tangents)), _call)
    return outputs, [
        ad.Zero(jax.typeof(output).to_tangent_aval()) if change is None else change
        for output, change in zip(outputs, changes, strict=True)
    ]


def _transposed(cotangents: Tensors, *arguments: TensorLike, derivative: Derivative) -> Tensors:
    needed = list(map(ad.is_undefined_primal, arguments))
    gradients = derivative.pullback(arguments, list(map(_unless_zero, cotangents)), needed, _call)
    return [
        None if gradient is None else _summed_to(gradient, argument.aval.shape)
        for gradient, argument in zip(gradients, arguments, strict=True)
    ]


def _summed_to(gradient: jax.Array, shape: Sequence[int]) -> jax.Array:
    spread = [axis for axis, length in enumerate(shape) if length != gradient.shape[axis]]
    return gradient.sum(spread, keepdims=True) if spread else gradient


def _unless_zero(tangent: TensorLike) -> TensorLike:
    return None if isinstance(tangent, ad.Zero) or tangent.dtype == jax.dtypes.float0 else tangent


_primitive.def_impl(_now)
_primitive.def_abstract_eval(_shapes)
mlir.register_lowering(_primitive, mlir.lower_fun(_compiled, multiple_results=True))
batching.primitive_batchers[_primitive] = _batched
ad.primitive_jvps[_primitive] = _pushforward
ad.primitive_transposes[_primitive] = _transposed
