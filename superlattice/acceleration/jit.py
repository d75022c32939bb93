"""The one way in which this project compiles a Numba kernel."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No "nnan" or "ninf": a NaN must stay visible.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A disk cache whose failure, say on a full disk, only costs a recompilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use, and cache it on disk wherever that is possible."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # Numba found no writable folder
        dispatcher._cache = _OptionalCache(function)
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """Mark a helper of a kernel, so that calling it costs nothing in an inner loop."""
    return cast(_Function, numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function))
