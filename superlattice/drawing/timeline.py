"""The picture of a program's pulses in time."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from superlattice.arrays import FloatArray, IntArray, Shape
from superlattice.drawing.canvas import add_colour_bar, prepare, show_sites
from superlattice.native.hardware.pulse_table import PulseTable
from superlattice.native.lattice import pairs
from superlattice.native.program import Program, pulses_of
from superlattice.native.pulses import LOCAL_Z, wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINKED_SITES = 40  # beyond this, links are thinner than a pixel or two
_DETAILED_PULSES = 200
_X_COLOURS = ("#FBD9A5", "#E8B4D2", "#F4A582", "#D9D9D9")


def plot_pulses(pulses: Program | PulseTable, *, ax: Axes | None = None) -> Axes:
    """The timeline of a program, or of a `PulseTable` in real time.

    Z layers are coloured by their light, with unlit sites left white. X pulses are pale bands that
    are wider for a larger angle; on a small chain, they link the sites that tunnel. Beyond 200
    pulses there is no room for these, so each Z layer fills the time until the next.

    Args:
        pulses: The program or the table.
        ax: The Axes to draw on.

    Returns:
        The Axes.

    Raises:
        TypeError: If ``pulses`` is neither.

    Example:
        >>> ax = sl.drawing.plot_pulses(sl.compile_unitary(sl.targets.dft(8)))
    """
    if isinstance(pulses, PulseTable):
        kinds = np.where(pulses.axes < 0, LOCAL_Z, 2 * pulses.axes + pulses.parities)
        starts, widths = 1e3 * pulses.starts, 1e3 * pulses.durations
        angles = (4 * np.pi * pulses.tunnelling * pulses.durations)[kinds != LOCAL_Z]
        light, labels = abs(pulses.tilts), ("time (ms)", "light of a Z pulse (Hz)")
        end: float = 1e3 * pulses.duration
    else:
        arrays = pulses_of(pulses)
        kinds, end, angles = arrays.kinds, len(arrays.kinds), arrays.x_angles
        widths = np.full(len(kinds), 0.7)
        widths[kinds != LOCAL_Z] = np.clip(0.85 * abs(angles) / (1.5 * np.pi), 0.1, 0.85)
        starts = np.arange(len(kinds)) + (1 - widths) / 2
        light, labels = np.zeros((len(kinds), arrays.sites)), ("pulse", "angle of a Z pulse")
        light[kinds == LOCAL_Z] = wrap(arrays.z_angles)
    sites, tunnels = light.shape[1], kinds != LOCAL_Z
    ax = prepare(ax, "The pulses, in time order", labels[0], "site")

    if len(kinds) > _DETAILED_PULSES and not tunnels.all():
        times = np.linspace(0, end, 4096, endpoint=False)
        latest = np.maximum(np.searchsorted(starts[~tunnels], times, side="right") - 1, 0)
        extent = (0, end, sites - 0.5, -0.5)
        image: Any = ax.imshow(
            light[~tunnels][latest].T, extent=extent, aspect="auto", interpolation_stage="data"
        )
    else:
        columns = np.full((sites, 2 * len(kinds) + 1), np.nan)  # a gap, then a pulse, and so on
        columns[:, 1::2] = np.where(light.T > 0, light.T, np.nan)
        edges = np.r_[0, np.c_[starts, starts + widths].ravel(), end or 1]
        image = ax.pcolormesh(edges, np.arange(sites + 1) - 0.5, columns)
        spans = np.c_[starts, widths][tunnels]
        _draw_tunnelling(ax, spans, angles, kinds[tunnels], pulses.shape)
    largest = (light.max(initial=0) or 1) if isinstance(pulses, PulseTable) else 2 * np.pi
    image.set(cmap="viridis", clim=(0, largest))
    add_colour_bar(ax, image, labels[1], phases=isinstance(pulses, Program))
    show_sites(ax, sites, end)
    return ax


def _draw_tunnelling(
    ax: Axes, spans: FloatArray, angles: FloatArray, pairings: IntArray, shape: Shape
) -> None:
    """A band for each X pulse, and their key."""
    from matplotlib.lines import Line2D

    sites, names = int(np.prod(shape)), np.array([_name(angle) for angle in angles.tolist()])
    if len(set(names)) > len(_X_COLOURS):
        names = np.full(len(names), "X, wider for a larger angle")
    key: list[Any] = []
    for name, colour in zip(dict.fromkeys(names), _X_COLOURS, strict=False):
        own = spans[names == name].tolist()
        style: dict[str, Any] = {"facecolor": colour, "edgecolor": "white", "linewidth": 0.6}
        key.append(ax.broken_barh(own, (-0.5, sites), zorder=-1, label=name, **style))
    if key and sites <= _LINKED_SITES and len(shape) == 1:
        for parity in (0, 1):
            middles = spans[pairings == parity] @ [1, 0.5]
            time, lower = (grid.ravel() for grid in np.meshgrid(middles, pairs(shape, parity)[0]))
            ax.vlines(time, lower, lower + 1, color="0.2", lw=min(2, 12 / sites))
        key.append(Line2D([], [], color="0.2", marker="|", ms=12, lw=0, label="sites that tunnel"))
    if key:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
        ax.legend(handles=key, ncols=len(key), frameon=False, **place)


def _name(angle: float) -> str:
    share = Fraction(angle / np.pi).limit_denominator(4)
    if not share or abs(share - angle / np.pi) > 0.01:
        return f"X({angle:.2g})"
    above = {1: "", -1: "-"}.get(share.numerator, share.numerator)
    return f"X({above}π/{share.denominator})".replace("/1)", ")")
