"""The picture of a backtest. It needs the extra `plot`, and leaves pyplot's state alone."""

from typing import TYPE_CHECKING

import numpy as np

from .._extras import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL = (10.0, 3.0)  # inches
_DATA, _MODEL, _BREACH = "#9aa3ad", "#0b62a4", "#c81e1e"


def panels(count: int) -> tuple["Figure", list["Axes"]]:
    """An empty figure, and its panels one above another, on the same scales."""
    size = (_PANEL[0], count * _PANEL[1])
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    return figure, list(figure.subplots(count, 1, sharex=True, sharey=True, squeeze=False)[:, 0])


def draw_backtest(
    ax: "Axes",
    name: str,
    level: float,
    unit: str,
    times: np.ndarray,
    returns: np.ndarray,
    value_at_risk: np.ndarray,
    expected_shortfall: np.ndarray,
) -> "Axes":
    """The returns, with minus each measure as a line, and the returns below the first marked."""
    below = -returns > value_at_risk
    ax.plot(times, returns, ".", color=_DATA, markersize=2, label="return")
    if not np.isnan(expected_shortfall).all():
        ax.plot(
            times, -expected_shortfall, color=_MODEL, alpha=0.35, lw=0.6, label="expected shortfall"
        )
    ax.plot(times, -value_at_risk, color=_MODEL, lw=0.9, label="value at risk")
    ax.plot(times[below], returns[below], "v", color=_BREACH, markersize=4, label="breach")
    counts = f"{below.sum()} breaches, {len(below) * (1 - level):.1f} expected"
    ax.set_title(f"{name} at {100 * level:.10g}%: {counts}", loc="left")
    ax.set_xlabel("date" if times.dtype.kind == "M" else "row")
    ax.set_ylabel(unit or "portfolio's return")
    ax.margins(x=0.01)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, ncols=4, loc="lower right", bbox_to_anchor=(1, 0.98), fontsize="small")
    return ax
