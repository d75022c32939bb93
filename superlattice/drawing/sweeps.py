"""The picture of an infidelity sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from superlattice.drawing.canvas import prepare
from superlattice.inputs import as_choice
from superlattice.noise.power_law import PowerLaw
from superlattice.noise.sweeps import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SYMBOLS = {
    "phase_sigma": "σ",
    "crosstalk": "ε",
    "tunnelling_sigma": "σₓ",
    "loss_per_layer": "loss",
    "drift_sigma": "drift",
}
_MARKERS = "osD^vP<>"


def plot_sweep(
    sweep: Sweep,
    *,
    parameter: str = "phase_sigma",
    against: str = "noise",
    fit: PowerLaw | bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Infidelities with their standard errors, on logarithmic axes.

    Args:
        sweep: The result of `sweep_infidelity`.
        parameter: The noise parameter that the sweep varies.
        against: ``"noise"`` puts that parameter on the horizontal axis and ``"sites"`` the number
            of sites. Points that agree in everything else form one curve.
        fit: A power law from `Sweep.fit`, or True to fit one. It is drawn dashed.
        ax: The Axes to draw on.

    Returns:
        The Axes.

    Raises:
        ValueError: If a fit is asked for and a point has no noise.

    Example:
        >>> noises = [sl.NoiseModel(crosstalk=value) for value in (1e-4, 1e-3)]
        >>> sweep = sl.sweep_infidelity(sl.compile_unitary(sl.targets.dft(8)), noises)
        >>> ax = sl.drawing.plot_sweep(sweep, parameter="crosstalk", fit=True)
    """
    from matplotlib import colormaps

    if not isinstance(sweep, Sweep):
        raise TypeError(
            f"sweep must be the result of sweep_infidelity, not {type(sweep).__name__}."
        )
    sweep.strengths(parameter)
    fit = _as_law(fit, sweep, parameter)
    along = (
        "N" if as_choice(against, "axis", ("noise", "sites")) == "sites" else _SYMBOLS[parameter]
    )
    grids = {"N": sweep.sites[:, None], **{s: sweep.strengths(p) for p, s in _SYMBOLS.items()}}
    values = {name: np.broadcast_to(grid, sweep.mean.shape).ravel() for name, grid in grids.items()}
    others = [name for name in values if name != along and np.ptp(values[name])]
    keys = np.column_stack([np.zeros(sweep.mean.size), *(values[name] for name in others)])
    curves, curve_of = np.unique(keys, axis=0, return_inverse=True)

    ax = prepare(
        ax,
        "Infidelity of a sweep",
        "sites N" if along == "N" else f"{parameter} {along}",
        "infidelity 1 − F",
        (5, 4),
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
                f"C Nᵏ {_SYMBOLS[parameter]}ᵇ with C = {fit.describe('coefficient')}\n"
                f"k = {fit.describe('size_exponent')}, b = {fit.describe('noise_exponent')}"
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


def _as_law(fit: PowerLaw | bool | None, sweep: Sweep, parameter: str) -> PowerLaw | None:
    if fit is True:  # an exponent that the sweep cannot tell is held at its usual value
        usual = 1 if parameter == "loss_per_layer" else 2
        return sweep.fit(
            parameter,
            size_exponent=None if np.ptp(sweep.sites) else 1,
            noise_exponent=None if np.ptp(sweep.strengths(parameter)) else usual,
        )
    if fit is not None and not isinstance(fit, PowerLaw | bool):
        raise TypeError(f"fit must be True or the result of sweep.fit(), not {fit!r:.60}.")
    return fit or None
