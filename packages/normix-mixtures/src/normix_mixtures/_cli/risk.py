"""`normix risk`."""

import argparse
from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from .. import _text
from .._law.law import Law
from .._reports.wording import describe_gap, describe_loss
from .._risk.levels import check_levels
from .._risk.losses import risk_and_gradients, shares_of
from .._storage.records import Record, origin_to_json
from . import console, holdings
from .saved import open_saved

_ROUNDED = 1e-3  # weights that sum to within this of 1 or of 0, for their size, were meant to
_MEASURES = ("value_at_risk", "expected_shortfall")


class _Figures(NamedTuple):
    """The two measures at one level, and a row of contributions to them for each asset."""

    level: float
    totals: list[float]
    shares: np.ndarray


def levels_of(words: list[str] | None) -> list[float]:
    """The checked confidence levels that followed `--level`."""
    parts = (part for word in words or ["0.99"] for part in word.split(","))
    levels = [holdings.number(part, "--level") for part in parts]
    for level in levels:
        if not 0 < level < 1:
            raise ValueError(f"--level must lie between 0 and 1, as in 0.99, not {level:g}.")
    check_levels(np.array(levels))
    return levels


def weights_of(
    arguments: argparse.Namespace, names: list[str], notes: list[str] | None = None
) -> np.ndarray:
    """The portfolio of `--weights` or `--amounts`, or equal weights. `notes` gains what is said."""

    def say(note: str) -> None:
        console.say(note)
        if notes is not None:
            notes.append(note)

    if arguments.amounts is None and arguments.weights is None:
        say("No --weights, so they are equal.")
        return np.full(len(names), 1 / len(names))
    flag = "--weights" if arguments.amounts is None else "--amounts"
    weights = np.array(holdings.per_asset(arguments.amounts or arguments.weights, names, flag))
    if not weights.any():
        raise ValueError(f"{flag} are all zero, which leaves nothing random.")
    total = weights.sum()
    if flag == "--weights" and min(abs(total - 1), abs(total) / abs(weights).sum()) > _ROUNDED:
        say(
            f"Note: the weights sum to {total:.6g}, which is neither 1 nor 0. They are used as "
            "given, and any rest is cash that earns nothing. For sums of money give --amounts, and "
            "for percentages write 40%."
        )
    return weights


def _figures(law: Law, weights: np.ndarray, level: float) -> _Figures:
    total, slopes = NUMPY.call(risk_and_gradients, law, weights, np.asarray(level))
    shares = np.column_stack(NUMPY.call(shares_of, weights, slopes))
    return _Figures(level, [*map(float, total[:2])], shares)


def _report(figures: _Figures, weights: np.ndarray, names: list[str]) -> dict[str, object]:
    rows = np.column_stack([weights, figures.shares])
    shares = {
        name: dict(zip(("weight", *_MEASURES), row, strict=True))
        for name, row in zip(names, rows, strict=True)
    }
    totals = dict(zip(_MEASURES, figures.totals, strict=True))
    return {"level": figures.level, **totals, "contributions": shares}


def _table(figures: _Figures, weights: np.ndarray, names: list[str], money: bool) -> str:
    labelled = [
        *zip(map(_text.printable, names), np.column_stack([weights, figures.shares]), strict=True),
        ("total", [weights.sum(), *figures.totals]),
    ]
    measures = (f"{name} {figures.level:.10g}" for name in ("VaR", "expected shortfall"))
    heading = [
        "column",
        "amount" if money else "weight",
        *(f"contribution to {x}" for x in measures),
    ]
    style = ",.2f" if money else ".6g"
    rows = ([name, *(format(x + 0, style) for x in row)] for name, row in labelled)
    return _text.table([heading, *rows])


def note_compounding(
    model: Record, weights: np.ndarray, level: float, value_at_risk: float
) -> None:
    """For a model of log returns, say how far its figure is from the loss in value."""
    if gap := describe_gap(model.law(), model.origin, weights, level, value_at_risk):
        console.say(
            "Note: these figures are for the weighted sum of the log returns. The VaR at "
            f"{level:.10g} of the portfolio's value is {gap}. `normix risk --paths 1000000` "
            "simulates that."
        )


def run(arguments: argparse.Namespace) -> int:
    """Print the portfolio's risk at each level. A loss is a positive number."""
    levels = levels_of(arguments.level)
    model, names, _ = saved = open_saved(arguments.model)
    weights, money = weights_of(arguments, names), arguments.amounts is not None
    if arguments.horizon != 1 or arguments.paths is not None:
        from . import horizon

        return horizon.run(arguments, saved, weights, levels)
    if arguments.seed is not None or arguments.returns is not None:
        raise ValueError(
            "--seed and --returns are for a simulation. Give --horizon or --paths too."
        )
    found = [_figures(model.law(), weights, level) for level in levels]
    highest = max(found, key=lambda figures: figures.level)
    note_compounding(model, weights, highest.level, highest.totals[0])
    meaning = describe_loss(model.origin)
    if arguments.json:
        reports = [_report(figures, weights, names) for figures in found]
        document = {"family": model.family, "risk": reports, "meaning": meaning}
        console.print_json(document | {"in_money": money} | origin_to_json(model.origin))
    else:
        unit = ", in the currency of the amounts" if money else ""
        print(_text.printable(f"{model.family} model: {meaning}{unit}"), end="\n\n")
        print("\n\n".join(_table(figures, weights, names, money) for figures in found))
    return 0
