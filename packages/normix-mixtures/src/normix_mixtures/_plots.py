"""Pictures of a fit. They need the extra `plot`, and leave pyplot's state alone."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._arguments import import_extra
from ._data.arrays import as_matrix, check_names
from ._text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL = (4.6, 3.9)  # inches
_POINTS = 400  # on a curve, and at most in a QQ plot, so that any sample compiles once
_BINS = (10, 80)
_DATA, _MODEL, _NORMAL = "#c3c9d0", "#0b62a4", "#d9730d"


class _Series(NamedTuple):
    """One number for each row, sorted, with their fitted law and a name."""

    values: np.ndarray
    law: Any
    label: str


def _figure(panels: int) -> "Figure":
    size = (panels * _PANEL[0], _PANEL[1])
    return import_extra("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")


def _series(result: Any, X: Any, weights: Any) -> _Series:
    model = getattr(result, "model", result)
    if not hasattr(model, "project"):
        raise TypeError(f"Give a result of fit or a model, not {type(result).__name__}.")
    matrix, names = as_matrix(X)
    check_names(names, model.columns)
    if matrix.shape[1] != model.d:
        raise ValueError(f"X must have {model.d} columns, but its shape is {matrix.shape}.")
    vector = np.asarray(
        model._weights(np.full(model.d, 1 / model.d) if weights is None else weights)
    )
    held = np.flatnonzero(vector)
    rows = np.asarray(matrix)[:, held]
    if np.isinf(rows).any():
        raise ValueError("X has an infinite entry, which cannot be plotted.")
    values = np.sort(rows[~np.isnan(rows).any(axis=1)] @ vector[held])
    if len(values) < 2 or values[0] == values[-1]:
        raise ValueError("X must have two different rows without NaN to plot.")
    label = "equal-weight portfolio" if weights is None else "portfolio"
    if len(held) == 1 and vector[held[0]] == 1:
        names = names or model.columns
        label = printable(names[held[0]]) if names else "x" if model.d == 1 else f"column {held[0]}"
    return _Series(values, model.project(vector), label)


def _finish(ax: "Axes", title: str, x: str, y: str) -> "Axes":
    ax.set_title(title)
    ax.set_xlabel(x, parse_math=False, usetex=False)
    ax.set_ylabel(y, parse_math=False, usetex=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _density(ax: "Axes", series: _Series) -> "Axes":
    values, law, label = series
    heights, edges = np.histogram(values, int(np.clip(len(values) ** 0.5, *_BINS)), density=True)
    ax.stairs(heights, edges, fill=True, color=_DATA, label="data")
    # Half the points follow the data, so that a narrow peak between far outliers is drawn.
    share = np.linspace(0, 1, _POINTS // 2)
    x = np.sort(np.r_[edges[0] + share * np.ptp(edges), np.quantile(values, share)])
    fitted = np.exp(np.asarray(law.log_prob(x)))
    ax.plot(x, fitted, color=_MODEL, label=f"{law.family} fit")
    normal = np.exp(-(((x - values.mean()) / values.std()) ** 2) / 2) / (
        values.std() * np.sqrt(2 * np.pi)
    )
    if law.family != "normal":
        ax.plot(x, normal, "--", color=_NORMAL, label="normal fit")
    # The limits follow the data: the normal curve falls, and a cusp rises, far out of sight.
    top = np.clip(fitted.max(), heights.max(), 10 * heights.max())
    ax.set_ylim(heights[heights > 0].min() / 10, 2 * top)
    ax.set_yscale("log")
    ax.locator_params(axis="x", nbins=6)
    ax.legend(frameon=False, loc="upper left")
    return _finish(ax, "Density", label, "density")


def _qq(ax: "Axes", series: _Series) -> "Axes":
    from scipy.special import ndtri

    values, law, label = series
    n, extreme = len(values), _POINTS // 4
    # Every extreme value is shown, and the middle is thinned.
    ranks = np.arange(n)
    if n > _POINTS:
        middle = np.linspace(extreme, n - extreme - 1, _POINTS - 2 * extreme).round().astype(int)
        ranks = np.r_[ranks[:extreme], middle, ranks[-extreme:]]
    q, seen = (ranks + 0.5) / n, values[ranks]
    ax.axline((values.mean(), values.mean()), slope=1, color="0.4", linewidth=0.8)
    if law.family != "normal":
        normal = values.mean() + values.std() * ndtri(q)
        ax.plot(normal, seen, "x", color=_NORMAL, markersize=4, label="normal fit")
    fitted = np.asarray(law.ppf(np.resize(q, _POINTS)))[: len(q)]
    ax.plot(fitted, seen, "o", color=_MODEL, markersize=3, label=f"{law.family} fit")
    ax.locator_params(nbins=6)
    ax.legend(frameon=False, loc="upper left")
    return _finish(ax, "Quantiles", "fitted quantile", label)


def _trace(result: Any) -> np.ndarray:
    if not hasattr(result, "log_likelihoods"):
        raise TypeError(f"The trace needs the result of a fit, not {type(result).__name__}.")
    return np.asarray(result.log_likelihoods, float)[: int(result.n_iter)]


def _convergence(ax: "Axes", result: Any) -> "Axes":
    trace = _trace(result)
    finite = np.isfinite(trace)
    gaps = np.where(finite, trace.max(initial=-np.inf, where=finite) - trace, 0)
    if (shown := gaps > 0).any():
        ax.semilogy(np.flatnonzero(shown) + 1, gaps[shown], ".-", color=_MODEL)
        ax.locator_params(axis="x", integer=True)
    else:
        ax.text(0.5, 0.5, "no gain after the first step", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
    title = f"Status: {result.status}, {len(trace)} iteration{'s' * (len(trace) != 1)}"
    return _finish(ax, title, "iteration", "log-likelihood below the best, per row")


def plot_density(result: Any, X: Any, weights: Any = None, *, ax: "Axes | None" = None) -> "Axes":
    """The fitted density and the normal fit over a histogram, on a log scale.

    Args:
        result: A result of `fit`, or a model.
        X: The data. Rows with NaN in a column that is held are left out.
        weights: The portfolio to show, as in `project`; by default equal weights.
        ax: Where to draw; by default a new figure, which is the result's `figure`.
    """
    return _density(ax or _figure(1).subplots(), _series(result, X, weights))


def plot_qq(result: Any, X: Any, weights: Any = None, *, ax: "Axes | None" = None) -> "Axes":
    """The data's quantiles against the model's and the normal fit's; see `plot_density`."""
    return _qq(ax or _figure(1).subplots(), _series(result, X, weights))


def plot_convergence(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """How far each iteration's log-likelihood was below the best, on a log scale."""
    return _convergence(ax or _figure(1).subplots(), result)


def plot_fit(result: Any, X: Any, weights: Any = None) -> "Figure":
    """The density, the quantiles and the convergence of a fit, side by side.

    Args:
        result: A result of `fit`.
        X: The data. Rows with NaN in a column that is held are left out.
        weights: The portfolio to show, as in `project`; by default equal weights.
    """
    figure = _figure(3)
    left, middle, right = figure.subplots(1, 3)
    _convergence(right, result)
    series = _series(result, X, weights)
    _density(left, series)
    _qq(middle, series)
    return figure
