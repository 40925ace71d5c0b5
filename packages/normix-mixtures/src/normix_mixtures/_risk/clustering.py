"""A quick test of whether large moves follow each other, which a static model cannot describe."""

import numpy as np

from .coverage import chi_squared_tail

_LAGS = 10
_CLEAR = 1e-5  # a p-value so low that independent rows will not be taken for clustered ones
_LEAST_ROWS = 100  # that a GARCH model needs
_MOST_ROWS, _MOST_COLUMNS = 20_000, 50  # more would show nothing new, and cost time


def clustering(X: np.ndarray) -> float | None:
    """The mean autocorrelation of the rows' sizes over ten lags, if it is clearly above zero.

    The test is Ljung and Box's, on ranks so that heavy tails do not disturb it. Gaps are allowed.
    """
    X = X[-_MOST_ROWS:, :_MOST_COLUMNS]
    if (n := len(X)) < _LEAST_ROWS:
        return None
    seen = ~np.isnan(X)
    counts = np.maximum(seen.sum(0), 1)
    sizes = np.where(seen, abs(X - np.where(seen, X, 0).sum(0) / counts), 0)
    usual = sizes.sum(0) / counts
    sizes = (sizes / np.where(usual > 0, usual, 1)).sum(1) / np.maximum(seen.sum(1), 1)
    ordered = np.sort(sizes)  # equal sizes share a rank, or their order would pass for a trend
    ranks = (ordered.searchsorted(sizes) + ordered.searchsorted(sizes, "right") - n) / n
    if not ranks.any():
        return None
    lags = np.arange(1, _LAGS + 1)
    found = np.array([(ranks[k:] * ranks[:-k]).sum() for k in lags]) / (ranks * ranks).sum()
    statistic = n * (n + 2) * float((found**2 / (n - lags)).sum())
    clear = found.mean() > 0 and chi_squared_tail(statistic, _LAGS) < _CLEAR
    return float(found.mean()) if clear else None
