"""What the operations in `lanes` compile to: LLVM's vector instructions.

LLVM maps them to whatever registers the processor has. None may be reordered or fused further, so
they round exactly as the Python does.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from superlattice.acceleration import lanes
from superlattice.acceleration.lanes import LANES

_Parts: TypeAlias = tuple[Any, Any]
"""The real and the imaginary vector. A real scalar has None for the second."""

_INDEX, _NUMBER = ir.IntType(32), ir.DoubleType()
_VECTOR = ir.VectorType(_NUMBER, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ComplexLanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, ir.LiteralStructType([_VECTOR, _VECTOR]))


_LANES = _LanesType()
_FACTOR = (_LanesType, types.Complex, types.Float)
_SLOT = (types.Array, types.Integer)


@dataclass(frozen=True)
class _Call:
    """One call of an operation, while its instructions are written."""

    context: Any
    builder: Any
    kinds: Any
    values: Any

    def parts(self, position: int) -> _Parts:
        """An argument as vectors."""
        kind, value = self.kinds[position], self.values[position]
        if isinstance(kind, types.Float):
            return self._repeat(value), None
        real, imag = (self.builder.extract_value(value, part) for part in (0, 1))
        return (real, imag) if kind == _LANES else (self._repeat(real), self._repeat(imag))

    def pointers(self, count: int) -> list[Any]:
        """Pointers to ``count`` vectors, from the slot that the first two arguments name."""
        array = self.context.make_array(self.kinds[0])(self.context, self.builder, self.values[0])
        slot = self.context.cast(self.builder, self.values[1], self.kinds[1], types.intp)
        vectors = self.builder.bitcast(array.data, _VECTOR.as_pointer())
        first = self.builder.gep(vectors, [self.builder.add(slot, slot)])
        return [self.builder.gep(first, [_INDEX(offset)]) for offset in range(count)]

    def fma(self, left: Any, right: Any, addend: Any) -> Any:
        """A fused multiply-add of numbers or of vectors."""
        name = f"llvm.fmuladd.v{LANES}f64" if left.type == _VECTOR else "llvm.fmuladd.f64"
        kind = ir.FunctionType(left.type, [left.type] * 3)
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [left, right, addend])

    def shuffle(self, first: Any, second: Any, picks: list[int]) -> Any:
        """Eight of the sixteen numbers in two vectors."""
        mask = ir.Constant(ir.VectorType(_INDEX, LANES), picks)
        return self.builder.shuffle_vector(first, second, mask)

    def _repeat(self, number: Any) -> Any:
        vector = self.builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, _INDEX(0))
        return self.shuffle(vector, vector, [0] * LANES)


def _compiles(operation: Any, result: Any, *accepted: Any) -> Callable[[Any], None]:
    """Teach Numba an operation, by a function that writes its instructions."""

    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, kinds: Any, _: Any) -> Any:
            fits = len(kinds) == len(accepted) and all(map(isinstance, kinds, accepted))
            return result(*map(types.unliteral, kinds)) if fits else None

    def register(write: Callable[[_Call], Any]) -> None:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            written = write(_Call(context, builder, signature.args, values))
            if isinstance(written, tuple):
                return cgutils.make_anonymous_struct(builder, written)
            return context.get_dummy_value() if written is None else written

        for first in accepted[0] if isinstance(accepted[0], tuple) else accepted[:1]:
            lower_builtin(operation, first, *accepted[1:])(lower)

    return register


@_compiles(lanes.fma, types.float64, types.Float, types.Float, types.Float)
def _fma(call: _Call) -> Any:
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


@_compiles(lanes.transpose, types.void, *_SLOT)
def _transpose(call: _Call) -> None:
    pointers = call.pointers(2 * LANES)
    for plane in (pointers[0::2], pointers[1::2]):
        rows = [call.builder.load(pointer, align=8) for pointer in plane]
        for bit in (1, 2, 4):  # each round exchanges one bit of the row and column numbers
            low = [LANES + i - bit if i & bit else i for i in range(LANES)]
            high = [pick + bit for pick in low]
            rows = [
                call.shuffle(rows[i & ~bit], rows[i | bit], high if i & bit else low)
                for i in range(LANES)
            ]
        for row, pointer in zip(rows, plane, strict=True):
            call.builder.store(row, pointer, align=8)


@_compiles(lanes.prefetch, types.void, *_SLOT)
def _prefetch(call: _Call) -> None:
    byte_pointer = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [byte_pointer, _INDEX, _INDEX, _INDEX])
    fetch = call.builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
    for_reading, all_levels, as_data = _INDEX(0), _INDEX(3), _INDEX(1)
    for pointer in call.pointers(2):
        address = call.builder.bitcast(pointer, byte_pointer)
        call.builder.call(fetch, [address, for_reading, all_levels, as_data])
