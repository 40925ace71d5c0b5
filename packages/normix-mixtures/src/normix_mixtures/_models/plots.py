"""Pictures of a fit. They need the extra `plot`, and leave pyplot's state alone."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from em_fitting import EMResult

from .._jax.dispatch import in_float64
from .._reports import plots
from .._risk.levels import one_level
from .._tables.arrays import as_matrix, by_column
from .._tables.files.origin import Origin
from . import arguments
from .arguments import ByColumn, Column, Rows
from .build import Model
from .dynamic import DynamicModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _model(result: EMResult | Model) -> Model:
    model = getattr(result, "model", result)
    if isinstance(model, DynamicModel):
        raise TypeError(
            "A dynamic model has another law in each period, so no one density fits its data. "
            "Plot a static fit, or the result of backtest."
        )
    if not isinstance(model, Model):
        raise TypeError(f"Give a result of fit or a model, not {type(result).__name__}.")
    return model


def _series(
    result: EMResult | Model,
    X: Rows,
    weights: ByColumn | None,
    column: Column | None,
    level: float | None,
) -> plots.Series:
    model, rows = _model(result), as_matrix(X)
    matrix = np.asarray(rows.in_order("X", model.columns, model.d))
    if matrix.shape[1] != model.d:
        raise ValueError(f"X must have {model.d} columns, but its shape is {matrix.shape}.")
    names = model.columns or rows.names
    vector = None if weights is None else np.asarray(arguments.weights(model, weights), float)
    if column is not None:
        if weights is not None:
            raise ValueError("Give weights or column, not both.")
        vector = np.array(by_column("column", {column: 1.0}, names, model.d, 0.0))
    # These rows may be of other dates than those that the model was fitted to.
    own, origin = model.origin or Origin(), rows.meaning() or Origin()
    origin = dataclasses.replace(
        origin, kind=origin.kind or own.kind, period=origin.period or own.period
    )
    found = plots.series(in_float64(model._law), model.family, names, matrix, vector, origin)
    return found._replace(level=None if level is None else one_level(level))


def _trace(result: EMResult) -> np.ndarray:
    if not hasattr(result, "log_likelihoods"):
        raise TypeError(f"The trace needs the result of a fit, not {type(result).__name__}.")
    return np.asarray(result.log_likelihoods, float)[: int(result.n_iter)]


def plot_density(
    result: EMResult | Model,
    X: Rows,
    weights: ByColumn | None = None,
    *,
    ax: "Axes | None" = None,
    column: Column | None = None,
    level: float | None = plots.LEVEL,
) -> "Axes":
    """The fitted density and the normal fit over a histogram, on a log scale.

    The picture states the units and the dates if `X` has them, as what `read_returns` gives does.

    Args:
        result: A result of `fit`, or a model.
        X: The data. Rows with NaN in a column that is held are left out.
        weights: The portfolio to show, as in `project`; by default equal weights.
        ax: Where to draw; by default a new figure, which is the result's `figure`.
        column: One column to show, in place of a portfolio.
        level: That of the value at risk to mark, or `None` for no mark.

    Examples:
        >>> import numpy as np, normix_mixtures as nm
        >>> x = np.random.default_rng(0).standard_t(5, 300)
        >>> nm.plot_density(nm.fit(x, "nig"), x).get_yscale()
        'log'
    """
    series = _series(result, X, weights, column, level)
    return plots.draw_density(ax or plots.figure(1).subplots(), series)


def plot_qq(
    result: EMResult | Model,
    X: Rows,
    weights: ByColumn | None = None,
    *,
    ax: "Axes | None" = None,
    column: Column | None = None,
    level: float | None = plots.LEVEL,
) -> "Axes":
    """The data's quantiles against the model's and the normal fit's.

    A good fit lies along the diagonal. Points below it at the left are losses larger than the model
    expects. The arguments are those of `plot_density`.
    """
    series = _series(result, X, weights, column, level)
    return plots.draw_quantiles(ax or plots.figure(1).subplots(), series)


def plot_convergence(result: EMResult, *, ax: "Axes | None" = None) -> "Axes":
    """How far each iteration's log-likelihood was below the best, on a log scale.

    Args:
        result: A result of `fit`.
        ax: Where to draw; by default a new figure, which is the result's `figure`.
    """
    return plots.draw_convergence(ax or plots.figure(1).subplots(), _trace(result), result.status)


def plot_fit(
    result: EMResult,
    X: Rows,
    weights: ByColumn | None = None,
    *,
    column: Column | None = None,
    level: float | None = plots.LEVEL,
) -> "Figure":
    """The density, the quantiles and the convergence of a fit, side by side.

    The arguments are those of `plot_density`, but `result` must be a result of `fit`.

    Examples:
        >>> import numpy as np, normix_mixtures as nm
        >>> x = np.random.default_rng(0).standard_t(5, 300)
        >>> [ax.get_title() for ax in nm.plot_fit(nm.fit(x, "nig"), x).axes[:2]]
        ['Density', 'Quantiles']
    """
    series = _series(result, X, weights, column, level)
    return plots.draw_fit(series, _trace(result), result.status)


def plot_columns(
    result: EMResult | Model, X: Rows, *, level: float | None = plots.LEVEL
) -> "Figure":
    """A grid with the `plot_density` of each column, for up to 60 columns.

    The arguments are those of `plot_density`.
    """
    picks = plots.each_column(_model(result).d)
    return plots.draw_columns([_series(result, X, weights, None, level) for weights in picks])
