"""The command line's flags. Parsing them imports nothing heavy."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import get_args

from .._literals import MethodName, Period
from . import portfolio_flags, reading_flags

JOINT_FLAGS = ("family", "volatility", "correlation", "decay", "factors", "symmetric", "shrink")
_TRACKER = "scale the figures up after breaches and down without them, to get the right count"
_DECAY = "the ewma's weight of the last variance, or `fit` to estimate it (default: 0.94)"


def _whole(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**63:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 0, not {text!r}")
    return int(text)


def names_in(words: list[str] | None) -> list[str] | None:
    """The names that followed a flag, in lower case. Commas may part them as well as spaces."""
    return words and [name for word in words for name in word.lower().split(",")]


def is_given(arguments: argparse.Namespace, name: str) -> bool:
    """Whether the user gave a flag that by default is off or has no value."""
    value = getattr(arguments, name, None)
    if name == "missing":
        return value != "raise"
    return value is not None and (value is not False or name == "header")


def _add_shrink(add: Callable[..., object]) -> None:
    meaning = "shrink the noise out of the correlations, for many columns"
    add("--shrink", nargs="?", const="auto", choices=["auto"], help=meaning)


def _fit(parser: argparse.ArgumentParser) -> None:
    reading_flags.add_data(parser)
    add = parser.add_argument_group("model").add_argument
    add(
        "--family",
        nargs="+",
        action="extend",
        help="any of normal, nig, t, vg, gh (by default all five) and hyperbolic",
    )
    add(
        "--criterion",
        choices=["aic", "bic"],
        default="aic",
        help="what ranks the fits (default: aic)",
    )
    add("--factors", type=int, metavar="R", help="fit Sigma = F F' + D with R factors")
    _add_shrink(add)
    add("--symmetric", action="store_true", help="no skew")
    add(
        "--fix",
        nargs="+",
        action="extend",
        metavar="NAME=VALUE",
        help="hold a shape parameter of one family, as in df=4",
    )
    add(
        "--alpha-min",
        metavar="FLOOR",
        help="a floor under the shape of vg: a number, density or inverse_moment",
    )
    add("--init", metavar="MODEL", help="start one family from a saved model")
    add(
        "--max-iter",
        type=_whole,
        metavar="N",
        help="the most passes over the data in one run of EM",
    )
    add("--tol", type=float, help="the remaining gain at which to stop, in nats a row")
    add("--checkpoint", metavar="PATH", help="keep the fit's progress here, and resume from it")
    add = parser.add_argument_group("changing volatility").add_argument
    add("--volatility", choices=["ewma", "garch", "gjr"], help="let each column's follow its past")
    add(
        "--correlation",
        choices=["constant", "dcc"],
        help="dcc lets it move too (default: constant)",
    )
    add("--decay", metavar="D", help=_DECAY)
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="MODEL", help="save the best model as JSON")
    add("--plot", metavar="IMAGE", help="draw the best fit, as png, pdf or svg")
    add("--each-column", action="store_true", help="draw each column, not their mean")
    add("--standard-errors", action="store_true", help="give those of the best model")
    add("--json", action="store_true", help="print JSON, not tables")
    reading_flags.add_layout(parser)


def add_holdings(parser: argparse.ArgumentParser, changing: bool = False) -> None:
    """Add the ways to give a portfolio, which may be `changing` over time."""
    add = parser.add_mutually_exclusive_group().add_argument
    for flag, meaning in {
        "--weights": "one for each column, NAME=W with 0 for the others, or a CSV or JSON file of "
        "those (default: equal)",
        "--amounts": "the same in money, which gives the risk in money",
    }.items():
        add(flag, nargs="+", action="extend", metavar=flag[2].upper(), help=meaning)
    if changing:
        add(
            "--weights-by-date",
            metavar="FILE",
            help="a table of dates and weights. Each row is held from its date's return on",
        )


def _add_methods(parser: argparse.ArgumentParser, several: bool) -> None:
    """Add the flags that choose one method of forecasting, or `several`."""
    add = parser.add_argument_group("method").add_argument
    if several:
        add(
            "--method",
            nargs="+",
            action="extend",
            help="any of portfolio, historical, filtered and joint (default: portfolio, historical "
            "and four joint models; or the joint models alone, if a flag describes them)",
        )
    else:
        add("--method", choices=get_args(MethodName), help="(default: portfolio)")
    add("--period", choices=get_args(Period), help="whose constants to use (default: by the dates)")
    add("--tracker", action="store_true", help=_TRACKER)
    title = "joint models, of which every combination is tested" if several else "joint model"
    add = parser.add_argument_group(title).add_argument
    count = "+" if several else 1
    for flag, words, one, compared in [
        ("--family", "normal, nig, t, vg, gh or hyperbolic", "nig", "normal nig"),
        ("--volatility", "none, ewma, garch or gjr", "gjr", "none gjr"),
    ]:
        default = f"{compared}, or with --method {one}" if several else one
        add(flag, nargs=count, action="extend", help=f"{words} (default: {default})")
    add("--correlation", nargs=count, action="extend", help="constant or dcc (default: constant)")
    add("--decay", metavar="D", help=_DECAY)
    add("--factors", type=int, metavar="R", help="give a constant correlation R factors")
    _add_shrink(add)
    add("--symmetric", action="store_true", help="no skew")


def _risk(parser: argparse.ArgumentParser) -> None:
    reading_flags.add_data(parser, also=". Or a saved model")
    add_holdings(parser)
    add = parser.add_argument
    add("--level", nargs="+", action="extend", help="confidence levels (default: 0.99)")
    add("--window", type=_whole, metavar="N", help="the latest rows to fit (default: 1000 days)")
    add("--save", metavar="MODEL", help="save the fitted risk model as JSON")
    add("--json", action="store_true", help="print JSON, not tables")
    add = parser.add_argument_group("simulation").add_argument
    add("--horizon", type=_whole, default=1, metavar="N", help="hold for N periods (default: 1)")
    add("--paths", type=_whole, metavar="N", help="how many to simulate (default: up to 100000)")
    add("--seed", type=_whole, help="the same seed gives the same figures (default: 0)")
    _add_methods(parser, several=False)
    reading_flags.add_layout(parser)


def _backtest(parser: argparse.ArgumentParser) -> None:
    reading_flags.add_data(parser, nargs="*")
    add_holdings(parser, changing=True)
    parser.add_argument(
        "--forecasts",
        metavar="FILE",
        help="another system's, in columns headed return, value_at_risk and expected_shortfall. "
        "With data files too, they are compared with ours",
    )
    _add_methods(parser, several=True)
    add = parser.add_argument_group("test").add_argument
    add("--window", type=_whole, default=1000, metavar="N", help="rows in a fit (default: 1000)")
    add("--expanding", action="store_true", help="fit all earlier rows, from the first window on")
    add(
        "--refit-every",
        type=_whole,
        default=20,
        metavar="N",
        help="rows between fits (default: 20)",
    )
    add("--level", nargs="+", action="extend", help="confidence levels (default: 0.99)")
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="CSV", help="write every forecast")
    add("--plot", metavar="IMAGE", help="draw the returns against the forecasts at the first level")
    add("--json", action="store_true", help="print JSON, not tables")
    reading_flags.add_layout(parser)


def _report(parser: argparse.ArgumentParser) -> None:
    reading_flags.add_data(parser)
    add_holdings(parser)
    add = parser.add_argument_group("models").add_argument
    add(
        "--method",
        choices=get_args(MethodName),
        default="portfolio",
        help="that of the figure which leads the page (default: portfolio)",
    )
    add("--tracker", action="store_true", help=_TRACKER)
    add("--family", nargs="+", action="extend", help="those to rank (default: normal nig t vg gh)")
    add(
        "--volatility",
        choices=["none", "ewma", "garch", "gjr"],
        default="gjr",
        help="that of the model which is shown beside the static one (default: gjr)",
    )
    add("--correlation", choices=["constant", "dcc"], default="constant", help="dcc lets it move")
    add("--factors", type=int, metavar="R", help="fit Sigma = F F' + D with R factors")
    add("--symmetric", action="store_true", help="no skew")
    add = parser.add_argument_group("contents").add_argument
    add("--level", default="0.99", help="the confidence level (default: 0.99)")
    add(
        "--horizon",
        type=_whole,
        nargs="+",
        action="extend",
        metavar="N",
        help="numbers of periods to hold for (default: 1 5 10)",
    )
    add(
        "--stress",
        nargs="+",
        action="append",
        metavar="NAME=MOVE",
        help="moves to suppose in one period, as in DAX=-10%%. Repeat it for another scenario",
    )
    add("--window", type=_whole, metavar="N", help="rows in a backtest's fit (default: up to 1000)")
    add("--refit-every", type=_whole, metavar="N", help="rows between its fits (default: 20 to 50)")
    add("--title", help="the page's heading")
    add("--out", default="report.html", metavar="HTML", help="the page (default: report.html)")
    reading_flags.add_layout(parser)


def _sample(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file from `normix fit --out`")
    add("-n", type=_whole, default=1000, help="the number of scenarios (default: 1000)")
    add(
        "--seed", type=_whole, default=0, help="the same seed gives the same scenarios (default: 0)"
    )
    add(
        "--out",
        metavar="PATH",
        help="write a csv, tsv, csv.gz, npy or parquet file, not CSV to standard output",
    )


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The flags, or an exit with the usage."""
    parser = argparse.ArgumentParser(
        prog="normix",
        description="Fit generalized hyperbolic models to returns, and ask them about risk.",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name, describe, summary in (
        ("fit", _fit, "Fit the families to a table, and rank them."),
        ("risk", _risk, "A portfolio's value at risk and expected shortfall, from prices."),
        ("sample", _sample, "Draw scenarios."),
        ("backtest", _backtest, "Forecast each row's risk from the past, and test the models."),
        ("portfolio", portfolio_flags.add_portfolio, "Choose weights by expected shortfall."),
        (
            "report",
            _report,
            "Write a web page of the fits, the risk, a stress test and a backtest.",
        ),
    ):
        describe(commands.add_parser(name, help=summary, description=summary, allow_abbrev=False))
    # A space keeps a list such as -0.5,1.5 from being taken for a flag.
    return parser.parse_args([" " + word if re.match(r"-[\d.]", word) else word for word in argv])
