"""The first pass over a table: its moments, and every reason why it cannot be fitted."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._arguments import is_traced
from .arrays import Names, describe_column
from .processes import gather, together
from .table import Table

# The accelerator keeps 36 copies of the parameters, which at these sizes take some gigabytes.
MOST_COLUMNS = 3_000
MOST_LOADINGS = 5_000_000
_ONE_THREAD = 2**17  # multiplications in a product that OpenBLAS does not share out
_COLLINEAR = 100  # a column is collinear if its unexplained share of variance is below this d eps


class Survey(NamedTuple):
    """Weighted moments of the columns, each over the rows in which it is present."""

    rows: Any  # of positive weight
    weight: Any
    column_weight: Any
    mean: Any
    scatter: Any  # a matrix for complete data and a full Sigma, and otherwise its diagonal
    low: Any
    high: Any
    overlap: Any  # with gaps and a full Sigma: the number of rows in which two columns both appear

    def covariance(self) -> Any:
        return self.scatter / self.column_weight

    def scale(self) -> Any:
        variance = self.covariance()
        return (variance if variance.ndim == 1 else variance.diagonal()) ** 0.5


def check_size(d: int, factors: int | None) -> None:
    """Refuse a model that would not fit in memory, before any work is done."""
    if factors is None and d > MOST_COLUMNS:
        raise ValueError(
            f"A full covariance for {d:,} columns is past the limit of {MOST_COLUMNS:,}. Fit a "
            "factor model instead, with factors=r (--factors on the command line)."
        )
    if factors is not None and not (isinstance(factors, int | np.integer) and 1 <= factors < d):
        raise ValueError(
            f"factors must be a whole number from 1 to d - 1 = {d - 1}, not {factors!r}."
        )
    if factors is not None and d * factors > MOST_LOADINGS:
        raise ValueError(
            f"{d:,} columns with {factors} factors are past the limit of {MOST_LOADINGS:,} "
            "loadings. Use fewer factors or fewer columns."
        )


def check_finite(X: np.ndarray, names: Names, first_row: int = 0, gaps: bool = False) -> None:
    """Raise at the first infinity, or NaN unless `gaps` are allowed."""
    if np.isfinite(X).all():
        return
    if (bad := np.argwhere(np.isinf(X) if gaps else ~np.isfinite(X))).size:
        i, j = bad[0]
        remedy = "Drop or repair that row"
        if np.isnan(X[i, j]):
            remedy += ', or use rows with gaps through fit(..., missing="em")'
        raise ValueError(
            f"Row {first_row + i}, {describe_column(names, j)}, is {X[i, j]}. {remedy}."
        )


def _gram(X: Any) -> Any:
    """X' X. A BLAS that starts its threads leaves them spinning, on cores that the fit needs."""
    length = _ONE_THREAD // X.shape[1] ** 2
    if is_traced(X) or length < X.shape[1]:
        return X.T @ X
    return sum(part.T @ part.copy() for part in np.split(X, range(length, len(X), length)))


def _measure(X: Any, w: Any, full: bool, gaps: bool) -> Survey:
    xp = jnp if is_traced(X, w) else np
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
        low, high, mean = X.min(0), X.max(0), w @ X / w.sum()
        centred = X - mean
    centred = centred * xp.sqrt(w)[:, None]
    scatter = _gram(centred) if full and not gaps else xp.einsum("ij,ij->j", centred, centred)
    return Survey((w > 0).sum(), w.sum(), column_weight, mean, scatter, low, high, overlap)


def _merge(a: Survey, b: Survey) -> Survey:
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


def _read(table: Table, factors: int | None, gaps: bool) -> Survey:
    total, done = None, 0
    for X, w in table.chunks():
        check_size(X.shape[1], factors)
        if (bad := np.flatnonzero(~(w >= 0) | np.isinf(w))).size:
            raise ValueError(
                f"Weights must be finite and not negative, but row {done + bad[0]} has {w[bad[0]]}."
            )
        check_finite(X, table.names, done, gaps)
        done += len(X)
        X, w = (X, w) if w.all() else (X[w > 0], w[w > 0])
        if len(X):
            with np.errstate(over="ignore", invalid="ignore"):
                part = _measure(X.astype(float, copy=False), w, factors is None, gaps)
                total = part if total is None else _merge(total, part)
    if total is None:
        raise ValueError("X has no rows." if done == 0 else "Every row has weight zero.")
    return total


def _check_columns(found: Survey, names: Names, factors: int | None, dtype: Any) -> None:
    d = len(found.mean)
    least = d + 2 if factors is None else factors + 3
    if found.rows < least:
        remedy = (
            "" if factors or d == 1 else " Use fewer columns, or a factor model with factors=r."
        )
        raise ValueError(f"This fit needs at least {least} rows, but X has {found.rows}.{remedy}")
    info, scale = np.finfo(dtype), found.scale() if found.column_weight.all() else None
    for j in np.flatnonzero(~(found.low.astype(dtype) < found.high.astype(dtype))):
        fault = "has no values" if found.column_weight[j] == 0 else "is constant"
        raise ValueError(f"In X, {describe_column(names, j)} {fault}. Leave it out.")
    assert scale is not None
    for j in np.flatnonzero(~((scale > info.tiny**0.4) & (scale < info.max**0.4))):
        raise ValueError(
            f"In X, {describe_column(names, j)} runs from {found.low[j]:g} to {found.high[j]:g}, "
            f"so its variance is beyond the range of {np.dtype(dtype)}. Change its units."
        )
    if found.overlap.ndim and (apart := np.argwhere(found.overlap < 2)).size:
        first, second = (describe_column(names, j) for j in apart[0])
        raise ValueError(
            f"In X, {first} and {second} share fewer than two rows, so nothing determines their "
            "covariance. Leave one out, or use a factor model with factors=r."
        )
    if found.scatter.ndim == 2:
        _check_rank(found.covariance() / np.outer(scale, scale), names, float(info.eps))


def _check_rank(correlation: np.ndarray, names: Names, eps: float) -> None:
    d = len(correlation)

    def independent(count: int) -> bool:
        try:
            root = np.linalg.cholesky(correlation[:count, :count])
        except np.linalg.LinAlgError:
            return False
        return bool(
            root.diagonal().min() ** 2 > max(_COLLINEAR * d * np.finfo(float).eps, 10 * eps)
        )

    if independent(d):
        return
    good, bad = 1, d
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if independent(middle) else (good, middle)
    slopes = np.abs(np.linalg.solve(correlation[:good, :good], correlation[:good, good]))
    others = [describe_column(names, j) for j in np.flatnonzero(slopes > 1e-6 * slopes.max())]
    raise ValueError(
        f"In X, {describe_column(names, good)} is collinear with {', '.join(others[:8])}"
        f"{' and others' if len(others) > 8 else ''}. Leave one of them out."
    )


def precision_of(table: Table) -> Any:
    """The floating type of a fit: float32 for such data in memory, or if x64 is off."""
    return jax.dtypes.canonicalize_dtype(float if table.matrix is None else table.matrix.dtype)


def survey(table: Table, factors: int | None = None, gaps: bool = False) -> Survey:
    """Read and check the table. Traced data can be checked only for its shape."""
    if is_traced(table.matrix, table.weights):
        X, w = table.matrix, table.weights
        if gaps or X is None:
            raise TypeError(
                "Neither missing='em' nor a stream can be used under a JAX transformation."
            )
        check_size(X.shape[1], factors)
        return _measure(X, jnp.ones(len(X), X.dtype) if w is None else w, factors is None, gaps)
    local = together(lambda: _read(table, factors, gaps), table.distributed)
    if len(set(map(int, widths := gather(len(local.mean), table.distributed)))) > 1:
        raise ValueError(
            f"The processes have different numbers of columns: {list(map(int, widths))}."
        )
    found = functools.reduce(_merge, gather(local, table.distributed))
    _check_columns(found, table.names, factors, precision_of(table))
    return found
