"""A small labelled table of results, which shows in a notebook and converts to a frame."""

import html
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ._text import printable

if TYPE_CHECKING:
    import pandas as pd

Column: TypeAlias = Sequence[object] | np.ndarray


def html_table(rows: Sequence[Sequence[str]], caption: str = "") -> str:
    """An HTML table of text, whose first row and first column are headings."""

    def line(cells: Sequence[str], tag: str) -> str:
        first, *others = (html.escape(printable(cell)) for cell in cells)
        return f"<tr><th>{first}</th>{''.join(f'<{tag}>{x}</{tag}>' for x in others)}</tr>"

    title = f"<caption>{html.escape(caption)}</caption>" if caption else ""
    body = "".join(line(row, "td") for row in rows[1:])
    return f"<table>{title}<thead>{line(rows[0], 'th')}</thead><tbody>{body}</tbody></table>"


class Tabular(NamedTuple):
    """Columns of numbers or text, with a label for each row.

    Attributes:
        title: What the rows' labels are.
        labels: One for each row.
        columns: The columns, by their headings.
    """

    title: str
    labels: Sequence[Hashable]
    columns: Mapping[str, Column] | Mapping[Hashable, Column]

    def rows(self) -> list[list[str]]:
        """The table as text, with a heading."""
        cells = (
            [f"{x + 0:.6g}" if isinstance(x, float | np.floating) else str(x) for x in column]
            for column in self.columns.values()
        )
        body = zip(map(str, self.labels), *cells, strict=True)
        return [[self.title, *map(str, self.columns)], *map(list, body)]

    def html(self, caption: str = "") -> str:
        """The table as HTML."""
        return html_table(self.rows(), caption)

    def frame(self) -> "pd.DataFrame":
        """The table as a pandas frame, indexed by the labels."""
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas") from error
        index = pd.Index(list(self.labels))
        index = index.set_names(self.title) if index.nlevels == 1 else index
        return pd.DataFrame(dict(self.columns), index)
