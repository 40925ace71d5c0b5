"""The command line's reader, for use from Python."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal

from ..._options import check_count, check_switches
from .options import DELIMITER_NAMES, WARNING, ReadOptions
from .result import Returns
from .returns import read

FilePath = str | os.PathLike[str]


def _texts(items: str | float | Iterable[str | float] | None) -> list[str] | None:
    if isinstance(items, Iterable) and not isinstance(items, str):
        return [str(item) for item in items]
    return None if items is None else [str(items)]


def _text(item: str | int | None) -> str | None:
    return None if item is None else str(item)


def _paths(path: object) -> list[str]:
    given = [*path] if isinstance(path, list | tuple | Iterator) else [path]
    paths = [os.path.expanduser(x) for x in given if isinstance(x, str | os.PathLike)]
    if len(paths) < len(given) or hasattr(path, "read"):
        raise TypeError(f"path must be a path or a list of paths, not {type(path).__name__}.")
    if not paths:
        raise ValueError("path is an empty list. Give at least one file.")
    return paths


def read_returns(
    path: FilePath | Iterable[FilePath],
    *,
    prices: bool = False,
    returns: Literal["log", "simple", "difference"] | None = None,
    percent: bool = False,
    columns: str | int | Iterable[str | int] | None = None,
    exclude: str | int | Iterable[str | int] | None = None,
    weight_column: str | int | None = None,
    missing: Literal["raise", "em", "drop", "fill"] = "raise",
    proxies: Mapping[str, str] | None = None,
    synchronise: bool = False,
    missing_values: str | float | Iterable[str | float] | None = None,
    drop_zeros: bool = False,
    sheet: str | None = None,
    table: int | None = None,
    layout: Literal["wide", "pairs"] | None = None,
    ticker_column: str | int | None = None,
    date_column: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: bool | None = None,
    date_format: str | None = None,
    order: Literal["oldest-first", "newest-first"] | None = None,
) -> Returns:
    """Read prices or returns from files, as `normix fit` does.

    The layout is worked out from the content: a column for each asset, one asset's open, high, low
    and close, a long table of date, ticker and value, or prices that each have their own dates.
    The options from `sheet` on are needed only where an error asks for one. The whole table is
    held in memory.

    Args:
        path: A CSV, TSV, xlsx, Parquet or npy file, which may be compressed. Or a folder, an
            archive or a list of files, which are joined on date.
        prices: Whether the file holds prices, whose returns are wanted.
        returns: With `prices`, the kind to compute: log(p1 / p0), which is the default,
            p1 / p0 - 1 or p1 - p0. Without it, the kind that the file holds, which is recorded.
        percent: Whether the values are in percent, and so are to be divided by 100.
        columns: The columns or tickers to use, by name. Here and below, a column may also be given
            by its position in the file, counted from 1.
        exclude: The columns or tickers to leave out.
        weight_column: A column that says how much each row counts.
        missing: What a gap does. "raise" stops, "drop" leaves its row out, and "em" keeps it as
            NaN, for a fit with `missing="em"`. "fill" loses no price move: on a holiday the last
            price stands, and before a listing or in a long halt the returns are proxies.
        proxies: For some assets, the column whose returns fill such a stretch. The others get
            their regression on the rest of the table, plus draws of their own residuals.
        synchronise: Whether to line up daily returns of markets that close hours apart.
        missing_values: Texts or numbers that stand for no value, besides the usual ones.
        drop_zeros: Whether to leave out rows whose returns are all zero, such as holidays.
        sheet: The sheet of a workbook.
        table: Which of several tables in one file, counted from 1.
        layout: "wide" if each row is one observation, whatever tickers or other dates it holds.
            "pairs" if each column of dates belongs to the columns beside it.
        ticker_column: In a long table, the column that says which asset a row is about.
        date_column: The column of dates.
        encoding: That of a text file, such as "gbk".
        delimiter: One character, "tab" or "space".
        decimal: The decimal mark.
        header: Whether a row names the columns.
        date_format: As `strptime` takes it, such as "%d/%m/%Y".
        order: The order in which the rows stand, where their dates do not tell.

    Returns:
        The returns, with their names, dates and origin.

    Raises:
        ValueError: If a file is damaged or its meaning is in doubt. The message names the remedy.

    Warns:
        UserWarning: Of a likely mistake, such as an unadjusted split or returns in percent.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "prices.csv")
        ...     _ = file.write_text("Date,A\\n2031-01-08,99\\n2031-01-07,110\\n2031-01-06,100\\n")
        ...     table = read_returns(file, prices=True, returns="simple")
        >>> table.values.ravel(), table.origin.period, table.origin.end
        (array([ 0.1, -0.1]), 'day', '2031-01-08')
    """
    paths = _paths(path)
    check_switches(
        prices=prices,
        percent=percent,
        drop_zeros=drop_zeros,
        header=header,
        synchronise=synchronise,
    )
    if table is not None:
        check_count("table", table, 1)
    options = ReadOptions(
        prices=prices,
        returns=returns,
        percent=percent,
        columns=_texts(columns),
        exclude=_texts(exclude),
        weight_column=_text(weight_column),
        missing=missing,
        proxies=proxies,
        synchronise=synchronise,
        missing_values=_texts(missing_values),
        drop_zeros=drop_zeros,
        sheet=sheet,
        table=table,
        layout=layout,
        ticker_column=_text(ticker_column),
        date_column=_text(date_column),
        encoding=encoding,
        delimiter=delimiter and DELIMITER_NAMES.get(delimiter, delimiter),
        decimal=decimal,
        header=header,
        date_format=date_format,
        order=order,
        python=True,
    )
    notes: list[str] = []
    try:
        data = read(paths, options, notes, may_stream=False)
    except ValueError as error:
        for note in notes:
            error.add_note(note)
        raise
    for note in notes:
        if note.startswith(WARNING):
            warnings.warn(note.removeprefix(WARNING), stacklevel=2)
    values, weights = data.first
    return Returns(
        values,
        tuple(data.names),
        data.dates,
        None if weight_column is None else weights,
        data.origin,
        (data.description, *notes),
        data.proxied,
    )
