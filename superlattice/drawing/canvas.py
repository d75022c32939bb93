"""Axes, colour bars and ticks, alike in all pictures. All colour maps are colour-blind safe."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PHASE_TICKS = (np.pi / 2 * np.arange(5), ("0", "π/2", "π", "3π/2", "2π"))


def prepare(
    ax: Axes | None, title: str, xlabel: str, ylabel: str, size: tuple[float, float] = (7, 4)
) -> Axes:
    """The given Axes, or new ones, with their labels. A title that is there already stays."""
    from matplotlib.axes import Axes

    if ax is not None and not isinstance(ax, Axes):
        panels = np.ravel(np.array(ax, dtype=object))
        if len(panels) != 1 or not isinstance(panels[0], Axes):
            raise TypeError(
                f"ax must be one matplotlib Axes, not {type(ax).__name__}. Of the array that "
                "plt.subplots gives, pass one entry, such as axes[0]."
            )
        ax = panels[0]
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if not ax.get_title():
        ax.set_title(title)
    return ax


def phase_colours() -> Any:
    """A cyclic colour map without black or grey, so that it cannot be taken for a transmission."""
    from matplotlib.colors import LinearSegmentedColormap

    cycle = ["#F0E442", "#D55E00", "#CC79A7", "#0072B2", "#56B4E9", "#F0E442"]
    return LinearSegmentedColormap.from_list("phase", cycle)


def show_sites(ax: Axes, sites: int, end: float) -> None:
    """Sites run downwards, as the rows of a matrix do, and time runs from 0 to ``end``."""
    ax.set(xlim=(0, end or 1), ylim=(sites - 0.5, -0.5))
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.xaxis.get_major_locator().set_params(integer=isinstance(end, int))  # type: ignore[call-arg]


def add_colour_bar(ax: Axes, artist: Any, label: str, *, phases: bool = False) -> None:
    """A colour bar beside the Axes."""
    bar = ax.figure.colorbar(artist, ax=ax, label=label, fraction=0.06, pad=0.02)
    if label.endswith("site"):
        bar.locator.set_params(integer=True)  # type: ignore[call-arg]
    if phases:
        bar.set_ticks(PHASE_TICKS[0].tolist(), labels=PHASE_TICKS[1])
