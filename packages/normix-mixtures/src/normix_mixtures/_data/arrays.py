"""Lists, arrays and data frames as matrices of numbers."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np

from .._arguments import is_traced

Names = tuple[str, ...] | None


@dataclasses.dataclass(frozen=True)
class Labelled:
    """A matrix with column names, for callers that have no data frame library."""

    values: np.ndarray
    names: tuple[str, ...]


def _library(X: Any) -> str:
    roots = {cls.__module__.partition(".")[0] for cls in type(X).__mro__}
    return next((name for name in ("pandas", "polars", "pyarrow") if name in roots), "")


def is_frame(X: Any) -> bool:
    """Whether `X` is a table or a series of pandas, polars or Arrow."""
    return bool(_library(X))


def _from_frame(X: Any) -> tuple[np.ndarray, Names]:
    library = _library(X)
    if hasattr(X, "to_frame"):
        named = X.name not in (None, "")
        values, names = _from_frame(X.to_frame())
        return values[:, 0], names if named else None
    if library == "pandas":
        labels, numeric = list(X.columns), [dtype.kind in "biuf" for dtype in X.dtypes]
    elif library == "polars":
        labels, numeric = X.columns, [dtype.is_numeric() for dtype in X.dtypes]
    else:
        kinds = ("int", "uint", "float", "double", "halffloat", "decimal")
        labels, numeric = X.schema.names, [str(t).startswith(kinds) for t in X.schema.types]
    if not all(numeric):
        raise TypeError(
            f"Column {labels[numeric.index(False)]!r} does not hold numbers. Leave it out, or "
            "convert it."
        )
    if library == "pandas":
        values = X.to_numpy(dtype=float, na_value=np.nan)
    elif library == "polars":
        values = X.cast(dict.fromkeys(labels, float)).to_numpy()
    else:
        values = np.column_stack(
            [np.asarray(column.cast("float64", safe=False)) for column in X.columns]
        )
    names = None if labels == list(range(len(labels))) else tuple(map(str, labels))
    if names is not None and len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"More than one column is named {repeated!r}. Rename or drop one.")
    return values, names


def as_numbers(X: Any) -> tuple[Any, Names]:
    """`X` as a floating array of its own shape, and its column names if it has any."""
    if is_traced(X):
        X = jnp.asarray(X)
        return X.astype(jnp.result_type(X, float)), None
    if isinstance(X, Labelled):
        return X.values, X.names
    if is_frame(X):
        return _from_frame(X)
    if np.ma.isMaskedArray(X):
        X = np.ma.filled(X.astype(float), np.nan)
    try:
        X = np.asarray(X)
        X = X.astype(float) if X.dtype == object else X
    except (TypeError, ValueError) as error:
        raise ValueError(f"X must be a rectangular array of numbers: {error}") from None
    if X.dtype.kind not in "biuf":
        raise TypeError(f"X must hold real numbers, but its type is {X.dtype}.")
    return (X if X.dtype in (np.float32, np.float64) else X.astype(float)), None


def as_matrix(X: Any) -> tuple[Any, Names]:
    """`X` with one observation in each row; a vector is one column."""
    X, names = as_numbers(X)
    if X.ndim not in (1, 2) or X.shape[1:] == (0,):
        raise ValueError(f"X must be a vector or a matrix of rows, but its shape is {X.shape}.")
    return (X[:, None] if X.ndim == 1 else X), names


def check_names(names: Names, expected: Names) -> None:
    """Raise if a frame's columns are not the model's, in the model's order."""
    if names is not None and expected is not None and names != expected:
        raise ValueError(
            f"The columns are {list(names)}, but should be {list(expected)}, in that order."
        )


def describe_column(names: Names, j: int | np.integer) -> str:
    """A column as a message names it."""
    return f"column {j}" if names is None else f"column {names[j]!r}"
