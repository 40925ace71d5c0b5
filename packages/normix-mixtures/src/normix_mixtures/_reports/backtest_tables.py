"""The figures of one backtest or several, as a table. The first is the one to beat."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from .. import _text as text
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
}


def figures(reports: Mapping[str, Backtest]) -> list[dict[str, float | str]]:
    """Each backtest's counts, p-values and score."""
    best = next(iter(reports.values())).scores()
    return [
        {
            "breaches": int(report.breaches.sum()),
            "expected": len(best) * (1 - report.level),
            **{name: test.p_value for name, test in report.tests().items()},
            "traffic_light": report.traffic_light().zone,
            "fz0": float(report.scores().mean()),
            "as_good_as_best": equal_scores_p_value(report.scores() - best),
            "failed_refits": len(report.failures),
        }
        for report in reports.values()
    ]


def rows(reports: Mapping[str, Backtest]) -> list[list[str]]:
    """The `figures` as text, with a column for each backtest."""
    found, first = figures(reports), next(iter(reports.values()))
    lines = [
        ("breaches", f"breaches ({found[0]['expected']:.1f} expected)", "d"),
        *((name, f"{title} p", ".2g") for name, title in TITLES.items()),
        ("traffic_light", f"Basel zone, last {first.traffic_light().periods}", "s"),
        ("fz0", "FZ0 score", ".4f"),
        *[("as_good_as_best", "as good as the best, p", ".2g")] * (len(reports) > 1),
        ("failed_refits", "failed refits", "d"),
    ]
    return [["", *map(str, reports)]] + [
        [title, *(format(x[key], style).replace("nan", "-") for x in found)]
        for key, title, style in lines
    ]


def heading(reports: Mapping[str, Backtest]) -> str:
    """What was forecast."""
    first = next(iter(reports.values()))
    return f"{len(first.returns)} forecasts at {first.level:.10g}: {describe_loss(first._origin)}"


def notes(reports: Mapping[str, Backtest]) -> list[str]:
    """Each note on the data, the refits and the tests, once."""
    remarks = [note for report in reports.values() for note in report._rolled.doubts]
    remarks += [f"{name}: {x.notes[-1]}" for name, x in reports.items() if x.failures]
    remarks += [test.note for report in reports.values() for test in report.tests().values()]
    return [x for x in dict.fromkeys(remarks) if x]


def summary(reports: Mapping[str, Backtest]) -> str:
    """The heading, the table and the notes."""
    wrapped = (text.paragraph(x) for x in notes(reports))
    return "\n\n".join([heading(reports), text.table(rows(reports)), *wrapped])
