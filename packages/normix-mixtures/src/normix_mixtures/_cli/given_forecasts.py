"""The file of another system's forecasts, for `normix backtest --forecasts`."""

import argparse
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._jobs.given_forecasts import check_same_dates
from .._reports.backtests import Backtest
from .._tables.arrays import Labelled
from .._tables.files.options import quoted
from .._tables.files.panel import Panel
from .._volatility.series import Series
from . import reading

# A forecast's heading is perhaps a model, then a measure, and then perhaps a level.
_FORECAST = re.compile(
    r"(?i)(?:(?P<model>.*?)[ _-]+)?"
    r"(?:(?P<var>value[ _-]?at[ _-]?risk|var)|expected[ _-]?shortfall|shortfall|es|cvar|etl)"
    r"[ _(-]*(?P<level>\d[\d._]*)?[ %)]*"
)
_GAIN = re.compile(r"(?i)(.*[ _])?(returns?|ret|pnl|p&l|p/l|pl|profit|gain|actual|reali[sz]ed)")
_LOSS = re.compile(r"(?i)(.*[ _])?loss(es)?")


class Forecast(NamedTuple):
    """One model's forecasts at one level."""

    model: str
    level: float
    value_at_risk: np.ndarray
    expected_shortfall: np.ndarray | None


class Given(NamedTuple):
    """What the file holds. It need not have the returns, if the data are given too."""

    forecasts: list[Forecast]
    returns: np.ndarray | None
    dates: np.ndarray | None

    @property
    def periods(self) -> int:
        """How many periods are forecast."""
        return len(self.forecasts[0].value_at_risk)

    @property
    def levels(self) -> list[float]:
        """The levels, in the file's order."""
        return list(dict.fromkeys(forecast.level for forecast in self.forecasts))

    def last(self, count: int) -> "Given":
        """The latest periods."""

        def cut(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[-count:]

        forecasts = [
            Forecast(model, level, quantile[-count:], cut(shortfall))
            for model, level, quantile, shortfall in self.forecasts
        ]
        return Given(forecasts, cut(self.returns), cut(self.dates))

    def backtests(self, returns: np.ndarray) -> list[Backtest]:
        """The backtest of each forecast, against these returns."""

        def dated(values: np.ndarray) -> Labelled:
            return Labelled(values, None, self.dates)  # pyright: ignore[reportArgumentType]

        return [
            Backtest.from_forecasts(dated(returns), dated(quantile), shortfall, level, name=model)
            for model, level, quantile, shortfall in self.forecasts
        ]


def _level(digits: str) -> float:
    """The level in a heading. 0.975, 97.5, 975, 97_5 and the tail's 2.5 are all the same."""
    number = float(digits.replace("_", ".").rstrip("."))
    while number >= 100:
        number /= 10
    share = number / 100 if number >= 1 else number
    return round(max(share, 1 - share), 10)


def _returns(panel: Panel, path: str) -> np.ndarray | None:
    found = [
        (name, sign * values)
        for name, values in zip(panel.names, panel.values.T, strict=True)
        for pattern, sign in ((_GAIN, 1), (_LOSS, -1))
        if pattern.fullmatch(name) and not _FORECAST.fullmatch(name)
    ]
    if len(found) > 1:
        names = quoted([name for name, _ in found])
        raise ValueError(f"In {path}, any of {names} may be the return. Keep only one of them.")
    return found[0][1] if found else None


def _forecasts(panel: Panel, path: str, levels: list[float] | None) -> list[Forecast]:
    quantiles: dict[tuple[str, float], np.ndarray] = {}
    shortfalls: dict[tuple[str, float], np.ndarray] = {}
    for name, values in zip(panel.names, panel.values.T, strict=True):
        if (heading := _FORECAST.fullmatch(name)) is None:
            continue
        if not heading["level"] and levels and len(levels) > 1:
            raise ValueError(f"In {path}, {name!r} does not say its level. Give one --level.")
        level = _level(heading["level"]) if heading["level"] else (levels or [0.99])[0]
        key = heading["model"] or Path(path).name.partition(".")[0] or "given", level
        found = quantiles if heading["var"] else shortfalls
        if key in found:
            raise ValueError(f"In {path}, {name!r} repeats an earlier column's measure and level.")
        found[key] = values
    if not quantiles:
        raise ValueError(
            f"{path} has no column of the value at risk among {quoted(panel.names)}. Head its "
            "columns return, value_at_risk and, if you have it, expected_shortfall."
        )
    if alone := [key for key in shortfalls if key not in quantiles]:
        raise ValueError(
            f"{path} has a shortfall at {alone[0][1]:.10g}, but no value at risk at that level, "
            "which its test needs. Add that column, or leave out the shortfall."
        )
    return [Forecast(*key, values, shortfalls.get(key)) for key, values in quantiles.items()]


def read_given(arguments: argparse.Namespace, levels: list[float] | None) -> Given:
    """The forecasts in the file: those at the `levels` that were asked for, or else all."""
    path = arguments.forecasts
    panel = reading.read_beside(path, arguments)
    forecasts = _forecasts(panel, path, levels)
    if levels is not None:
        for level in levels:
            if not any(math.isclose(level, forecast.level) for forecast in forecasts):
                raise ValueError(f"{path} has no forecasts at the level {level:.10g}.")
        forecasts = [x for level in levels for x in forecasts if math.isclose(level, x.level)]
    return Given(forecasts, _returns(panel, path), panel.dates)


def lined_up(given: Given, rows: Series, window: int, expanding: bool) -> tuple[Given, Series]:
    """The forecasts and the rows, cut so that ours are for the same periods as theirs.

    Without dates on both, the last forecast is taken to be for the last row.
    """
    stop = len(rows.values)
    if given.dates is not None and rows.dates is not None:
        within = (rows.dates >= given.dates[0]) & (rows.dates <= given.dates[-1])
        check_same_dates("the forecasts", given.dates, rows.dates[within])
        stop = int(np.flatnonzero(within)[-1]) + 1
    count = min(given.periods, stop - window)
    if count < 1:
        raise ValueError(
            f"The data have {stop} rows up to the last forecast, so a window of {window} leaves "
            "none to compare. Give a shorter --window."
        )
    if expanding and stop - count > window:
        raise ValueError("--expanding does not go with --forecasts, which fix the first period.")
    return given.last(count), rows.rows(stop - count - window, stop)
