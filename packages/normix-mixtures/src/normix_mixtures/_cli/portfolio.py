"""`normix portfolio`."""

import argparse
import csv
import json
import math
from pathlib import Path

import numpy as np

from .. import _text
from .._law.law import Law
from .._reports.wording import describe_loss
from .._risk.allocation import bets, parity, requests
from .._risk.allocation.mandate import Mandate
from .._risk.allocation.objectives import Allocation, Holding
from .._risk.allocation.optimism import optimism
from .._storage.atomic import replacing
from .._storage.records import origin_to_json
from . import console, destinations, holdings
from .holdings import levels_of
from .risk_of_model import note_compounding
from .saved import open_model

_NUMBERS = ("budget", "max_leverage", "max_turnover", "riskless_rate")
_PER_ASSET = ("lower", "upper", "previous", "costs", "benchmark", "expected_returns")
_CONSTRAINTS = (*_NUMBERS, *_PER_ASSET, "long_only", "bounds", "group", "linear", "cash")
# The flag that each objective needs or may have. No other objective takes it.
_OWN_FLAGS = {
    "min-shortfall": "target_return",
    "max-return": "max_shortfall",
    "risk-parity": "risk_budgets",
}
_MOST_FOR_BETS = 1000  # columns; the number of bets needs the eigenvectors of a d x d matrix


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _objective(arguments: argparse.Namespace) -> str:
    implied = [name for name, flag in _OWN_FLAGS.items() if getattr(arguments, flag) is not None]
    objective = arguments.objective or (implied or ["min-shortfall"])[0]
    for other in set(implied) - {objective}:
        raise ValueError(f"{_flag(_OWN_FLAGS[other])} belongs to {other}, and not to {objective}.")
    if objective == "max-return" and not implied:
        raise ValueError("max-return needs a cap on the shortfall. Give --max-shortfall.")
    given = [name for name in _CONSTRAINTS if getattr(arguments, name) and name != "long_only"]
    if objective == "risk-parity" and given:
        raise ValueError(f"There is just one risk-parity portfolio. Leave out {_flag(given[0])}.")
    return objective


def _limits(words: list[str], flag: str) -> tuple[float | None, float | None]:
    lower, upper = (
        None if word.strip().lower() in ("none", "inf") else holdings.number(word, flag)
        for word in words
    )
    return lower, upper


def _bounds(arguments: argparse.Namespace, names: list[str]) -> requests.Bounds:
    """The tightest of the bounds that the flags give."""
    lower, upper = _limits(arguments.bounds or ["none", "none"], "--bounds")
    low = np.full(len(names), -math.inf if lower is None else lower)
    high = np.full(len(names), math.inf if upper is None else upper)
    if arguments.long_only:
        low = np.maximum(low, 0)
    if arguments.lower:
        low = np.maximum(
            low, holdings.per_asset(arguments.lower, names, "--lower", -math.inf, True)
        )
    if arguments.upper:
        high = np.minimum(
            high, holdings.per_asset(arguments.upper, names, "--upper", math.inf, True)
        )
    return dict(zip(names, low, strict=True)), dict(zip(names, high, strict=True))


def _mandate(arguments: argparse.Namespace, names: list[str]) -> Mandate:
    def numbers(name: str, fill: float | None) -> list[float] | None:
        words = getattr(arguments, name)
        return words and holdings.per_asset(words, names, _flag(name), fill, spread=True)

    for name in ("max_turnover", "costs"):
        if getattr(arguments, name) and not arguments.previous:
            raise ValueError(
                f"{_flag(name)} needs --previous: the weights now held, or 0 for none."
            )
    if arguments.cash and not arguments.riskless_rate:
        raise ValueError("--cash needs --riskless-rate: the return of cash over one period.")
    given: requests.Constraints = {
        "groups": {
            f"{first} {low.strip()} {high.strip()}": (
                [first] if first in names else [name.strip() for name in first.split(",")],
                *_limits([low, high], "--group"),
            )
            for first, low, high in arguments.group or []
        },
        "linear": {
            " ".join(map(str.strip, words)): (
                holdings.per_asset(words[:1], names, "--linear"),
                *_limits(words[1:], "--linear"),
            )
            for words in arguments.linear or []
        },
        "previous": arguments.previous
        and holdings.with_others(arguments.previous, names, "--previous"),
        "benchmark": numbers("benchmark", 0.0),
        "expected_returns": numbers("expected_returns", None),
        "costs": numbers("costs", None),
        "cash": arguments.cash and _limits(arguments.cash, "--cash"),
    }
    for name in _NUMBERS:
        if word := getattr(arguments, name):
            given[name] = holdings.number(word, _flag(name))
    return requests.mandate_of(tuple(names), len(names), _bounds(arguments, names), given)


def _solve(
    law: Law, level: float, arguments: argparse.Namespace, mandate: Mandate, names: list[str]
) -> Holding:
    objective = _objective(arguments)
    if objective == "risk-parity":
        words = arguments.risk_budgets
        budgets = words and holdings.per_asset(words, names, "--risk-budgets")
        return parity.risk_parity(law, level, requests.risk_budgets(budgets, None, len(names)))
    allocation = Allocation(law, level, mandate)
    if objective == "max-ratio":
        return allocation.best_ratio()
    if objective == "max-return":
        return allocation.most_return(holdings.number(arguments.max_shortfall, "--max-shortfall"))
    target = arguments.target_return
    return allocation.least_shortfall(target and holdings.number(target, "--target-return"))


def _figures(
    law: Law, level: float, found: Holding, arguments: argparse.Namespace
) -> dict[str, float]:
    shown = ["expected_return", "value_at_risk", "expected_shortfall"]
    shown += ["cash"] * bool(arguments.riskless_rate) + ["turnover"] * bool(arguments.previous)
    figures = {name: getattr(found, name) for name in shown + ["cost"] * bool(arguments.costs)}
    if len(found.weights) <= _MOST_FOR_BETS and found.weights.any():
        try:
            figures["effective_bets"] = bets.effective_bets(law, found.weights, level, "minimum")
        except ValueError as error:
            console.say(f"There is no effective number of bets. {error}")
    return figures


def _write(path: str, weights: dict[str, float]) -> None:
    with replacing(path) as file:
        if Path(path).suffix.lower() == ".json":
            print(json.dumps({"weights": weights}, indent=1), file=file)
        else:
            rows = [("column", "weight"), *((_text.as_cell(k), x) for k, x in weights.items())]
            csv.writer(file, lineterminator="\n").writerows(rows)
    console.say(
        f"Wrote the weights to {path}. For their risk, give `normix risk` --weights {path}."
    )


def run(arguments: argparse.Namespace) -> int:
    """Choose the portfolio, and print it."""
    if arguments.out and Path(arguments.out).suffix.lower() not in (".csv", ".json"):
        raise ValueError("--out must end in .csv or .json.")
    files = [holdings.file_of(getattr(arguments, name)) for name in (*_PER_ASSET, "risk_budgets")]
    destinations.check_outputs({"--out": arguments.out}, [arguments.model, *filter(None, files)])
    if len(levels := levels_of([arguments.level])) != 1:
        raise ValueError("--level must be one number here.")
    model, names = open_model(arguments.model)
    objective, mandate = _objective(arguments), _mandate(arguments, names)
    found = _solve(model.law(), levels[0], arguments, mandate, names)
    weights = dict(zip(names, (found.weights + 0).tolist(), strict=True))
    figures = _figures(model.law(), levels[0], found, arguments)
    note_compounding(model, found.weights - mandate.benchmark, levels[0], found.value_at_risk)
    known = None if objective == "risk-parity" else model.provenance
    if flattered := optimism(model.law(), levels[0], found.weights, mandate, known):
        console.say(f"Warning: {flattered.sentence}")
        figures["shortfall_on_fresh_rows"] = flattered.expected_shortfall
    if arguments.out:
        _write(arguments.out, weights)
    meaning = describe_loss(model.origin)
    if arguments.benchmark:
        meaning += ", relative to the benchmark"
    if arguments.json:
        document = {"family": model.family, "objective": objective, "level": levels[0]}
        document |= {"weights": weights, **figures, "meaning": meaning, "notes": model.notes()}
        console.print_json(document | origin_to_json(model.origin))
        return 0
    title = f"{objective} portfolio of the {model.family} model, at {levels[0]:.10g}: {meaning}"
    rows = [[_text.printable(name), f"{x:.6g}"] for name, x in weights.items()]
    totals = [[name.replace("_", " "), f"{x + 0:.6g}"] for name, x in figures.items()]
    blocks = _text.printable(title), _text.table([["column", "weight"], *rows]), _text.table(totals)
    print("\n\n".join(blocks))
    return 0
