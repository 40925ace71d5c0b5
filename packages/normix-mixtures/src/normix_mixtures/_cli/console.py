"""Messages and progress on standard error, and JSON on standard output."""

import contextlib
import json
import math
import sys
from collections.abc import Iterator

from .._jobs.progress import Progress, silent
from .._text import printable


def say(message: str) -> None:
    """Print a message, in which a file's names can send the terminal no commands."""
    print(printable(message), file=sys.stderr)


@contextlib.contextmanager
def progress() -> Iterator[Progress]:
    """A function that, on a terminal, shows each step of a job beside a spinner."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich.console import Console

    with Console(stderr=True, markup=False).status("Fitting") as spinner:
        yield lambda step: spinner.update(str(step))


def _plain(value: object) -> object:
    value = getattr(value, "tolist", lambda: value)()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def print_json(document: object) -> None:
    """Print strict JSON, with null for NaN and the strings "inf" and "-inf"."""
    print(json.dumps(_plain(document), indent=1, allow_nan=False))
