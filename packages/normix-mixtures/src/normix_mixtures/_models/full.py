"""Marginal mixtures with a full dispersion matrix."""

# Pyright compares a shared method with the one that it overrides before binding `self`.
# pyright: reportAssignmentType=false

import abc
from typing import ClassVar, Self

import equinox as eqx
from jaxtyping import Array, Float

from .._law.families import Family, parameter_names
from .._law.law import Law
from .._tables import labels as label_rule
from . import (
    arguments,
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
from .joint import JointNormalMixture
from .marginal import MarginalMixture
from .parameters import Columns, Matrix, Number, Vector
from .protocols import Relatives, origin_of, with_origin
from .starts import default_start
from .statistics import NormalMixtureEta
from .subordinators import Subordinator


class NormalMixture(MarginalMixture):
    r"""The law of $X = \mu + \gamma Y + \sqrt{Y} L Z$, with Z standard normal and Y positive.

    Each subclass has its own family of laws for Y. Make one with its `from_classical`, or get one
    from `normix_mixtures.fit`.

    Args:
        joint: The law of (X, Y), which holds the parameters.
        columns: Labels for the coordinates.

    Attributes:
        columns: Those labels as text, or `None`.
    """

    _joint: JointNormalMixture
    columns: tuple[str, ...] | None = eqx.field(static=True, default=None, kw_only=True)
    _family: ClassVar[Family]
    _joint_class: ClassVar[type[JointNormalMixture]]
    _scalar: ClassVar[bool] = False

    def __init__(self, joint: JointNormalMixture, *, columns: Columns = None) -> None:
        if not isinstance(joint, self._joint_class):
            raise TypeError(
                f"{type(self).__name__} takes a {self._joint_class.__name__}, not a "
                f"{type(joint).__name__}. To give parameters, use from_classical."
            )
        if self._scalar and joint.d != 1:
            raise ValueError(f"{type(self).__name__} needs d = 1, but d is {joint.d}.")
        self._joint, self.columns = joint, label_rule.as_names(columns, joint.d)

    @staticmethod
    @abc.abstractmethod
    def _relatives() -> Relatives[
        "NormalMixture", "NormalMixture", "NormalMixture", "NormalMixture"
    ]: ...

    @classmethod
    def _classical(cls, mu: Vector, gamma: Vector, sigma: Matrix, *shape: Number) -> Self:
        normal, columns = parameters.from_classical(mu, gamma, sigma)
        return cls(cls._joint_class(*normal, *shape), columns=columns)

    @classmethod
    def _from_law(cls, law: Law, columns: Columns = None) -> Self:
        return cls(cls._joint_class._from_law(law), columns=columns)

    @property
    def _law(self) -> Law:
        return self._joint._law

    def _shape(self) -> list[Array]:
        return self._joint._shape()

    def __repr__(self) -> str:
        return descriptions.printed(self, (*parameter_names(self.family, False), "columns"))

    @property
    def joint(self) -> JointNormalMixture:
        """The law of (X, Y), which is an exponential family."""
        return self._joint

    @property
    def family(self) -> str:
        """The name that `fit` gives this family: `"nig"`, `"t"`, `"vg"` or `"gh"`."""
        return self._family.name

    @property
    def subordinator(self) -> Subordinator:
        """The law of Y, as a class of expfam-core."""
        return self._joint.subordinator()

    @property
    def d(self) -> int:
        """The dimension: the number of columns."""
        return self._joint.d

    @property
    def mu(self) -> Float[Array, " d"]:
        """The location. It is the mean only if there is no skew; `mean()` gives that."""
        return self._joint.mu

    @property
    def gamma(self) -> Float[Array, " d"]:
        """The skew. A negative entry makes that column's lower tail the heavier."""
        return self._joint.gamma

    @property
    def L_Sigma(self) -> Float[Array, "d d"]:
        """The lower Cholesky factor of the dispersion matrix."""
        return self._joint.L_Sigma

    def em_convergence_params(self) -> tuple[Array, Array, Array]:
        """`(mu, gamma, L_Sigma)`, whose relative change stops plain EM."""
        return self.mu, self.gamma, self.L_Sigma

    def replace(self, **updates: Matrix | Columns) -> Self:
        """A copy with some things changed, and checked as in the constructor.

        Args:
            **updates: Any of `mu`, `gamma`, `L_Sigma` or `sigma`, the parameters of Y, and
                `columns`. A series or a frame is matched with the columns by label.
        """
        if "sigma" in updates and "L_Sigma" in updates:
            raise ValueError("Give sigma or L_Sigma, not both.")
        given, columns = parameters.changes(updates, self.columns)
        if "sigma" in given:
            sigma = arguments.like(self, sigma=given.pop("sigma"))
            given["L_Sigma"] = parameters.cholesky(sigma, self.d)
        fields = parameters.updated(self, parameter_names(self.family, False), given, "sigma")
        return with_origin(
            type(self)(self._joint_class(**fields), columns=columns), origin_of(self)
        )

    @classmethod
    def from_expectation(cls, eta: NormalMixtureEta | Float[Array, " k"], **kwargs: object) -> Self:
        """The model of greatest expected likelihood for these statistics.

        The arguments are those of `JointNormalMixture.from_expectation`.
        """
        return cls(cls._joint_class.from_expectation(eta, **kwargs))

    @classmethod
    def default_init(cls, X: Source) -> Self:
        """A start for EM: the sample mean and covariance, no skew, and a default law of Y.

        The general family takes the most likely of that, and of five EM steps of each special case.
        """
        return cls._from_law(*default_start(X, cls._family, None))

    def joint_entropy(self) -> Float[Array, ""]:
        """The entropy of (X, Y), in nats. It is `joint.entropy()`."""
        return self._joint.entropy()

    def joint_varentropy(self) -> Float[Array, ""]:
        """The variance of the log density of (X, Y). It is `joint.varentropy()`."""
        return self._joint.varentropy()

    def joint_renyi(self, alpha: Number) -> Float[Array, ""]:
        r"""The Rényi entropy of (X, Y), $\log(\int f^\alpha) / (1 - \alpha)$.

        Args:
            alpha: The order, above 0. At 1 it is the entropy.
        """
        return self._joint.renyi(alpha)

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
