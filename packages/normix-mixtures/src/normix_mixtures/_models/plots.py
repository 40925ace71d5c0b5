"""Pictures of a fit. They need the extra `plot`, and leave pyplot's state alone."""

from typing import TYPE_CHECKING

import numpy as np

from em_fitting import EMResult

from .._jax.dispatch import in_float64
from .._reports import plots
from .._tables.arrays import as_matrix
from . import arguments
from .arguments import ByColumn, Rows
from .build import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _series(result: EMResult | Model, X: Rows, weights: ByColumn | None) -> plots.Series:
    model = getattr(result, "model", result)
    if not isinstance(model, Model):
        raise TypeError(f"Give a result of fit or a model, not {type(result).__name__}.")
    rows = as_matrix(X)
    matrix = np.asarray(rows.in_order("X", model.columns, model.d))
    if matrix.shape[1] != model.d:
        raise ValueError(f"X must have {model.d} columns, but its shape is {matrix.shape}.")
    vector = None if weights is None else np.asarray(arguments.weights(model, weights), float)
    law = in_float64(model._law())
    return plots.series(law, model.family, model.columns or rows.names, matrix, vector)


def _trace(result: EMResult) -> np.ndarray:
    if not hasattr(result, "log_likelihoods"):
        raise TypeError(f"The trace needs the result of a fit, not {type(result).__name__}.")
    return np.asarray(result.log_likelihoods, float)[: int(result.n_iter)]


def plot_density(
    result: EMResult | Model, X: Rows, weights: ByColumn | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """The fitted density and the normal fit over a histogram, on a log scale.

    Args:
        result: A result of `fit`, or a model.
        X: The data. Rows with NaN in a column that is held are left out.
        weights: The portfolio to show, as in `project`; by default equal weights.
        ax: Where to draw; by default a new figure, which is the result's `figure`.
    """
    return plots.draw_density(ax or plots.figure(1).subplots(), _series(result, X, weights))


def plot_qq(
    result: EMResult | Model, X: Rows, weights: ByColumn | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """The data's quantiles against the model's and the normal fit's; see `plot_density`."""
    return plots.draw_quantiles(ax or plots.figure(1).subplots(), _series(result, X, weights))


def plot_convergence(result: EMResult, *, ax: "Axes | None" = None) -> "Axes":
    """How far each iteration's log-likelihood was below the best, on a log scale."""
    return plots.draw_convergence(ax or plots.figure(1).subplots(), _trace(result), result.status)


def plot_fit(result: EMResult, X: Rows, weights: ByColumn | None = None) -> "Figure":
    """The density, the quantiles and the convergence of a fit, side by side.

    Args:
        result: A result of `fit`.
        X: The data. Rows with NaN in a column that is held are left out.
        weights: The portfolio to show, as in `project`; by default equal weights.
    """
    trace = _trace(result)
    return plots.draw_fit(_series(result, X, weights), trace, result.status)
