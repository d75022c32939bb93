"""The one way in which this project compiles a Numba kernel.

Kernels get no fast-math: they round as they are written, and a NaN stays visible. So a kernel gives
the same numbers when Python interprets it, and a small first job need not wait for the compiler.
"""

import contextlib
import functools
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.core import event
from numba.core.dispatcher import Dispatcher
from numba.extending import register_jitable
from numpy.typing import ArrayLike

import superlattice.acceleration.vector_code  # noqa: F401  # teaches Numba the lanes
from superlattice.acceleration.cache import cache_on_disk, is_cached
from superlattice.progress import Bar

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SMALL_JOB = 4096  # numbers in all the arguments together
_SECONDS_TO_INTERPRET = 0.25  # what a script may lose in every run, to spare it the compiler once


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use, and cache it on disk wherever that is possible."""
    return cast(_Function, _dispatcher(function, _OPTIONS))


def tiered_kernel(function: _Function) -> _Function:
    """A `kernel` that Python interprets for the first small jobs, unless it is cached already.

    Its time must follow the size of its arguments, it must get all its arrays from its caller, and
    other kernels cannot call it. It must avoid what Python and Numba round differently: powers, and
    the quotient or modulus of complex numbers.
    """
    dispatcher = _dispatcher(function, _uncounted_options())
    if numba.config.DISABLE_JIT:
        return function

    @functools.wraps(function)
    def run(*arguments: ArrayLike) -> object:
        if not dispatcher.overloads:
            if _interpreter.takes(dispatcher, arguments):
                return _interpreter.run(dispatcher, arguments)
            _compile(dispatcher, tuple(map(numba.typeof, arguments)))
        return dispatcher(*arguments)

    return cast(_Function, run)


def inlined(function: _Function) -> _Function:
    """Mark a helper of a kernel, so that calling it costs nothing in an inner loop."""
    return cast(_Function, register_jitable(forceinline=True, **_uncounted_options())(function))


def subroutine(function: _Function) -> _Function:
    """Mark a helper that is too long to compile again for each call."""
    return cast(_Function, register_jitable(**_uncounted_options())(function))


def _dispatcher(function: Callable[..., Any], options: dict[str, object]) -> Dispatcher:
    dispatcher = numba.njit(nogil=True, **options)(function)
    cache_on_disk(dispatcher)
    return dispatcher


def _compile(dispatcher: Dispatcher, types: tuple[object, ...]) -> None:
    """Compile under a bar, which moves whenever Numba starts or ends a helper."""

    class Ticker(event.Listener):
        def on_start(self, _: object) -> None:
            bar.show(0)

        on_end = on_start

    with Bar("making machine code", None) as bar, event.install_listener("numba:compile", Ticker()):
        dispatcher.compile(types)


def _uncounted_options() -> dict[str, object]:
    """Numba would count, slowly, every array that an inner loop passes to a helper."""
    with contextlib.suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            return _OPTIONS | {"_nrt": False}
    return _OPTIONS


class _Interpreter:
    """Runs tiered kernels in Python, until a job is too large or they have taken too long."""

    def __init__(self) -> None:
        self.seconds_left = _SECONDS_TO_INTERPRET
        self._put_off: set[tuple[Dispatcher, tuple[object, ...]]] = set()

    def takes(self, dispatcher: Dispatcher, arguments: tuple[ArrayLike, ...]) -> bool:
        """Whether to interpret a call. After one that is not, none is."""
        small = self.seconds_left > 0 and sum(map(np.size, arguments)) <= _SMALL_JOB
        if small and not is_cached(dispatcher) and _processor_fuses():
            return True
        self._retire()
        return False

    def run(self, dispatcher: Dispatcher, arguments: tuple[ArrayLike, ...]) -> object:
        """Interpret a call."""
        self._put_off.add((dispatcher, tuple(map(numba.typeof, arguments))))
        start = time.perf_counter()
        with np.errstate(all="ignore"):
            result = dispatcher.py_func(*arguments)
        self.seconds_left -= time.perf_counter() - start
        if self.seconds_left <= 0:
            self._retire()
        return result

    def _retire(self) -> None:
        """Compile all that was put off, so that a job that has run before never waits again."""
        waiting, self._put_off, self.seconds_left = list(self._put_off), set(), 0
        for dispatcher, types in waiting:
            _compile(dispatcher, types)


_interpreter = _Interpreter()


@functools.cache
def _processor_fuses() -> bool:
    """Whether compiled code rounds `lanes.fma` once. Only old x86 processors do not."""
    with contextlib.suppress(RuntimeError):
        features = llvmlite.binding.get_host_cpu_features()
        return bool(features.get("fma", True)) and not numba.config.CPU_NAME
    return False
