"""Every reason why a table cannot be fitted, each with a message that names the place."""

import numpy as np

from .._errors import FitError
from .files.options import MOST_COLUMNS
from .labels import Names, describe_column
from .moments import Survey

# The accelerator keeps 36 copies of the parameters, which at this size take some gigabytes.
MOST_LOADINGS = 5_000_000
_COLLINEAR = 100  # a column is collinear if its unexplained share of variance is below this d eps
_FLAT = 1e-11  # a range below this share of a column's size leaves it under five digits
_PRICE_ROUNDINGS = 64  # of 1: the noise that a return takes from its prices, or from their logs


def _is_constant(low: np.ndarray, high: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Which columns vary only by rounding: their own, or that of the prices behind returns."""
    eps = float(np.finfo(dtype).eps)
    with np.errstate(over="ignore"):
        spread, size = high - low, np.maximum(abs(low), abs(high))
    # Cash has a return that is not minute, and a noise that is minute beside both it and 1.
    noise = np.minimum(_PRICE_ROUNDINGS * eps, eps ** (1 / 3) * size)
    return ((size > eps ** (2 / 3)) & (spread < noise)) | (spread <= max(_FLAT, 2 * eps) * size)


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
        raise FitError(f"Row {first_row + i}, {describe_column(names, j)}, is {X[i, j]}. {remedy}.")


def check_columns(found: Survey, names: Names, factors: int | None, dtype: np.dtype) -> None:
    """Raise unless these moments determine a model whose parameters are of type `dtype`."""
    d = len(found.mean)
    least = d + 2 if factors is None else factors + 3
    if found.rows < least:
        remedy = (
            ""
            if factors or d == 1
            else ' Use fewer columns, shrink="auto", or a factor model with factors=r.'
        )
        raise FitError(f"This fit needs at least {least} rows, but X has {found.rows}.{remedy}")
    for j in np.flatnonzero(found.column_weight == 0):
        raise FitError(f"In X, {describe_column(names, j)} has no values. Leave it out.")
    for j in np.flatnonzero(_is_constant(np.asarray(found.low), np.asarray(found.high), dtype)):
        raise FitError(
            f"In X, {describe_column(names, j)} is constant"
            f"{'' if found.low[j] == found.high[j] else ' but for rounding'}. Leave it out. If it "
            "is cash, hold it by giving the other columns weights that sum to less than 1."
        )
    info, scale = np.finfo(dtype), found.scale()
    for j in np.flatnonzero(~((scale > info.tiny**0.4) & (scale < info.max**0.4))):
        raise FitError(
            f"In X, {describe_column(names, j)} runs from {found.low[j]:g} to {found.high[j]:g}, "
            f"so its variance is beyond the range of {np.dtype(dtype)}. Change its units."
        )
    if found.overlap.ndim and (apart := np.argwhere(found.overlap < 2)).size:
        first, second = (describe_column(names, j) for j in apart[0])
        raise FitError(
            f"In X, {first} and {second} share fewer than two rows, so nothing determines their "
            "covariance. Leave one out, or use a factor model with factors=r."
        )
    # One huge row makes any columns look collinear. A heavy-tailed fit finds out if they are.
    if not found.is_wild().any():
        check_rank(found, names, dtype)


def check_rank(found: Survey, names: Names, dtype: np.dtype) -> None:
    """Raise if the sample covariance is singular, naming the columns that make it so."""
    if found.scatter.ndim == 1:
        return
    correlation = np.asarray(found.covariance()) / np.outer(found.scale(), found.scale())
    eps = float(np.finfo(dtype).eps)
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
    raise FitError(
        f"In X, {describe_column(names, good)} is collinear with {', '.join(others[:8])}"
        f"{' and others' if len(others) > 8 else ''}. Leave one of them out."
        + " Or check for wild values, beside which the others vanish."
        * bool(found.is_wild().any())
    )
