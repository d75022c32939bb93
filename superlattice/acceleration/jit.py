"""The one way in which this project compiles a Numba kernel.

Kernels get no fast-math: they round as they are written, and a NaN stays visible. So a kernel gives
the same numbers when Python interprets it.

The disk cache uses private parts of Numba. A release without them only costs speed.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

import superlattice.acceleration.vector_code  # noqa: F401  # teaches Numba the lanes

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use, and cache it on disk wherever that is possible."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(Exception):  # no writable folder, or a Numba that caches otherwise
        dispatcher._cache = _optional_cache()(function)
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """Mark a helper of a kernel, so that calling it costs nothing in an inner loop."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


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
