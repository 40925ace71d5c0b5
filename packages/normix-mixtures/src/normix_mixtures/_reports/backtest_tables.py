"""The figures of one backtest or several, as a table. The first is the one to beat."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .. import _text as text
from .._risk.coverage import quantile_score
from .._risk.shortfall_tests import equal_scores_p_value
from .wording import describe_loss

if TYPE_CHECKING:
    from .backtests import Backtest

TITLES = {
    "kupiec": "Kupiec",
    "christoffersen": "Christoffersen",
    "dynamic_quantile": "dynamic quantile",
    "acerbi_szekely": "Acerbi-Szekely",
    "du_escanciano": "Du-Escanciano",
    "du_escanciano_conditional": "Du-Escanciano, conditional",
    "excess_loss": "excess loss",
}


def lack_a_shortfall(reports: Collection[Backtest]) -> bool:
    """Whether some of these forecasts are of the value at risk alone."""
    return any(np.isnan(report.expected_shortfall).all() for report in reports)


def ranking_scores(report: Backtest, among: Collection[Backtest]) -> np.ndarray:
    """Each period's FZ0 score, or its quantile score if not all the rivals have a shortfall."""
    if lack_a_shortfall(among):
        return quantile_score(-report.returns, report.value_at_risk, report.level)
    return report.scores()


def _p_values(report: Backtest, names: Collection[str]) -> dict[str, float]:
    """The p-value of each of these tests, or NaN if the backtest cannot have it."""
    found = {name: test.p_value for name, test in report.tests().items()}
    if "excess_loss" in names and "excess_loss" not in found:
        found["excess_loss"] = report._excess_test().p_value
    return {name: found.get(name, math.nan) for name in TITLES if name in names}


def figures(reports: Mapping[str, Backtest]) -> list[dict[str, float | str]]:
    """Each backtest's counts, p-values and score. They all have the same keys."""
    rivals = list(reports.values())
    best = ranking_scores(rivals[0], rivals)
    tests = {name for report in rivals for name in report.tests()}
    any_tracked = any(report.untracked_breaches is not None for report in rivals)
    found = []
    for report in rivals:
        scores, untracked = ranking_scores(report, rivals), report.untracked_breaches
        row: dict[str, float | str] = {"breaches": int(report.breaches.sum())}
        if any_tracked:
            row["untracked_breaches"] = (
                row["breaches"] if untracked is None else int(untracked.sum())
            )
        row["expected"] = len(best) * (1 - report.level)
        row |= _p_values(report, tests)
        row["traffic_light"] = report.traffic_light().zone
        row["fz0"] = float(report.scores().mean())
        if lack_a_shortfall(rivals):
            row["quantile_score"] = float(scores.mean())
        row["as_good_as_best"] = equal_scores_p_value(scores - best)
        row["failed_refits"] = len(report.failures)
        found.append(row)
    return found


def rows(reports: Mapping[str, Backtest]) -> list[list[str]]:
    """The `figures` as text, with a column for each backtest."""
    found, first = figures(reports), next(iter(reports.values()))
    lines = {
        "breaches": (f"breaches ({found[0]['expected']:.1f} expected)", "d"),
        "untracked_breaches": ("breaches without the tracker", "d"),
        **{name: (f"{title} p", ".2g") for name, title in TITLES.items()},
        "traffic_light": (f"Basel zone, last {first.traffic_light().periods}", "s"),
        "fz0": ("FZ0 score", ".4f"),
        "quantile_score": ("quantile score", ".4g"),
        "as_good_as_best": ("as good as the best, p", ".2g"),
        "failed_refits": ("failed refits", "d"),
    }
    if len(reports) == 1:
        del lines["as_good_as_best"]
    if all(report._rolled is None for report in reports.values()):
        del lines["failed_refits"]
    return [["", *map(str, reports)]] + [
        [title, *(format(x[key], style).replace("nan", "-") for x in found)]
        for key, (title, style) in lines.items()
        if key in found[0]
    ]


def heading(reports: Mapping[str, Backtest]) -> str:
    """What was forecast."""
    first = next(iter(reports.values()))
    return f"{len(first.returns)} forecasts at {first.level:.10g}: {describe_loss(first._origin)}"


def notes(reports: Mapping[str, Backtest]) -> list[str]:
    """Each note on the data, the refits and the tests, once."""
    remarks = []
    for name, report in reports.items():
        remarks += report.notes
        if report.failures:
            remarks[-1] = f"{name}: {remarks[-1]}"
    remarks += [test.note for report in reports.values() for test in report.tests().values()]
    return [x for x in dict.fromkeys(remarks) if x]


def summary(reports: Mapping[str, Backtest]) -> str:
    """The heading, the table and the notes."""
    wrapped = (text.paragraph(x) for x in notes(reports))
    return "\n\n".join([heading(reports), text.table(rows(reports)), *wrapped])
