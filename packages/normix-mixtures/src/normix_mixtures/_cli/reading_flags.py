"""The flags that say how to read a file. Parsing them imports nothing heavy."""

import argparse
import functools

from .._tables.files.options import CHOICES, DELIMITER_NAMES


def _delimiter(text: str) -> str:
    text = DELIMITER_NAMES.get(text, text)
    if len(text) != 1:
        raise argparse.ArgumentTypeError(f"must be one character, tab or space, not {text!r}")
    return text


def add_data(parser: argparse.ArgumentParser, nargs: str = "+", also: str = "") -> None:
    """Add the files, and the flags that say which of their numbers to use.

    `also` is what else a file may be, for the help.
    """
    parser.add_argument(
        "files",
        nargs=nargs,
        metavar="FILE",
        help="CSV, TSV, xlsx, Parquet or npy, perhaps compressed; - for standard input. Several "
        f"files, a folder or a zip are joined on date{also}",
    )
    add = parser.add_argument_group("data").add_argument
    add_list = functools.partial(add, nargs="+", action="extend")
    add("--prices", action="store_true", help="the file holds prices: fit their returns")
    add(
        "--returns",
        choices=CHOICES["returns"],
        help="the kind to take of prices (default: log), or the kind that the file holds",
    )
    add("--percent", action="store_true", help="the values are in percent: divide them by 100")
    add_list(
        "--columns",
        metavar="NAME",
        help="the columns or tickers to fit, by name or position from 1",
    )
    add_list("--exclude", metavar="NAME", help="columns or tickers to leave out")
    add("--weight-column", metavar="NAME", help="a column that says how much each row counts")
    add(
        "--missing",
        choices=CHOICES["missing"],
        default="raise",
        help="rows with gaps: stop (the default), use them exactly, leave them out, or fill them "
        "so that no price move is lost",
    )
    add_list("--proxy", metavar="NEW=OLD", help="with fill, the column that stands in for another")
    add("--synchronise", action="store_true", help="line up markets that close hours apart")
    add_list(
        "--missing-values",
        type=str.strip,
        metavar="MARK",
        help="texts or numbers that stand for no value, besides the usual ones",
    )
    add("--drop-zeros", action="store_true", help="leave out rows of zeros, such as holidays")


def add_layout(parser: argparse.ArgumentParser) -> None:
    """Add the flags that settle what a file leaves open."""
    add = parser.add_argument_group("for a file that is ambiguous").add_argument
    add("--sheet", help="the workbook's sheet")
    add("--table", type=int, metavar="N", help="which of the file's tables, from 1")
    add(
        "--layout",
        choices=CHOICES["layout"],
        help="wide: each row is one observation; pairs: each price has its own column of dates",
    )
    add("--ticker-column", metavar="NAME", help="says which asset a row of a long table is about")
    add("--date-column", metavar="NAME", help="the column of dates")
    add("--encoding", help="such as cp1251 or shift_jis")
    add("--delimiter", type=_delimiter, help="one character, tab or space")
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,")
    add("--header", action=argparse.BooleanOptionalAction, help="whether a row names the columns")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    add("--order", choices=CHOICES["order"], help="of the rows, where their dates do not tell")
