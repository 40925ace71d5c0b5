"""Plain text: tables, lists and paragraphs."""

import textwrap
from collections.abc import Sequence

_WIDTH = 96


def printable(name: str) -> str:
    """A column's name with control characters escaped, so that a terminal shows it as text."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name)


def table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for first, *cells in rows:
        padded = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        lines.append("  ".join([first.ljust(widths[0]), *padded]).rstrip())
    return "\n".join(lines)


def listing(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(map(str, items[:most]))
    return shown + (f" and {len(items) - most} more" if len(items) > most else "")


def as_cell(name: str) -> str:
    """A name as a cell of a CSV file, which a spreadsheet will not run as a formula."""
    name = printable(name)
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name


def counted(count: float, noun: str) -> str:
    """As in "1 column" and "3 columns"."""
    return f"{count:.10g} {noun}{'s' * (count != 1)}"


def paragraph(note: str) -> str:
    """A note, wrapped to the width of a summary."""
    return textwrap.fill(printable(note), _WIDTH)
