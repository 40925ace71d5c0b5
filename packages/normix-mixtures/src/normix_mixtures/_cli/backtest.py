"""`normix backtest`."""

import argparse
import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .._reports import backtest_tables
from .._reports.backtest_comparison import BacktestComparison
from .._reports.backtests import Backtest
from .._reports.wording import describe_return
from .._storage.atomic import replacing
from .._storage.records import origin_to_json
from .._volatility.rolling import Schedule, roll
from .._volatility.series import Series
from .._volatility.specification import CORRELATIONS, DAILY_DECAY, VOLATILITIES, Choices
from . import console, destinations, holdings, reading, series
from .arguments import names_in
from .risk import levels_of, weights_of


def _words(
    given: list[str] | None, default: list[str], flag: str, allowed: tuple[str, ...] = ()
) -> list[str]:
    words = list(dict.fromkeys(names_in(given) or default))
    for word in words:
        if allowed and word not in allowed:
            raise ValueError(f"{flag} takes any of {', '.join(allowed)}, not {word!r}.")
    return words


def _models(arguments: argparse.Namespace) -> list[Choices]:
    """Every combination of the flags. A static model has only a constant correlation."""
    words = _words(arguments.volatility, ["none", "gjr"], "--volatility", ("none", *VOLATILITIES))
    volatilities = [None if word == "none" else word for word in words]
    correlations = _words(arguments.correlation, ["constant"], "--correlation", CORRELATIONS)
    if "dcc" in correlations and not any(volatilities):
        raise ValueError("--correlation dcc needs a volatility model, such as --volatility gjr.")
    families = ["nig"] if arguments.factors else ["normal", "nig"]
    decay = series.decay_of(arguments, volatilities)
    shared = arguments.symmetric, arguments.factors
    return [
        Choices(
            family, volatility, correlation, *shared, decay if volatility == "ewma" else DAILY_DECAY
        )
        for volatility in volatilities
        for correlation in (correlations if volatility else ["constant"])
        for family in _words(arguments.family, families, "--family")
    ]


def _backtests(
    rows: Series, weights: np.ndarray, models: list[Choices], schedule: Schedule, level: float
) -> tuple[list[Backtest], dict[str, str]]:
    """The reports, and the reason for each model that has none."""
    reports, refused = [], {}
    for choices in models:
        schedule.check(len(rows.values), choices)
    with console.status() as show:
        for choices in models:

            def progress(done: int, total: int, name: str = choices.name) -> None:
                show(f"{name}: {done} of {total} fits")

            try:
                rolled = roll(rows, weights, choices, schedule, progress)
            except ValueError as error:
                refused[choices.name] = str(error)
                console.say(f"Error: {error}")
            else:
                reports.append(Backtest._of(rolled, rows, weights, choices, schedule, level))
    return reports, refused


def _entries(reports: BacktestComparison) -> dict[str, object]:
    models = [
        {"model": name, **{k: x for k, x in figures.items() if k not in backtest_tables.TITLES}}
        | {"tests": {key: test._asdict() for key, test in report.tests().items()}}
        | {"failures": report.failures, "notes": report.notes}
        for (name, report), figures in zip(
            reports.items(), backtest_tables.figures(reports), strict=True
        )
    ]
    first = next(iter(reports.values()))
    return {"level": first.level, "forecasts": len(first.returns), "models": models}


def _write(path: str, levels: list[BacktestComparison]) -> None:
    first = next(iter(levels[0].values()))
    columns = {first._table().title: first._times().astype(str), "return": first.returns}
    for name, report in (pair for reports in levels for pair in reports.items()):
        for measure in ("value_at_risk", "expected_shortfall"):
            columns[f"{name} {measure} {report.level:.10g}"] = getattr(report, measure)
    with replacing(path) as file:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        csv.writer(file, lineterminator="\n").writerows([list(columns), *rows])
    console.say(f"Wrote the forecasts to {path}.")


def _draw(path: str, reports: Mapping[str, Backtest], money: bool) -> None:
    from .._reports.backtest_plots import panels

    figure, axes = panels(len(reports))
    for report, ax in zip(reports.values(), axes, strict=True):
        report.plot(ax).label_outer()
        if money:
            ax.set_ylabel(describe_return(report._origin, money))
    figure.savefig(path)
    console.say(f"Drew {path}.")


def run(arguments: argparse.Namespace) -> int:
    """Backtest each model, and print them side by side. The exit code is 1 if one cannot start."""
    destinations.check_image(arguments.plot)
    if arguments.out and Path(arguments.out).suffix.lower() != ".csv":
        raise ValueError("--out must end in .csv.")
    held = holdings.file_of(arguments.weights or arguments.amounts)
    outputs = {"--out": arguments.out, "--plot": arguments.plot}
    destinations.check_outputs(outputs, [*reading.inputs(arguments), *filter(None, [held])])
    levels, models = levels_of(arguments.level), _models(arguments)
    rows = series.read_series(arguments)
    weights = weights_of(arguments, list(rows.names or ()))
    schedule = Schedule(arguments.window, arguments.refit_every, arguments.expanding)
    reports, refused = _backtests(rows, weights, models, schedule, levels[0])
    if not reports:
        return 1
    others = ([report.at_level(level) for report in reports] for level in levels[1:])
    tables = [BacktestComparison(group) for group in (reports, *others)]
    if arguments.json:
        document = vars(schedule) | {"backtests": [*map(_entries, tables)], "refused": refused}
        console.print_json(document | origin_to_json(rows.origin))
    else:
        print("\n\n".join(map(repr, tables)))
    if arguments.out:
        _write(arguments.out, tables)
    if arguments.plot:
        _draw(arguments.plot, tables[0], arguments.amounts is not None)
    return 1 if refused else 0
