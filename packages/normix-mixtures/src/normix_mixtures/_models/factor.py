"""Marginal mixtures whose dispersion matrix is F F' + diag(D)."""

# Pyright compares a shared method with the one that it overrides before binding `self`.
# pyright: reportAssignmentType=false

import abc
from typing import ClassVar, Self

import equinox as eqx
from jaxtyping import Array, Float

from .._jax.dispatch import on_host
from .._law.families import Family, law_of, parameter_names, parameters_of
from .._law.law import Law
from . import (
    densities,
    derived,
    descriptions,
    em_steps,
    parameters,
    portfolios,
    risk,
    scales,
    tails,
)
from .arguments import Source
from .full import NormalMixture
from .marginal import MarginalMixture
from .parameters import Columns, Loadings, Number, Vector
from .protocols import Relatives, origin_of, with_origin
from .starts import default_start
from .subordinators import SUBORDINATORS, Subordinator


class FactorNormalMixture(MarginalMixture):
    r"""The law of $X = \mu + \gamma Y + \sqrt{Y} (F Z + \sqrt{D} E)$, with Z and E standard normal.

    Densities, draws, projections, portfolios and `normix_mixtures.fit` form no d x d matrix.
    `sigma`, `cov`, the divergences and the methods that follow normix's `FactorMixtureStats` do.

    Attributes:
        mu: The location.
        gamma: The skew.
        F: The loadings of the d columns on the r factors.
        D: The positive variances that the factors leave.
        columns: Names for the coordinates, or `None`.
    """

    mu: Float[Array, " d"]
    gamma: Float[Array, " d"]
    F: Float[Array, "d r"]
    D: Float[Array, " d"]
    _parameters: tuple[Array, ...]
    columns: tuple[str, ...] | None = eqx.field(static=True)
    _family: ClassVar[Family]
    _scalar: ClassVar[bool] = False

    def __init__(
        self, mu: Vector, gamma: Vector, F: Loadings, D: Vector, columns: Columns, **shape: Number
    ) -> None:
        values, self.columns = parameters.checked(
            self._family.name, columns, mu=mu, gamma=gamma, F=F, D=D, **shape
        )
        (self.mu, self.gamma, self.F, self.D), self._parameters = values[:4], tuple(values[4:])

    @staticmethod
    @abc.abstractmethod
    def _relatives() -> Relatives[
        NormalMixture, NormalMixture, "FactorNormalMixture", "FactorNormalMixture"
    ]: ...

    @classmethod
    def _from_law(cls, law: Law, columns: Columns = None) -> Self:
        return cls(**parameters_of(law, cls._family.name), columns=columns)

    @property
    def _law(self) -> Law:
        values = on_host((self.mu, self.gamma, self.F, self.D, *self._parameters))
        names = parameter_names(self.family, True)
        return law_of(dict(zip(names, values, strict=True)), self.family)

    def _shape(self) -> list[Array]:
        return list(self._parameters)

    def __repr__(self) -> str:
        return descriptions.printed(self, (*parameter_names(self.family, True), "columns"))

    @property
    def family(self) -> str:
        """The name that `fit` gives this family: `"nig"`, `"t"`, `"vg"` or `"gh"`."""
        return self._family.name

    @property
    def subordinator(self) -> Subordinator:
        """The law of Y, as a class of expfam-core."""
        return SUBORDINATORS[self._family](*self._parameters)

    @property
    def d(self) -> int:
        """The dimension: the number of columns."""
        return self.mu.shape[-1]

    @property
    def r(self) -> int:
        """The number of factors."""
        return self.F.shape[-1]

    def em_convergence_params(self) -> tuple[Array, Array, Array]:
        """`(mu, gamma, F F' + D)`, which a rotation of the factors leaves alone."""
        return self.mu, self.gamma, self.sigma()

    def replace(self, **updates: Loadings | Columns | Subordinator) -> Self:
        """A copy with some things changed, and checked as in the constructor.

        Args:
            **updates: Any of `mu`, `gamma`, `F`, `D`, `columns`, and `subordinator` or its
                parameters. A series or a frame is matched with the columns by label.
        """
        if "subordinator" in updates:
            law, wanted = updates.pop("subordinator"), SUBORDINATORS[self._family]
            if not isinstance(law, wanted):
                raise TypeError(
                    f"subordinator must be a {wanted.__name__}, not {type(law).__name__}."
                )
            values = (getattr(law, "mu" if key == "mu_ig" else key) for key in self._family.keys)
            updates = dict(zip(self._family.keys, values, strict=True)) | updates
        given, columns = parameters.changes(updates, self.columns)
        fields = parameters.updated(self, parameter_names(self.family, True), given, "subordinator")
        return with_origin(type(self)(**fields, columns=columns), origin_of(self))

    @classmethod
    def default_init(cls, X: Source, *, r: int = 1) -> Self:
        """A start for EM: the sample mean, `r` principal components, and a default law of Y.

        Args:
            X: The rows, in any form that `normix_mixtures.fit` takes.
            r: The number of factors, at least 1.
        """
        return cls._from_law(*default_start(X, cls._family, r))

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
    sigma = densities.sigma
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

    regularize_det_sigma = scales.regularize_det_sigma
    regularize_det_sigma_one = scales.regularize_det_sigma_one
    regularize_a_eq_b = scales.regularize_a_eq_b
    to_generalized_hyperbolic = scales.to_generalized_hyperbolic
    kl_divergence = scales.kl_divergence
    squared_hellinger = scales.squared_hellinger

    e_step = em_steps.e_step
    m_step = em_steps.m_step
    m_step_normal = em_steps.m_step_normal
    m_step_subordinator = em_steps.m_step_subordinator
    compute_eta_from_model = em_steps.compute_eta_from_model
    em_data = em_steps.em_data
    em_expectations = em_steps.em_expectations
    em_collapse_cause = em_steps.em_collapse_cause
