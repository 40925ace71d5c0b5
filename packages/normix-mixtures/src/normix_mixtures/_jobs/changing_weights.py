"""Weights that change over time, as a row for each row of a series."""

import numpy as np

from .._errors import FitError
from .._tables import labels
from .._tables.arrays import Labelled
from .._tables.chronology import checked_steps
from .._tables.files import periods
from .._volatility.series import Series


def _by_date(table: Labelled, dates: np.ndarray, series: Series, first: int) -> np.ndarray:
    """For each row of the series, the latest row of the weights that is not dated after it."""
    if series.dates is None:
        raise ValueError(
            "The weights have dates, and the returns have none. Give both dates, or give the "
            "weights as a plain array with a row for each return."
        )
    checked_steps("weights", table.index, dates)
    places = np.searchsorted(dates, series.dates, side="right") - 1
    if places[first] < 0:
        raise ValueError(
            f"The weights start on {periods.shown(dates, 0)}, but the first forecast is for "
            f"{series.place(first)}. Give weights from that date, or leave out early returns."
        )
    return places.clip(0)


def _by_position(count: int, rows: int, first: int) -> np.ndarray:
    if count not in (rows, rows - first):
        raise ValueError(
            f"Weights that change need dates, or else a row for each of the {rows} returns or of "
            f"the {rows - first} forecasts. These have {count} rows."
        )
    return (np.arange(rows) - (rows - count)).clip(0)


def weights_by_row(table: Labelled, series: Series, first: int) -> np.ndarray:
    """The portfolio that is held over each period. Only the rows from the `first` on are used."""
    n, d = series.values.shape
    if first >= n:
        raise FitError(f"X has {n} rows, so a window of {first} leaves none to forecast.")
    values = np.asarray(table.values, float).reshape(len(table.values), -1)
    values = labels.arrange("weights", values, table.columns, series.names, d, fill=0.0)
    if values.shape[1] != d:
        raise ValueError(f"weights must have the {d} columns of X, not {values.shape[1]}.")
    if (dates := table.dates) is None:
        held = values[_by_position(len(values), n, first)]
    else:
        held = values[_by_date(table, dates, series, first)]
    held[:first] = 0
    if not np.isfinite(held).all():
        row, column = np.argwhere(~np.isfinite(held))[0]
        raise ValueError(
            f"The weight of {labels.describe_column(series.names, column)} is {held[row, column]} "
            f"at {series.place(row)}. Write 0 where an asset is not held."
        )
    return held
