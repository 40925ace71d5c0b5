"""Checking the data of a fit."""

import functools
import warnings

import jax
import numpy as np

from ._backend import Array
from ._inputs import floats, is_traced
from ._types import ArrayLike


@functools.cache
def _warn_single_precision() -> None:
    warnings.warn(
        "Fitting in float32 because JAX's 64-bit mode is off. For full precision call "
        "jax.config.update('jax_enable_x64', True) first.",
        stacklevel=4,
    )


def observations(X: ArrayLike) -> Array:
    """The data as a floating array with one finite observation in each row.

    Concrete data come back as NumPy's, so that checking them compiles nothing for each new length.
    """
    if not jax.config.read("jax_enable_x64"):
        _warn_single_precision()
    if np.ma.is_masked(X):
        raise ValueError("X has masked entries. Drop their rows.")
    (data,) = floats(X if is_traced(X) else np.asarray(X))
    data = data if is_traced(data) else np.asarray(data)
    if data.ndim == 0 or len(data) == 0:
        raise ValueError(f"X must have one observation in each row, but has shape {data.shape}.")
    reject_rows(data, ~(abs(data) < np.inf), "is not finite. Drop or fill it")
    return data


def reject_rows(X: Array, bad: Array, reason: str) -> None:
    """Raise `ValueError` naming the first row with a bad entry, unless the data are traced."""
    if not is_traced(X, bad) and np.asarray(bad).any():
        row = int(np.argwhere(np.asarray(bad))[0, 0])
        raise ValueError(f"Row {row} of X, {np.asarray(X[row])}, {reason}.")


def require_variation(X: Array, rows: int) -> None:
    """Raise `ValueError` unless the matrix has this many rows and no constant column."""
    if len(X) < rows:
        raise ValueError(f"This fit needs at least {rows} rows, but X has {len(X)}.")
    if not is_traced(X):
        constant = np.flatnonzero(np.ptp(np.asarray(X), axis=0) == 0)
        if constant.size:
            raise ValueError(f"Column {constant[0]} of X is constant, so no density fits it.")
