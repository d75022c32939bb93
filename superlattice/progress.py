"""Progress bars for long work."""

from collections.abc import Iterable
from typing import TypeVar

_Item = TypeVar("_Item")


def with_progress(items: Iterable[_Item], total: int, description: str) -> Iterable[_Item]:
    """Show a bar once the work has taken a second, but only on a terminal or in a notebook."""
    from tqdm.auto import tqdm  # slow to import, and most runs never get here

    return tqdm(items, total=total, desc=description, disable=None, delay=1, leave=False)
