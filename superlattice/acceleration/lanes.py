"""Eight complex numbers in vector registers, as a value that kernels compute with.

The inner loops of this project carry a value from one step to the next, which stops a compiler
from vectorising them by itself. Inside a kernel, ``load`` gives a *lanes* value that supports
``+``, ``-`` and ``*`` (by a scalar or by other lanes) and is vector code by construction. LLVM maps
it to whatever registers the processor has.

In memory a *slot* is eight real parts followed by eight imaginary parts. Slots are not bounds
checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from superlattice.arrays import FloatArray

LANES = 8
Lanes: TypeAlias = Any
_Parts: TypeAlias = tuple[Any, Any]

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_FUSE = ("contract", "reassoc")


def empty_slots(*shape: int) -> FloatArray:
    """Zeros of shape ``(*shape, 2, LANES)``, aligned so that no load straddles a cache line."""
    size = math.prod(shape) * 2 * LANES
    padded = np.zeros(size + LANES)
    start = -padded.__array_interface__["data"][0] % 64 // 8
    return padded[start : start + size].reshape(*shape, 2, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ComplexLanes")


_LANES_TYPE = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _PAIR)


def _join(builder: Any, parts: _Parts) -> Any:
    pair = builder.insert_value(ir.Constant(_PAIR, ir.Undefined), parts[0], 0)
    return builder.insert_value(pair, parts[1], 1)


def _split(builder: Any, value: Any) -> _Parts:
    return builder.extract_value(value, 0), builder.extract_value(value, 1)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, LANES), picks))


def _repeat(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, vector, vector, [0] * LANES)


def _vector_pointers(context: Any, builder: Any, signature: Any, args: Any, count: int) -> Any:
    """Pointers to ``count`` vectors of the array ``args[0]``, starting at slot ``args[1]``."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    vectors = builder.bitcast(data, _VECTOR.as_pointer())
    first = builder.gep(vectors, [builder.add(args[1], args[1])])
    return [builder.gep(first, [_INDEX(offset)]) for offset in range(count)]


@intrinsic
def load(typing_context: Any, slots: Any, slot: Any) -> Any:
    """``load(slots, slot)``: the lanes in a slot of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real, imag = _vector_pointers(context, builder, signature, args, 2)
        return _join(builder, (builder.load(real, align=8), builder.load(imag, align=8)))

    return _LANES_TYPE(slots, types.intp), generate


@intrinsic
def store(typing_context: Any, slots: Any, slot: Any, value: Any) -> Any:
    """``store(slots, slot, value)``: write lanes to a slot of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = _vector_pointers(context, builder, signature, args, 2)
        for part, pointer in zip(_split(builder, args[2]), pointers, strict=True):
            builder.store(part, pointer, align=8)

    return types.void(slots, types.intp, value), generate


@intrinsic
def prefetch(typing_context: Any, slots: Any, slot: Any) -> Any:
    """``prefetch(slots, slot)``: start to fetch a slot into the cache. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        byte_pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, _INDEX, _INDEX, _INDEX])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        for_reading, all_levels, as_data = _INDEX(0), _INDEX(3), _INDEX(1)
        for pointer in _vector_pointers(context, builder, signature, args, 2):
            address = builder.bitcast(pointer, byte_pointer)
            builder.call(fetch, [address, for_reading, all_levels, as_data])

    return types.void(slots, types.intp), generate


@intrinsic
def lane(typing_context: Any, value: Any, index: Any) -> Any:
    """``lane(value, index)``: one of the eight complex numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = ir.Constant(context.get_value_type(types.complex128), ir.Undefined)
        for position, part in enumerate(_split(builder, args[0])):
            number = builder.insert_value(number, builder.extract_element(part, args[1]), position)
        return number

    return types.complex128(value, types.intp), generate


@intrinsic
def total(typing_context: Any, value: Any) -> Any:
    """``total(value)``: the sum of the eight complex numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = ir.Constant(context.get_value_type(types.complex128), ir.Undefined)
        for position, part in enumerate(_split(builder, args[0])):
            for bit in (4, 2, 1):
                swapped = _shuffle(builder, part, part, [index ^ bit for index in range(LANES)])
                part = builder.fadd(part, swapped)
            number = builder.insert_value(
                number, builder.extract_element(part, _INDEX(0)), position
            )
        return number

    return types.complex128(value), generate


@intrinsic
def conjugate(typing_context: Any, value: Any) -> Any:
    """``conjugate(value)``: the complex conjugate of each of the eight."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real, imag = _split(builder, args[0])
        return _join(builder, (real, builder.fneg(imag)))

    return _LANES_TYPE(value), generate


@intrinsic
def transpose(typing_context: Any, slots: Any, slot: Any) -> Any:
    """``transpose(slots, slot)``: transpose the 8 x 8 tile that starts at a slot, in place."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = _vector_pointers(context, builder, signature, args, 2 * LANES)
        for plane in (pointers[0::2], pointers[1::2]):
            rows = [builder.load(pointer, align=8) for pointer in plane]
            for bit in (1, 2, 4):  # each round exchanges one bit of the row and column numbers
                low = [LANES + i - bit if i & bit else i for i in range(LANES)]
                high = [pick + bit for pick in low]
                rows = [
                    _shuffle(builder, rows[i & ~bit], rows[i | bit], high if i & bit else low)
                    for i in range(LANES)
                ]
            for row, pointer in zip(rows, plane, strict=True):
                builder.store(row, pointer, align=8)

    return types.void(slots, types.intp), generate


def _add(builder: Any, left: _Parts, right: _Parts) -> _Parts:
    return builder.fadd(left[0], right[0], flags=_FUSE), builder.fadd(
        left[1], right[1], flags=_FUSE
    )


def _subtract(builder: Any, left: _Parts, right: _Parts) -> _Parts:
    return builder.fsub(left[0], right[0], flags=_FUSE), builder.fsub(
        left[1], right[1], flags=_FUSE
    )


def _multiply(builder: Any, left: _Parts, right: _Parts) -> _Parts:
    real, imag = (builder.fmul(left[0], part, flags=_FUSE) for part in right)
    if left[1] is None:
        return real, imag
    return (
        builder.fsub(real, builder.fmul(left[1], right[1], flags=_FUSE), flags=_FUSE),
        builder.fadd(imag, builder.fmul(left[1], right[0], flags=_FUSE), flags=_FUSE),
    )


def _operand(builder: Any, value: Any, kind: Any) -> _Parts:
    """The real and imaginary vectors of lanes or of a scalar; a real scalar has no second."""
    if kind == types.float64:
        return _repeat(builder, value), None
    real, imag = _split(builder, value)
    if kind == types.complex128:
        return _repeat(builder, real), _repeat(builder, imag)
    return real, imag


def _define(symbol: Any, emit: Callable[[Any, _Parts, _Parts], _Parts], *left_types: Any) -> None:
    @intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            parts = _operand(builder, args[0], left), _split(builder, args[1])
            return _join(builder, emit(builder, *parts))

        return _LANES_TYPE(left, right), generate

    def choose(left, right):  # type: ignore[no-untyped-def]  # must match the lambda's signature
        if left in left_types and right == _LANES_TYPE:
            return lambda left, right: apply(left, right)
        return None

    overload(symbol, inline="always")(choose)


_define(operator.add, _add, _LANES_TYPE, types.complex128)
_define(operator.sub, _subtract, _LANES_TYPE)
_define(operator.mul, _multiply, _LANES_TYPE, types.complex128, types.float64)
