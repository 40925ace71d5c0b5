"""The fit of a time series, and its result."""

import html
from typing import TYPE_CHECKING, Literal

from .._fitting.standard_errors import StandardErrors
from .._jax.dispatch import precision, with_precision
from .._jobs import fit_dynamic as job
from .._literals import Correlation, Family, Shrink, Volatility
from .._reports import dynamic_summaries
from .._volatility import standard_errors
from .._volatility.fit import DynamicFit
from .._volatility.series import as_series
from .._volatility.specification import DAILY_DECAY, VOLATILITIES, Choices
from .arguments import Rows, check_concrete
from .build import build
from .dynamic import DynamicModel

if TYPE_CHECKING:
    import pandas as pd


class DynamicResult:
    """The result of `fit_dynamic`. It keeps the data, which `standard_errors` reads once more.

    Attributes:
        model: The fitted model, with the state after the last row.
        log_likelihood: That of all the rows, which is `model.log_likelihood(X)`.
        converged: Whether every step of the fit did.
        status: `"converged"`, `"max_iter"`, `"degenerate"` or `"failed"`.
        message: Why the fit went wrong, or the empty string.
        family: The family that was asked for.
        n_obs: The number of rows.
        n_params: The number of free parameters.
        aic: Akaike's criterion, which can be compared with that of a static fit. Less is better.
        bic: Schwarz's criterion.
    """

    def __init__(self, found: DynamicFit) -> None:
        process = with_precision(found.process, precision())
        innovations = build(process.law, found.model_family, found.series.names)
        self._fit = found
        self.model: DynamicModel = DynamicModel._of(
            process, innovations, found.series.origin, dynamic_summaries.provenance(found)
        )
        self.log_likelihood: float = found.log_likelihood
        self.converged: bool = found.converged
        self.status: str = found.status
        self.message: str = found.message
        self.family: str = found.family
        self.n_obs: int = found.n_obs
        self.n_params: int = found.n_params
        self.aic: float = found.aic
        self.bic: float = found.bic

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on runs of stale prices, and on a fit that is not stationary."""
        return tuple(dynamic_summaries.notes(self._fit))

    def standard_errors(
        self, kind: Literal["sandwich", "hessian", "outer_product"] = "sandwich"
    ) -> StandardErrors:
        """The estimates with their standard errors. Read their `note` too.

        `mu`, `omega`, `alpha`, `leverage` and `beta` have an entry for each column. Then come
        `dcc_a` and `dcc_b`; the shape, as `lam`, `df`, `vg_alpha`, or `p` and `gh_omega`; and for
        one column the `skew`, which is gamma / sqrt(Sigma) when E[Y] = 1. A `"gh"` fit that ends
        as one of its special cases has the names of that case.

        Args:
            kind: `"sandwich"` holds even if the innovations are not of the family that was fitted.
                For one column there are also `"hessian"` and `"outer_product"`.

        Raises:
            ValueError: If the fit did not converge.
        """
        return standard_errors.standard_errors(self._fit, kind)

    def summary(self, standard_errors: bool = True) -> str:
        """A report of the fit, as text to print.

        Args:
            standard_errors: Give them too, if the fit has any.
        """
        return dynamic_summaries.summary(self._fit, standard_errors)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame of each column's parameters, persistence and next volatility."""
        return dynamic_summaries.by_column(self._fit).frame()

    def __repr__(self) -> str:
        return self.summary(standard_errors=False)

    def _repr_html_(self) -> str:
        lines = [*dynamic_summaries.heading(self._fit), self.message, *self.notes]
        heading = "<br>".join(html.escape(line) for line in lines if line)
        return f"<p>{heading}</p>{dynamic_summaries.by_column(self._fit).html()}"


def fit_dynamic(
    X: Rows,
    family: Family = "nig",
    volatility: Volatility = "gjr",
    correlation: Correlation = "constant",
    symmetric: bool = False,
    *,
    factors: int | None = None,
    decay: float | None = DAILY_DECAY,
    shrink: Shrink | None = None,
    max_iter: int = 200,
) -> DynamicResult:
    """Fit a `DynamicModel`, in which volatilities and correlations follow the recent past.

    One column is fitted by joint maximum likelihood. Several are fitted in steps: each column's
    recursion by normal quasi-likelihood, and then the joint law of the residuals. Stationarity is
    not forced, and the result's `notes` say when the fit lacks it. Nothing is compiled.

    Args:
        X: Returns in any units, with one row for each period, oldest first, and no gaps: an array,
            a frame, or what `read_returns` gives. Dates are checked if it has them.
        family: That of the innovations, as in `fit`.
        volatility: `"garch"`; `"gjr"`, in which a fall may raise the volatility more than a rise
            does; or `"ewma"`, a moving average of squares with no long-run level. With the normal
            family that is RiskMetrics' model. With the others its scale is fitted.
        correlation: `"constant"` or `"dcc"`. Above 25 columns, the DCC is fitted by composite
            likelihood. One column has no correlation.
        symmetric: Give the innovations no skew.
        factors: Give the constant correlation this many factors, for very many columns.
        decay: The EWMA's weight of the last variance. `None` estimates it for each column.
        shrink: `"auto"` shrinks the correlations, or the DCC's target, as in `fit`.
        max_iter: The most steps in one search.

    Returns:
        The result. If its `status` is not `"converged"`, a warning and its `message` say why.

    Examples:
        >>> import numpy as np
        >>> x = np.random.default_rng(0).normal(size=1000) * np.repeat([1, 3, 1, 2], 250)
        >>> result = fit_dynamic(x, "normal", "garch")
        >>> result.status, bool(result.model.persistence[0] > 0.9)
        ('converged', True)
    """
    check_concrete("fit_dynamic", X)
    if volatility is None:
        raise ValueError(f"volatility must be one of {VOLATILITIES}. For a static model, use fit.")
    choices = Choices(
        family, volatility, correlation, symmetric, factors, decay, max_iter, shrink=shrink
    )
    (found,) = job.fit_dynamic(as_series(X), [choices])
    return DynamicResult(found.announced())
