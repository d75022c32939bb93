"""The one way in which this project compiles a Numba kernel.

The disk cache and one option use private parts of Numba. A release without them only costs speed.
"""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No "nnan" or "ninf": a NaN must stay visible.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use, and cache it on disk wherever that is possible.

    It is compiled without reference counts, so it must get all its arrays from its caller.
    """
    return _compiled(function, _OPTIONS | _without_reference_counts())


def allocating_kernel(function: _Function) -> _Function:
    """A `kernel` that may make arrays of its own."""
    return _compiled(function, _OPTIONS)


def _compiled(function: _Function, options: dict[str, Any]) -> _Function:
    dispatcher = numba.njit(**options)(function)
    if dispatcher is function:
        return cast(_Function, _refuse_without_jit)
    dispatcher.compile = _without_collecting_garbage()(dispatcher.compile)
    with contextlib.suppress(Exception):  # no writable folder, or a Numba that caches otherwise
        dispatcher._cache = _optional_cache()(function)
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """Mark a helper of a kernel, so that calling it costs nothing in an inner loop."""
    options = _OPTIONS | _without_reference_counts()
    return cast(
        _Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **options)(function)
    )


@contextlib.contextmanager
def _without_collecting_garbage() -> Iterator[None]:
    """Compiling sets off many collections, each of which searches all that a framework imported."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _optional_cache() -> Any:
    from numba.core.caching import FunctionCache

    class OptionalCache(FunctionCache):  # type: ignore[misc]
        """A disk cache whose failure, say on a full disk, only costs a recompilation."""

        def load_overload(self, *args: Any, **options: Any) -> Any:
            with contextlib.suppress(Exception):
                return super().load_overload(*args, **options)

        def save_overload(self, *args: Any, **options: Any) -> None:
            with contextlib.suppress(Exception):
                super().save_overload(*args, **options)

    return OptionalCache


@functools.cache
def _without_reference_counts() -> dict[str, bool]:
    with contextlib.suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            return {"_nrt": False}
    return {}


def _refuse_without_jit(*_: Any) -> NoReturn:
    raise RuntimeError(
        "superlattice cannot run with NUMBA_DISABLE_JIT=1: its kernels are written in vector "
        "instructions that exist only in compiled code. Unset that variable."
    )
