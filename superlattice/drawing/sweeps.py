"""The picture of an infidelity sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from superlattice.drawing.canvas import prepare
from superlattice.inputs import as_choice
from superlattice.noise.sweeps import PowerLaw, Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SYMBOLS = {
    "phase_sigma": "σ",
    "crosstalk": "ε",
    "tunnelling_sigma": "σₓ",
    "loss_per_layer": "loss",
}
_MARKERS = "osD^vP<>"


def plot_sweep(
    sweep: Sweep,
    *,
    parameter: str = "phase_sigma",
    against: str = "noise",
    fit: PowerLaw | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Infidelities with their standard errors, on logarithmic axes.

    Args:
        sweep: The result of `sweep_infidelity`.
        parameter: The noise parameter that the sweep varies.
        against: ``"noise"`` puts that parameter on the horizontal axis and ``"sites"`` the number
            of sites. Points that agree in everything else form one curve.
        fit: A power law from `Sweep.fit`, drawn dashed.
        ax: The Axes to draw on.
    """
    from matplotlib import colormaps

    sweep.strengths(parameter)
    along = (
        "N" if as_choice(against, "axis", ("noise", "sites")) == "sites" else _SYMBOLS[parameter]
    )
    grids = {"N": sweep.sites[:, None], **{s: sweep.strengths(p) for p, s in _SYMBOLS.items()}}
    values = {name: np.broadcast_to(grid, sweep.mean.shape).ravel() for name, grid in grids.items()}
    others = [name for name in values if name != along and np.ptp(values[name])]
    keys = np.column_stack([np.zeros(sweep.mean.size), *(values[name] for name in others)])
    curves, curve_of = np.unique(keys, axis=0, return_inverse=True)

    ax = prepare(
        ax, "sites N" if along == "N" else f"{parameter} {along}", "infidelity 1 − F", (5, 4)
    )
    for index, curve in enumerate(curves):
        points = np.flatnonzero(curve_of == index)
        points = points[np.argsort(values[along][points])]
        colour = colormaps["viridis"](0.85 * index / max(len(curves) - 1, 1))
        errors = np.nan_to_num(sweep.stderr.ravel()[points], posinf=0)
        ax.errorbar(
            values[along][points],
            sweep.mean.ravel()[points],
            errors,
            marker=_MARKERS[index % len(_MARKERS)],
            markersize=4,
            linestyle=":" if fit is None else "none",
            capsize=2,
            color=colour,
            label=", ".join(f"{name} = {v:g}" for name, v in zip(others, curve[1:], strict=True)),
        )
        if fit is not None:
            sizes, strengths = values["N"][points], values[_SYMBOLS[parameter]][points]
            law = fit.coefficient * sizes**fit.size_exponent * strengths**fit.noise_exponent
            formula = (
                f"${fit.coefficient:.3g}\\,N^{{{fit.size_exponent:.2f}}}$"
                f" {_SYMBOLS[parameter]}$^{{{fit.noise_exponent:.2f}}}$"
            )
            label = formula if index == 0 else None
            ax.plot(values[along][points], law, "--", color=colour, lw=1, label=label)
    ax.set(xscale="log", yscale="log" if sweep.mean.max() > 0 else "linear")
    if along == "N" and len(sizes_swept := np.unique(sweep.sites)) <= 10:
        ax.set_xticks(sizes_swept, map(str, sizes_swept))
        ax.set_xticks([], minor=True)
    if others or fit is not None:
        ax.legend(fontsize="small")
    return ax
