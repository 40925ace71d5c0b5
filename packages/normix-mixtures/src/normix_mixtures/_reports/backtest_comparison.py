"""Several backtests side by side."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._tables.files import periods
from .._tabular import Tabular, html_table
from . import backtest_tables
from .backtests import Backtest

if TYPE_CHECKING:
    import pandas as pd


# Returns count as the same if they differ by less than this share of the largest. The first allows
# for float32, and the second for another system's file with four digits.
_ROUNDING, _ROUNDING_IN_FILES = 1e-6, 1e-3


def _difference(first: Backtest, second: Backtest) -> str:
    """In what two backtests differ so that their scores do not compare, or the empty string."""
    if not math.isclose(first.level, second.level, rel_tol=1e-12):
        return f"the levels are {first.level:.10g} and {second.level:.10g}"
    if len(first.returns) != len(second.returns):
        return f"they have {len(first.returns)} and {len(second.returns)} forecasts"
    if first.dates is not None and second.dates is not None:
        moved = np.flatnonzero(first.dates != second.dates)
        if len(moved):
            ours, theirs = (periods.shown(x, moved[0]) for x in (first.dates, second.dates))
            return f"their dates do not line up, as one has {ours} where the other has {theirs}"
    is_given = first._rolled is None or second._rolled is None
    allowed = (_ROUNDING_IN_FILES if is_given else _ROUNDING) * abs(first.returns).max()
    gaps = abs(first.returns - second.returns)
    if gaps.max() <= allowed:
        return ""
    i = gaps.argmax()
    return (
        f"one has a return of {first.returns[i]:.6g} where the other has {second.returns[i]:.6g}. "
        "If the portfolio is the same, check their sign, their unit, and whether both are simple "
        "returns"
    )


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

    If another system's forecasts have no shortfall, the quantile score ranks them all.

    Args:
        reports: Results of `backtest` or `Backtest.from_forecasts` for the same returns and level,
            or a mapping from your own names to those.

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
            if difference := _difference(report, first):
                raise ValueError(
                    f"{name} and {pairs[0][0]} differ in their level, portfolio or periods, so "
                    f"their scores cannot be compared: {difference}."
                )
        rivals = [report for _, report in pairs]
        scores = [backtest_tables.ranking_scores(report, rivals).mean() for report in rivals]
        self._reports = dict(pairs[i] for i in np.argsort(scores, kind="stable"))  # NaN comes last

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
