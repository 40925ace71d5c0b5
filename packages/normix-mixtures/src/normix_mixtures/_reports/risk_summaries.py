"""A portfolio's risk figures, as plain text."""

from collections.abc import Sequence

import numpy as np

from .. import _text as text
from .._jobs.forecast import Figures, RiskForecast
from .wording import JOINT_IS_LOW, describe_next, horizon, shares_table

_WHOLE = 10  # weights whose sizes sum to more than this are not shares of a portfolio


def _proxy_notes(found: RiskForecast) -> list[str]:
    if found.proxied is None or not (share := found.proxy_share()):
        return []
    proxied, shown = found.proxied * (found.forecaster.weights != 0), names(found)
    order = [j for j in np.argsort(-proxied, kind="stable") if proxied[j]]
    assets = text.listing([f"{proxied[j]:.0%} of the rows for {shown[j]}" for j in order], 5)
    return [f"Proxies stand in for {assets}. About {100 * share:.2g}% of the risk rests on them."]


def notes(found: RiskForecast) -> list[str]:
    """The doubts that stand beside every figure."""
    is_low = found.method == "joint" and np.count_nonzero(found.forecaster.weights) > 1
    sentences = [*_proxy_notes(found), *found.notes()]
    return [*sentences, JOINT_IS_LOW] if is_low else sentences


def names(found: RiskForecast) -> list[str]:
    """The assets' names, or else their positions."""
    return list(found.names or (f"column {j}" for j in range(len(found.forecaster.weights))))


def meaning(found: RiskForecast, periods: int = 1) -> str:
    """As in "one-day loss in value, for the day after 1998-08-14"."""
    when = describe_next(found.origin, periods, found.next_date())
    return f"{horizon(found.origin, periods)} loss in value, for {when}"


def _loss(found: RiskForecast, x: float) -> str:
    if found.in_money:
        return f"{x:,.2f}"
    are_differences = found.origin is not None and found.origin.kind == "difference"
    if are_differences or abs(found.forecaster.weights).sum() > _WHOLE or not abs(x) < 1:
        return f"{x:,.6g}"
    return f"{100 * x:#.3g}".removesuffix(".") + "%"


def _answer(found: RiskForecast, figures: Figures) -> str:
    measures = [_loss(found, x) for x in figures.totals]
    if figures.simulated is not None:
        errors = (_loss(found, x) for x in figures.simulated[2:4])
        measures = [
            f"{x} (standard error {error})" for x, error in zip(measures, errors, strict=True)
        ]
    return (
        f"At {100 * figures.level:.10g}%, the value at risk is {measures[0]} and the expected "
        f"shortfall is {measures[1]}."
    )


def method_sentences(found: RiskForecast, figures: Sequence[Figures]) -> list[str]:
    """How the figures were made."""
    sentences = [f"Method: {found.method}. {found.forecaster.description()}"]
    if simulated := figures[0].simulated:
        sentences.append(
            f"Bought now and held, on {simulated.paths:,} simulated paths, with standard errors."
        )
    if found.tracker is not None:
        factors = (f"{found.factor(x.level):.3f} at {100 * x.level:.10g}%" for x in figures)
        sentences.append(f"The tracker has multiplied the figures by {', and '.join(factors)}.")
    return sentences


def summary(
    found: RiskForecast,
    figures: Sequence[Figures],
    periods: int = 1,
    verdict: str = "",
) -> str:
    """The figures first, then any verdict, the assets' parts, the method and the doubts."""
    weights, money = found.forecaster.weights, found.in_money
    heading = meaning(found, periods) + (", in the currency of the amounts" if money else "")
    answers = [heading[0].upper() + heading[1:] + ".", *(_answer(found, x) for x in figures)]
    blocks = [
        "\n".join(map(text.printable, answers)),
        text.paragraph(verdict),
        *(shares_table(x.level, x.totals, x.shares, weights, names(found), money) for x in figures),
        text.paragraph(" ".join(method_sentences(found, figures))),
        *map(text.paragraph, notes(found)),
    ]
    return "\n\n".join(block for block in blocks if block)
