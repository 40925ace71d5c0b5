"""Pieces of HTML. Every function takes plain text, and escapes it."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import TYPE_CHECKING

from ..._tabular import html_table
from ..._text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS = 150  # to an inch, which is sharp in print
# Were a name ever to escape as markup, the browser would still run and fetch nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def tagged(tag: str, text: str) -> str:
    """An element that holds only text."""
    return f"<{tag}>{_escaped(text)}</{tag}>"


def items(texts: Iterable[str], style: str = "notes") -> str:
    """A list that has each text once; or nothing."""
    lines = "".join(tagged("li", text) for text in dict.fromkeys(texts) if text)
    return lines and f'<ul class="{style}">{lines}</ul>'


def table(rows: Sequence[Sequence[str]], caption: str = "") -> str:
    """A table with a heading, which scrolls if it is wider than the screen."""
    return f'<div class="scroll">{html_table(rows, caption)}</div>'


def picture(figure: "Figure", caption: str) -> str:
    """A picture inside the page. Names belong in the caption, where any script can be shown."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_DOTS, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
    image = f'<img src="{source}" alt="{_escaped(caption)}">'
    return f"<figure>{tagged('figcaption', caption)}{image}</figure>"


def group(style: str, pieces: Iterable[str]) -> str:
    """Pieces of HTML that the style sheet lays out together."""
    return f'<div class="{style}">{"".join(pieces)}</div>'


def document(title: str, opening: Iterable[str], sections: dict[str, list[str]]) -> str:
    """The whole page, from its opening pieces and those under each heading."""
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    body = [
        f"<section>{tagged('h2', heading)}{''.join(pieces)}</section>"
        for heading, pieces in sections.items()
    ]
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,">{tagged("title", title)}<style>{style}</style></head>',
            f"<body><header>{tagged('h1', title)}{''.join(opening)}</header>",
            *body,
            "</body></html>\n",
        ]
    )
