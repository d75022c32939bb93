"""Progress bars for long work."""

import sys
from collections.abc import Iterable
from typing import TypeVar

_Item = TypeVar("_Item")


def with_progress(items: Iterable[_Item], total: int, description: str) -> Iterable[_Item]:
    """Show a bar once the work has taken a second, but only on a terminal or in a notebook."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if total <= 1 or not watched:
        return items
    from tqdm import tqdm  # slow to import, and most runs never get here

    return tqdm(items, total=total, desc=description, delay=1, leave=False)
