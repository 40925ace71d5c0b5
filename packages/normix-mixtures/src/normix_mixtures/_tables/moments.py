"""Weighted moments of the columns of a table, which can be found in parts and merged."""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import Array, Backend


class Survey(NamedTuple):
    """Weighted moments of the columns, each over the rows in which it is present."""

    rows: Array  # of positive weight
    weight: Array
    column_weight: Array
    mean: Array
    scatter: Array  # a matrix for complete data and a full Sigma, and otherwise its diagonal
    low: Array
    high: Array
    overlap: (
        Array  # with gaps and a full Sigma: the number of rows in which two columns both appear
    )

    def covariance(self) -> Array:
        """The covariance matrix, or its diagonal if only that was kept."""
        return self.scatter / self.column_weight

    def scale(self) -> Array:
        """The standard deviations."""
        variance = self.covariance()
        return (variance if variance.ndim == 1 else variance.diagonal()) ** 0.5


def measure(xp: Backend, X: Array, w: Array, full: bool, gaps: bool) -> Survey:
    """The moments of some rows. With `full`, they include those of pairs of columns."""
    overlap = xp.zeros(())
    if gaps:
        seen = ~xp.isnan(X)
        w = xp.where(seen.any(1), w, 0)
        seen &= (w > 0)[:, None]
        low, high = xp.where(seen, X, np.inf).min(0), xp.where(seen, X, -np.inf).max(0)
        X, column_weight = xp.where(seen, X, 0), w @ seen
        mean = w @ X / xp.where(column_weight > 0, column_weight, 1)
        centred = xp.where(seen, X - mean, 0)
        overlap = seen.T.astype(float) @ seen if full else overlap
    else:
        column_weight = xp.full(X.shape[1], w.sum())
        low, high, mean = X.min(0), X.max(0), xp.row_dots(X.T, w) / w.sum()
        centred = X - mean
    centred = centred * xp.sqrt(w)[:, None]
    scatter = (
        xp.outer_sum(centred, centred) if full and not gaps else xp.row_dots(centred.T, centred.T)
    )
    return Survey(xp.count_nonzero(w), w.sum(), column_weight, mean, scatter, low, high, overlap)


def merge(a: Survey, b: Survey) -> Survey:
    """The moments of two parts together (Chan, Golub and LeVeque, 1983)."""
    total = a.column_weight + b.column_weight
    share, gap = b.column_weight / np.where(total > 0, total, 1), b.mean - a.mean
    between = (np.outer(gap, gap) if a.scatter.ndim == 2 else gap * gap) * a.column_weight * share
    return Survey(
        a.rows + b.rows,
        a.weight + b.weight,
        total,
        a.mean + gap * share,
        a.scatter + b.scatter + between,
        np.minimum(a.low, b.low),
        np.maximum(a.high, b.high),
        a.overlap + b.overlap,
    )
