"""The disk cache of the kernels.

Numba watches only a kernel's own file, and reuses the names of its outdated machine code. It would
then run that code after a helper in another file has changed, or after a write that failed half
way. So each version of the sources gets a folder of its own.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numba
from numba.core.dispatcher import Dispatcher

_PACKAGE = Path(__file__).parent.parent


def cache_on_disk(dispatcher: Dispatcher) -> None:
    """Keep what Numba compiles for later processes, if a folder can be written."""
    if (folder := _folder()) is None:
        return
    chosen, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    with contextlib.suppress(Exception):  # a Numba without these private names only costs speed
        dispatcher._cache = _optional_cache()(dispatcher.py_func)
    numba.config.CACHE_DIR = chosen


def is_cached(dispatcher: Dispatcher) -> bool:
    """Whether an earlier process has compiled a kernel."""
    folder, name = dispatcher.stats.cache_path, dispatcher.py_func.__qualname__
    return folder is not None and any(Path(folder).glob(f"*.{name}-*.nbc"))


@functools.cache
def _folder() -> Path | None:
    """The first of Numba's own choices that can be written, and in it one for these sources."""
    beside, home = _PACKAGE / "__pycache__", os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    name = f"superlattice-{sys.implementation.cache_tag}-{_digest()}"
    for parent in filter(None, (numba.config.CACHE_DIR, beside, Path(home) / "numba")):
        with contextlib.suppress(OSError, RuntimeError):  # the latter if there is no home
            folder = Path(parent).expanduser() / name
            if parent is beside and not folder.exists():  # no other installation uses these
                for outdated in beside.glob(f"superlattice-{sys.implementation.cache_tag}-*"):
                    if outdated != folder:
                        shutil.rmtree(outdated, ignore_errors=True)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _digest() -> str:
    """It changes with all that machine code comes from, and whenever Numba would start anew."""
    digest = hashlib.sha256(numba.__version__.encode())
    # Unlike rglob, this survives another process that clears an old cache meanwhile.
    found = (Path(folder, name) for folder, _, names in os.walk(_PACKAGE) for name in names)
    for path in sorted(path for path in found if path.suffix == ".py"):
        source = path.read_bytes()
        if path.parent.name == "acceleration" or b"superlattice.acceleration.jit" in source:
            digest.update(source + str(path.stat().st_mtime_ns).encode())
    return digest.hexdigest()[:16]


@functools.cache
def _optional_cache() -> type:
    from numba.core.caching import FunctionCache

    class OptionalCache(FunctionCache):
        """A disk cache whose failure, say on a full disk, only costs a recompilation."""

        def load_overload(self, *args: object, **options: object) -> object:
            with contextlib.suppress(Exception):
                return super().load_overload(*args, **options)
            return None

        def save_overload(self, *args: object, **options: object) -> None:
            with contextlib.suppress(Exception):
                super().save_overload(*args, **options)

    return OptionalCache
