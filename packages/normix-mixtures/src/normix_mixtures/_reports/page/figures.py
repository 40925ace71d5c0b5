"""How the report writes its numbers, and the pictures that go with them."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..._extras import import_extra
from ..._fitting.outcome import Fit
from ..._tables.files import periods
from .. import backtest_plots, plots
from ..backtests import Backtest
from ..wording import describe_return, horizon
from .request import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_SMALL_PANEL = (3.4, 2.6)  # inches; it is shown about as large, so its text stays readable


def _number(x: float, digits: int = 3) -> str:
    """At least so many significant digits, with no exponent at ordinary sizes."""
    if not math.isfinite(x):
        return "-" if math.isnan(x) else "infinite"
    if not 1e-6 < abs(x) < 1e15:
        return f"{x + 0:.{digits}g}"
    return f"{x:,.{max(0, digits - 1 - math.floor(math.log10(abs(x))))}f}"


@dataclasses.dataclass(frozen=True)
class Figures:
    """The units of one report."""

    request: Request

    @functools.cached_property
    def names(self) -> list[str]:
        """The columns' names."""
        d = len(self.request.weights)
        return list(self.request.table.names or (f"column {j}" for j in range(d)))

    @functools.cached_property
    def dates(self) -> np.ndarray | None:
        """The rows' dates."""
        return self.request.table.dates

    @property
    def level(self) -> str:
        """As in "99%"."""
        return f"{100 * self.request.level:.10g}%"

    @property
    def rest(self) -> str:
        """The chance of a breach, as in "1%"."""
        return f"{100 * (1 - self.request.level):.6g}%"

    @property
    def unit(self) -> str:
        """What a loss is measured in."""
        if self.request.money:
            return "in the currency of the amounts"
        return (
            "as a share of the portfolio's value"
            if self.request.in_fractions
            else "in the data's units"
        )

    def span(self, count: int = 1) -> str:
        """As in "10-day"."""
        return horizon(self.request.table.origin, count)

    def place(self, row: int) -> str:
        """A row's date, or else its number from 1."""
        return (
            f"row {row + 1} of the returns"
            if self.dates is None
            else periods.shown(self.dates, row)
        )

    def move(self, x: float, digits: int = 3) -> str:
        """An asset's return."""
        return (
            _number(100 * x, digits) + "%"
            if self.request.in_fractions and math.isfinite(x)
            else _number(x, digits)
        )

    def loss(self, x: float, digits: int = 3) -> str:
        """A loss of the portfolio."""
        return _number(x, digits) if self.request.money else self.move(x, digits)

    def holding(self, x: float) -> str:
        """A weight or an amount."""
        return _number(x) if self.request.money else f"{100 * x + 0:.4g}%"

    def _ticks(self, money: bool, *axes: "Axis") -> None:
        ticker = import_extra("matplotlib.ticker", "plot")
        for axis in axes:
            if money:
                axis.set_major_formatter(ticker.EngFormatter(sep=""))
            elif self.request.in_fractions:
                axis.set_major_formatter(lambda x, _: f"{round(100 * x, 10) + 0:g}%")

    def tail(
        self, draw: Callable[["Axes", plots.Series], "Axes"], fit: Fit, column: int | None = None
    ) -> "Figure":
        """A picture of the fit, for one column or else for the portfolio."""
        request, family = self.request, fit.specification.family
        X, weights, money = np.asarray(request.table.values), request.weights, request.money
        if request.row_weights is not None:
            X = X[request.row_weights > 0]
        figure = plots.figure(1)
        if column is not None:
            weights, money = (np.arange(len(weights)) == column).astype(float), False
            figure.set_size_inches(*_SMALL_PANEL)
        series = plots.series(fit.model, family, None, X, weights, request.table.origin)
        unit = describe_return(request.table.origin, money) or "return"
        ax = draw(figure.subplots(), series._replace(name="", unit=unit, level=request.level))
        if column is not None:
            ax.legend().remove()
            ax.set_title(series.dates, fontsize="medium")
        self._ticks(money, ax.xaxis, *[ax.yaxis] * (draw is plots.draw_quantiles))
        return figure

    def backtest(self, report: Backtest) -> "Figure":
        """The returns against one model's forecasts."""
        figure, (ax,) = backtest_plots.panels(1)
        report.plot(ax)
        if self.request.money:
            ax.set_ylabel(describe_return(self.request.table.origin, True))
        self._ticks(self.request.money, ax.yaxis)
        return figure
