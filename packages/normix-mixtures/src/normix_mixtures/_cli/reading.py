"""The table that a command's flags describe."""

import argparse
import dataclasses

from .._tables.files.options import ReadOptions
from .._tables.files.returns import Data, read
from . import console


def inputs(arguments: argparse.Namespace) -> list[str]:
    """The files that will be read, which no output may overwrite."""
    return [arguments.file]


def read_table(arguments: argparse.Namespace) -> Data:
    """Read the data, and say on standard error what was done to it."""
    options = ReadOptions(
        **{f.name: getattr(arguments, f.name) for f in dataclasses.fields(ReadOptions)}
    )
    notes: list[str] = []
    try:
        return read(arguments.file, options, notes)
    finally:
        for note in notes:
            console.say(note)
