"""The table that a command's flags describe."""

import argparse
import dataclasses

from .._tables.files.options import MOST_COLUMNS, ReadOptions
from .._tables.files.returns import Data, read
from .._tables.files.sources import files_of
from . import console


def inputs(arguments: argparse.Namespace) -> list[str]:
    """The files that will be read, which no output may overwrite."""
    return files_of(arguments.files, [])


def _options(arguments: argparse.Namespace) -> ReadOptions:
    names = {field.name for field in dataclasses.fields(ReadOptions)}
    given = {name: value for name, value in vars(arguments).items() if name in names}
    full_covariance = getattr(arguments, "factors", None) is None
    return ReadOptions(**given, most_columns=MOST_COLUMNS if full_covariance else None)


def read_table(
    arguments: argparse.Namespace, may_stream: bool = True, notes: list[str] | None = None
) -> Data:
    """Read the data. What it is and what was done to it go to standard error and to `notes`."""
    notes = [] if notes is None else notes
    try:
        data = read(arguments.files, _options(arguments), notes, may_stream)
        notes.insert(0, data.description)
        return data
    finally:
        for note in notes:
            console.say(note)
