"""The picture of a superlattice."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from superlattice.drawing.canvas import prepare
from superlattice.lasers.bands import wannier_functions
from superlattice.lasers.standing_waves import Superlattice

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_superlattice(lasers: Superlattice, *, ax: Axes | None = None) -> Axes:
    """The potential of the open wells, with its bands and the Wannier functions of one well.

    Args:
        lasers: The superlattice.
        ax: The Axes to draw on.

    Returns:
        The Axes.

    Raises:
        TypeError: If ``lasers`` is no `Superlattice`.

    Example:
        >>> lasers = sl.Superlattice(mass=6.015, spacing=1.14e-6, long_depth=56.6e3,
        ...                          open_depth=60e3, closed_depth=300e3, ramp_time=1e-4)
        >>> ax = sl.drawing.plot_superlattice(lasers)
    """
    if not isinstance(lasers, Superlattice):
        raise TypeError(f"lasers must be a Superlattice, not {type(lasers).__name__}.")
    title = f"Open wells, with J / h = {lasers.tunnelling_rate:.4g} Hz"
    ax = prepare(ax, title, "position (µm)", "energy / h (kHz)")
    short, long, microns = lasers.open_depth, lasers.long_depth, 1e6 * lasers.spacing
    places, functions = wannier_functions(short / lasers.short_recoil, long / lasers.short_recoil)
    potential = (short * np.cos(np.pi * places) ** 2 - long * np.cos(np.pi * places / 2) ** 2) / 1e3
    ax.plot(microns * places, potential, color="0.2", label="potential")

    bands = lasers.bands([0, 1]).T[:4] / 1e3
    for number, edges in enumerate(bands):
        ax.axhspan(
            *edges, color="#009E73", alpha=0.4, label=None if number else "lowest four bands"
        )
    height = np.ptp(potential) / 4 / functions.max()
    for function, colour, side in zip(
        functions, ("#0072B2", "#D55E00"), ("left", "right"), strict=True
    ):
        curve = bands[:2].mean() + height * function
        ax.plot(microns * places, curve, color=colour, label=f"{side} Wannier function")
    ax.set_xlim(-3 * microns, 3 * microns)
    ax.legend(loc="upper right", fontsize="small", framealpha=1)
    return ax
