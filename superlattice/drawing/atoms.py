"""Pictures of atoms moving through a program."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import IntArray
from superlattice.drawing.canvas import add_colour_bar, prepare, show_sites
from superlattice.errors import InputError
from superlattice.native.kernels.paths import walk
from superlattice.native.kernels.propagation import propagate
from superlattice.native.program import Program, intended_pulses
from superlattice.progress import with_progress
from superlattice.simulating.gases import Atoms, GaussianState, SpinMixture
from superlattice.simulating.loading import as_counts, as_loadings

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

_FRAMES_PER_LAYER = 4


def plot_occupations(program: Program, occupations: Atoms, *, ax: Axes | None = None) -> Axes:
    """The mean occupation of each site, before the first layer and after each one.

    Colours follow the square root, so that a spread-out atom stays visible.

    Args:
        program: The program.
        occupations: The atoms, as for `superlattice.sample`.
        ax: The Axes to draw on.

    Returns:
        The Axes.

    Raises:
        ValueError: If the atoms do not fit the lattice.

    Example:
        >>> ax = sl.drawing.plot_occupations(sl.compile_unitary(sl.targets.dft(8)), np.eye(8)[3])
    """
    from matplotlib.colors import PowerNorm

    parts = occupations.components if isinstance(occupations, SpinMixture) else [occupations]
    loadings = [  # means are the same for all statistics
        as_loadings(own, program, None if isinstance(own, GaussianState) else "bosons")[0]
        for own in parts
    ]
    pulses, orbitals = intended_pulses(program), np.hstack([own.columns() for own in loadings])
    means = np.concatenate([own.means[own.used] for own in loadings])
    history = [np.abs(orbitals) ** 2 @ means]
    for layer in with_progress(range(pulses.depth), "layers"):
        orbitals = propagate(pulses.section(layer, layer + 1), orbitals)
        history.append(np.abs(orbitals) ** 2 @ means)

    ax = prepare(ax, "Atoms after each layer", "layer", "site")
    norm = PowerNorm(0.5, vmin=0, vmax=np.max(history) or 1)
    image = ax.imshow(np.transpose(history), aspect="auto", cmap="magma", norm=norm)
    add_colour_bar(ax, image, "mean occupation")
    show_sites(ax, pulses.sites, pulses.depth)
    ax.set_xlim(-0.5, pulses.depth + 0.5)
    return ax


def plot_paths(
    program: Program, loaded: ArrayLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """The path of each atom through a 1D rearrangement. By default, every site holds an atom.

    Args:
        program: A 1D rearrangement.
        loaded: Where the atoms start.
        ax: The Axes to draw on.

    Returns:
        The Axes.

    Raises:
        ValueError: If the program is 2D, or splits atoms.

    Example:
        >>> ax = sl.drawing.plot_paths(sl.compile_permutation([2, 0, 1]))
    """
    from matplotlib.collections import LineCollection

    paths = _paths(program, loaded, dimensions=1)
    ax = prepare(ax, "The path of each atom", "layer", "site")
    lines = LineCollection(
        [np.c_[np.arange(len(path)), path] for path in paths.T],
        array=paths[-1],
        cmap="viridis",
        clim=(0, program.sites - 1),
        linewidths=float(np.clip(40 / program.sites, 0.5, 2.5)),
    )
    ax.add_collection(lines)
    add_colour_bar(ax, lines, "final site")
    show_sites(ax, program.sites, len(paths) - 1)
    return ax


def plot_passes(
    program: Program,
    loaded: ArrayLike | None = None,
    *,
    target: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A 2D rearrangement: the lattice at the start and after each pass, with any buffer shaded.

    An atom keeps the colour of its final site. By default, every site outside the buffer is loaded.

    Args:
        program: A 2D rearrangement.
        loaded: Where the atoms start.
        target: A mask of sites to outline, such as the target of an assembly.
        ax: The Axes to draw on.

    Returns:
        The Axes.

    Raises:
        ValueError: If the program is 1D, or splits atoms.

    Example:
        >>> ax = sl.drawing.plot_passes(sl.compile_permutation([[3, 2], [1, 0]]))
    """
    paths, passes = _paths(program, loaded, dimensions=2), intended_pulses(program).passes()
    passes = [part for part in passes if part.depth]
    rows, columns = program.shape
    stride = columns + max(1, columns // 6)
    width = stride * len(passes) + columns
    size = 10, float(np.clip(8.5 * rows / width + 1.4, 2.2, 8))
    heading = "A rearrangement, pass by pass" + (
        ", with its target outlined" * (target is not None)
    )
    ax = prepare(ax, heading, "column", "row", size)
    ax.set_title(ax.get_title(), pad=32)

    titles = [
        f"{('vertical', 'horizontal')[part.layers[0]['pairing'] // 2]} pass\n{part.depth} layers"
        for part in passes
    ]
    layers = np.cumsum([0, *(part.depth for part in passes)])
    for panel, (layer, title) in enumerate(zip(layers, ["start", *titles], strict=True)):
        atoms = _draw_lattice(ax, program, paths[layer], paths[-1], panel * stride)
        _outline(ax, program, target, panel * stride)
        ax.text(panel * stride + (columns - 1) / 2, -0.7, title, ha="center", va="bottom", size=9)
    if program.buffer_columns:
        ax.set_xlabel("column (the buffer is shaded orange)")
    starts = stride * np.arange(len(layers))
    ax.set_xticks(
        np.c_[starts, starts + columns - 1].ravel(), ["0", str(columns - 1)] * len(starts)
    )
    _finish_lattice(ax, atoms, rows, width)
    return ax


def animate_passes(
    program: Program,
    loaded: ArrayLike | None = None,
    *,
    target: ArrayLike | None = None,
    ax: Axes | None = None,
) -> FuncAnimation:
    """`plot_passes` as an animation, layer by layer. Save it with ``.save("atoms.gif")``.

    Args:
        program: A 2D rearrangement.
        loaded: Where the atoms start.
        target: A mask of sites to outline, such as the target of an assembly.
        ax: The Axes to draw on.

    Returns:
        The animation.

    Raises:
        ValueError: If the program is 1D, or splits atoms.

    Example:
        >>> page = sl.drawing.animate_passes(sl.compile_permutation([[3, 2], [1, 0]])).to_jshtml()
    """
    from matplotlib.animation import FuncAnimation

    paths = _paths(program, loaded, dimensions=2)
    rows, columns = program.shape
    ax = prepare(ax, "", "column", "row", size=(5, 4))
    atoms = _draw_lattice(ax, program, paths[0], paths[-1], 0)
    _outline(ax, program, target, 0)
    _finish_lattice(ax, atoms, rows, columns)
    places = np.stack([paths % columns, paths // columns], axis=-1)
    depth = len(paths) - 1
    title = ax.set_title(f"layer 0 of {depth}")

    def show(time: float) -> list[Any]:
        before, after = int(time), int(np.ceil(time))
        atoms.set_offsets(places[before] + (time - before) * (places[after] - places[before]))
        title.set_text(f"layer {after} of {depth}")
        return [atoms, title]

    times = np.linspace(0, depth, _FRAMES_PER_LAYER * depth + 1)
    figure: Any = ax.figure.figure  # the whole figure, also from within a subfigure
    return FuncAnimation(figure, show, frames=times.tolist(), interval=60)


def _paths(program: Program, loaded: ArrayLike | None, dimensions: int) -> IntArray:
    """The site of each atom at the start and after each layer."""
    pulses = intended_pulses(program)
    if len(pulses.shape) != dimensions:
        raise InputError(
            f"This picture is for {dimensions}D programs, not shape {pulses.shape}: plot_paths "
            "draws 1D, and plot_passes and animate_passes draw 2D."
        )
    if loaded is None:
        columns = np.arange(pulses.sites) % pulses.shape[-1]
        starts = np.flatnonzero(columns < pulses.shape[-1] - program.buffer_columns)
    else:
        starts = np.flatnonzero(as_counts(loaded, "loaded", program))
    steps = list(walk(pulses, starts))[: pulses.depth]
    if None in steps:
        raise InputError("This program splits atoms, so they have no paths. Use plot_occupations.")
    return np.array([starts, *(step.sites for step in steps if step is not None)])


def _draw_lattice(ax: Axes, program: Program, sites: IntArray, finals: IntArray, left: int) -> Any:
    from matplotlib.collections import EllipseCollection
    from matplotlib.patches import Rectangle

    rows, columns = program.shape
    used = columns - program.buffer_columns
    for start, width, colour in ((0, used, "0.93"), (used, program.buffer_columns, "#FBE3B8")):
        ax.add_patch(
            Rectangle((left + start - 0.5, -0.5), width, rows, color=colour, lw=0, zorder=0)
        )
    atoms = EllipseCollection(
        0.8,
        0.8,
        0,
        units="xy",
        offsets=np.c_[left + sites % columns, sites // columns],
        offset_transform=ax.transData,
        array=finals,
        cmap="viridis",
        clim=(0, program.sites - 1),
    )
    ax.add_collection(atoms)
    return atoms


def _outline(ax: Axes, program: Program, target: ArrayLike | None, left: int) -> None:
    if target is not None:
        mask = np.pad(as_counts(target, "target", program).reshape(program.shape) > 0, 1)
        style: dict[str, Any] = {"color": "#D55E00", "linewidth": 1.5, "clip_on": False}
        rows, columns = np.nonzero(np.diff(mask, axis=0))
        ax.hlines(rows - 0.5, left + columns - 1.5, left + columns - 0.5, **style)
        rows, columns = np.nonzero(np.diff(mask, axis=1))
        ax.vlines(left + columns - 0.5, rows - 1.5, rows - 0.5, **style)


def _finish_lattice(ax: Axes, atoms: Any, rows: int, width: int) -> None:
    ax.set(xlim=(-0.5, width - 0.5), ylim=(rows - 0.5, -0.5), aspect="equal", frame_on=False)
    ax.set_yticks(sorted({0, rows - 1}))
    add_colour_bar(ax, atoms, "final site")
