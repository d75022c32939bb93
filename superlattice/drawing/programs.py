"""Pictures of a program's cells and angles."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from superlattice.arrays import FloatArray
from superlattice.drawing.canvas import (
    PHASE_TICKS,
    add_colour_bar,
    phase_colours,
    prepare,
    show_sites,
)
from superlattice.errors import InputError
from superlattice.inputs import as_choice
from superlattice.native.kernels.fusing import fused_layers
from superlattice.native.lattice import pairs
from superlattice.native.program import Program, intended_pulses, pulses_of
from superlattice.native.pulses import LOCAL_Z, wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DETAILED_SITES = 40  # beyond this, gaps and links are thinner than a pixel or two
_HALVED_SITES = 20


def plot_mesh(program: Program, *, show: str | None = None, ax: Axes | None = None) -> Axes:
    """The brick wall of a 1D program, as in the paper's figure of the DFT.

    A cell's phase φ is minus its outer Z angle, and its transmission cos²θ is the chance that an
    atom stays on its site.

    Args:
        program: The program.
        show: ``"phase"``, ``"transmission"``, or ``"both"`` with the phase in the upper half of
            each brick. By default both up to 20 sites, and then the transmission.
        ax: The Axes to draw on.

    Returns:
        The Axes.

    Raises:
        ValueError: If the program is 2D.

    Example:
        >>> ax = sl.drawing.plot_mesh(sl.compile_unitary(sl.targets.dft(8)))
    """
    pulses = intended_pulses(program)
    if len(pulses.shape) != 1:
        raise InputError("plot_mesh draws 1D programs. For 2D, use plot_pulses or plot_passes.")
    cells, fused = [np.empty((0, 4))], fused_layers(pulses)
    layers = pulses.layers[["start", "first_z", "pairing"]][: pulses.depth].tolist()
    for index, (start, first_z, pairing) in enumerate(layers):
        lower, upper = pairs(pulses.shape, pairing)
        before = np.argmax(pulses.kinds[start:] != LOCAL_Z)
        outer = pulses.z_angles[first_z : first_z + before].sum(axis=0)
        staying = np.abs(next(fused).keep[lower]) ** 2
        cells.append(
            np.c_[np.full(len(lower), index), lower, wrap(outer[lower] - outer[upper]), staying]
        )
    layers, sites, phases, transmissions = np.concatenate(cells).T

    show = show or ("both" if pulses.sites <= _HALVED_SITES else "transmission")
    halved = as_choice(show, "quantity", ("both", "phase", "transmission")) == "both"
    ax = prepare(ax, "The beam splitter in each double well", "layer", "site")
    for half, name, values, colours, largest in (
        ("lower", "transmission cos²θ (0 swaps, 1 stays)", transmissions, "gray", 1),
        ("upper", "phase φ", phases, phase_colours(), 2 * np.pi),
    ):
        if not (halved or name.startswith(show)):
            continue
        if pulses.sites <= _DETAILED_SITES:
            artist = _bricks(ax, layers, sites, values, half if halved else "whole")
        else:
            grid = np.full((pulses.sites, max(pulses.depth, 1)), np.nan)
            for row in (0,) if halved and half == "upper" else (1,) if halved else (0, 1):
                grid[sites.astype(int) + row, layers.astype(int)] = values
            extent = (0, grid.shape[1], pulses.sites - 0.5, -0.5)
            artist = ax.imshow(grid, extent=extent, aspect="auto", interpolation="nearest")
        artist.set(cmap=colours, clim=(0, largest))
        label = f"{half} half: {name.split(' (')[0]}" if halved else name
        add_colour_bar(ax, artist, label, phases=largest > 1)
    show_sites(ax, pulses.sites, pulses.depth)
    return ax


def _bricks(ax: Axes, layers: FloatArray, sites: FloatArray, values: FloatArray, part: str) -> Any:
    from matplotlib.collections import PolyCollection

    top, bottom = {"upper": (-0.25, 0.5), "lower": (0.5, 1.25), "whole": (-0.25, 1.25)}[part]
    corners = np.array([(0.12, top), (0.88, top), (0.88, bottom), (0.12, bottom)])
    outlines = list(np.c_[layers, sites][:, None] + corners)
    if part != "upper":
        lines = np.unique(np.r_[sites, sites + 1])
        ax.hlines(lines, 0, layers.max(initial=0) + 1, color="#9CC3DC", lw=0.8, zorder=0)
    bricks = PolyCollection(outlines, array=values, edgecolors="0.2", linewidths=0.4)
    return ax.add_collection(bricks)


def plot_angles(program: Program, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The histogram of the non-zero Z angles. Give a ``label`` to compare programs on one Axes.

    Args:
        program: The program.
        label: Its name in the legend.
        ax: The Axes to draw on.

    Returns:
        The Axes.

    Raises:
        TypeError: If ``program`` is no program.

    Example:
        >>> ax = sl.drawing.plot_angles(sl.compile_unitary(sl.targets.dft(8)))
    """
    angles = pulses_of(program).z_angles
    lit = angles[angles != 0]
    ax = prepare(ax, "The light that a program needs", "Z angle", "site rotations", size=(5, 3.2))
    # Bins are centred on multiples of π/16, where swaps put all their angles.
    step = np.pi / 16
    first, last = np.floor(lit.min(initial=0) / step), np.ceil(lit.max(initial=2 * np.pi) / step)
    bins = np.linspace(first - 0.5, last + 0.5, int(min(last - first + 2, 200))) * step
    colour = ("#0072B2", "#E69F00", "#009E73", "#CC79A7")[len(ax.containers) % 4]
    bars = ax.hist(lit, bins.tolist(), color=colour, alpha=0.75)[2]
    ax.set_xticks(*PHASE_TICKS)
    if label is not None:
        bars.set_label(label)  # type: ignore[union-attr]
        legend = ax.legend(ax.containers, [" "] * len(ax.containers))
        for text, container in zip(legend.get_texts(), ax.containers, strict=True):
            text.set(text=container.get_label(), parse_math=False)  # a label is plain text
    return ax
