"""Flags that give a number for each asset: as a list, by name, or in a file."""

import math
import os

from .._tables.files.holdings import Entries, read_holdings
from .._text import as_cell, listing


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
