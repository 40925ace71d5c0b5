"""The time series that a command's flags describe."""

import argparse

from .._tables.arrays import Labelled
from .._volatility.series import Series, as_series
from .._volatility.specification import DAILY_DECAY
from . import console, holdings, reading


def decay_of(arguments: argparse.Namespace, volatilities: list[str | None]) -> float | None:
    """The EWMA's decay, or `None` if it is to be estimated."""
    if arguments.decay is None:
        return DAILY_DECAY
    if "ewma" not in volatilities:
        raise ValueError("--decay belongs to the ewma volatility.")
    return None if arguments.decay == "fit" else holdings.number(arguments.decay, "--decay")


def read_series(arguments: argparse.Namespace, full_covariance: bool = True) -> Series:
    """All the rows, in memory and in order. A `full_covariance` limits the number of columns."""
    if arguments.missing == "em":
        raise ValueError("A time series can have no gaps. Give --missing fill, or --missing drop.")
    if arguments.weight_column is not None:
        raise ValueError(
            "The rows of a time series cannot have weights. Leave out --weight-column."
        )
    data = reading.read_table(arguments, may_stream=False, full_covariance=full_covariance)
    # Of prices, the reader has said this already.
    if data.dates is None and arguments.order is None and not arguments.prices:
        console.say(
            "Note: the rows have no dates, so they are taken as oldest first. If the file starts "
            "with the newest, give --order newest-first."
        )
    return as_series(Labelled(data.first[0], data.names, data.dates, data.origin, data.proxied))  # pyright: ignore[reportArgumentType]
