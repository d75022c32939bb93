"""The picture of an error budget."""

from __future__ import annotations

from typing import TYPE_CHECKING

from superlattice.drawing.canvas import prepare
from superlattice.noise.budget import ErrorBudget

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_budget(budget: ErrorBudget, *, ax: Axes | None = None) -> Axes:
    """A bar for each source of error, on a logarithmic axis, with its share.

    Args:
        budget: The result of `error_budget`.
        ax: The Axes to draw on.

    Returns:
        The Axes.

    Raises:
        TypeError: If ``budget`` is no `ErrorBudget`.

    Example:
        >>> program = sl.compile_unitary(sl.targets.dft(8))
        >>> ax = sl.drawing.plot_budget(sl.error_budget(program, sl.NoiseModel(crosstalk=0.01)))
    """
    if not isinstance(budget, ErrorBudget):
        raise TypeError(f"budget must be the result of error_budget, not {type(budget).__name__}.")
    ax = prepare(ax, "Error budget", "infidelity 1 − F, each source alone", "", size=(6, 3.5))
    largest = max(*budget.infidelities, budget.total, 1e-12)
    left = max(min(budget.infidelities, default=largest), 1e-6 * largest) / 10
    widths = [max(value - left, 0) for value in budget.infidelities]
    bars = ax.barh(range(len(widths)), widths, left=left, color="#0072B2")
    ax.bar_label(
        bars,
        [f"{share:.0%}" if share >= 0.01 else "<1%" for share in budget.shares],
        padding=3,
        zorder=3,
        bbox={"color": "white", "pad": 1},
    )
    ax.axvline(max(budget.total, left), color="0.2", linestyle="--", label="all together")
    ax.set_yticks(range(len(widths)), budget.sources, parse_math=False)
    ax.set(xscale="log", xlim=(left, 8 * largest), ylim=(len(widths) - 0.4, -0.6))
    ax.legend(loc="lower right")
    return ax
