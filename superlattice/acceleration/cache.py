"""The disk cache of the kernels.

It uses private parts of Numba. A release without them only costs speed.
"""

import contextlib
import functools
import hashlib
from pathlib import Path
from typing import Any


def cache_on_disk(dispatcher: Any) -> None:
    """Keep what Numba compiles for later processes, if a folder can be written."""
    with contextlib.suppress(Exception):
        cache = _optional_cache()(dispatcher.py_func)
        # Numba watches only the kernel's own file, and would run an outdated helper from another.
        cache._cache_file._source_stamp = cache._cache_file._source_stamp, _kernel_sources()
        dispatcher._cache = cache


def is_cached(dispatcher: Any) -> bool:
    """Whether an earlier process has compiled a kernel."""
    with contextlib.suppress(Exception):
        return bool(dispatcher._cache._cache_file._load_index())
    return False


@functools.cache
def _kernel_sources() -> str:
    """A digest of the files that machine code comes from."""
    here, digest = Path(__file__).parent, hashlib.sha256()
    for path in sorted(here.parent.rglob("*.py")):
        source = path.read_bytes()
        if path.parent == here or b"superlattice.acceleration.jit" in source:
            digest.update(source)
    return digest.hexdigest()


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
