"""Checks that turn what a user passes into arrays and numbers, or say what is wrong with it.

The result may share memory with the argument, so callers never write to it.
"""

import contextlib
import functools
import inspect
import math
import numbers
import operator
import sys
from collections.abc import Callable, Collection
from typing import Any, cast

import numpy as np
import scipy
from numpy.typing import DTypeLike

from superlattice.acceleration.jit import tiered_kernel
from superlattice.acceleration.threads import waited_for
from superlattice.arrays import (
    BoolArray,
    ComplexArray,
    FloatArray,
    IntArray,
    NumberArray,
    Seed,
    frozen,
)
from superlattice.errors import InputError
from superlattice.limits import require_dense

_ROUNDINGS = 16  # what a few products of matrices add up to, in units of the last digit


def as_integer(value: object, name: str, *, minimum: int = 0) -> int:
    """A whole number that is at least ``minimum``. It may be written as a float, such as 1e3."""
    value = _without_axes(value)
    if isinstance(value, float | np.floating) and value.is_integer() and abs(float(value)) <= 2**53:
        value = int(value)
    number = None
    with contextlib.suppress(TypeError):
        number = None if isinstance(value, bool) else operator.index(cast(int, value))
    if number is None or number < minimum:
        raise InputError(f"{name} must be an integer of at least {minimum}, not {value!r:.60}.")
    return number


def as_real(value: object, name: str) -> float:
    """A finite real number."""
    value = _without_axes(value)
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            if math.isfinite(value):
                return float(value)
    raise InputError(f"{name} must be a finite real number, not {value!r:.60}.")


def _without_axes(value: object) -> object:
    """MATLAB keeps a number as a 1 x 1 matrix."""
    single = hasattr(value, "item") and math.prod(getattr(value, "shape", (0,))) == 1
    return cast(np.generic, value).item() if single else value


def as_choice(value: object, name: str, choices: Collection[str]) -> str:
    """One of a few names."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"Unknown {name} {value!r:.60}: choose one of {listed}.")
    return value


def as_generator(seed: Seed) -> np.random.Generator:
    """The generator that a ``seed`` argument stands for."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a non-negative integer or a numpy.random.Generator, not {seed!r:.60}."
        ) from None


def depends_on_time(value: object) -> bool:
    """Whether another library's operator is driven, so that its ``toarray()`` is only a moment."""
    if hasattr(value, "dynamic"):  # QuSpin lists its driven terms
        return bool(value.dynamic)
    if not hasattr(value, "toarray") or hasattr(value, "nnz"):
        return False
    return _takes_time(value.toarray) or callable(value)


def function_of_time(value: Any) -> Callable[[float], Any] | None:
    """What gives a drive's matrix at each time, or None for a fixed matrix."""
    if not (depends_on_time(value) or (callable(value) and not hasattr(value, "toarray"))):
        return None
    # QuSpin's operators are callable too, but to act on a state.
    methods = (getattr(value, name, None) for name in ("tocsr", "toarray"))
    return next(filter(_takes_time, methods), value)


def _takes_time(method: Any) -> bool:
    with contextlib.suppress(TypeError, ValueError):  # compiled methods have no signature
        return bool(inspect.signature(method).parameters.keys() & {"t", "time"})
    return False


def from_operator(value: Any, name: str) -> Any:
    """The sparse matrix of another library's operator; anything else as it is."""
    if depends_on_time(value):
        raise InputError(
            f"{name} depends on time, but one fixed matrix is needed here. Pass its matrix at the "
            "moment that you mean, such as H.toarray(time=0.5), or use compile_evolution."
        )
    return value.tocsr() if hasattr(value, "tocsr") and not hasattr(value, "nnz") else value


def as_numbers(value: Any, name: str, *, rejections: bool = False) -> NumberArray:
    """A dense array of finite numbers, in the precision in which it came.

    With ``rejections`` it may hold NaN, which also stands for what is masked.
    """
    value = from_operator(value, name)
    if _is_masked(value):
        if not rejections:
            raise InputError(f"{name} has masked entries. Say what they are, with .filled().")
        value = np.ma.array(value, dtype=float).filled(np.nan)
    if hasattr(value, "toarray"):
        require_dense(math.isqrt(math.prod(value.shape)), name)
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind == "O" and all(isinstance(x, numbers.Number) for x in array.flat):
            array = array.astype(complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be an array of numbers, not {value!r:.60}.")
    finite = ~np.isinf(array) if rejections else np.isfinite(array)
    if np.count_nonzero(finite) < finite.size:
        first = np.argwhere(~finite)[0].tolist()
        raise InputError(
            f"{name} must be finite, but has {finite.size - finite.sum()} NaN or infinite "
            f"entries, the first at index {first}."
        )
    return array


def _is_masked(value: object) -> bool:
    parts = (
        value
        if isinstance(value, list | tuple) and value and hasattr(value[0], "ndim")
        else [value]
    )
    return any(hasattr(part, "mask") and np.ma.is_masked(part) for part in parts)


def as_measured(value: object, name: str) -> FloatArray:
    """An image or a map: real numbers, with NaN wherever a site was rejected or masked."""
    return _real_part(as_numbers(value, name, rejections=True), name)


def as_images(value: object, name: str) -> FloatArray:
    """Numbers of atoms, with NaN wherever a site was rejected or masked."""
    counts = as_measured(value, name)
    if (counts < 0).any():
        place = np.argwhere(counts < 0)[0]
        raise InputError(
            f"{name} has the negative count {counts[*place]:g} at {place.tolist()}. To reject a "
            "site, set it to NaN or mask it."
        )
    return counts


def as_site_mask(value: object, name: str) -> BoolArray:
    """An image of zeros and ones. A rejected site counts as 0."""
    return as_mask(np.nan_to_num(as_images(value, name)), name)


def as_reals(value: object, name: str) -> FloatArray:
    """An array of finite real numbers."""
    return _real_part(as_numbers(value, name), name)


def _real_part(array: NumberArray, name: str) -> FloatArray:
    if array.dtype.kind == "c" and array.imag.any():
        raise InputError(f"{name} must be real, but has complex entries.")
    return np.asarray(array.real, dtype=float)


def as_integers(value: object, name: str) -> IntArray:
    """An array of whole numbers."""
    array = as_reals(value, name)
    wrong = (array != np.round(array)) | (np.abs(array) > 2**53)
    if wrong.any():
        index = np.flatnonzero(wrong)[0]
        raise InputError(f"{name} must be whole numbers, but entry {index} is {array.flat[index]}.")
    return array.astype(np.int64)


def as_mask(value: object, name: str) -> BoolArray:
    """An array of booleans, from booleans or from zeros and ones."""
    array = as_numbers(value, name)
    wrong = (array != 0) & (array != 1)
    if wrong.any():
        index = np.argwhere(wrong)[0]
        raise InputError(
            f"{name} must hold only 0 and 1 (or booleans), but entry {index.tolist()} is "
            f"{array[tuple(index)]}."
        )
    return array.astype(bool)


def tolerance_of(array: NumberArray) -> float:
    """How far from exact an array of this precision may be: 1e-10 for doubles, 1e-5 for singles."""
    if array.dtype.kind not in "fc":
        return 1e-10
    return {16: 1e-2, 32: 1e-5}.get(8 * array.real.itemsize, 1e-10)


def precision_of(value: Any) -> float:
    """The relative rounding error that some numbers came with.

    Frameworks often widen a single to a double. It still shows, by having just 24 bits.
    """
    if not isinstance(value, float):
        array = np.asarray(value)
        if array.dtype.kind in "fc" and array.real.itemsize < 8:
            return float(np.finfo(array.dtype).eps)
        if array.size != 1 or array.dtype.kind not in "fc":
            return sys.float_info.epsilon
        value = abs(array.item())
    bits = math.frexp(value)[0] * 2**24
    # A round number such as 0.75 fits in a single too, but is exact.
    return 2.0**-23 if bits.is_integer() and bits % 2**8 else sys.float_info.epsilon


def rounding_of(angle: float, precision: float) -> float:
    """What a gate's entries may be off by, at an angle of this relative precision."""
    # Far beyond a turn, an angle says less and less. That must not excuse any gate.
    return 2 * precision * min(abs(angle), 4 * math.tau)


def as_square(value: Any, name: str) -> NumberArray:
    """A square matrix within the size limit, in the precision in which it came."""
    rows = len(value) if isinstance(value, list | tuple) else 0
    shape: tuple[int, ...] = getattr(value, "shape", None) or (rows,)
    if len(shape) == 2 and shape[0] != shape[1]:
        raise InputError(f"{name} must be a square matrix, but has shape {tuple(shape)}.")
    require_dense(max(shape), name)
    matrix = as_numbers(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be a non-empty square matrix, but has shape {matrix.shape}.")
    return matrix


def as_unitary(value: Any, name: str) -> ComplexArray:
    """A unitary matrix, to the tolerance of its precision."""
    matrix = as_square(value, name)
    unitarity_error(matrix, name)
    return np.ascontiguousarray(matrix, dtype=complex)


def unitarity_error(matrix: NumberArray, name: str, *, at_least: float = 0.0) -> float:
    """``max |U†U - 1|`` of a square matrix, or 0 if that is mere rounding.

    It is refused above the tolerance of its precision, which is ``at_least`` this much.
    """
    unitary = np.ascontiguousarray(matrix, dtype=complex)
    # The probe costs O(N^2). Only a suspect pays for the O(N^3) product.
    probe = _probe(len(unitary))
    if _echo(read_only(unitary), probe, -probe) <= 1e-24:
        return 0.0
    tolerance, deviation = max(tolerance_of(matrix), at_least), deviation_from_isometry(unitary)
    if not deviation <= tolerance:
        advice = (
            "If it was rounded, pass superlattice.nearest_unitary(matrix) instead."
            if deviation < 0.1
            else "Check its normalisation; for a Hamiltonian, use targets.evolution."
        )
        raise InputError(
            f"{name} is not unitary: max |U†U - 1| = {deviation:.2e}, above the tolerance of "
            f"{tolerance:.0e} for {matrix.dtype}. {advice}"
        )
    return deviation if deviation > 1e-12 else 0.0


def from_graph(value: Any) -> Any:
    """The weighted adjacency matrix of a networkx graph; anything else as it is.

    Nodes that are numbers or (row, column) pairs are sorted, and others stay in the graph's order.
    """
    networkx = sys.modules.get("networkx")
    if networkx is None or not isinstance(value, networkx.Graph) or not len(value):
        return value
    nodes = list(value)
    with contextlib.suppress(TypeError):
        nodes = nodes if isinstance(nodes[0], str) else sorted(nodes)
    return networkx.to_scipy_sparse_array(value, nodelist=nodes)


def as_hermitian(value: object, name: str) -> NumberArray:
    """A Hermitian matrix in double precision, real if it came real."""
    given = as_square(from_graph(value), name)
    matrix = given.astype(complex if given.dtype.kind == "c" else float)
    return np.asarray(hermitian_part(matrix, name, given.dtype))


def hermitian_part(matrix: Any, name: str, given_as: DTypeLike) -> Any:
    """A dense or sparse matrix that must be Hermitian but for rounding, made exactly so.

    A mismatch is compared with the hops, since a wall or an offset would hide any. Only a matrix
    with entries all over can have had its diagonal rounded into them, by a change of basis.
    """
    sites, energies = matrix.shape[0], np.abs(matrix.diagonal())
    if hasattr(matrix, "nnz"):
        hops = abs(matrix - scipy.sparse.diags_array(matrix.diagonal()))
    else:
        hops = np.abs(matrix)
        np.fill_diagonal(hops, 0)
    kind = np.dtype(given_as)
    rounding = _ROUNDINGS * float(np.finfo(np.result_type(kind, 1.0)).eps)
    filled = sites == 2 or 2 * (hops > 0).sum() > sites * (sites - 1)
    allowed = tolerance_of(np.empty(0, kind)) * hops.max() + filled * rounding * energies.max()
    mismatch = abs(matrix - matrix.conj().T)
    rows, columns = (mismatch > allowed).nonzero()
    wrong = np.flatnonzero(
        (rows != columns) | (mismatch.diagonal() > allowed + rounding * energies)[rows]
    )
    if len(wrong):
        row, column = rows[wrong[0]], columns[wrong[0]]
        raise InputError(
            f"{name} is not Hermitian: entry [{row}, {column}] is {matrix[row, column]:.6g} but "
            f"entry [{column}, {row}] is {matrix[column, row]:.6g}, a mismatch of "
            f"{mismatch[row, column]:.2e}. Each hop needs its conjugate: try (H + H.conj().T) / 2."
        )
    return matrix / 2 + matrix.conj().T / 2


def as_unit_vector(value: object, name: str, *, at_least: float = 0.0) -> ComplexArray:
    """Amplitudes of norm 1, in the shape in which they came; see `unitarity_error`."""
    array = as_numbers(value, name)
    amplitudes = array.astype(complex)
    norm = np.linalg.norm(amplitudes.ravel())
    if not abs(norm - 1) <= max(tolerance_of(array), at_least):
        raise InputError(f"{name} must have norm 1, but has norm {norm:.12g}: divide by the norm.")
    return np.asarray(amplitudes / norm)


def deviation_from_isometry(columns: ComplexArray) -> float:
    """The largest entry of ``columns† columns - 1``."""

    def multiply() -> ComplexArray:
        with np.errstate(over="ignore", invalid="ignore"):
            return columns.conj().T @ columns

    with np.errstate(over="ignore", invalid="ignore"):
        gram = waited_for(multiply, "checking", columns.size * columns.shape[1])
        gram[np.diag_indices_from(gram)] -= 1
        return float(np.nan_to_num(np.abs(gram).max(initial=0), nan=np.inf, posinf=np.inf))


def read_only(array: NumberArray) -> NumberArray:
    """A read-only view, so that a kernel cannot alter the array and is compiled only once."""
    return frozen(array.view())


@functools.lru_cache(maxsize=16)
def _probe(size: int) -> ComplexArray:
    """A fixed vector with irregular unit entries: the golden angle, chirped."""
    return read_only(np.exp(2.399963229728653j * np.arange(size) ** 2))


@tiered_kernel
def _echo(matrix: ComplexArray, probe: ComplexArray, echo: ComplexArray) -> float:
    """Add U†U probe to ``echo``, and give its largest squared entry."""
    for row in range(len(matrix)):
        image = 0j
        for column in range(len(matrix)):
            image += matrix[row, column] * probe[column]
        for column in range(len(matrix)):
            echo[column] += matrix[row, column].conjugate() * image
    largest = 0.0
    for column in range(len(matrix)):
        size = (echo[column] * echo[column].conjugate()).real
        largest = size if size > largest or size != size else largest
    return largest
