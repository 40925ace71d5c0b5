"""A mandate from the user's constraints, matched with the model's columns and checked."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeAlias, TypedDict, cast

import numpy as np
from numpy.typing import ArrayLike

from ..._options import finite_number
from ..._tables import labels
from ..._tables.arrays import by_column, labelled_vector
from ..._tables.frames import is_frame
from ..._tables.labels import Names
from ..._text import listing
from ..._warn import warn
from .mandate import Limit, Mandate

PerAsset: TypeAlias = (
    ArrayLike | Mapping[str, float] | Mapping[int, float] | Mapping[tuple[Hashable, ...], float]
)
Bounds: TypeAlias = tuple[PerAsset | None, PerAsset | None]
Group: TypeAlias = tuple[Iterable[Hashable], float | None, float | None]
Linear: TypeAlias = tuple[PerAsset, float | None, float | None]


class Constraints(TypedDict, total=False):
    """The keywords that `min_shortfall_portfolio` describes, other than `bounds`."""

    groups: Mapping[str, Group] | Sequence[Group] | None
    linear: Mapping[str, Linear] | Sequence[Linear] | None
    budget: float
    max_leverage: float | None
    previous: PerAsset | None
    max_turnover: float | None
    costs: PerAsset | None
    riskless_rate: float | None
    cash: tuple[float | None, float | None] | None
    benchmark: PerAsset | None
    expected_returns: PerAsset | None


def per_asset(
    what: str, given: object, names: Names, d: int, fill: float | None, number: bool = True
) -> np.ndarray:
    """One value for each asset, none of them NaN. With `number`, one will do for all."""
    try:
        values = np.asarray(by_column(what, given, names, d, fill), float)
    except TypeError as error:
        raise TypeError(f"{what} must hold numbers: {error}") from None
    if values.shape not in ((d,), *([()] if number or d == 1 else [])) or np.isnan(values).any():
        wanted = f"a number or {d}" if number else f"{d} numbers"
        raise ValueError(
            f"{'Each of bounds' if what == 'bounds' else what} must be {wanted}, not {values}."
        )
    if what != "bounds" and np.isinf(values).any():
        raise ValueError(f"{what} must be finite, not {values}.")
    return np.broadcast_to(values, (d,))


def _number(what: str, value: object, default: float, least: float = -math.inf) -> float:
    absent = value is None or (isinstance(value, float) and value == default)
    return default if absent else finite_number(what, value, least)


def _range(what: str, lower: object, upper: object) -> tuple[float, float]:
    least = _number(f"The lower limit of {what}", lower, -math.inf)
    most = _number(f"The upper limit of {what}", upper, math.inf)
    if least > most:
        raise ValueError(
            f"{what} is infeasible: its lower limit {least:g} is above its upper, {most:g}."
        )
    return least, most


def _reads_both_ways(bounds: Bounds, low: np.ndarray, high: np.ndarray) -> bool:
    """Whether two plain pairs could as well be SciPy's (low, high) for each of two assets."""
    if not all(isinstance(side, list | np.ndarray) and np.shape(side) == (2,) for side in bounds):
        return False
    as_pairs = low[0] < low[1] and high[0] < high[1] and low[0] + high[0] <= 1 <= low[1] + high[1]
    return bool(as_pairs and (not isinstance(bounds, tuple) or (low == high).all()))


def _bounds(bounds: Bounds | None, names: Names, d: int) -> tuple[np.ndarray, np.ndarray]:
    bounds = (None, None) if bounds is None else bounds
    if isinstance(bounds, Mapping) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError(f"bounds must be a pair (lower, upper), not {bounds!r}.")
    if any(isinstance(side, tuple) for side in bounds):
        raise ValueError(
            "bounds must be (lower, upper), each a number, list, array or mapping, and not "
            "a pair for each asset."
        )
    low, high = (
        per_asset("bounds", default if side is None else side, names, d, default)
        for side, default in zip(bounds, (-math.inf, math.inf), strict=True)
    )
    if _reads_both_ways(bounds, low, high):
        raise ValueError(
            f"bounds={bounds!r} is ambiguous with two assets: it could be (lower, upper), or a "
            "pair for each asset. Give (lower, upper) as two numbers, or as two mappings."
        )
    return low, high


def _limits(kind: str, given: object, names: Names, d: int) -> list[Limit]:
    """The groups or the linear constraints, named by their keys or their positions."""
    limits = []
    entries = (
        given.items() if isinstance(given, Mapping) else enumerate(cast("Iterable", given or ()))
    )
    for key, entry in entries:
        name, first = f"{kind}[{key!r}]", "columns" if kind == "groups" else "coefficients"
        if not isinstance(entry, tuple | list) or len(entry) != 3:
            raise ValueError(f"{name} must be ({first}, lower, upper), not {entry!r}.")
        if kind == "groups":
            members = [entry[0]] if labels.is_one_label(entry[0], names) else entry[0]
            coefficients = np.bincount(labels.select(members, names, d), minlength=d).astype(float)
        else:
            coefficients = per_asset(name, entry[0], names, d, 0.0, number=False)
        limits.append(Limit(name, coefficients, *_range(name, *entry[1:])))
    return limits


def _still_known(previous: PerAsset | None, names: Names, d: int) -> tuple[object, float]:
    """The previous weights of the model's columns, and the total size of any others.

    Those others must be sold, and a warning names them. If no label is known, the likelier cause is
    a mistake, so the weights are left to be refused.
    """
    if isinstance(previous, Mapping):
        entries = dict(cast("Mapping[Hashable, float]", previous))
    elif is_frame(previous):
        values, index = labelled_vector("previous", previous)
        entries = {} if index is None else dict(zip(index, values, strict=True))
    else:
        entries = {}
    find = labels.Lookup(names or range(d))
    gone = {label: x for label, x in entries.items() if find(label) is None}
    if not gone or len(gone) == len(entries):
        return previous, 0.0
    sold = sum(abs(finite_number(f"previous[{label!r}]", x)) for label, x in gone.items())
    warn(
        f"The model has no column for the previous holdings {listing([*map(repr, gone)])}, so they "
        f"are sold. That is {sold:.6g} of the turnover."
    )
    return {label: x for label, x in entries.items() if label not in gone}, sold


def mandate_of(names: Names, d: int, bounds: Bounds | None, given: Constraints) -> Mandate:
    """The checked mandate for a model with `d` columns of these `names`."""
    if unknown := sorted(given.keys() - Constraints.__annotations__.keys()):
        known = ", ".join(["bounds", *Constraints.__annotations__])
        raise TypeError(f"Unknown constraint {unknown[0]!r}. The constraints are {known}.")
    previous, costs, cash = (given.get(key) for key in ("previous", "costs", "cash"))
    for key in ("max_turnover", "costs"):
        if previous is None and given.get(key) is not None:
            raise ValueError(f"{key} needs previous: the weights before trading, or 0 for none.")
    if given.get("riskless_rate") is None:
        if cash is not None:
            raise ValueError("cash needs riskless_rate: the return of cash over one period.")
        cash = (0.0, 0.0)
    cash = (0.0, None) if cash is None else cash
    if not isinstance(cash, tuple | list) or len(cash) != 2:
        raise ValueError(f"cash must be a pair (lower, upper), not {cash!r}.")
    rates = per_asset("costs", 0.0 if costs is None else costs, names, d, None)
    if (rates < 0).any():
        raise ValueError(f"costs must not be negative, but they are {rates}.")
    low, high = _bounds(bounds, names, d)
    previous, forced_sales = _still_known(previous, names, d)
    benchmark, means = given.get("benchmark"), given.get("expected_returns")
    if benchmark is not None:
        benchmark = per_asset("benchmark", benchmark, names, d, 0.0, number=False)
    if means is not None:
        means = per_asset("expected_returns", means, names, d, None)
    return Mandate(
        low=low,
        high=high,
        budget=_number("budget", given.get("budget"), 1.0),
        cash=_range("cash", *cash),
        riskless_rate=_number("riskless_rate", given.get("riskless_rate"), 0.0),
        limits=tuple(
            x for kind in ("groups", "linear") for x in _limits(kind, given.get(kind), names, d)
        ),
        max_leverage=_number("max_leverage", given.get("max_leverage"), math.inf, 0),
        previous=per_asset("previous", 0.0 if previous is None else previous, names, d, 0.0),
        max_turnover=_number("max_turnover", given.get("max_turnover"), math.inf, 0),
        costs=rates,
        forced_sales=forced_sales,
        benchmark=np.zeros(d) if benchmark is None else benchmark,
        expected_returns=means,
    )


def risk_budgets(budgets: PerAsset | None, names: Names, d: int) -> np.ndarray:
    """The checked shares of risk, which are equal by default."""
    shares = per_asset("budgets", 1.0 if budgets is None else budgets, names, d, 0.0)
    if (shares < 0).any() or not shares.any():
        raise ValueError(f"budgets must not be negative, nor all zero, but they are {shares}.")
    return shares
