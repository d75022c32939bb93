"""Where JAX meets a job: a callback with its own derivative, so that transformations compose."""

from collections.abc import Callable, Sequence
from typing import NoReturn, TypeAlias

import jax
import numpy as np
from jax import numpy as jnp
from jax.custom_derivatives import SymbolicZero
from pennylane.exceptions import DeviceError
from pennylane.measurements import CountsMP, MeasurementProcess
from pennylane.typing import Result, TensorLike

from pennylane_superlattice.gradients.allowed import FIRST_DERIVATIVES_ONLY
from pennylane_superlattice.gradients.jobs import Job
from pennylane_superlattice.lowering.leaves import Values
from pennylane_superlattice.parameters import to_numpy
from superlattice.interface import limits

_Arrays: TypeAlias = Sequence[jax.Array]


def evaluate(job: Job, values: Sequence[TensorLike]) -> list[Result]:
    """A job's results, which JAX can differentiate, batch and compile."""
    traced = [index for index, value in enumerate(values) if _is_tracer(value)]
    if not traced:
        return [r if isinstance(r, dict) else jnp.asarray(r) for r in job.run(values)]
    constants = [None if _is_tracer(value) else to_numpy(value) for value in values]
    shapes = [_shape_of(measurement, shots, job) for measurement, shots in job.outputs]
    tables: dict[int, Result] = {}  # counts whose keys only a run can tell

    def complete(given: Sequence[TensorLike]) -> list[TensorLike]:
        found = iter(given)
        return [next(found) if constant is None else constant for constant in constants]

    def on_host(*given: TensorLike) -> list[TensorLike]:
        results = job.run(complete(given))
        for index, (measurement, _) in enumerate(job.outputs):
            if isinstance(measurement, CountsMP):
                table = tables[index] = results[index]
                results[index] = [table[key] for key in _keys_of(measurement) or ()]
        return results

    @jax.custom_jvp
    def run(*given: jax.Array) -> _Arrays:
        if any(map(_is_tracer, given)):
            _require_fixed_shapes(job)
        return _callback(on_host, shapes, given)

    def derivative(primals: _Arrays, tangents: _Arrays) -> tuple[_Arrays, _Arrays]:
        moved = {i: t for i, t in zip(traced, tangents, strict=True) if _is_moved(t)}
        used = [
            index for index, shape in enumerate(shapes) if jnp.issubdtype(shape.dtype, jnp.inexact)
        ]
        changes = [_zero(shape) for shape in shapes]
        if moved:
            job.require_allowed(list(moved), used)
            if job.is_adjoint:
                return run(*primals), _adjoint_changes(job, complete, primals, moved, shapes)
            columns = job.columns(complete(primals), list(moved), used, evaluate)
            for position, index in enumerate(used):
                terms = (c[position] * t.real for c, t in zip(columns, moved.values(), strict=True))
                changes[index] = jnp.asarray(sum(terms), shapes[index].dtype)
        return run(*primals), changes

    run.defjvp(derivative, symbolic_zeros=True)
    results: list[Result] = list(run(*(values[index] for index in traced)))
    for index, (measurement, _) in enumerate(job.outputs):
        if isinstance(measurement, CountsMP):
            keys = _keys_of(measurement)
            results[index] = dict(zip(keys, results[index], strict=True)) if keys else tables[index]
    return results


def _adjoint_changes(
    job: Job,
    complete: Callable[[Sequence[TensorLike]], list[TensorLike]],
    primals: _Arrays,
    moved: dict[int, jax.Array],
    shapes: Sequence[jax.ShapeDtypeStruct],
) -> _Arrays:
    """The Jacobian times the tangents, in a form that JAX can transpose and batch.

    It is the second half of the solution of [[1, 0], [-J, 1]] x = (tangents, 0). A linear solve is
    the one public function of JAX that takes both a map and its transpose, and can be batched.
    """
    moving, tangents, count = list(moved), list(moved.values()), len(primals)
    if not any(map(_is_tracer, primals)):  # so that a refusal is raised here, not in a callback
        job.differentiator(complete(primals), moving)

    def product(
        multiply: Callable[..., Values], results: Sequence[jax.Array], vectors: _Arrays
    ) -> _Arrays:
        def on_host(*given: TensorLike) -> Values:
            differentiator = job.differentiator(complete(given[:count]), moving)
            return multiply(differentiator, [np.asarray(vector) for vector in given[count:]])

        @jax.custom_jvp
        def call(*given: jax.Array) -> _Arrays:
            return _callback(on_host, results, given)

        call.defjvp(_refuse_second_derivative)
        return list(call(*primals, *vectors))

    def forwards(sign: int, pair: tuple[_Arrays, _Arrays]) -> tuple[_Arrays, _Arrays]:
        changes = product(job.jvp, shapes, pair[0])
        return pair[0], [old + sign * change for old, change in zip(pair[1], changes, strict=True)]

    def backwards(pair: tuple[_Arrays, _Arrays]) -> tuple[_Arrays, _Arrays]:
        gradients = product(job.vjp, pair[0], pair[1])
        return [old + gradient for old, gradient in zip(pair[0], gradients, strict=True)], pair[1]

    zero = tangents[0].ravel()[:0].sum().real  # JAX needs the whole right side to be linear
    solution: tuple[_Arrays, _Arrays] = jax.lax.custom_linear_solve(
        lambda pair: forwards(-1, pair),
        (tangents, [jnp.broadcast_to(zero, shape.shape).astype(shape.dtype) for shape in shapes]),
        lambda _, pair: forwards(1, pair),
        lambda _, pair: backwards(pair),
        symmetric=True,  # only so that JAX does not try to transpose the callback itself
    )
    return solution[1]


def _refuse_second_derivative(primals: _Arrays, tangents: _Arrays) -> NoReturn:
    raise DeviceError(FIRST_DERIVATIVES_ONLY)


def _callback(
    function: Callable[..., Sequence[TensorLike]], results: Sequence[jax.Array], given: _Arrays
) -> _Arrays:
    """Call a NumPy function. Known values go to it directly, so that its errors are not wrapped."""
    shapes = [jax.ShapeDtypeStruct(result.shape, result.dtype) for result in results]

    def shaped(*arguments: TensorLike) -> list[TensorLike]:
        pairs = zip(function(*arguments), shapes, strict=True)
        return [np.asarray(result, shape.dtype).reshape(shape.shape) for result, shape in pairs]

    if any(map(_is_tracer, given)):
        return list(jax.pure_callback(shaped, shapes, *given, vmap_method="sequential"))
    return [jnp.asarray(result) for result in shaped(*given)]


def _is_tracer(value: TensorLike) -> bool:
    return isinstance(value, jax.core.Tracer)


def _is_moved(tangent: jax.Array) -> bool:
    return not isinstance(tangent, SymbolicZero) and tangent.dtype != jax.dtypes.float0


def _zero(shape: jax.ShapeDtypeStruct) -> TensorLike:
    inexact = jnp.issubdtype(shape.dtype, jnp.inexact)
    return np.zeros(shape.shape, shape.dtype if inexact else jax.dtypes.float0)


def _shape_of(measurement: MeasurementProcess, shots: int | None, job: Job) -> jax.ShapeDtypeStruct:
    if isinstance(measurement, CountsMP):
        shape, kind = (len(_keys_of(measurement) or ()),), int
    else:
        shape, kind = measurement.shape(shots, len(job.tape.site_of)), measurement.numeric_type
    return jax.ShapeDtypeStruct(shape, jax.dtypes.canonicalize_dtype(kind))


def _keys_of(measurement: CountsMP) -> list[str] | None:
    """The keys of counts, if they are known before the run."""
    width = len(measurement.wires)
    known = measurement.all_outcomes and measurement.obs is None and width <= limits.MAX_STATE_WIRES
    return [f"{outcome:0{width}b}" for outcome in range(2**width)] if known else None


def _require_fixed_shapes(job: Job) -> None:
    for measurement, _ in job.outputs:
        if isinstance(measurement, CountsMP) and not _keys_of(measurement):
            raise DeviceError(
                f"{measurement} is not supported under jax.jit or jax.vmap, which need to know its "
                "keys in advance. Use qml.sample or qml.probs."
            )
