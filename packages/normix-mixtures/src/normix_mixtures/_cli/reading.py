"""The table that a command's flags describe."""

import argparse
import dataclasses

from .._tables.files.options import MOST_COLUMNS, ReadOptions
from .._tables.files.panel import Panel
from .._tables.files.plain import read_plain
from .._tables.files.returns import Data, read
from .._tables.files.sources import files_of
from . import console

_WRITING_FLAGS = (
    "sheet",
    "date_column",
    "encoding",
    "delimiter",
    "decimal",
    "date_format",
    "order",
)


def inputs(arguments: argparse.Namespace) -> list[str]:
    """The files that will be read, which no output may overwrite."""
    return files_of(arguments.files, [])


def _proxies(words: list[str] | None) -> dict[str, str] | None:
    pairs = [word.partition("=") for word in words or []]
    if not all(asset and proxy for asset, _, proxy in pairs):
        raise ValueError(f"--proxy takes NEW=OLD, and not {' '.join(words or [])}.")
    return {asset: proxy for asset, _, proxy in pairs} or None


def _options(arguments: argparse.Namespace, full_covariance: bool = True) -> ReadOptions:
    names = {field.name for field in dataclasses.fields(ReadOptions)}
    given = {name: value for name, value in vars(arguments).items() if name in names}
    given["proxies"] = _proxies(arguments.proxy)
    full_covariance = full_covariance and getattr(arguments, "factors", None) is None
    return ReadOptions(**given, most_columns=MOST_COLUMNS if full_covariance else None)


def read_table(
    arguments: argparse.Namespace,
    may_stream: bool = True,
    notes: list[str] | None = None,
    full_covariance: bool = True,
) -> Data:
    """Read the data. What it is and what was done to it go to standard error and to `notes`."""
    notes = [] if notes is None else notes
    try:
        data = read(arguments.files, _options(arguments, full_covariance), notes, may_stream)
        notes.insert(0, data.description)
        return data
    finally:
        for note in notes:
            console.say(note)


def read_beside(path: str, arguments: argparse.Namespace) -> Panel:
    """A table of weights or forecasts. The flags describe it only if there is no other file."""
    names = () if arguments.files else _WRITING_FLAGS
    options = ReadOptions(layout="wide", **{name: getattr(arguments, name) for name in names})
    notes: list[str] = []
    try:
        return read_plain(path, options, notes)
    except ValueError as error:
        raise ValueError(f"In {path}: {error}") from None
    finally:
        for note in notes:
            console.say(f"In {path}: {note}")
