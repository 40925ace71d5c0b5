"""The methods and models that the flags of `risk` and `backtest` ask for."""

import argparse
from collections.abc import Iterable

from .._jobs.recipes import METHODS, Recipe
from .._volatility.specification import CORRELATIONS, DAILY_DECAY, VOLATILITIES, Choices
from . import series
from .arguments import JOINT_FLAGS, is_given, names_in


def refuse(arguments: argparse.Namespace, names: Iterable[str], why: str) -> None:
    """Raise if any of these flags was given."""
    for name in names:
        if is_given(arguments, name):
            raise ValueError(f"--{name.replace('_', '-')} {why}.")


def _words(
    given: list[str] | None, default: list[str], flag: str, allowed: tuple[str, ...] = ()
) -> list[str]:
    words = list(dict.fromkeys(names_in(given) or default))
    for word in words:
        if allowed and word not in allowed:
            raise ValueError(f"{flag} takes any of {', '.join(allowed)}, not {word!r}.")
    return words


def _joint_models(
    arguments: argparse.Namespace, families: list[str], volatilities: list[str]
) -> list[Choices]:
    """Every combination of the flags, given their defaults. A static model has no DCC."""
    words = _words(arguments.volatility, volatilities, "--volatility", ("none", *VOLATILITIES))
    wanted = [None if word == "none" else word for word in words]
    correlations = _words(arguments.correlation, ["constant"], "--correlation", CORRELATIONS)
    if "dcc" in correlations and not any(wanted):
        raise ValueError("--correlation dcc needs a volatility model, such as --volatility gjr.")
    decay = series.decay_of(arguments, wanted)
    shared = arguments.symmetric, arguments.factors
    return [
        Choices(
            family,
            volatility,
            correlation,
            *shared,
            decay if volatility == "ewma" else DAILY_DECAY,
            shrink=arguments.shrink,
        )
        for volatility in wanted
        for correlation in (correlations if volatility else ["constant"])
        for family in _words(arguments.family, families, "--family")
    ]


def _recipes(
    arguments: argparse.Namespace, methods: list[str], families: list[str], volatilities: list[str]
) -> list[Recipe]:
    own = [method for method in methods if method != "joint"]
    if not own:
        refuse(arguments, ["period"], "chooses constants that the joint model does not have")
    found = [Recipe(method, period=arguments.period, tracker=arguments.tracker) for method in own]
    if "joint" not in methods:
        refuse(arguments, JOINT_FLAGS, "describes the joint model. Add --method joint")
        return found
    models = _joint_models(arguments, families, volatilities)
    return found + [Recipe("joint", choices, tracker=arguments.tracker) for choices in models]


def to_backtest(arguments: argparse.Namespace) -> list[Recipe]:
    """What `normix backtest` compares."""
    describes_joint = any(is_given(arguments, name) for name in JOINT_FLAGS)
    default = ["joint"] if describes_joint else ["portfolio", "historical", "joint"]
    methods = _words(arguments.method, default, "--method", METHODS)
    if arguments.method:
        return _recipes(arguments, methods, ["nig"], ["gjr"])
    families = ["nig"] if arguments.factors else ["normal", "nig"]
    return _recipes(arguments, methods, families, ["none", "gjr"])


def to_forecast(arguments: argparse.Namespace) -> Recipe:
    """What `normix risk` fits."""
    recipe, *others = _recipes(arguments, [arguments.method or "portfolio"], ["nig"], ["gjr"])
    if others:
        raise ValueError("Name one model here. `normix backtest` compares several.")
    return recipe
