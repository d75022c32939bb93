"""The picture of a calibration."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from superlattice.arrays import FloatArray
from superlattice.drawing.canvas import add_colour_bar, prepare
from superlattice.native.hardware.calibration import Calibration, as_calibration
from superlattice.native.hardware.uncertainty import Uncertainty

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_calibration(calibration: Calibration, *, ax: Axes | None = None) -> Axes:
    """The tunnelling, gain, offsets and crosstalk: with error bars in 1D, and as maps in 2D.

    Args:
        calibration: The lattice, such as the result of `fit_calibration`.
        ax: The Axes whose place the panels take.

    Returns:
        The Axes, which holds only the title. The panels are further Axes of its figure.

    Raises:
        TypeError: If ``calibration`` is no `Calibration`.

    Example:
        >>> lattice = sl.Calibration(3, tunnelling_rate=1e3, max_tilt=5e3, switching_time=2e-5,
        ...                          crosstalk=0.01, offsets=[50, 0, 50])
        >>> ax = sl.drawing.plot_calibration(lattice)
    """
    maps, plane = _maps(as_calibration(calibration)), len(calibration.shape) == 2
    errors = _maps(calibration.stderr) if calibration.stderr else {}
    title = (
        f"Ramps add {1e6 * calibration.extra_x_time:.3g} µs to X and "
        f"{1e6 * calibration.extra_z_time:.3g} µs to Z, and the leak is {calibration.leak:.2g} J"
    )
    ax = prepare(ax, title, "", "", size=(11, 6.5) if plane else (10, 6))
    ax.set_axis_off()
    place = ax.get_subplotspec()
    if place is None:
        (left, bottom), (right, top) = ax.get_position().get_points()
        place = ax.figure.add_gridspec(1, 1, left=left, bottom=bottom, right=right, top=top)[0]
    parts = place.subgridspec(2, 1, height_ratios=[1, 1000], hspace=0)
    ax.set_subplotspec(parts[0])
    grid = parts[1].subgridspec(2, 3 if plane else 2)

    for number, (name, values) in enumerate(maps.items()):
        if plane:
            _draw_map(ax.figure.add_subplot(grid[number]), name, values)
        elif name == "open offsets":
            _draw_line(ax.figure.axes[-1], name, values, errors.get(name))
            ax.figure.axes[-1].legend(["wells closed", "wells open"])
        else:
            _draw_line(ax.figure.add_subplot(grid[min(number, 3)]), name, values, errors.get(name))
    return ax


def _maps(record: Calibration | Uncertainty) -> dict[str, FloatArray]:
    bonds, kernel = record.tunnelling, record.crosstalk.copy()
    kernel.flat[kernel.size // 2] = np.nan  # it is 1, which would dwarf the rest
    maps = (
        {"vertical J": bonds[0], "horizontal J": bonds[1]}
        if isinstance(bonds, tuple)
        else {"J": bonds}
    )
    when_open = record.offsets if record.open_offsets is None else record.open_offsets
    return maps | {
        "gain": record.gain,
        "offsets": record.offsets,
        "open offsets": when_open,
        "crosstalk": kernel,
    }


def _unit(name: str) -> str:
    if name == "crosstalk":
        return "share of the light"
    return (
        "energy / h (Hz)"
        if name.endswith("offsets")
        else "factor on " + ("J" if "J" in name else "the light")
    )


def _draw_line(panel: Axes, name: str, values: FloatArray, errors: FloatArray | None) -> None:
    places = np.arange(len(values)) - (len(values) // 2 if name == "crosstalk" else 0)
    panel.errorbar(places + 0.5 * (name == "J"), values, errors, fmt=".")
    panel.set(xlabel="distance in sites" if name == "crosstalk" else "site", ylabel=_unit(name))
    panel.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def _draw_map(panel: Axes, name: str, values: FloatArray) -> None:
    panel.set(title=name, xlabel="column", ylabel="row")
    if values.size:  # a single row has no vertical bonds
        rows, columns = values.shape
        edges = (-columns / 2, columns / 2, rows / 2, -rows / 2) if name == "crosstalk" else None
        add_colour_bar(panel, panel.imshow(values, cmap="viridis", extent=edges), _unit(name))
    for axis in (panel.xaxis, panel.yaxis):
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
