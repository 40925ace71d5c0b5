"""What the user has said about a file, and how a message asks them to say more."""

import dataclasses
import shlex
from collections.abc import Mapping, Sequence

from ..._text import listing

WARNING = "Warning: "  # starts a note about something that is probably a mistake
MOST_COLUMNS = 3_000  # of a fit with a full covariance, beyond which it would not fit in memory

CHOICES = {
    "returns": ("log", "simple", "difference"),
    "missing": ("raise", "em", "drop", "fill"),
    "layout": ("wide", "pairs"),
    "decimal": (".", ","),
    "order": ("oldest-first", "newest-first"),
}
DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclasses.dataclass(frozen=True, eq=False)
class ReadOptions:
    """The reading flags, which `read_returns` describes. `None` means that the file decides."""

    prices: bool = False
    returns: str | None = None
    percent: bool = False
    columns: Sequence[str] | None = None
    exclude: Sequence[str] | None = None
    weight_column: str | None = None
    missing: str = "raise"
    proxies: Mapping[str, str] | None = None
    synchronise: bool = False
    missing_values: Sequence[str] | None = None
    drop_zeros: bool = False
    sheet: str | None = None
    table: int | None = None
    layout: str | None = None
    ticker_column: str | None = None
    date_column: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    date_format: str | None = None
    order: str | None = None
    most_columns: int | None = None  # the most assets that the caller can use
    python: bool = False  # whether messages name keywords, not flags

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            value = getattr(self, name)
            if value not in allowed and (value is not None or name == "missing"):
                raise ValueError(f"{name} must be one of {quoted(allowed)}, not {value!r}.")
        if self.delimiter is not None and len(self.delimiter) != 1:
            raise ValueError(
                f"delimiter must be one character, 'tab' or 'space', not {self.delimiter!r}."
            )
        if self.percent and self.kind in ("log", "simple") and self.prices:
            raise ValueError(
                f"{self.flag('percent', True)} does not change the returns of prices. Leave it "
                f"out, or for changes in yields add {self.flag('returns', 'difference')}."
            )
        if self.proxies and self.missing != "fill":
            raise ValueError(f"A proxy fills gaps, so it needs {self.flag('missing', 'fill')}.")
        if self.layout is not None and self.ticker_column is not None:
            raise ValueError(
                f"{self.flag('ticker_column')} is for a long table. Leave out "
                f"{self.flag('layout')}."
            )

    @property
    def kind(self) -> str | None:
        """The kind of the returns, if it is known."""
        return self.returns or ("log" if self.prices else None)

    def flag(self, name: str, value: str | int | Sequence[str] | None = None) -> str:
        """An option, perhaps with its value, as this user would type it."""
        if self.python:
            return f"{name}=" + ("..." if value is None else repr(value))
        name = name.replace("_", "-")
        if value is None or isinstance(value, bool):
            return f"--no-{name}" if value is False else f"--{name}"
        words = [str(value)] if isinstance(value, str | int) else value
        if len(words) == 1 and words[0].startswith("-") and not words[0][1:2].isdigit():
            return f"--{name}={shlex.quote(words[0])}"  # or it would pass for a flag
        return f"--{name} {shlex.join(words)}"


def quoted(names: Sequence[str], most: int = 8) -> str:
    """The first few names in quotes, and how many more there are."""
    return listing([*map(repr, names)], most)
