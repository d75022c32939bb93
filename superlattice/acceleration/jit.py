"""The one way in which this project compiles a Numba kernel.

Kernels get no fast-math: they round as they are written, and a NaN stays visible. So a kernel gives
the same numbers when Python interprets it, and a small first job need not wait for the compiler.

The disk cache uses private parts of Numba. A release without them only costs speed.
"""

import contextlib
import functools
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.extending import register_jitable

import superlattice.acceleration.vector_code  # noqa: F401  # teaches Numba the lanes

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SMALL_JOB = 4096  # numbers in all the arguments together
_SECONDS_TO_INTERPRET = 0.3  # about what it takes to compile a kernel


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use, and cache it on disk wherever that is possible."""
    return cast(_Function, _dispatcher(function, _OPTIONS))


def tiered_kernel(function: _Function) -> _Function:
    """A `kernel` that Python interprets for small jobs, until compiling it would have paid off.

    Its time must follow the size of its arguments, and other kernels cannot call it. It must avoid
    what Python and Numba round differently: powers, and the quotient or modulus of complex numbers.
    """
    compiled = _dispatcher(function, _OPTIONS | _without_reference_counts())
    seconds_left = _SECONDS_TO_INTERPRET

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        nonlocal seconds_left
        if seconds_left <= 0 or not _may_interpret(compiled, arguments):
            seconds_left = 0
            return compiled(*arguments)
        start = time.perf_counter()
        with np.errstate(all="ignore"):
            result = function(*arguments)
        seconds_left -= time.perf_counter() - start
        return result

    return cast(_Function, run)


def inlined(function: _Function) -> _Function:
    """Mark a helper of a kernel, so that calling it costs nothing in an inner loop."""
    options = _OPTIONS | _without_reference_counts()
    return cast(_Function, register_jitable(forceinline=True, **options)(function))


def subroutine(function: _Function) -> _Function:
    """Mark a helper that is too long to compile again for each call."""
    return cast(_Function, register_jitable(**_OPTIONS, **_without_reference_counts())(function))


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher = numba.njit(nogil=True, **options)(function)
    with contextlib.suppress(Exception):  # no writable folder, or a Numba that caches otherwise
        dispatcher._cache = _optional_cache()(function)
    return dispatcher


def _without_reference_counts() -> dict[str, bool]:
    """Numba would count, slowly, every array that an inner loop passes to a helper."""
    with contextlib.suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            return {"_nrt": False}
    return {}


def _may_interpret(compiled: Any, arguments: tuple[Any, ...]) -> bool:
    with contextlib.suppress(Exception):
        if compiled._cache._cache_file._load_index():  # loading it is quick
            return False
    return sum(map(np.size, arguments)) <= _SMALL_JOB and _processor_fuses()


@functools.cache
def _processor_fuses() -> bool:
    """Whether compiled code rounds `lanes.fma` once. Only old x86 processors do not."""
    with contextlib.suppress(RuntimeError):
        features = llvmlite.binding.get_host_cpu_features()
        return bool(features.get("fma", True)) and not numba.config.CPU_NAME
    return False


@functools.cache
def _optional_cache() -> Any:
    from numba.core.caching import FunctionCache

    class OptionalCache(FunctionCache):
        """A disk cache whose failure, say on a full disk, only costs a recompilation."""

        def load_overload(self, *args: Any, **options: Any) -> Any:
            with contextlib.suppress(Exception):
                return super().load_overload(*args, **options)

        def save_overload(self, *args: Any, **options: Any) -> None:
            with contextlib.suppress(Exception):
                super().save_overload(*args, **options)

    return OptionalCache
