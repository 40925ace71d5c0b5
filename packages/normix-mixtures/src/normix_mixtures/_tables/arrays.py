"""Lists, arrays and frames as numbers with labels."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import cast

import numpy as np

from expfam_core.engine import Array

from .._tracing import is_traced
from . import labels as rule
from .files import periods
from .files.origin import Origin
from .files.result import Returns
from .frames import is_frame, read_frame, read_pairs
from .labels import Labels, Names


@dataclasses.dataclass(frozen=True)
class Labelled:
    """Numbers, with the labels of their columns and rows, and their meaning, where known."""

    values: Array
    columns: Labels | None = None
    index: Labels | None = None
    origin: Origin | None = None
    proxied: np.ndarray | None = None  # which of the values are proxies

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    @property
    def names(self) -> Names:
        """The columns' names, or `None` if they have only their positions."""
        if self.columns is None or rule.is_default(self.columns):
            return None
        if repeated := rule.Lookup(self.columns).repeated:
            raise ValueError(f"More than one column is named {repeated[0]!r}. Rename or drop one.")
        return rule.as_names(self.columns, len(self.columns))

    @property
    def dates(self) -> np.ndarray | None:
        """The rows' labels as datetime64, if they are all dates. A time zone's clock is kept."""
        index = self.index
        if index is None or not len(index):
            return None
        if hasattr(index, "to_timestamp"):  # pandas' periods
            index = index.to_timestamp()  # pyright: ignore[reportAttributeAccessIssue]
        if getattr(index, "tz", None) is not None:
            index = index.tz_localize(None)  # pyright: ignore[reportAttributeAccessIssue]
        if getattr(getattr(index, "dtype", None), "kind", "") == "M":
            dates = np.asarray(index)
        elif all(isinstance(label, datetime.date) for label in index):
            naive = (
                x.replace(tzinfo=None) if isinstance(x, datetime.datetime) else x for x in index
            )
            dates = np.array(list(naive), "datetime64[us]")
        else:
            return None
        return None if np.isnat(dates).any() else periods.coarsest(dates)

    def meaning(self) -> Origin | None:
        """The `origin`; or else the period and the span that the rows' dates show, if any."""
        if self.origin is not None or (dates := self.dates) is None:
            return self.origin
        dates = np.sort(dates)
        return Origin(None, periods.period_of(dates), str(dates[0]), str(dates[-1]))

    def in_order(self, what: str, names: Names, d: int) -> Array:
        """A matrix's values, with its columns in the order of the `d` columns called `names`."""
        if self.columns is None:
            return self.values
        return rule.arrange(what, np.asarray(self.values), self.columns, names, d)


def unmasked(X: object) -> object:
    """`X` with NaN for the entries that it masks, which NumPy's conversions would uncover."""
    if isinstance(X, np.ma.MaskedArray):
        return np.ma.filled(X if X.dtype.kind == "f" else X.astype(float), np.nan)
    return X


def as_numbers(X: object, what: str = "X") -> Labelled:
    """`X` as a floating array of its own shape, with its labels. It may be a traced array."""
    if isinstance(X, Labelled):
        return X
    if is_frame(X):
        return Labelled(*read_frame(X))
    if isinstance(X, Returns):
        return Labelled(X.values, X.columns, cast("Labels | None", X.dates), X.origin, X.proxied)
    if is_traced(X):
        return Labelled(cast("Array", X))
    if isinstance(X, Mapping):
        raise ValueError(
            f"{what} must be an array or a frame, not a mapping. For a mapping of columns, give "
            f"pandas.DataFrame({what})."
        )
    try:
        values = np.asarray(unmasked(X))
        values = values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be a rectangular array of numbers: {error}") from None
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{what} must hold real numbers, but its type is {values.dtype}.")
    return Labelled(values if values.dtype in (np.float32, np.float64) else values.astype(float))


def as_matrix(X: object) -> Labelled:
    """`X` with one observation in each row; a vector is one column."""
    table = as_numbers(X)
    shape = table.values.shape
    if len(shape) not in (1, 2) or shape[1:] == (0,):
        raise ValueError(f"X must be a vector or a matrix of rows, but its shape is {shape}.")
    return dataclasses.replace(table, values=table.values[:, None]) if len(shape) == 1 else table


def labelled_vector(what: str, given: object) -> tuple[np.ndarray, Labels | None]:
    """The entries and labels of a series, or of a frame that holds one number for each label.

    Such a frame has one row, or one column, or a column of labels and one of numbers.
    """
    if (pairs := read_pairs(given)) is not None:
        return pairs
    values, columns, index = read_frame(given)
    if values.ndim == 1 or (values.shape[1] == 1 and len(values) > 1):
        return values.ravel(), index
    if len(values) != 1:
        raise ValueError(f"{what} must be one row or one column, but its shape is {values.shape}.")
    return values[0], columns


def by_column(what: str, given: object, names: Names, d: int, fill: float | None = None) -> object:
    """One value for each column, in the columns' order. Unlabelled input is returned as it is.

    Args:
        what: The argument's name, for messages.
        given: A mapping, a series or a frame, or anything else.
        names: The columns' names.
        d: How many there are.
        fill: The value for a column that `given` leaves out. With `None`, that is an error.
    """
    if isinstance(given, Mapping):
        places = rule.select(given, names, d).tolist()
        if fill is None and (lacking := sorted(set(range(d)) - set(places))):
            raise ValueError(f"{what} lacks {rule.describe_column(names, lacking[0])}.")
        entries = dict(zip(places, given.values(), strict=True))
        return [entries.get(j, fill) for j in range(d)]
    if isinstance(given, tuple) and hasattr(given, "weights"):
        raise TypeError(f"{what} cannot be a whole portfolio. Give its weights, or its to_frame().")
    if not is_frame(given):
        return unmasked(given)
    return rule.arrange(what, *labelled_vector(what, given), names, d, fill=fill)
