"""The methods that measure risk. X is a return, and a loss is a positive number."""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from jaxtyping import Array, Float

from expfam_core import engine

from .._jax.dispatch import compute, in_float64, to_jax
from .._literals import ReturnKind
from .._risk import losses
from .._risk.levels import check_levels, one_level
from .._tables.labels import Names, original
from .._tabular import Tabular
from .._tracing import is_traced
from .._volatility import horizon as simulation
from .._volatility.horizon import HorizonRisk
from .._volatility.process import Process, unchanging
from . import arguments
from .arguments import ByColumn, Points
from .extras import register_with_extras, with_extras
from .protocols import Wrapper, origin_of

if TYPE_CHECKING:
    import pandas as pd


class _Contributions(NamedTuple):
    value_at_risk: Float[Array, " d"]
    expected_shortfall: Float[Array, " d"]


class RiskContributions(_Contributions):
    """Each asset's weight times the derivative of the portfolio's risk in that weight.

    It is a named tuple of its first two attributes.

    Attributes:
        value_at_risk: The asset's mean loss when the portfolio loses exactly its value at risk.
        expected_shortfall: The asset's mean loss when the portfolio loses more than that.
        columns: The assets' names, or `None`.
    """

    columns: Names = None

    def _replace(self, **changes: object) -> Self:  # pyright: ignore[reportIncompatibleMethodOverride]
        return with_extras(super()._replace(**changes), vars(self))

    def _table(self) -> Tabular:
        labels = [*map(original, self.columns or range(len(self.value_at_risk)))]
        return Tabular("column", labels, {k: np.asarray(x) for k, x in self._asdict().items()})

    def to_frame(self) -> "pd.DataFrame":
        """The contributions as a pandas frame, with a row for each asset."""
        return self._table().frame()

    def _repr_html_(self) -> str:
        return self._table().html("Contributions to risk")


register_with_extras(RiskContributions)


def _levels(self: Wrapper, level: Points, single: bool = False) -> engine.Array:
    levels = arguments.like(self, level=level)
    check_levels(levels, single)
    return levels


def value_at_risk(self: Wrapper, level: Points) -> Float[Array, "*batch"]:
    """The loss that is exceeded with probability 1 - `level`, for d = 1.

    It is `-ppf(1 - level)`, and covers one period of the data that the model was fitted to. For log
    returns it is a loss in the log, and slightly overstates the share of value that is lost.
    `horizon_risk` compounds them exactly, over one period or several.

    Args:
        level: Confidence levels strictly between 0 and 1, such as 0.99.

    Examples:
        >>> import normix_mixtures as nm
        >>> print(f"{nm.UnivariateNormal(0, 0.01).value_at_risk(0.99):.5f}")
        0.02326
    """
    law = arguments.scalar_law(self, "value_at_risk")
    return to_jax(compute(losses.risk, law, _levels(self, level)).value_at_risk)


def expected_shortfall(self: Wrapper, level: Points) -> Float[Array, "*batch"]:
    r"""The mean loss beyond the value at risk, $E[-X \mid -X > \mathrm{VaR}]$, for d = 1.

    It is `inf` if the losing tail is too heavy to have a mean.

    Args:
        level: Confidence levels strictly between 0 and 1, such as 0.975.

    Examples:
        >>> import normix_mixtures as nm
        >>> print(f"{nm.UnivariateNormal(0, 0.01).expected_shortfall(0.975):.5f}")
        0.02338
    """
    law = arguments.scalar_law(self, "expected_shortfall")
    return to_jax(compute(losses.risk, law, _levels(self, level)).expected_shortfall)


def risk_contributions(self: Wrapper, weights: ByColumn, level: float) -> RiskContributions:
    """Each asset's Euler share of the two measures of `project(weights)`, which they sum to.

    An infinite measure has no shares, and gives NaN for the assets that are held.

    Args:
        weights: As in `project`.
        level: One number, such as 0.99.

    Examples:
        >>> import normix_mixtures as nm
        >>> model = nm.Normal([0, 0], [[1, 0], [0, 2]], columns=["a", "b"])
        >>> shares = model.risk_contributions({"a": 0.5, "b": 0.5}, 0.99).expected_shortfall
        >>> [round(float(x / shares.sum()), 3) for x in shares]
        [0.2, 0.8]
    """
    held, level_array = arguments.weights(self, weights), _levels(self, level, single=True)
    shares = compute(losses.contributions, self._law, held, level_array)
    found = RiskContributions(*map(to_jax, shares))
    found.columns = self.columns
    return found


def simulated_risk(
    process: Process,
    model: Wrapper,
    weights: ByColumn,
    level: float,
    horizon: int,
    returns: ReturnKind | None,
    paths: int | None,
    seed: int,
) -> HorizonRisk:
    """The `horizon_risk` of a process whose next row has the law `model`."""
    if is_traced(process, weights, level):
        raise TypeError("horizon_risk cannot be traced. Under jit or grad, use simulate or sample.")
    held = np.asarray(arguments.weights(model, weights), float)
    kind = simulation.kind_of(returns, origin_of(model), 'returns="log", "simple" or "difference"')
    levels = [one_level(level)]
    return simulation.horizon_risk(in_float64(process), held, levels, horizon, kind, paths, seed)[0]


def horizon_risk(
    self: Wrapper,
    weights: ByColumn,
    level: float,
    horizon: int,
    *,
    returns: ReturnKind | None = None,
    paths: int | None = None,
    seed: int = 0,
) -> HorizonRisk:
    """The risk of a portfolio that is bought now and held for `horizon` periods, by simulation.

    Each asset's returns are compounded along each path, and the portfolio's gain is the weighted
    sum of the assets' gains. The periods are independent draws from this law, so for a dynamic
    model call this on the model itself, and not on its forecast. The shortfall is `inf` if even
    one period's loss has no mean, as for a short position in log returns that follow a t law.

    Args:
        weights: The shares of wealth, or the sums of money, in each asset, as in `project`.
        level: One number, such as 0.99.
        horizon: The number of periods.
        returns: `"log"` or `"simple"`, as fractions and not percentages; or `"difference"` for
            changes that add up. It may be left out if the model's `origin` has the kind.
        paths: How many to simulate; by default 100,000. Four times as many halve the errors.
        seed: The same seed gives the same figures.

    Examples:
        >>> import normix_mixtures as nm
        >>> found = nm.UnivariateNormal(0, 0.01).horizon_risk([1], 0.99, 10, returns="log")
        >>> print(f"{found.value_at_risk:.2f} +- {found.value_at_risk_error:.4f}")
        0.07 +- 0.000...
    """
    process = unchanging(self._law)
    return simulated_risk(process, self, weights, level, horizon, returns, paths, seed)
