"""Weighted moments of the columns of a table, which can be found in parts and merged."""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import Array, Backend

_SAMPLED = 128  # rows for the medians, which need only be of the right size
_WILD = 1e3  # standard deviations this many times the typical distance; Cauchy data seldom has them


class Survey(NamedTuple):
    """Weighted moments of the columns, each over the rows in which it is present."""

    rows: Array  # of positive weight
    weight: Array
    column_weight: Array
    mean: Array
    scatter: Array  # a matrix for complete data and a full Sigma, and otherwise its diagonal
    low: Array
    high: Array
    overlap: Array  # with gaps and a full Sigma: how many rows have both of two columns
    median: Array  # of some of the first rows
    typical: Array  # their median distance from it, among those not at it; NaN if there are none

    def covariance(self) -> Array:
        """The covariance matrix, or its diagonal if only that was kept."""
        return self.scatter / self.column_weight

    def scale(self) -> Array:
        """The standard deviations."""
        variance = self.covariance()
        return (variance if variance.ndim == 1 else variance.diagonal()) ** 0.5

    def is_wild(self) -> Array:
        """For each column, whether a few values are so large that its moments mean nothing."""
        return self.scale() > _WILD * self.typical

    def frame(self, xp: Backend) -> tuple[Array, Array]:
        """A centre and a scale for each column: its moments, or for a wild one its medians."""
        wild = self.is_wild()
        return xp.where(wild, self.median, self.mean), xp.where(wild, self.typical, self.scale())


def _median(xp: Backend, rows: Array) -> Array:
    """The lower median of each column, ignoring NaN, which sorts last."""
    middle = xp.maximum((~xp.isnan(rows)).sum(0) - 1, 0) // 2
    return xp.take_along_axis(xp.sort(rows, axis=0), middle[None], 0)[0]


def _medians(xp: Backend, X: Array, w: Array) -> tuple[Array, Array]:
    step = -(-len(X) // _SAMPLED)
    rows = xp.where(w[::step, None] > 0, X[::step], np.nan)
    distances = abs(rows - (centre := _median(xp, rows)))
    return centre, _median(xp, xp.where(distances > 0, distances, np.nan))


def measure(xp: Backend, X: Array, w: Array, full: bool, gaps: bool) -> Survey:
    """The moments of some rows. With `full`, they include those of pairs of columns."""
    overlap, medians = xp.zeros(()), _medians(xp, X, w)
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
    return Survey(
        xp.count_nonzero(w), w.sum(), column_weight, mean, scatter, low, high, overlap, *medians
    )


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
        a.median,
        a.typical,
    )
