"""What the operations in `lanes` compile to: LLVM's vector instructions.

LLVM maps them to whatever registers the processor has. None may be reordered or fused further, so
they round exactly as the Python does.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import lower_builtin, models, register_model

from superlattice.acceleration import lanes
from superlattice.acceleration.lanes import LANES

_Parts: TypeAlias = tuple[ir.Value, ir.Value]
"""The real and the imaginary vector. A real scalar has None for the second."""

_INDEX, _NUMBER = ir.IntType(32), ir.DoubleType()
_VECTOR, _TWO_NUMBERS = ir.VectorType(_NUMBER, LANES), ir.VectorType(_NUMBER, 2)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ComplexLanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, front_type: types.Type) -> None:
        super().__init__(manager, front_type, ir.LiteralStructType([_VECTOR, _VECTOR]))


_LANES = _LanesType()
_FACTOR = (_LanesType, types.Complex, types.Float)
_SLOT = (types.Array, types.Integer)


@dataclass(frozen=True)
class _Call:
    """One call of an operation, while its instructions are written."""

    context: BaseContext
    builder: ir.IRBuilder
    kinds: Sequence[types.Type]
    values: Sequence[ir.Value]

    def parts(self, position: int) -> _Parts:
        """An argument as vectors."""
        kind, value = self.kinds[position], self.values[position]
        if isinstance(kind, types.Float):
            return self._repeat(value), None
        real, imag = (self.builder.extract_value(value, part) for part in (0, 1))
        return (real, imag) if kind == _LANES else (self._repeat(real), self._repeat(imag))

    def start(self, position: int, element: ir.Type | None = None) -> ir.Value:
        """A pointer to the start of an array argument, as if it held such elements."""
        array = self.context.make_array(self.kinds[position])
        data = array(self.context, self.builder, self.values[position]).data
        return data if element is None else self.builder.bitcast(data, element.as_pointer())

    def pointers(self, count: int) -> list[ir.Value]:
        """Pointers to ``count`` vectors, from the slot that the first two arguments name."""
        slot = self.context.cast(self.builder, self.values[1], self.kinds[1], types.intp)
        first = self.builder.gep(self.start(0, _VECTOR), [self.builder.add(slot, slot)])
        return [self.builder.gep(first, [_INDEX(offset)]) for offset in range(count)]

    def lane_pointers(self) -> list[ir.Value]:
        """Pointers to the two parts of the number that the first three arguments name."""
        starts = [self.builder.bitcast(part, _NUMBER.as_pointer()) for part in self.pointers(2)]
        return [self.builder.gep(start, self.values[2:3], inbounds=True) for start in starts]

    def fma(self, left: ir.Value, right: ir.Value, addend: ir.Value) -> ir.Value:
        """A fused multiply-add of numbers or of vectors."""
        name = f"llvm.fmuladd.v{LANES}f64" if left.type == _VECTOR else "llvm.fmuladd.f64"
        kind = ir.FunctionType(left.type, [left.type] * 3)
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [left, right, addend])

    def shuffle(self, first: ir.Value, second: ir.Value, picks: list[int]) -> ir.Value:
        """Some of the numbers in two vectors."""
        mask = ir.Constant(ir.VectorType(_INDEX, len(picks)), picks)
        return self.builder.shuffle_vector(first, second, mask)

    def join(self, pairs: list[ir.Value]) -> ir.Value:
        """One vector from four pairs of numbers."""
        low, high = (self.shuffle(pairs[i], pairs[i + 1], [0, 1, 2, 3]) for i in (0, 2))
        return self.shuffle(low, high, list(range(LANES)))

    def _repeat(self, number: ir.Value) -> ir.Value:
        vector = self.builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, _INDEX(0))
        return self.shuffle(vector, vector, [0] * LANES)


_Writer: TypeAlias = Callable[[_Call], ir.Value | _Parts | None]


def _compiles(
    operation: object, result: types.Type, *accepted: type | tuple[type, ...]
) -> Callable[[_Writer], None]:
    """Teach Numba an operation, by a function that writes its instructions."""

    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, kinds: Sequence[types.Type], _: object) -> Signature | None:
            fits = len(kinds) == len(accepted) and all(map(isinstance, kinds, accepted))
            return result(*map(types.unliteral, kinds)) if fits else None

    def register(write: _Writer) -> None:
        def lower(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            values: Sequence[ir.Value],
        ) -> ir.Value:
            written = write(_Call(context, builder, signature.args, values))
            if isinstance(written, tuple):
                return cgutils.make_anonymous_struct(builder, written)
            return context.get_dummy_value() if written is None else written

        for first in accepted[0] if isinstance(accepted[0], tuple) else accepted[:1]:
            lower_builtin(operation, first, *accepted[1:])(lower)

    return register


@_compiles(lanes.fma, types.float64, types.Float, types.Float, types.Float)
def _fma(call: _Call) -> ir.Value:
    return call.fma(*call.values)


@_compiles(operator.add, _LANES, (_LanesType, types.Complex), _LanesType)
def _add(call: _Call) -> _Parts:
    return tuple(map(call.builder.fadd, call.parts(0), call.parts(1)))


@_compiles(operator.sub, _LANES, _LanesType, _LanesType)
def _subtract(call: _Call) -> _Parts:
    return tuple(map(call.builder.fsub, call.parts(0), call.parts(1)))


@_compiles(operator.mul, _LANES, _FACTOR, _LanesType)
def _multiply(call: _Call) -> _Parts:
    factor, value = call.parts(0), call.parts(1)
    real, imag = (call.builder.fmul(factor[0], part) for part in value)
    return _add_imaginary_multiple(call, factor, value, (real, imag))


@_compiles(lanes.multiply_add, _LANES, _FACTOR, _LanesType, _LanesType)
def _multiply_add(call: _Call) -> _Parts:
    factor, value, addend = map(call.parts, range(3))
    real, imag = (call.fma(factor[0], value[part], addend[part]) for part in (0, 1))
    return _add_imaginary_multiple(call, factor, value, (real, imag))


def _add_imaginary_multiple(call: _Call, factor: _Parts, value: _Parts, addend: _Parts) -> _Parts:
    if factor[1] is None:
        return addend
    return (
        call.fma(call.builder.fneg(factor[1]), value[1], addend[0]),
        call.fma(factor[1], value[0], addend[1]),
    )


@_compiles(lanes.conjugate, _LANES, _LanesType)
def _conjugate(call: _Call) -> _Parts:
    real, imag = call.parts(0)
    return real, call.builder.fneg(imag)


@_compiles(lanes.reciprocal, _LANES, _LanesType)
def _reciprocal(call: _Call) -> _Parts:
    builder, (real, imag) = call.builder, call.parts(0)
    scale = builder.fdiv(_VECTOR([1.0] * LANES), call.fma(imag, imag, builder.fmul(real, real)))
    return builder.fmul(real, scale), builder.fmul(builder.fneg(imag), scale)


@_compiles(lanes.where_negative, _LANES, _LanesType, _LanesType, _LanesType)
def _where_negative(call: _Call) -> _Parts:
    negative = call.builder.fcmp_ordered("<", call.parts(0)[0], _VECTOR([0.0] * LANES))
    return tuple(map(call.builder.select, [negative] * 2, call.parts(1), call.parts(2)))


@_compiles(lanes.lane, types.complex128, _LanesType, types.Integer)
def _lane(call: _Call) -> _Parts:
    return tuple(call.builder.extract_element(part, call.values[1]) for part in call.parts(0))


@_compiles(lanes.total, types.complex128, _LanesType)
def _total(call: _Call) -> _Parts:
    parts = call.parts(0)
    for half in (4, 2, 1):
        picks = [index ^ half for index in range(LANES)]
        parts = tuple(call.builder.fadd(part, call.shuffle(part, part, picks)) for part in parts)
    return tuple(call.builder.extract_element(part, _INDEX(0)) for part in parts)


@_compiles(lanes.load, _LANES, *_SLOT)
def _load(call: _Call) -> _Parts:
    return tuple(call.builder.load(pointer, align=8) for pointer in call.pointers(2))


@_compiles(lanes.store, types.void, *_SLOT, _LanesType)
def _store(call: _Call) -> None:
    for part, pointer in zip(call.parts(2), call.pointers(2), strict=True):
        call.builder.store(part, pointer, align=8)


@_compiles(lanes.load_one, types.complex128, *_SLOT, types.Integer)
def _load_one(call: _Call) -> _Parts:
    return tuple(map(call.builder.load, call.lane_pointers()))


@_compiles(lanes.store_one, types.void, *_SLOT, types.Integer, types.Complex)
def _store_one(call: _Call) -> None:
    for part, pointer in enumerate(call.lane_pointers()):
        call.builder.store(call.builder.extract_value(call.values[3], part), pointer)


@_compiles(lanes.gather, _LANES, types.Array, types.Array, types.Integer)
def _gather(call: _Call) -> _Parts:
    builder, numbers = call.builder, call.start(0, _TWO_NUMBERS)
    indices, pieces = builder.gep(call.start(1), call.values[2:]), []
    for offset in range(LANES):
        index = builder.load(builder.gep(indices, [_INDEX(offset)]))
        pieces.append(builder.load(builder.gep(numbers, [index]), align=8))
    low, high = call.join(pieces[:4]), call.join(pieces[4:])
    return tuple(call.shuffle(low, high, list(range(part, 2 * LANES, 2))) for part in (0, 1))


@_compiles(lanes.transpose, types.void, *_SLOT)
def _transpose(call: _Call) -> None:
    """Loading two columns at a time does most of the shuffling, and needs few registers."""
    builder, pointers = call.builder, call.pointers(2 * LANES)
    for plane in (pointers[0::2], pointers[1::2]):
        rows = [builder.bitcast(row, _TWO_NUMBERS.as_pointer()) for row in plane]
        columns = []
        for offset in range(LANES // 2):
            pairs = [builder.load(builder.gep(row, [_INDEX(offset)]), align=8) for row in rows]
            even, odd = call.join(pairs[0::2]), call.join(pairs[1::2])
            for first in (0, 1):
                picks = [index + half for index in range(first, LANES, 2) for half in (0, LANES)]
                columns.append(call.shuffle(even, odd, picks))
        for column, pointer in zip(columns, plane, strict=True):
            builder.store(column, pointer, align=8)


@_compiles(lanes.prefetch, types.void, *_SLOT)
def _prefetch(call: _Call) -> None:
    byte_pointer = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [byte_pointer, _INDEX, _INDEX, _INDEX])
    fetch = call.builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
    for_reading, all_levels, as_data = _INDEX(0), _INDEX(3), _INDEX(1)
    for pointer in call.pointers(2):
        address = call.builder.bitcast(pointer, byte_pointer)
        call.builder.call(fetch, [address, for_reading, all_levels, as_data])
