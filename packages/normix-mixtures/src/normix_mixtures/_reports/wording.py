"""What a model's numbers measure, in words."""

import numpy as np

from .. import _text
from .._law.law import Law
from .._risk.compounding import overstatement
from .._tables.files.origin import Origin

JOINT_IS_LOW = (
    "A joint model of several assets tends to give a portfolio too low a risk. The portfolio's own "
    "history gives a better figure: run `normix risk prices.csv --prices` on your data, or in "
    "Python call fit_risk(X, weights)."
)
_KINDS = {"log": "log returns", "simple": "simple returns", "difference": "differences"}


def _facts(origin: Origin | None) -> list[str]:
    if origin is None:
        return []
    kind = [_KINDS.get(origin.kind, origin.kind)] if origin.kind else []
    return kind + ([dates] if (dates := describe_dates(origin)) else [])


def horizon(origin: Origin | None, periods: int = 1) -> str:
    """The time that a figure covers, as an adjective: "one-day", or "10-day"."""
    period = (origin and origin.period) or "period"
    count, _, unit = period.rpartition(" ")
    total = periods * int(count or 1)
    return f"{'one' if total == 1 else total}-{unit.removesuffix('s')}"


def period_noun(origin: Origin | None) -> str:
    """What one row is called, as in "day" or "5-minute period"."""
    period = (origin and origin.period) or "period"
    return f"{horizon(origin)} period" if " " in period else period


def describe_next(origin: Origin | None, periods: int = 1, date: str | None = None) -> str:
    """What a forecast is for, as in "the day after 1998-08-14". `date` is that day, if known."""
    noun, last = period_noun(origin), (origin and origin.end) or "the last row"
    if periods > 1:
        return f"the {periods} {noun}s after {last}"
    if date is None:
        return f"the {noun} after {last}"
    return f"{date}, the next trading day after {last} barring a holiday"


def describe_loss(origin: Origin | None, periods: int = 1) -> str:
    """As in "one-day loss, log returns, 1991-07-01 to 1998-08-14"."""
    return ", ".join([f"{horizon(origin, periods)} loss", *_facts(origin)])


def describe_rows(origin: Origin | None) -> str:
    """As in "one-day rows, log returns, 1991-07-01 to 1998-08-14"; or "" if nothing is known."""
    period = [f"{horizon(origin)} rows"] if origin and origin.period else []
    return ", ".join([*period, *_facts(origin)])


def describe_return(origin: Origin | None, money: bool = False) -> str:
    """The unit of an axis, as in "one-day log return"; or "" if nothing is known."""
    if money:
        return f"{horizon(origin)} gain, in money"
    if origin is None or not (origin.kind or origin.period):
        return ""
    return f"{horizon(origin)} {_KINDS.get(origin.kind or '', 'returns').removesuffix('s')}"


def describe_dates(origin: Origin | None) -> str:
    """As in "1991-07-01 to 1998-08-14"; or "" if they are not known."""
    return f"{origin.start} to {origin.end}" if origin and origin.start else ""


def shares_table(
    level: float,
    totals: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    names: list[str],
    money: bool,
) -> str:
    """Each asset's holding and its part of the two measures, and their totals, as text."""
    labelled = [
        *zip(map(_text.printable, names), np.column_stack([weights, *shares]), strict=True),
        ("total", [weights.sum(), *totals]),
    ]
    measures = (f"contribution to {name} {level:.10g}" for name in ("VaR", "expected shortfall"))
    style = ",.2f" if money else ".6g"
    rows = ([name, *(format(x + 0, style) for x in row)] for name, row in labelled)
    return _text.table([["column", "amount" if money else "weight", *measures], *rows])


def describe_gap(
    law: Law, origin: Origin | None, weights: np.ndarray, level: float, value_at_risk: float
) -> str:
    """For log returns, how the loss in value compares with `value_at_risk`: "about 1.7% lower"."""
    if not (origin and origin.kind == "log" and value_at_risk and weights.any()):
        return ""
    share = overstatement(law, weights, level) / abs(value_at_risk)
    return (
        f"about {abs(share):.1%} {'lower' if share > 0 else 'higher'}" if np.isfinite(share) else ""
    )
