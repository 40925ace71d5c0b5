"""The normal law, with the methods of the mixtures that it is compared with."""

# Pyright compares a shared method with the one that it overrides before binding `self`.
# pyright: reportAssignmentType=false

from typing import ClassVar, Self

import equinox as eqx

from expfam_core import MultivariateNormal

from .._jax.dispatch import on_host
from .._law.families import law_of, parameters_of
from .._law.law import Law
from . import densities, derived, descriptions, parameters, portfolios, risk, tails
from .parameters import Columns, Matrix, Vector
from .protocols import Relatives


class Normal(MultivariateNormal):
    """The `MultivariateNormal` that `fit` returns, with column names, projections and risk.

    As in the mixtures, `sigma` is a method.

    Args:
        mu: The mean.
        L_Sigma: The lower Cholesky factor of the covariance.
        columns: Labels for the coordinates.

    Attributes:
        columns: Those labels as text, or `None`.

    Examples:
        >>> import normix_mixtures as nm
        >>> model = nm.Normal.from_classical([0, 0], [[4, 1], [1, 3]])
        >>> round(float(model.project([1, 1]).std()), 6)
        3.0
    """

    columns: tuple[str, ...] | None = eqx.field(static=True)
    _scalar: ClassVar[bool] = False

    def __init__(self, mu: Vector, L_Sigma: Matrix, *, columns: Columns = None) -> None:
        (self.mu, self.L_Sigma), self.columns = parameters.checked(
            "normal", columns, mu=mu, L_Sigma=L_Sigma
        )
        if self._scalar and len(self.mu) != 1:
            raise ValueError(f"{type(self).__name__} needs d = 1, but d is {len(self.mu)}.")

    @classmethod
    def from_classical(cls, mu: Vector, sigma: Matrix) -> Self:
        """The law with mean `mu` and covariance `sigma`, whose labels name the columns.

        Args:
            mu: An entry for each of the d columns.
            sigma: Symmetric and positive definite, d x d. For d = 1, the variance.
        """
        values, columns = parameters.aligned({"mu": mu, "sigma": sigma}, None)
        plain = MultivariateNormal.from_classical(**values)
        return cls(plain.mu, plain.L_Sigma, columns=columns)

    @staticmethod
    def _relatives() -> Relatives["UnivariateNormal", "Normal", "Normal", "Normal"]:
        return Relatives(UnivariateNormal, Normal, Normal, Normal)

    @classmethod
    def _from_law(cls, law: Law, columns: Columns = None) -> Self:
        return cls(**parameters_of(law, "normal"), columns=columns)

    @property
    def _law(self) -> Law:
        return law_of(on_host({"mu": self.mu, "L_Sigma": self.L_Sigma}), "normal")

    def __repr__(self) -> str:
        return descriptions.printed(self, ("mu", "L_Sigma", "columns"))

    @property
    def family(self) -> str:
        """The name that `fit` gives this family, `"normal"`."""
        return "normal"

    labels = property(descriptions.labels)
    origin = property(descriptions.origin)
    to_scipy = descriptions.to_scipy
    to_ghyp = descriptions.to_ghyp

    log_prob = densities.log_prob
    pdf = densities.pdf
    marginal_log_likelihood = densities.marginal_log_likelihood
    sample = densities.sample
    rvs = densities.rvs
    mean = densities.mean
    cov = densities.cov
    var = densities.var
    std = densities.std
    sigma = densities.sigma  # pyright: ignore[reportIncompatibleMethodOverride]
    log_det_sigma = densities.log_det_sigma
    skewness = densities.skewness
    kurtosis = densities.kurtosis

    cdf = tails.cdf
    sf = tails.sf
    log_cdf = tails.log_cdf
    log_sf = tails.log_sf
    ppf = tails.ppf
    isf = tails.isf
    mode = tails.mode

    project = derived.project
    affine = derived.affine
    marginal = derived.marginal
    conditional = derived.conditional

    value_at_risk = risk.value_at_risk
    expected_shortfall = risk.expected_shortfall
    risk_contributions = risk.risk_contributions
    horizon_risk = risk.horizon_risk

    min_shortfall_portfolio = portfolios.min_shortfall_portfolio
    efficient_frontier = portfolios.efficient_frontier
    max_return_portfolio = portfolios.max_return_portfolio
    max_ratio_portfolio = portfolios.max_ratio_portfolio
    risk_parity_portfolio = portfolios.risk_parity_portfolio
    effective_bets = portfolios.effective_bets


class UnivariateNormal(Normal):
    """`Normal` for a single number, as `project` returns it.

    Its `L_Sigma` is the standard deviation.

    Examples:
        >>> print(f"{UnivariateNormal(0, 2).ppf(0.975):.2f}")
        3.92
    """

    _scalar: ClassVar[bool] = True
