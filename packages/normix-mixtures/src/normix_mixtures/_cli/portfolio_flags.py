"""The flags of `normix portfolio`. Parsing them imports nothing heavy."""

import argparse

OBJECTIVES = ("min-shortfall", "max-return", "max-ratio", "risk-parity")


def add_portfolio(parser: argparse.ArgumentParser) -> None:
    """Add the model, the objective, the constraints and the outputs."""
    parser.epilog = (
        "W is one number for each column, NAME=W for some of them, or a CSV or JSON file of those. "
        "A limit of none is open."
    )
    parser.add_argument("model", metavar="MODEL", help="a file from `normix fit --out`")
    group = parser.add_argument_group("objective")
    add = group.add_argument

    def per_asset(flag: str, meaning: str) -> None:
        group.add_argument(flag, nargs="+", action="extend", metavar="W", help=meaning)

    add("--objective", choices=OBJECTIVES, help="what to seek (default: min-shortfall)")
    add("--level", default="0.975", help="of the expected shortfall (default: 0.975)")
    add("--target-return", metavar="R", help="the expected return that min-shortfall must have")
    add("--max-shortfall", metavar="ES", help="the cap of max-return, which it implies")
    per_asset("--risk-budgets", "the shares of risk-parity, which they imply (default: equal)")
    per_asset("--benchmark", "weights to track: the return and the risk are then relative to it")
    per_asset("--expected-returns", "your own for one period, in place of the model's means")
    group = parser.add_argument_group("constraints")
    add = group.add_argument
    add("--long-only", action="store_true", help="no short sales")
    add("--bounds", nargs=2, metavar=("LOW", "HIGH"), help="limits on every weight")
    per_asset("--lower", "the least weights")
    per_asset("--upper", "the greatest weights")
    for flag, first, meaning in (
        ("--group", "NAMES", "limits on the sum of some weights, as in DAX,SMI 0.1 0.4"),
        ("--linear", "W", "limits on a weighted sum, as in DAX=1,SMI=-1 0 none"),
    ):
        add(flag, nargs=3, action="append", metavar=(first, "LOW", "HIGH"), help=meaning)
    add("--budget", metavar="B", help="what the weights and any cash sum to (default: 1)")
    add("--max-leverage", metavar="G", help="the most that the absolute weights may sum to")
    per_asset("--previous", "the weights before trading")
    add("--max-turnover", metavar="T", help="the most that the absolute changes may sum to")
    per_asset("--costs", "the return lost on each unit of weight traded; one number will do")
    add("--riskless-rate", metavar="R", help="allow cash, with this return over one period")
    add("--cash", nargs=2, metavar=("LOW", "HIGH"), help="limits on the cash (default: 0 none)")
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="PATH", help="write the weights as csv or json, for `normix risk`")
    add("--json", action="store_true", help="print JSON, not tables")
