"""Progress bars for long work. They show after a second, on a terminal or in a notebook."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import Any, Self, TypeVar

_Item = TypeVar("_Item")

_PATIENCE = 1.0  # seconds


def is_watched() -> bool:
    """Whether anybody would see a bar."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Bar:
    """A bar, as a context. Without a ``total``, it shows only the time that has passed."""

    def __init__(self, description: str, total: float | None) -> None:
        self._description, self._total = description, total
        self._start, self._watched = time.monotonic(), is_watched()
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, done: float) -> None:
        """Say how much of the total is done."""
        done = min(done, self._total or 0)
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif self._watched and time.monotonic() - self._start >= _PATIENCE:
            from tqdm import tqdm  # slow to import, and most runs never get here

            layout = "{l_bar}{bar}| {elapsed}<{remaining}" if self._total else "{desc}: {elapsed}"
            self._bar = tqdm(
                desc=self._description,
                total=self._total,
                initial=done,
                bar_format=layout,
                miniters=0,
                leave=False,
            )


def with_progress(items: Iterable[_Item], description: str, total: int = 0) -> Iterable[_Item]:
    """The same items, under a bar that counts them. Those without a length need a ``total``."""
    total = len(items) if isinstance(items, Sized) else total
    return _counted(items, total, description) if total > 1 and is_watched() else items


def _counted(items: Iterable[_Item], total: int, description: str) -> Iterator[_Item]:
    with Bar(description, total) as bar:
        for done, item in enumerate(items, start=1):
            yield item
            bar.show(done)
