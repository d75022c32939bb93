"""How two running kernels hand work to each other, without the delay of waking a thread."""

import threading
from typing import Any

from numba import types
from numba.extending import intrinsic, overload

from superlattice.arrays import IntArray

_interpreting = threading.Lock()


def compare_and_swap(numbers: IntArray, index: int, expected: int, new: int) -> int:
    """Read a number and, if it is as expected, replace it, all in one step.

    A thread that reads the new number also sees all that this thread wrote before.
    """
    with _interpreting:
        found = int(numbers[index])
        numbers[index] = new if found == expected else found
    return found


@intrinsic
def _instruction(typing_context: Any, numbers: Any, index: Any, expected: Any, new: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(numbers)(context, builder, values[0])
        outcome = builder.cmpxchg(builder.gep(array.data, values[1:2]), *values[2:], "seq_cst")
        return builder.extract_value(outcome, 0)

    return numbers.dtype(numbers, types.intp, numbers.dtype, numbers.dtype), generate


@overload(compare_and_swap, strict=False)
def _compiled(*_: Any) -> Any:
    return lambda *arguments: _instruction(*arguments)
