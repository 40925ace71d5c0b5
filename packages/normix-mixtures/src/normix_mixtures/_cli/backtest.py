"""`normix backtest`."""

import argparse
import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .._errors import FitError
from .._forecast.rolling import Schedule
from .._jobs.backtest import Trial, backtest
from .._jobs.changing_weights import weights_by_row
from .._jobs.recipes import Recipe, in_value
from .._reports import backtest_tables
from .._reports.backtest_comparison import BacktestComparison
from .._reports.backtests import Backtest
from .._reports.wording import describe_return
from .._storage.atomic import replacing
from .._storage.records import origin_to_json
from .._tables.arrays import Labelled
from .._volatility.series import Series
from . import console, destinations, given_forecasts, holdings, reading, recipes, series
from .arguments import JOINT_FLAGS
from .holdings import levels_of, weights_of


def _weights(arguments: argparse.Namespace, rows: Series) -> np.ndarray:
    if arguments.weights_by_date is None:
        return weights_of(arguments, list(rows.names or ()))
    panel = reading.read_beside(arguments.weights_by_date, arguments)
    table = Labelled(panel.values, panel.names, panel.dates)  # pyright: ignore[reportArgumentType]
    return weights_by_row(table, rows, arguments.window)


def _trials(
    rows: Series, weights: np.ndarray, wanted: list[Recipe], schedule: Schedule
) -> tuple[list[Trial], dict[str, str]]:
    """The backtests, and the reason for each method that has none."""
    methods = [recipe.method_for(rows.origin) for recipe in wanted]
    for method in methods:
        schedule.check(len(rows.values), method)
    trials, refused = [], {}
    with console.progress() as progress:
        for recipe, method in zip(wanted, methods, strict=True):
            try:
                trials.append(backtest(rows, weights, recipe, schedule, progress))
            except FitError as error:
                refused[method.name] = str(error)
                console.say(f"Error: {error}")
    return trials, refused


def _compared(reports: list[Backtest], levels: list[float]) -> list[BacktestComparison]:
    """A table for each level. Another system's model that has the name of one of ours is marked."""
    ours = {report.name for report in reports if report._rolled is not None}

    def name(report: Backtest) -> str:
        is_taken = report._rolled is None and report.name in ours
        return f"{report.name} (given)" if is_taken else report.name

    groups = ({name(x): x for x in reports if x.level == level} for level in levels)
    return [BacktestComparison(group) for group in groups if group]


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
            if not np.isnan(values := getattr(report, measure)).all():
                columns[f"{name} {measure} {report.level:.10g}"] = values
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


def _check_flags(arguments: argparse.Namespace) -> None:
    if not arguments.files:
        if arguments.forecasts is None:
            raise ValueError(
                "Give the files of prices or returns, or another system's --forecasts."
            )
        unused = ("weights", "amounts", "weights_by_date", "method", "tracker", "prices", "percent")
        recipes.refuse(arguments, (*unused, *JOINT_FLAGS), "needs files of data")
    destinations.check_image(arguments.plot)
    if arguments.out and Path(arguments.out).suffix.lower() != ".csv":
        raise ValueError("--out must end in .csv.")
    held = holdings.file_of(arguments.weights or arguments.amounts)
    others = filter(None, [held, arguments.weights_by_date, arguments.forecasts])
    outputs = {"--out": arguments.out, "--plot": arguments.plot}
    destinations.check_outputs(outputs, [*reading.inputs(arguments), *others])


def _with_data(
    arguments: argparse.Namespace, given: given_forecasts.Given | None, levels: list[float]
) -> tuple[list[Backtest], dict[str, object]]:
    """Our backtests at each level and any given ones, and what the JSON says beside them."""
    wanted = recipes.to_backtest(arguments)
    rows = series.read_series(arguments)
    if arguments.method or given:
        rows = in_value(rows)
    elif rows.kind == "log":
        console.say(
            "Note: this tests forecasts of the weighted sum of the log returns. For losses in "
            "value, as `normix risk` gives them, name the methods with --method."
        )
    schedule = Schedule(arguments.window, arguments.refit_every, arguments.expanding)
    if given is not None:
        count = given.periods
        given, rows = given_forecasts.lined_up(given, rows, schedule.window, schedule.expanding)
        if given.periods < count:
            console.say(
                f"Left out the first {count - given.periods:,} of the given forecasts, which come "
                "before our first window ends."
            )
    trials, refused = _trials(rows, _weights(arguments, rows), wanted, schedule)
    firsts = [Backtest._of(trial, levels[0]) for trial in trials]
    reports = [report.at_level(level) for report in firsts for level in levels]
    if given is not None and trials:
        reports += given.backtests(trials[0].returns if given.returns is None else given.returns)
    return reports, vars(schedule) | {"refused": refused} | origin_to_json(rows.origin)


def run(arguments: argparse.Namespace) -> int:
    """Backtest each model, and print them side by side. The exit code is 1 if one cannot start."""
    _check_flags(arguments)
    levels, given = levels_of(arguments.level), None
    if arguments.forecasts is not None:
        given = given_forecasts.read_given(arguments, levels if arguments.level else None)
        levels = given.levels
    if given is None or arguments.files:
        reports, facts = _with_data(arguments, given, levels)
    elif given.returns is None:
        raise ValueError(
            f"{arguments.forecasts} has no column headed return, pnl or loss. Add one, or give the "
            "files of prices too."
        )
    else:
        reports, facts = given.backtests(given.returns), {"refused": {}}
    if not reports:
        return 1
    tables = _compared(reports, levels)
    if arguments.json:
        console.print_json(facts | {"backtests": [*map(_entries, tables)]})
    else:
        print("\n\n".join(map(repr, tables)))
    if arguments.out:
        _write(arguments.out, tables)
    if arguments.plot:
        _draw(arguments.plot, tables[0], arguments.amounts is not None)
    return 1 if facts["refused"] else 0
