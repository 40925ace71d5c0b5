"""The flags that say how to read a file. Parsing them imports nothing heavy."""

import argparse


def _delimiter(text: str) -> str:
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(text) != 1:
        raise argparse.ArgumentTypeError(f"must be one character, tab or space, not {text!r}")
    return text


def add_data(parser: argparse.ArgumentParser) -> None:
    """Add the file, and the flags that say which of its numbers to use."""
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, xlsx, Parquet or npy; - for standard input"
    )
    add = parser.add_argument_group("data").add_argument
    add("--prices", action="store_true", help="the file holds prices: fit their log returns")
    add(
        "--columns",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the columns to fit, by name or position from 1",
    )
    add("--weight-column", metavar="NAME", help="a column that says how much each row counts")
    add(
        "--missing",
        choices=["raise", "em", "drop"],
        default="raise",
        help="rows with gaps: stop (the default), use them exactly, or leave them out",
    )
    add("--drop-zeros", action="store_true", help="leave out rows of zeros, such as holidays")


def add_layout(parser: argparse.ArgumentParser) -> None:
    """Add the flags that settle what a file leaves open."""
    add = parser.add_argument_group("for a file that is ambiguous").add_argument
    add("--sheet", help="the workbook's sheet")
    add("--encoding", help="such as cp1251 or shift_jis")
    add("--delimiter", type=_delimiter, help="one character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--header", action=argparse.BooleanOptionalAction, help="whether a row names the columns")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    add(
        "--order",
        choices=["oldest-first", "newest-first"],
        help="of the prices, whatever the dates",
    )
