"""Threads for kernels that release the GIL, and a way to stop them.

Numba's own threading layers abort or hang when they are used from several threads or after a
fork. Plain threads that live for one call have no shared state, so they are safe in both cases.

Python sees Ctrl-C only between calls of compiled code. Long work therefore runs on other threads,
while the caller's thread waits and shows a bar. A kernel reports to that thread through a *watch*,
and learns from it when to give up. *Work* is counted in complex multiplications, of which a core
does about a billion a second.
"""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

import numba
import numpy as np

from superlattice.acceleration.jit import inlined
from superlattice.arrays import FloatArray
from superlattice.progress import Bar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_WORK_TO_WATCH = 2e8  # less than this is over before anybody presses a key
_STOP, _DONE = 0, 1
_this_thread = threading.local()


def thread_count() -> int:
    """The cores that this process may use, or ``NUMBA_NUM_THREADS`` if that is set."""
    return int(numba.config.NUMBA_NUM_THREADS)


def current_watch() -> FloatArray:
    """The watch to pass to a kernel. On a thread whose work has been given up, this raises."""
    watch: FloatArray | None = getattr(_this_thread, "watch", None)
    if watch is not None and watch[_STOP]:
        raise CancelledError
    return np.zeros(2) if watch is None else watch


@inlined
def advance(watch: FloatArray, work: float) -> bool:
    """In a kernel: count some work as done, and say whether to go on."""
    watch[_DONE] += work
    return bool(watch[_STOP] == 0)


def map_in_threads(
    function: Callable[[_Item], _Result],
    items: Sequence[_Item],
    description: str,
    work: float,
    *,
    counted: bool = True,
    threads: int | None = None,
) -> list[_Result]:
    """Return ``[function(item) for item in items]``, computed on all or some ``threads``.

    ``work`` is that of all items together. Unless it is ``counted`` by `advance`, the bar shows
    only the time.
    """
    workers = min(threads or thread_count(), len(items))
    if hasattr(_this_thread, "watch") or (workers <= 1 and work < _WORK_TO_WATCH):
        return [function(item) for item in items]

    watches, pending = np.zeros((workers, 16)), iter(enumerate(items))  # a cache line or two each
    results: list[Any] = [None] * len(items)
    failures: list[BaseException] = []

    def serve(watch: FloatArray, ended: threading.Event) -> None:
        _this_thread.watch = watch
        try:
            for index, item in pending:
                current_watch()
                results[index] = function(item)
        except BaseException as failure:
            failures.append(failure)
            watches[:, _STOP] = 1
        finally:
            del _this_thread.watch
            ended.set()

    # Short work needs no watching, and threads that a sleeping caller starts may share one core.
    joining_in = work < _WORK_TO_WATCH
    pool: dict[threading.Thread, threading.Event] = {}  # an interrupted join would say "ended"
    for watch in watches[int(joining_in) :]:
        ended = threading.Event()
        pool[threading.Thread(None, serve, __name__, (watch, ended), daemon=True)] = ended
    try:
        with Bar(description, work if counted else None) as bar:
            for thread in pool:
                thread.start()
            if joining_in:
                serve(watches[0], threading.Event())
            for ended in pool.values():
                while not ended.wait(0.1):
                    bar.show(watches[:, _DONE].sum())
    except BaseException:
        watches[:, _STOP] = 1
        _outwait([ended for thread, ended in pool.items() if thread.ident], description)
        raise
    if failures:
        raise failures[0]
    return results


def _outwait(running: Sequence[threading.Event], description: str) -> None:
    """Leave no thread behind: OpenBLAS can hang if Python forks or exits during a call."""
    with Bar(f"stopping when {description} ends", None) as bar:
        while not all(ended.is_set() for ended in running):
            with contextlib.suppress(KeyboardInterrupt):
                time.sleep(0.002)
                bar.show(0)


def watched(function: Callable[[], _Result], description: str, work: float) -> _Result:
    """Call a function whose kernels count their ``work``, so that Ctrl-C stops it."""
    return map_in_threads(lambda _: function(), [None], description, work)[0]


def waited_for(function: Callable[[], _Result], description: str, work: float) -> _Result:
    """Call NumPy's linear algebra under a bar. Nothing can stop it, so Ctrl-C acts when it ends."""
    return map_in_threads(lambda _: function(), [None], description, work, counted=False)[0]


def give_way() -> None:
    """Let a thread that shares this core go first. After a sleep, waking up would take longer."""
    if hasattr(os, "sched_yield"):
        os.sched_yield()
    else:
        time.sleep(0)


def split_range(count: int, parts: int) -> list[slice]:
    """Cut ``range(count)`` into at most ``parts`` nearly equal slices."""
    parts = max(1, min(parts, count))
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
