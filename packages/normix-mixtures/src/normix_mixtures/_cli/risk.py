"""`normix risk`, which takes a table or a saved model. Each imports only its own code."""

import argparse
import dataclasses
import os

from .._storage.kinds import read_model
from .._tables.files.options import ReadOptions
from .arguments import JOINT_FLAGS, is_given
from .holdings import levels_of
from .saved import is_risk_model, of_assets

_FITTING_FLAGS = ("method", "window", "period", "tracker", "save", *JOINT_FLAGS)
_HEAD = 4096  # bytes, within which the first brace of a JSON document stands


def _table_flags(arguments: argparse.Namespace) -> list[str]:
    """The flags that were given and that only a table has a use for."""
    reading = [field.name for field in dataclasses.fields(ReadOptions) if field.name != "returns"]
    names = (*reading, "proxy", *_FITTING_FLAGS)
    return ["--" + name.replace("_", "-") for name in names if is_given(arguments, name)]


def _is_saved_model(arguments: argparse.Namespace) -> bool:
    path, *others = arguments.files
    if others or path == "-" or os.path.isdir(path):
        return False
    if path.lower().endswith(".json"):
        return True
    if not os.path.isfile(path):  # a pipe cannot be looked into, and a pattern is no model
        return not _table_flags(arguments) and not any(mark in path for mark in "*?[")
    with open(path, "rb") as file:
        return file.read(_HEAD).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")


def run(arguments: argparse.Namespace) -> int:
    """Print the portfolio's risk at each level. A loss is a positive number."""
    levels, path = levels_of(arguments.level), arguments.files[0]
    if not _is_saved_model(arguments):
        from . import risk_of_portfolio

        return risk_of_portfolio.run(arguments, levels)
    found = read_model(path)
    if flags := _table_flags(arguments):
        raise ValueError(f"{flags[0]} is for a table of prices or returns, and {path} is a model.")
    if is_risk_model(found):
        from . import risk_of_portfolio

        return risk_of_portfolio.run_saved(arguments, found, levels)
    from . import risk_of_model

    return risk_of_model.run(arguments, of_assets(found, path), levels)
