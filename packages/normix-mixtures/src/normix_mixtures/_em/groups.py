"""Means over rows that are complete, or that come in groups with the same gaps.

Complete rows are a matrix. Rows with gaps have the shape (groups, rows, d + 1): the rows of a group
lack the same columns, NaN marks the gaps, and the last column holds the rows' weights.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from expfam_core.engine import Array, Backend

from .._law.frames import Frame, frame_of
from .._law.law import Law
from .._law.posterior import FEW_ROWS

_BATCH_NUMBERS = 2**18  # in each array that NumPy makes for several groups, to stay in the cache

Means = TypeVar("Means")


class Observed(NamedTuple):
    """What some rows show of a law. For groups, every array has a leading axis of groups.

    Attributes:
        frame: That of the dispersion of the seen columns. The others have no effect in it.
        residuals: x - mu in that frame, of shape (..., rows, d).
        skew: gamma in that frame, of shape (..., 1, d).
        k: Minus half the number of seen columns, of shape (..., 1).
    """

    frame: Frame
    residuals: Array
    skew: Array
    k: Array


def observe(xp: Backend, law: Law, frame: Frame, X: Array, seen: Array | None) -> Observed:
    """The rows `X` under `law`, whose own frame is `frame`, in the columns that are `seen`."""
    residuals, skew = X - law.mu, law.gamma[None]
    if seen is None:
        k = xp.full(1, -len(law.mu) / 2, X.dtype)
    else:
        frame = frame_of(xp, law.dispersion.masked(xp, seen))
        residuals, skew = (xp.where(seen[..., None, :], x, 0) for x in (residuals, skew))
        k = -0.5 * seen.sum(-1, keepdims=True, dtype=X.dtype)
    return Observed(frame, frame.enter(residuals), frame.enter(skew), k)


def over_rows(
    xp: Backend,
    function: Callable[[Array, Array, Array | None], Means],
    X: Array,
    weights: Array,
    numbers: int,
) -> Means:
    """The weighted mean of `function(rows, shares, seen)`, for rows of either kind.

    Args:
        xp: The backend.
        function: Gives means over rows whose `shares` sum to 1. For groups its arguments have a
            leading axis of groups, and so must its results. For complete rows `seen` is `None`.
        X: The rows, or the groups.
        weights: One for each of them.
        numbers: About the size of the largest array that `function` makes for one group.
    """
    if X.ndim == 2:
        return function(X, weights / weights.sum(), None)

    def total(groups: Array, shares: Array) -> Means:
        rows, own = groups[..., :-1], groups[..., -1]
        seen = ~xp.isnan(rows[:, 0])
        means = function(xp.where(seen[:, None], rows, 0), own / own.sum(1, keepdims=True), seen)

        def weighed(leaf: Array) -> Array:
            share = shares.reshape(-1, *(1,) * (leaf.ndim - 1))
            return xp.where(share > 0, share * leaf, 0).sum(0)

        return xp.tree_map(weighed, means)

    # A long group goes alone, so that its rows share a table of the posterior.
    together = 1 if X.shape[1] > FEW_ROWS else max(1, _BATCH_NUMBERS // max(numbers, X[0].size))
    return xp.sum_blocks(total, (X, weights / weights.sum()), together)
