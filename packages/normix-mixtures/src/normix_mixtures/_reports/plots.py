"""Pictures of a fit. They need the extra `plot`, and leave pyplot's state alone."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from .._extras import import_extra
from .._law import maps
from .._law.density import density
from .._law.law import Law
from .._tables.files.origin import Origin
from .._tables.labels import Names
from .._tails.quantiles import quantile
from .._text import counted, printable
from .wording import describe_dates, describe_return

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL = (4.6, 3.9)  # inches
_POINTS = 400  # on a curve, and at most in a QQ plot
_BINS = (10, 80)
_DATA, _MODEL, _NORMAL, _RISK = "#c3c9d0", "#0b62a4", "#d9730d", "#c81e1e"
_ACROSS, _MOST_COLUMNS = 3, 60  # panels in a row, and in all, in the picture of each column
LEVEL = 0.99  # of the value at risk that is marked by default


class Series(NamedTuple):
    """One number for each row, sorted, with their fitted law, its family, and what they are."""

    values: np.ndarray
    law: Law
    family: str
    name: str
    unit: str = ""
    dates: str = ""
    level: float | None = LEVEL

    @property
    def label(self) -> str:
        """The text of an axis."""
        return ", ".join(filter(None, [self.name, self.unit]))

    def title(self, what: str) -> str:
        """The text above a panel."""
        return ", ".join(filter(None, [what, self.dates]))


def figure(panels: int, rows: int = 1) -> "Figure":
    """An empty figure with room for some panels, side by side."""
    size = (panels * _PANEL[0], rows * _PANEL[1])
    return import_extra("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")


def series(
    law: Law,
    family: str,
    names: Names,
    matrix: np.ndarray,
    weights: np.ndarray | None,
    origin: Origin | None = None,
) -> Series:
    """A portfolio's returns in the rows of `matrix`, and its law. By default weights are equal."""
    d = len(law.mu)
    vector = np.full(d, 1 / d) if weights is None else weights
    held = np.flatnonzero(vector)
    rows = matrix[:, held]
    if np.isinf(rows).any():
        raise ValueError("X has an infinite entry, which cannot be plotted.")
    values = np.sort(rows[~np.isnan(rows).any(axis=1)] @ vector[held])
    if len(values) < 2 or values[0] == values[-1]:
        raise ValueError("X must have two different rows without NaN to plot.")
    label = "equal-weight portfolio" if weights is None else "portfolio"
    if len(held) == 1 and vector[held[0]] == 1:
        label = printable(names[held[0]]) if names else "x" if d == 1 else f"column {held[0]}"
    law = NUMPY.call(maps.project, law, vector)
    return Series(values, law, family, label, describe_return(origin), describe_dates(origin))


def each_column(d: int) -> np.ndarray:
    """The weights that pick out each column, if there are few enough to draw."""
    if d > _MOST_COLUMNS:
        raise ValueError(
            f"One picture holds at most {_MOST_COLUMNS} columns, not {d}. Draw some of them, each "
            "with plot_density(result, X, column=...)."
        )
    return np.eye(d)


def _finish(ax: "Axes", title: str, x: str, y: str) -> "Axes":
    ax.set_title(title, fontsize="medium")
    ax.set_xlabel(x, parse_math=False, usetex=False)
    ax.set_ylabel(y, parse_math=False, usetex=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _mark_risk(ax: "Axes", series: Series) -> None:
    """A vertical line at the fitted return whose loss is the value at risk."""
    if series.level is not None:
        x = float(NUMPY.call(quantile, series.law, np.asarray(series.level), True))
        label, across = f"{100 * series.level:.10g}% value at risk", ax.get_xaxis_transform()
        ax.vlines(x, 0, 0.68, _RISK, ":", label=label, transform=across)  # it ends below the legend


def draw_density(ax: "Axes", series: Series) -> "Axes":
    """The fitted and normal densities over a histogram."""
    values, law, family, *_ = series
    heights, edges = np.histogram(values, int(np.clip(len(values) ** 0.5, *_BINS)), density=True)
    ax.stairs(heights, edges, fill=True, color=_DATA, label="data")
    # Half the points follow the data, so that a narrow peak between far outliers is drawn.
    share = np.linspace(0, 1, _POINTS // 2)
    x = np.sort(np.r_[edges[0] + share * np.ptp(edges), np.quantile(values, share)])
    fitted = NUMPY.call(density, law, x[:, None])
    ax.plot(x, fitted, color=_MODEL, label=f"{family} fit")
    normal = np.exp(-(((x - values.mean()) / values.std()) ** 2) / 2) / (
        values.std() * np.sqrt(2 * np.pi)
    )
    if family != "normal":
        ax.plot(x, normal, "--", color=_NORMAL, label="normal fit")
    # The limits follow the data: the normal curve falls, and a cusp rises, far out of sight.
    top = np.clip(fitted.max(), heights.max(), 10 * heights.max())
    ax.set_ylim(heights[heights > 0].min() / 10, 2 * float(top))
    ax.set_yscale("log")
    ax.locator_params(axis="x", nbins=6)
    _mark_risk(ax, series)
    ax.legend(frameon=False, loc="upper left", fontsize="small")
    return _finish(ax, series.title("Density"), series.label, "density")


def draw_quantiles(ax: "Axes", series: Series) -> "Axes":
    """The data's quantiles against the fitted and normal ones."""
    values, law, family, *_ = series
    n, extreme = len(values), _POINTS // 4
    # Every extreme value is shown, and the middle is thinned.
    ranks = np.arange(n)
    if n > _POINTS:
        middle = np.linspace(extreme, n - extreme - 1, _POINTS - 2 * extreme).round().astype(int)
        ranks = np.r_[ranks[:extreme], middle, ranks[-extreme:]]
    q, seen = (ranks + 0.5) / n, values[ranks]
    ax.axline((values.mean(), values.mean()), slope=1, color="0.4", linewidth=0.8)
    if family != "normal":
        normal = values.mean() + values.std() * NUMPY.normal_quantile(q)
        ax.plot(normal, seen, "x", color=_NORMAL, markersize=4, label="normal fit")
    fitted = NUMPY.call(quantile, law, q, False)
    ax.plot(fitted, seen, "o", color=_MODEL, markersize=3, label=f"{family} fit")
    ax.locator_params(nbins=6)
    _mark_risk(ax, series)
    ax.legend(frameon=False, loc="upper left", fontsize="small")
    return _finish(ax, series.title("Quantiles"), "fitted quantile", series.label)


def draw_convergence(ax: "Axes", trace: np.ndarray, status: str) -> "Axes":
    """How far each mean log-likelihood in `trace` is below the best."""
    finite = np.isfinite(trace)
    gaps = np.where(finite, trace.max(initial=-np.inf, where=finite) - trace, 0)
    if (shown := gaps > 0).any():
        ax.semilogy(np.flatnonzero(shown) + 1, gaps[shown], ".-", color=_MODEL)
        ax.locator_params(axis="x", integer=True)
    else:
        ax.text(0.5, 0.5, "no gain after the first step", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
    title = f"Status: {status}, {counted(len(trace), 'iteration')}"
    return _finish(ax, title, "iteration", "log-likelihood below the best, per row")


def draw_fit(series: Series, trace: np.ndarray, status: str) -> "Figure":
    """The three pictures side by side."""
    whole = figure(3)
    left, middle, right = whole.subplots(1, 3)
    draw_density(left, series)
    draw_quantiles(middle, series)
    draw_convergence(right, trace, status)
    return whole


def draw_columns(columns: list[Series]) -> "Figure":
    """The density of each of these, in a grid."""
    across = 2 if len(columns) == 4 else min(len(columns), _ACROSS)
    down = -(-len(columns) // across)
    whole = figure(across, down)
    for place, column in enumerate(columns, 1):
        draw_density(whole.add_subplot(down, across, place), column)
    return whole
