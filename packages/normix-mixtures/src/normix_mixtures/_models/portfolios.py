"""The methods that choose portfolios on exact expected shortfall. They cannot be traced."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._jax.dispatch import in_float64
from .._options import check_count, finite_number
from .._risk.allocation import bets, parity, requests
from .._risk.allocation.objectives import Allocation, Holding
from .._risk.allocation.optimism import optimism
from .._risk.allocation.requests import Bounds, Constraints, PerAsset
from .._risk.levels import one_level
from .._tables.arrays import unmasked
from .._tables.labels import Names, original
from .._tabular import Tabular
from .._warn import warn
from . import arguments
from .extras import register_with_extras, with_extras
from .protocols import Wrapper, provenance_of

if TYPE_CHECKING:
    import pandas as pd


class _Portfolio(NamedTuple):
    weights: np.ndarray
    expected_return: float | np.ndarray
    value_at_risk: float | np.ndarray
    expected_shortfall: float | np.ndarray


class Portfolio(_Portfolio):
    """Weights, with their return and risk over one period. A frontier has a row for each portfolio.

    It is a named tuple of its first four attributes.

    Attributes:
        weights: Those of the model's columns, in their order.
        expected_return: With the interest on any cash, and less any cost of trading.
        value_at_risk: Likewise.
        expected_shortfall: Likewise.
        cash: What is left of the budget, and is held in the riskless asset.
        turnover: The sum of the absolute changes from the previous weights, or from none.
        cost: What those changes cost, as a return.
        columns: The assets' names, or `None`.
    """

    cash: float | np.ndarray = 0.0
    turnover: float | np.ndarray = np.nan
    cost: float | np.ndarray = 0.0
    columns: Names = None

    @classmethod
    def _of(cls, found: Holding | Sequence[Holding], columns: Names) -> Self:
        values = found if isinstance(found, Holding) else [*map(np.array, zip(*found, strict=True))]
        portfolio = cls(*values[:4])  # pyright: ignore[reportArgumentType]
        vars(portfolio).update(zip(Holding._fields[4:], values[4:], strict=True), columns=columns)
        return portfolio

    def _replace(self, **changes: object) -> Self:  # pyright: ignore[reportIncompatibleMethodOverride]
        return with_extras(super()._replace(**changes), vars(self))

    def _table(self) -> Tabular:
        labels = [*map(original, self.columns or range(self.weights.shape[-1]))]
        if self.weights.ndim == 1:
            return Tabular("column", labels, {"weight": self.weights})
        figures = {name: np.asarray(x) for name, x in zip(self._fields[1:], self[1:], strict=True)}
        weights = dict(zip(labels, self.weights.T, strict=True))
        return Tabular("portfolio", range(len(self.weights)), {**figures, **weights})

    def to_frame(self) -> "pd.DataFrame":
        """The weights as a pandas frame. A frontier has a row for each portfolio, with its risk."""
        return self._table().frame()

    def _repr_html_(self) -> str:
        figures = zip(self._fields[1:], self[1:], strict=True) if self.weights.ndim == 1 else ()
        return self._table().html(", ".join(f"{k.replace('_', ' ')} {x:.6g}" for k, x in figures))


register_with_extras(Portfolio, ("cash", "turnover", "cost"))


def _optimised(
    self: Wrapper,
    level: float,
    bounds: Bounds | None,
    given: Constraints,
    objective: Callable[[Allocation], Holding | list[Holding]],
) -> Portfolio:
    """The result of an objective, after a warning if the sample was too short for it."""
    law, level = in_float64(self._law), one_level(level)
    mandate = requests.mandate_of(self.columns, self.d, bounds, given)
    found = objective(Allocation(law, level, mandate))
    first = found if isinstance(found, Holding) else found[0]
    if flattered := optimism(law, level, first.weights, mandate, provenance_of(self)):
        warn(flattered.sentence)
    return Portfolio._of(found, self.columns)


def _targets(name: str, given: ArrayLike) -> list[float]:
    try:
        values = np.atleast_1d(np.asarray(unmasked(given), float))
    except ValueError:
        raise ValueError(f"{name} must be in numbers, as 0.01 is for 1%, not {given!r}.") from None
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"{name} must be a vector, not of shape {values.shape}.")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is infeasible: it must be finite, not {given!r}.")
    return values.tolist()


def min_shortfall_portfolio(
    self: Wrapper,
    level: float,
    *,
    target_return: float | None = None,
    bounds: Bounds | None = None,
    **constraints: Unpack[Constraints],
) -> Portfolio:
    """The weights with the least expected shortfall, found exactly and with no scenarios.

    Anything given for each asset may be a list, or a mapping or a series that is matched by label.

    Args:
        level: Such as 0.975.
        target_return: The expected return that the portfolio must have; with `costs`, at least.
        bounds: `(lower, upper)` for the weights; `(0, None)` forbids short sales. Each is `None`,
            a number, or one for each asset. Assets that a mapping leaves out are free.
        **constraints: Any of the keywords below.

    Keyword Args:
        groups (Mapping): For each name, `(columns, lower, upper)`: limits on the sum of those
            columns' weights. A limit of `None` is open. A list of such triples will do.
        linear (Mapping): For each name, `(coefficients, lower, upper)`: limits on
            `coefficients @ weights`.
        budget (float): What the weights and the cash sum to; by default 1.
        max_leverage (float): The most that the absolute weights may sum to.
        previous (ArrayLike): The weights before trading. Holdings that the model has no column for
            are sold, with a warning, and count in the turnover.
        max_turnover (float): The most that the absolute changes from `previous` may sum to.
        costs (ArrayLike): The return lost on each unit of weight traded, such as 0.001 for ten
            basis points. It is charged in full against one period's return and risk, so divide it
            by the number of periods that the portfolio will be held.
        riskless_rate (float): The return of cash over one period. With it, the budget need not all
            be invested.
        cash (tuple): `(lower, upper)` for the cash. The default, `(0, None)`, forbids borrowing.
        benchmark (ArrayLike): Weights to track. The return and the risk are then those of the
            portfolio less the benchmark, while the constraints stay on the portfolio.
        expected_returns (ArrayLike): Your own for one period, in place of the model's means.

    Warns:
        UserWarning: If the model was fitted to too few rows for so many weights. The message
            estimates the shortfall on fresh rows.

    Raises:
        ValueError: If there is no minimum, or no weights meet the constraints. The message names
            those that are in conflict.

    Examples:
        >>> import normix_mixtures as nm
        >>> model = nm.Normal([0, 0], [[1, 0], [0, 2]], columns=["a", "b"])
        >>> model.min_shortfall_portfolio(0.975).weights.round(6).tolist()
        [0.8, 0.2]
        >>> capped = model.min_shortfall_portfolio(0.975, previous={"b": 1}, max_turnover=0.5)
        >>> capped.weights.round(6).tolist()
        [0.25, 0.75]
    """
    if target_return is not None and np.ndim(target_return):
        raise ValueError("target_return must be one number. For several, use efficient_frontier.")
    target = None if target_return is None else _targets("target_return", target_return)[0]
    return _optimised(self, level, bounds, constraints, lambda x: x.least_shortfall(target))


def efficient_frontier(
    self: Wrapper,
    level: float,
    *,
    target_returns: ArrayLike | None = None,
    points: int = 20,
    bounds: Bounds | None = None,
    **constraints: Unpack[Constraints],
) -> Portfolio:
    """Portfolios of least expected shortfall for a range of returns, one in each row.

    Args:
        level: Such as 0.975.
        target_returns: By default they are evenly spaced, from the return of the least risky
            portfolio to the greatest within the constraints. If there is no greatest, they end at
            the best asset's, or half the range of the assets' means above the start if that
            is more.
        points: How many default targets there are.
        bounds: As in `min_shortfall_portfolio`.
        **constraints: Likewise.

    Examples:
        >>> import normix_mixtures as nm
        >>> model = nm.Normal([0.1, 0.2], [[1, 0], [0, 2]])
        >>> frontier = model.efficient_frontier(0.975, target_returns=[0.125, 0.15])
        >>> frontier.weights.round(6).tolist()
        [[0.75, 0.25], [0.5, 0.5]]
    """
    if target_returns is None:
        check_count("points", points, 2)
        targets = int(points)
    else:
        targets = _targets("target_returns", target_returns)
    return _optimised(self, level, bounds, constraints, lambda x: x.frontier(targets))


def max_return_portfolio(
    self: Wrapper,
    level: float,
    max_shortfall: float,
    *,
    bounds: Bounds | None = None,
    **constraints: Unpack[Constraints],
) -> Portfolio:
    """The weights with the greatest expected return, among those whose shortfall is within a cap.

    Args:
        level: Such as 0.975.
        max_shortfall: The cap on the expected shortfall, in the units of the returns.
        bounds: As in `min_shortfall_portfolio`.
        **constraints: Likewise.

    Examples:
        >>> import normix_mixtures as nm
        >>> model = nm.Normal([0.1, 0.2], [[1, 0], [0, 2]])
        >>> round(float(model.max_return_portfolio(0.975, 3.0).expected_shortfall), 6)
        3.0
    """
    cap = finite_number("max_shortfall", max_shortfall)
    return _optimised(self, level, bounds, constraints, lambda x: x.most_return(cap))


def max_ratio_portfolio(
    self: Wrapper, level: float, *, bounds: Bounds | None = None, **constraints: Unpack[Constraints]
) -> Portfolio:
    r"""The weights with the best ratio of expected return to expected shortfall.

    With a riskless rate $r$ the ratio is $(E[R] - r) / (\mathrm{ES} + r)$. Cash leaves that as it
    is, so the portfolio holds none unless `cash` demands some. With a budget of 0 the absolute
    weights sum to `max_leverage` or else to 1, as far as the other constraints allow. So do the
    absolute differences from a `benchmark`, to the benchmark's own sum.

    Args:
        level: Such as 0.975.
        bounds: As in `min_shortfall_portfolio`.
        **constraints: Likewise.

    Raises:
        ValueError: If no portfolio is expected to beat the riskless rate, or no ratio is the best.

    Examples:
        >>> import normix_mixtures as nm
        >>> model = nm.Normal([0.1, 0.2], [[1, 0], [0, 2]])
        >>> model.max_ratio_portfolio(0.975).weights.round(3).tolist()
        [0.667, 0.333]
    """
    return _optimised(self, level, bounds, constraints, Allocation.best_ratio)


def risk_parity_portfolio(
    self: Wrapper, level: float, budgets: PerAsset | None = None
) -> Portfolio:
    """The long portfolio whose assets contribute equally to its expected shortfall.

    There is just one, so it takes no constraints. Its weights sum to 1.

    Args:
        level: Such as 0.975.
        budgets: Shares to use in place of equal ones. Only their proportions matter. An asset with
            a share of 0, or that a mapping leaves out, is not held.

    Examples:
        >>> import normix_mixtures as nm
        >>> model = nm.Normal([0, 0], [[1, 0], [0, 2]])
        >>> model.risk_parity_portfolio(0.975).weights.round(3).tolist()
        [0.667, 0.333]
    """
    shares = requests.risk_budgets(budgets, self.columns, self.d)
    found = parity.risk_parity(in_float64(self._law), one_level(level), shares)
    return Portfolio._of(found, self.columns)


def effective_bets(
    self: Wrapper,
    weights: arguments.ByColumn,
    level: float | None = None,
    torsion: Literal["minimum", "pca"] = "minimum",
) -> float:
    r"""The effective number of bets, from 1 to d: how many uncorrelated risks a portfolio holds.

    With $p_k$ the share of risk in factor $k$, it is $\exp(-\sum p_k \log p_k)$. It forms a d x d
    matrix, in a factor model too.

    Args:
        weights: As in `project`.
        level: Share out the square of the expected shortfall at this level, not the variance.
        torsion: `"minimum"` takes the uncorrelated factors nearest to the standardised assets, as
            normix does, and `"pca"` the principal components.

    Examples:
        >>> import normix_mixtures as nm
        >>> model = nm.Normal([0, 0], [[1, 0], [0, 2]])
        >>> round(model.effective_bets([2 / 3, 1 / 3]), 3), round(model.effective_bets([1, 0]), 3)
        (2.0, 1.0)
    """
    held = np.asarray(arguments.weights(self, weights), float)
    level = None if level is None else one_level(level)
    return bets.effective_bets(in_float64(self._law), held, level, torsion)
