"""Which model a dynamic fit is for."""

import dataclasses
from numbers import Real

from .._fitting.shrinking import check_shrink
from .._fitting.specification import Specification, check_family, specify
from .._options import check_count, check_switches

VOLATILITIES, CORRELATIONS = ("ewma", "garch", "gjr"), ("constant", "dcc")
DAILY_DECAY = 0.94  # RiskMetrics' weight of the last variance, for daily returns


@dataclasses.dataclass(frozen=True)
class Choices:
    """The options of `fit_dynamic`, which are checked. Only a backtest has no `volatility`."""

    family: str = "nig"
    volatility: str | None = "gjr"
    correlation: str = "constant"
    symmetric: bool = False
    factors: int | None = None
    decay: float | None = DAILY_DECAY
    max_iter: int = 200
    tol: float = 1e-4  # nats that the last step of a column's fit promises
    shrink: str | None = None

    def __post_init__(self) -> None:
        check_family(self.family, None, self.factors)
        check_shrink(self.shrink, self.factors)
        check_switches(symmetric=self.symmetric)
        check_count("max_iter", self.max_iter, 1)
        if self.volatility not in (*VOLATILITIES, None):
            raise ValueError(f"volatility must be one of {VOLATILITIES}, not {self.volatility!r}.")
        if self.correlation not in CORRELATIONS:
            raise ValueError(
                f"correlation must be one of {CORRELATIONS}, not {self.correlation!r}."
            )
        if self.correlation == "dcc" and self.volatility is None:
            raise ValueError("A dcc correlation needs a volatility model too, such as gjr.")
        if self.correlation == "dcc" and self.factors is not None:
            raise ValueError(
                "factors go with a constant correlation. Leave them out: dcc fits many columns by "
                "composite likelihood."
            )
        if self.decay is not None and not (isinstance(self.decay, Real) and 0 < self.decay < 1):
            raise ValueError(
                f"decay must lie between 0 and 1, such as 0.94, or be None, not {self.decay!r}."
            )
        if self.decay not in (DAILY_DECAY, None) and self.volatility != "ewma":
            raise ValueError(f"decay belongs to the ewma volatility, not to {self.volatility}.")

    @property
    def skewed(self) -> bool:
        """Whether the innovations may be skewed."""
        return not self.symmetric and self.family != "normal"

    @property
    def name(self) -> str:
        """The model in a few letters, as in "gjr-dcc-nig"."""
        moving = ["dcc"] * (self.correlation == "dcc")
        return "-".join([self.volatility or "static", *moving, self.family])

    def static(self, d: int) -> Specification:
        """The specification of the innovations' law, before it is standardised."""
        return specify(self.family, None, self.symmetric, d, self.factors)

    def n_params(self, d: int) -> int:
        """The number of free parameters, among which the recursion's take the place of scales."""
        ewma = (self.decay is None) + (self.family != "normal")
        own = {"ewma": ewma, "garch": 3, "gjr": 4}.get(self.volatility or "", 1)
        return self.static(d).n_params + d * (own - 1) + 2 * (self.correlation == "dcc" and d > 1)
