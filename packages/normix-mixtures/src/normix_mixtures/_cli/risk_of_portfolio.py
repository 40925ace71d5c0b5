"""`normix risk` on a table of prices or returns, or on a risk model that was saved from one."""

import argparse
import dataclasses

from .._forecast.protocols import Simulation
from .._jobs.forecast import Figures, RiskForecast, forecast
from .._reports import risk_summaries
from .._reports.verdicts import Verdict, verdict_on
from .._reports.wording import describe_next
from .._storage import risk as risk_files
from .._storage.records import origin_to_json
from . import console, destinations, holdings, reading, recipes, risk_json, series


def _verdict_to_json(verdict: Verdict) -> dict[str, object]:
    document: dict[str, object] = {"passed": verdict.passed, "verdict": verdict.sentence}
    if (report := verdict.report) is None:
        return document
    document |= {
        "level": report.level,
        "forecasts": len(report.returns),
        "breaches": report.breaches.sum(),
        "expected": len(report.returns) * (1 - report.level),
        "tests": {name: test._asdict() for name, test in report._coverage_tests.items()},
    }
    if report.untracked_breaches is not None:
        document["untracked_breaches"] = report.untracked_breaches.sum()
    return document


def _document(
    found: RiskForecast, figures: list[Figures], simulation: Simulation
) -> dict[str, object]:
    weights, periods = found.forecaster.weights, simulation.periods
    entries = []
    for level, totals, shares, simulated in figures:
        entry = risk_json.entry(level, totals, shares, weights, risk_summaries.names(found))
        entries.append(entry if simulated is None else entry | simulated._asdict())
    document = {
        "method": found.method,
        "family": found.family,
        "period": found.period,
        "risk": entries,
        "meaning": risk_summaries.meaning(found, periods),
        "description": " ".join(risk_summaries.method_sentences(found, figures)),
        "dynamic": found.is_dynamic,
        "as_of": found.origin and found.origin.end,
        "forecast_for": describe_next(found.origin, periods, found.next_date()),
        "horizon": periods,
        "proxy_share": found.proxy_share(),
        "notes": risk_summaries.notes(found),
    }
    if figures[0].simulated is not None:
        document["seed"] = simulation.seed
    return document | origin_to_json(found.origin)


def _simulation(arguments: argparse.Namespace) -> Simulation:
    if arguments.seed is not None and arguments.horizon == 1 and arguments.paths is None:
        raise ValueError("--seed is for a simulation. Give --horizon or --paths too.")
    return Simulation(arguments.horizon, arguments.paths, arguments.seed or 0)


def _print(
    arguments: argparse.Namespace, found: RiskForecast, levels: list[float], verdict: Verdict
) -> None:
    simulation = _simulation(arguments)
    figures = found.figures(levels, simulation)
    if arguments.json:
        document = _document(found, figures, simulation)
        console.print_json(
            document | {"in_money": found.in_money, "backtest": _verdict_to_json(verdict)}
        )
    else:
        print(risk_summaries.summary(found, figures, simulation.periods, verdict.sentence))


def run_saved(arguments: argparse.Namespace, found: RiskForecast, levels: list[float]) -> int:
    """Print the figures of a saved risk model."""
    recipes.refuse(
        arguments,
        ("weights", "amounts", "returns"),
        "cannot change a saved risk model, which was fitted to its own portfolio. Give the prices "
        "in its place",
    )
    untested = "A saved model is not backtested again. For that, give the prices in its place."
    _print(arguments, found, levels, Verdict(None, untested, None))
    return 0


def run(arguments: argparse.Namespace, levels: list[float]) -> int:
    """Read, fit and answer, with the verdict of a backtest at the first level."""
    held = holdings.file_of(arguments.weights or arguments.amounts)
    inputs = [*reading.inputs(arguments), *filter(None, [held])]
    destinations.check_outputs({"--save": arguments.save}, inputs)
    recipe = recipes.to_forecast(arguments)
    _simulation(arguments)
    if arguments.prices and arguments.returns is None:
        arguments.returns = "simple"
    rows = series.read_series(arguments, full_covariance=recipe.method == "joint")
    weights = holdings.weights_of(arguments, list(rows.names or ()))
    with console.progress() as progress:
        found = forecast(rows, weights, recipe, arguments.window, progress)
        verdict = verdict_on(rows, weights, recipe, levels[0], arguments.window, progress=progress)
    found = dataclasses.replace(found, in_money=arguments.amounts is not None)
    _print(arguments, found, levels, verdict)
    if arguments.save:
        if verdict.passed is False:
            found = dataclasses.replace(
                found, provenance=found.provenance.doubting(verdict.sentence)
            )
        risk_files.save(found, arguments.save)
        console.say(f"Saved the risk model to {arguments.save}.")
    return 0
