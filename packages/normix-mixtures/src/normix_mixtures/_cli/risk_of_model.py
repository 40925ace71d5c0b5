"""`normix risk` on a saved model of the assets."""

import argparse

import numpy as np

from expfam_core.engine import NUMPY

from .. import _text
from .._reports.wording import (
    JOINT_IS_LOW,
    describe_gap,
    describe_loss,
    describe_next,
    shares_table,
)
from .._risk.losses import risk_and_gradients, shares_of
from .._storage.records import Record, origin_to_json
from . import console, risk_json
from .holdings import weights_of
from .saved import Saved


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


def _one_period(
    arguments: argparse.Namespace, saved: Saved, weights: np.ndarray, levels: list[float]
) -> tuple[dict[str, object], str]:
    """The exact figures, as JSON and as text."""
    if arguments.seed is not None or arguments.returns is not None:
        raise ValueError(
            "--seed and --returns are for a simulation. Give --horizon or --paths too."
        )
    law, money = saved.model.law(), arguments.amounts is not None
    entries, tables = [], []
    for level in levels:
        total, slopes = NUMPY.call(risk_and_gradients, law, weights, np.asarray(level))
        totals, shares = np.array(total[:2]), np.array(NUMPY.call(shares_of, weights, slopes))
        entries.append(risk_json.entry(level, totals, shares, weights, saved.names))
        tables.append(shares_table(level, totals, shares, weights, saved.names, money))
        if level == max(levels):
            note_compounding(saved.model, weights, level, float(totals[0]))
    return {"risk": entries}, "\n" + "\n\n".join(tables)


def _simulated(
    arguments: argparse.Namespace, saved: Saved, weights: np.ndarray, levels: list[float]
) -> tuple[dict[str, object], str]:
    """The simulated figures with their standard errors, as JSON and as text."""
    from .._volatility.horizon import horizon_risk, kind_of
    from .._volatility.process import unchanging

    model, horizon, seed = saved.model, arguments.horizon, arguments.seed or 0
    kind = kind_of(arguments.returns, model.origin, "--returns log, simple or difference")
    process = unchanging(model.law()) if saved.dynamic is None else saved.dynamic.process()
    found = horizon_risk(process, weights, levels, horizon, kind, arguments.paths, seed)
    entries = [{"level": level, **x._asdict()} for level, x in zip(levels, found, strict=True)]
    figure, error = (".4g", ".2g") if arguments.amounts is None else (",.2f", ",.2f")
    rows = [
        [
            f"{level:.10g}",
            format(x.value_at_risk, figure),
            format(x.value_at_risk_error, error),
            format(x.expected_shortfall, figure),
            format(x.expected_shortfall_error, error),
        ]
        for level, x in zip(levels, found, strict=True)
    ]
    heading = ["level", "VaR", "standard error", "expected shortfall", "standard error"]
    text = f"Bought now and held, on {found[0].paths:,} simulated paths.\n\n"
    document = {"risk": entries, "horizon": horizon, "returns": kind, "seed": seed}
    return document, text + _text.table([heading, *rows])


def run(arguments: argparse.Namespace, saved: Saved, levels: list[float]) -> int:
    """Print the portfolio's risk at each level."""
    model, money = saved.model, arguments.amounts is not None
    weights = weights_of(arguments, saved.names)
    is_exact = arguments.horizon == 1 and arguments.paths is None
    document, text = (_one_period if is_exact else _simulated)(arguments, saved, weights, levels)
    notes = [JOINT_IS_LOW] if np.count_nonzero(weights) > 1 else []
    for note in notes:
        console.say(f"Note: {note}")
    meaning = describe_loss(model.origin, arguments.horizon)
    if not arguments.json:
        unit = ", in the currency of the amounts" if money else ""
        print(_text.printable(f"{model.family} model: {meaning}{unit}"), text, sep="\n")
        return 0
    document = {"family": model.family, **document, "meaning": meaning, "in_money": money}
    document |= {"dynamic": saved.dynamic is not None, "notes": [*model.notes(), *notes]}
    if saved.dynamic is not None:
        document["as_of"] = model.origin and model.origin.end
        document["forecast_for"] = describe_next(model.origin, arguments.horizon)
    console.print_json(document | origin_to_json(model.origin))
    return 0
