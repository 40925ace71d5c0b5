"""`normix risk`."""

import argparse
import math

import numpy as np

from expfam_core.engine import NUMPY

from .. import _text
from .._risk.losses import contributions, risk_and_gradients
from . import console
from .saved import open_model


def _number(word: str, flag: str) -> float:
    try:
        value = float(word.strip().removesuffix("%")) / (100 if word.strip().endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{flag}: {word.strip()!r} is not a finite number.")
    return value


def _weights(words: list[str] | None, names: list[str]) -> list[float]:
    if words is None:
        console.say("No --weights, so they are equal.")
        return [1 / len(names)] * len(names)
    parts = [
        part
        for word in words
        for part in ([word] if word.rpartition("=")[0] in names else word.split(","))
    ]
    parts = [part for part in parts if part.strip()]
    if not any("=" in part for part in parts):
        if len(parts) != len(names):
            raise ValueError(
                f"--weights has {len(parts)} numbers, but the model has "
                f"{len(names)} columns: {names}."
            )
        return [_number(part, "--weights") for part in parts]
    given: dict[str, float] = {}
    for part in parts:
        name, _, value = part.rpartition("=")
        if (name := name.strip()) not in names or name in given:
            raise ValueError(
                f"--weights: {part!r} must be NAME=W, with each of {names} at most once."
            )
        given[name] = _number(value, "--weights")
    return [given.get(name, 0.0) for name in names]


def run(arguments: argparse.Namespace) -> int:
    """Print the portfolio's risk at each level. A loss is a positive number."""
    levels = [
        _number(part, "--level") for word in arguments.level or ["0.99"] for part in word.split(",")
    ]
    for level in levels:
        if not 0 < level < 1:
            raise ValueError(f"--level must lie between 0 and 1, as in 0.99, not {level:g}.")
    model, names = open_model(arguments.model)
    weights = _weights(arguments.weights, names)
    if not any(weights):
        raise ValueError("weights are all zero, which leaves nothing random.")
    law, reports, tables = model.law(), [], []
    for level in levels:
        total = NUMPY.call(risk_and_gradients, law, np.array(weights), np.asarray(level))[0]
        totals = {
            "value_at_risk": total.value_at_risk,
            "expected_shortfall": total.expected_shortfall,
        }
        found = NUMPY.call(contributions, law, np.array(weights), np.asarray(level))
        parts = np.column_stack([weights, *(np.ravel(getattr(found, key)) for key in totals)])
        shares = {
            name: dict(zip(("weight", *totals), row, strict=True))
            for name, row in zip(names, parts, strict=True)
        }
        reports.append({"level": level, **totals, "contributions": shares})
        labelled = [
            *zip(map(_text.printable, names), parts, strict=True),
            ("total", [sum(weights), *totals.values()]),
        ]
        heading = ["column", "weight", f"VaR {level:.10g}", f"expected shortfall {level:.10g}"]
        tables.append(
            _text.table(
                [heading, *([name, *(f"{x + 0:.6g}" for x in row)] for name, row in labelled)]
            )
        )
    if arguments.json:
        console.print_json({"family": model.family, "risk": reports})
    else:
        print("\n\n".join(tables))
    return 0
