"""The methods that measure risk. X is a return, and a loss is a positive number."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from expfam_core import engine

from .._jax.dispatch import compute, to_jax
from .._risk import losses
from .._risk.levels import check_levels
from .._tables.labels import Names, original
from .._tabular import Tabular
from . import arguments
from .arguments import ByColumn, Points
from .protocols import Wrapper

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

    def _table(self) -> Tabular:
        labels = [*map(original, self.columns or range(len(self.value_at_risk)))]
        return Tabular("column", labels, {k: np.asarray(x) for k, x in self._asdict().items()})

    def to_frame(self) -> "pd.DataFrame":
        """The contributions as a pandas frame, with a row for each asset."""
        return self._table().frame()

    def _repr_html_(self) -> str:
        return self._table().html("Contributions to risk")


def _levels(self: Wrapper, level: Points, single: bool = False) -> engine.Array:
    levels = arguments.like(self, level=level)
    check_levels(levels, single)
    return levels


def value_at_risk(self: Wrapper, level: Points) -> Float[Array, "*batch"]:
    """The loss that is exceeded with probability 1 - `level`, for d = 1.

    It is `-ppf(1 - level)`, and covers one period of the data that the model was fitted to.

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
    """
    law = arguments.scalar_law(self, "expected_shortfall")
    return to_jax(compute(losses.risk, law, _levels(self, level)).expected_shortfall)


def risk_contributions(self: Wrapper, weights: ByColumn, level: float) -> RiskContributions:
    """Each asset's Euler share of the two measures of `project(weights)`, which they sum to.

    An infinite measure has no shares, and gives NaN for the assets that are held.

    Args:
        weights: As in `project`.
        level: One number, such as 0.99.
    """
    held, level_array = arguments.weights(self, weights), _levels(self, level, single=True)
    shares = compute(losses.contributions, self._law(), held, level_array)
    found = RiskContributions(*map(to_jax, shares))
    found.columns = self.columns
    return found
