"""`normix risk --horizon`."""

import argparse

import numpy as np

from .. import _text
from .._reports.wording import describe_loss
from .._storage.records import origin_to_json
from .._volatility.horizon import horizon_risk, kind_of
from .._volatility.process import unchanging
from . import console
from .saved import Saved


def run(
    arguments: argparse.Namespace, saved: Saved, weights: np.ndarray, levels: list[float]
) -> int:
    """Print the simulated risk at each level, with its standard errors."""
    model, money = saved.model, arguments.amounts is not None
    kind = kind_of(arguments.returns, model.origin, "--returns log, simple or difference")
    process = unchanging(model.law()) if saved.dynamic is None else saved.dynamic.process()
    horizon, seed = arguments.horizon, arguments.seed or 0
    found = horizon_risk(process, weights, levels, horizon, kind, arguments.paths, seed)
    meaning = describe_loss(model.origin, horizon)
    if arguments.json:
        reports = [{"level": level, **x._asdict()} for level, x in zip(levels, found, strict=True)]
        document = {"family": model.family, "risk": reports, "meaning": meaning, "in_money": money}
        document |= {"horizon": horizon, "returns": kind, "seed": seed}
        console.print_json(document | origin_to_json(model.origin))
        return 0
    unit = ", in the currency of the amounts" if money else ""
    print(_text.printable(f"{model.family} model: {meaning}{unit}"))
    print(f"Bought now and held, on {found[0].paths:,} simulated paths.", end="\n\n")
    figure, error = (",.2f", ",.2f") if money else (".4g", ".2g")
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
    print(_text.table([heading, *rows]))
    return 0
