"""Several backtests side by side."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._tabular import Tabular, html_table
from . import backtest_tables
from .backtests import Backtest

if TYPE_CHECKING:
    import pandas as pd


def _named(reports: object) -> list[tuple[str, Backtest]]:
    """Each backtest with its name: its key in a mapping, and otherwise its own."""
    if isinstance(reports, Iterable):
        found = list(reports.values() if isinstance(reports, Mapping) else reports)
        if all(isinstance(x, Backtest) for x in found):
            names = reports if isinstance(reports, Mapping) else [x.name for x in found]
            return list(zip(names, found, strict=True))
    raise TypeError("reports must be a list of results of backtest, or a mapping to them.")


class BacktestComparison(Mapping[str, Backtest]):
    """Backtests of one portfolio side by side, from the best FZ0 score to the worst. Print it.

    Args:
        reports: Results of `backtest` for the same returns and level, or a mapping from your own
            names to those.

    Examples:
        >>> import normix_mixtures as nm
        >>> x = np.random.default_rng(0).normal(size=600) * np.repeat([1, 1, 4], 200)
        >>> options = {"family": "normal", "window": 300, "refit_every": 100}
        >>> tried = [nm.backtest(x, volatility=v, **options) for v in (None, "ewma")]
        >>> list(BacktestComparison(tried))
        ['ewma-normal', 'static-normal']
    """

    def __init__(self, reports: Iterable[Backtest] | Mapping[str, Backtest]) -> None:
        pairs = _named(reports)
        if not pairs or len(dict(pairs)) < len(pairs):
            raise ValueError("Give at least one backtest, and a mapping if two have the same name.")
        first = pairs[0][1]
        for name, report in pairs:
            if report.level != first.level or not np.array_equal(report.returns, first.returns):
                raise ValueError(
                    f"{name} and {pairs[0][0]} differ in their level, portfolio or periods, so "
                    "their scores cannot be compared."
                )
        self._reports = dict(
            sorted(pairs, key=lambda x: np.nan_to_num(x[1].scores().mean(), nan=np.inf))
        )

    def __getitem__(self, name: str) -> Backtest:
        return self._reports[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._reports)

    def __len__(self) -> int:
        return len(self._reports)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each model. A test's column holds its p-value.

        `as_good_as_best` is that of Diebold and Mariano's test against the best model's score.
        """
        rows = backtest_tables.figures(self)
        return Tabular(
            "model", list(self), {key: [x[key] for x in rows] for key in rows[0]}
        ).frame()

    def __repr__(self) -> str:
        return backtest_tables.summary(self)

    def _repr_html_(self) -> str:
        return html_table(backtest_tables.rows(self), backtest_tables.heading(self))
