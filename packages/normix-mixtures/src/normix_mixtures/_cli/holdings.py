"""Flags that give a number for each asset (as a list, by name, or in a file), and levels."""

import argparse
import math
import os

import numpy as np

from .._risk.levels import check_levels
from .._tables.files.holdings import Entries, read_holdings
from .._text import as_cell, listing
from . import console

_ROUNDED = 1e-3  # weights that sum to within this of 1 or of 0, for their size, were meant to


def number(word: str, flag: str) -> float:
    """A finite number, which may be written as a percentage."""
    try:
        value = float(word.strip().removesuffix("%")) / (100 if word.strip().endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{flag}: {word.strip()!r} is not a finite number.")
    return value


def file_of(words: list[str] | None) -> str | None:
    """The file that a flag's words name, if they name one."""
    if words is None or len(words) != 1:
        return None
    word = words[0]
    try:
        float(word.removesuffix("%"))
    except ValueError:
        listed = "=" in word or "," in word
        return word if not listed or (os.path.isfile(word)) else None
    return None


def _entries(words: list[str], names: list[str], flag: str) -> Entries:
    if (path := file_of(words)) is not None:
        return read_holdings(path, names)
    parts = [
        part
        for word in words
        for part in ([word] if word.rpartition("=")[0] in names else word.split(","))
        if part.strip()
    ]
    if not any("=" in part for part in parts):
        return [(None, number(part, flag)) for part in parts]
    pairs = (part.rpartition("=") for part in parts)
    return [(name.strip() or value, number(value, flag) if name else 0) for name, _, value in pairs]


def per_asset(
    words: list[str], names: list[str], flag: str, fill: float | None = 0.0, spread: bool = False
) -> list[float]:
    """One number for each of the columns called `names`.

    Args:
        words: What followed the flag.
        names: The model's columns.
        flag: The flag, for messages.
        fill: The number for a column that is not named. With `None`, each must be.
        spread: Whether a single number stands for every column.
    """
    entries = _entries(words, names, flag)
    if all(name is None for name, _ in entries):
        values = [value for _, value in entries] * (
            len(names) if spread and len(entries) == 1 else 1
        )
        if len(values) != len(names):
            raise ValueError(
                f"{flag} has {len(values)} numbers, but the model has {len(names)} columns: "
                f"{listing([*map(repr, names)])}."
            )
        return values
    # A file that we wrote has each name in the form that is safe for a spreadsheet.
    known, given = {as_cell(name): name for name in names} | {name: name for name in names}, {}
    for name, value in entries:
        if name not in known or known[name] in given:
            raise ValueError(
                f"{flag}: {name!r} is {'given twice' if name in known else 'not a column'}. Give "
                f"NAME=W, with each of {listing([*map(repr, names)])} at most once."
            )
        given[known[name]] = value
    if fill is None and (lacking := [repr(name) for name in names if name not in given]):
        raise ValueError(f"{flag} lacks {listing(lacking)}.")
    return [given.get(name, fill) for name in names]  # pyright: ignore[reportReturnType]


def with_others(words: list[str], names: list[str], flag: str) -> list[float] | dict[str, float]:
    """As `per_asset` with one number for all, but names that are no column's are kept by name."""
    others = [name for name, _ in _entries(words, names, flag) if name and name not in names]
    others = [name for name in dict.fromkeys(others) if name not in map(as_cell, names)]
    values = per_asset(words, [*names, *others], flag, spread=True)
    return dict(zip([*names, *others], values, strict=True)) if others else values


def levels_of(words: list[str] | None) -> list[float]:
    """The checked confidence levels that followed `--level`."""
    parts = (part for word in words or ["0.99"] for part in word.split(","))
    levels = [number(part, "--level") for part in parts]
    for level in levels:
        if not 0 < level < 1:
            raise ValueError(f"--level must lie between 0 and 1, as in 0.99, not {level:g}.")
    check_levels(np.array(levels))
    return levels


def weights_of(
    arguments: argparse.Namespace, names: list[str], notes: list[str] | None = None
) -> np.ndarray:
    """The portfolio of `--weights` or `--amounts`, or equal weights. `notes` gains what is said."""

    def say(note: str) -> None:
        console.say(note)
        if notes is not None:
            notes.append(note)

    if arguments.amounts is None and arguments.weights is None:
        say("No --weights, so they are equal.")
        return np.full(len(names), 1 / len(names))
    flag = "--weights" if arguments.amounts is None else "--amounts"
    weights = np.array(per_asset(arguments.amounts or arguments.weights, names, flag))
    if not weights.any():
        raise ValueError(f"{flag} are all zero, which leaves nothing random.")
    total = weights.sum()
    if flag == "--weights" and min(abs(total - 1), abs(total) / abs(weights).sum()) > _ROUNDED:
        say(
            f"Note: the weights sum to {total:.6g}, which is neither 1 nor 0. They are used as "
            "given, and any rest is cash that earns nothing. For sums of money give --amounts, and "
            "for percentages write 40%."
        )
    return weights
