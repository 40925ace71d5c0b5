"""The frames and series of pandas, polars and Arrow, read through narwhals."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, cast

import numpy as np

from .disk import stored_index
from .labels import Labels

if TYPE_CHECKING:
    import narwhals as nw
    import pandas as pd
    import pyarrow as pa
    from narwhals.typing import IntoFrame

_LIBRARIES = ("pandas", "polars", "pyarrow", "narwhals")


def _library(X: object) -> str:
    roots = {cls.__module__.partition(".")[0] for cls in type(X).__mro__}
    return next((name for name in _LIBRARIES if name in roots), "")


def is_frame(X: object) -> bool:
    """Whether `X` is a table or a series of one of those libraries."""
    return bool(_library(X))


def _from_pandas(X: pd.DataFrame | pd.Series | pd.Index) -> tuple[object, Labels, Labels | None]:
    frame = cast("pd.DataFrame", X if hasattr(type(X), "columns") else X.to_frame())
    labels = list(frame.columns)
    # narwhals wants different names that are text. pandas allows any.
    plain = frame.set_axis(list(map(str, range(len(labels)))), axis=1)
    # Its early versions do not know half precision.
    if halves := [name for name, dtype in plain.dtypes.items() if dtype == np.float16]:
        plain = plain.astype(dict.fromkeys(halves, float))
    return plain, labels, cast("Labels", frame.index) if hasattr(X, "index") else None


def _from_arrow(X: pa.Table | pa.RecordBatch | pa.Array) -> tuple[object, Labels, Labels | None]:
    import pyarrow as pa

    table = pa.table(X) if hasattr(X, "schema") else pa.table({"": X})
    stored = [name for name in stored_index(table.schema) if name in table.column_names]
    levels = [table[name].to_pylist() for name in stored]
    index = None if not levels else levels[0] if len(levels) == 1 else [*zip(*levels, strict=True)]
    table = table.drop_columns(stored)
    return table.rename_columns([*map(str, range(table.num_columns))]), table.column_names, index


def _opened(X: object) -> tuple[nw.DataFrame, Labels, Labels | None, bool]:
    """`X` as an eager frame; its columns' labels and its rows'; and whether it was a series."""
    import narwhals as nw

    X = nw.to_native(X, pass_through=True)  # pyright: ignore[reportCallIssue, reportArgumentType]
    single = not hasattr(type(X), "columns")
    labels = index = None
    if reader := {"pandas": _from_pandas, "pyarrow": _from_arrow}.get(_library(X)):
        X, labels, index = reader(X)
    frame = nw.from_native(cast("IntoFrame", X), allow_series=True)
    frame = frame.to_frame() if isinstance(frame, nw.Series) else frame
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    return frame, frame.columns if labels is None else labels, index, single


def _numbers(frame: nw.DataFrame, labels: Labels) -> np.ndarray:
    import narwhals as nw

    for label, dtype in zip(labels, frame.schema.dtypes(), strict=True):
        if dtype.is_temporal():
            raise TypeError(
                f"Column {label!r} does not hold numbers, but dates or times. Leave it out, or in "
                f"pandas make it the index, with set_index({label!r})."
            )
        if not (dtype.is_numeric() or dtype == nw.Boolean):
            raise TypeError(f"Column {label!r} does not hold numbers. Leave it out, or convert it.")
    if any(dtype != nw.Float64 for dtype in frame.schema.dtypes()):
        frame = frame.select(nw.all().cast(nw.Float64))
    return np.asarray(frame.to_numpy(), float).reshape(frame.shape)


def read_frame(X: object) -> tuple[np.ndarray, Labels | None, Labels | None]:
    """The numbers of a frame or a series, with NaN for gaps; the columns' labels; and the rows'.

    A series gives a vector, and its name, if it has one, as its column's label. An index that
    pandas stored in an Arrow table gives the rows' labels, and is not a column.
    """
    frame, labels, index, single = _opened(X)
    values = _numbers(frame, labels)
    if single:
        return values[:, 0], None if labels[0] in (0, "") else labels, index
    return values, labels, index


def read_pairs(X: object) -> tuple[np.ndarray, list[Hashable]] | None:
    """The numbers and labels of a frame of one text column and one of numbers, or else `None`."""
    frame, labels, _, _ = _opened(X)
    if [dtype.is_numeric() for dtype in frame.schema.dtypes()] != [False, True]:
        return None
    names, values = frame.columns
    return _numbers(frame.select(values), labels[1:])[:, 0], frame[names].to_list()
