"""Pictures of a program's cells and pulses."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from superlattice.arrays import FloatArray, IntArray
from superlattice.drawing.canvas import PHASE_TICKS, add_colour_bar, prepare, show_sites
from superlattice.errors import InputError
from superlattice.inputs import as_choice
from superlattice.native.lattice import pairs
from superlattice.native.program import Program, intended_pulses, pulses_of
from superlattice.native.propagation import fused_layer
from superlattice.native.pulses import LOCAL_Z, wrap
from superlattice.native.timetable import PulseTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DETAILED_SITES = 40  # beyond this, gaps and links are thinner than a pixel or two
_DETAILED_PULSES = 200


def plot_mesh(program: Program, *, show: str | None = None, ax: Axes | None = None) -> Axes:
    """The brick wall of a 1D program, as in the paper's figure of the DFT.

    A cell's phase φ is minus its outer Z angle, and its transmission cos²θ is the chance that an
    atom stays on its site.

    Args:
        program: The program.
        show: ``"phase"``, ``"transmission"``, or ``"both"`` with the phase in the upper half of
            each brick. By default both up to 40 sites, and then the transmission.
        ax: The Axes to draw on.
    """
    from matplotlib.collections import PolyCollection

    pulses = intended_pulses(program)
    if len(pulses.shape) != 1:
        raise InputError("plot_mesh draws 1D programs. For 2D, use plot_pulses or plot_passes.")
    cells = [np.empty((0, 4))]
    for index, (start, _, first_z, _, pairing) in enumerate(pulses.layers[: pulses.depth]):
        lower, upper = pairs(pulses.shape, pairing)
        before = np.argmax(pulses.kinds[start:] != LOCAL_Z)
        outer = pulses.z_angles[first_z : first_z + before].sum(axis=0)
        staying = np.abs(fused_layer(pulses, index)[0][lower]) ** 2
        cells.append(
            np.c_[np.full(len(lower), index), lower, wrap(outer[lower] - outer[upper]), staying]
        )
    layers, sites, phases, transmissions = np.concatenate(cells).T

    detailed = pulses.sites <= _DETAILED_SITES
    show = show or ("both" if detailed else "transmission")
    halved = as_choice(show, "quantity", ("both", "phase", "transmission")) == "both"
    ax, gap = prepare(ax, "layer", "site"), 0.12 if detailed else 0
    if detailed:
        ax.hlines(np.arange(pulses.sites), 0, max(pulses.depth, 1), color="0.75", lw=0.8, zorder=0)
    left, upper_edge, lower_edge = layers + gap, sites - 0.5 + 2 * gap, sites + 1.5 - 2 * gap
    for edge, values, colours, largest, label in (
        (lower_edge, transmissions, "viridis", 1, "transmission cos²θ"),
        (upper_edge, phases, "twilight", 2 * np.pi, "phase φ"),
    ):
        if not (halved or label.startswith(show)):
            continue
        top, bottom = (sites + 0.5, edge) if halved else (upper_edge, lower_edge)
        bricks = PolyCollection(
            list(_rectangles(left, left + 1 - 2 * gap, top, bottom)),
            array=values,
            cmap=colours,
            clim=(0, largest),
            edgecolors="0.3" if detailed else "none",
            linewidths=0.3,
            antialiased=detailed,
            rasterized=not detailed,
        )
        ax.add_collection(bricks)
        add_colour_bar(ax, bricks, label, phases=largest > 1)
    show_sites(ax, pulses.sites, pulses.depth)
    return ax


def plot_pulses(pulses: Program | PulseTable, *, ax: Axes | None = None) -> Axes:
    """The timeline of a program, or of a `PulseTable` in real time.

    Z layers are coloured by their light, with unlit sites left white. X pulses are grey; on a small
    chain, they link the sites that tunnel. Beyond 200 pulses there is no room for these, so each Z
    layer fills the time until the next, and a pixel shows the mean of what it covers.
    """
    if isinstance(pulses, PulseTable):
        kinds = np.where(pulses.axes < 0, LOCAL_Z, 2 * pulses.axes + pulses.parities)
        starts, ends = 1e3 * pulses.starts, 1e3 * (pulses.starts + pulses.durations)
        light, labels = pulses.tilts, ("time (ms)", "tilt (Hz)")
        end: float = 1e3 * pulses.duration
    else:
        arrays = pulses_of(pulses)
        kinds, end = arrays.kinds, len(arrays.kinds)
        starts, ends = np.arange(end, dtype=float), np.arange(end, dtype=float) + 1
        light, labels = np.zeros((len(kinds), arrays.sites)), ("pulse", "Z angle")
        light[kinds == LOCAL_Z] = wrap(arrays.z_angles)
    sites, tunnels = light.shape[1], kinds != LOCAL_Z
    ax = prepare(ax, labels[0], "site")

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
        edges = np.r_[0, np.c_[starts, ends].ravel(), end or 1]
        image = ax.pcolormesh(edges, np.arange(sites + 1) - 0.5, columns)
        spans = list(zip(starts[tunnels], (ends - starts)[tunnels], strict=True))
        ax.broken_barh(spans, (-0.5, sites), color="0.88", linewidth=0, zorder=-1)
        if sites <= _DETAILED_SITES and len(pulses.shape) == 1:
            _link_pairs(ax, ((starts + ends) / 2)[tunnels], kinds[tunnels], sites)
    largest = (light.max(initial=0) or 1) if isinstance(pulses, PulseTable) else 2 * np.pi
    image.set(cmap="viridis", clim=(0, largest))
    add_colour_bar(ax, image, labels[1], phases=isinstance(pulses, Program))
    show_sites(ax, sites, end)
    return ax


def plot_angles(program: Program, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The histogram of the non-zero Z angles. Give a ``label`` to compare programs on one Axes."""
    angles = pulses_of(program).z_angles
    lit = angles[angles != 0]
    ax = prepare(ax, "Z angle", "site rotations", size=(5, 3.2))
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


def _rectangles(
    left: FloatArray, right: FloatArray, top: FloatArray, bottom: FloatArray
) -> FloatArray:
    corners = ((left, top), (right, top), (right, bottom), (left, bottom))
    return np.stack([np.c_[x, y] for x, y in corners], axis=1)


def _link_pairs(ax: Axes, times: FloatArray, parities: IntArray, sites: int) -> None:
    for parity in (0, 1):
        time, lower = np.meshgrid(times[parities == parity], pairs((sites,), parity)[0])
        ax.vlines(
            time.ravel(), lower.ravel(), lower.ravel() + 1, color="0.2", lw=min(2, 16 / sites)
        )
