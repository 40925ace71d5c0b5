"""The inverse Gamma family."""

from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from .._gig.gamma_shape import jensen_gap, log_mass, trigamma
from .._gig.information import Law
from .._inputs import components, floats, positive, require, stack
from .._solvers.bregman import check_closed_form_options
from .gamma import gamma_log_partition, match_gamma
from .generalized_inverse_gaussian import GIG
from .positive import PositiveFamily, check_boundary_eps, log_support


class InverseGamma(PositiveFamily):
    r"""The law of $1/G$ for $G \sim \mathrm{Gamma}(\alpha, \beta)$.

    Its statistics are $t = (-1/x, \log x)$, and $\theta = (\beta, -\alpha - 1)$.

    Args:
        alpha: The shape, positive.
        beta: The rate of $1/X$, positive, which SciPy calls `scale`.

    Example:
        >>> print(f"{InverseGamma(1, 1).cdf(1):.12f}", InverseGamma(1, 1).mean())
        0.367879441171 inf
    """

    alpha: Float[Array, "*batch"]
    beta: Float[Array, "*batch"]

    def __init__(self, alpha: Any, beta: Any) -> None:
        self.alpha, self.beta = positive("InverseGamma", alpha=alpha, beta=beta)

    def _law(self) -> Law:
        return -self.alpha, jnp.zeros_like(self.beta), 2 * self.beta

    def _log_mass(self, A: Array, B: Array) -> Array:
        return log_mass(B)

    @staticmethod
    def _log_partition_from_theta(theta: Array) -> Array:
        return gamma_log_partition(-theta[..., 1] - 1, theta[..., 0])

    def log_partition(self) -> Float[Array, "*batch"]:
        r"""$\log\Gamma(\alpha) - \alpha\log\beta$."""
        return gamma_log_partition(self.alpha, self.beta)

    def natural_params(self) -> Float[Array, "*batch 2"]:
        r"""$(\beta, -\alpha - 1)$."""
        return stack(self.beta, -self.alpha - 1)

    @staticmethod
    def sufficient_statistics(x: Any) -> Float[Array, "*batch 2"]:
        r"""$(-1/x, \log x)$."""
        (x,) = floats(x)
        return stack(-1 / x, jnp.log(x))

    @staticmethod
    def log_base_measure(x: Any) -> Float[Array, "*batch"]:
        """Zero for positive `x`, and `-inf` otherwise."""
        return log_support(x)

    @eqx.filter_jit
    def _expectation(self) -> Array:
        inverse = self.alpha / self.beta
        return stack(-inverse, jensen_gap(self.alpha) - jnp.log(inverse))

    @eqx.filter_jit
    def _fisher(self) -> Array:
        cross = 1 / self.beta
        entries = stack(self.alpha * cross * cross, cross, cross, trigamma(self.alpha))
        return entries.reshape(*entries.shape[:-1], 2, 2)

    def mean(self) -> Float[Array, "*batch"]:
        r"""$\beta / (\alpha - 1)$, and `inf` for $\alpha \le 1$."""
        heavy = self.alpha <= 1
        return jnp.where(heavy, jnp.inf, self.beta / jnp.where(heavy, 1, self.alpha - 1))

    def var(self) -> Float[Array, "*batch"]:
        r"""$\beta^2 / ((\alpha - 1)^2 (\alpha - 2))$, and `inf` for $\alpha \le 2$."""
        heavy = self.alpha <= 2
        alpha = jnp.where(heavy, 3, self.alpha)
        return jnp.where(heavy, jnp.inf, (self.beta / (alpha - 1)) ** 2 / (alpha - 2))

    def to_gig(self, *, boundary_eps: Any = 0.0) -> GIG:
        r"""The same law as GIG$(-\alpha, 0, 2\beta)$, or with `boundary_eps` in place of zero."""
        check_boundary_eps(boundary_eps)
        return GIG(-self.alpha, boundary_eps, 2 * self.beta)

    @classmethod
    def from_natural(cls, theta: Any) -> Self:
        r"""The law with $\theta = (\beta, -\alpha - 1)$."""
        first, second = components("theta", theta, 2)
        return cls(-second - 1, first)

    @classmethod
    def from_expectation(
        cls,
        eta: Any,
        *,
        theta0: Any = None,
        maxiter: int = 100,
        tol: float = 1e-12,
        backend: str = "jax",
        **kwargs: Any,
    ) -> Self:
        r"""The law with $\eta = (-E[1/X], E[\log X])$, to rounding whatever the solver options.

        Raises:
            ValueError: If `eta` is infeasible. Under a trace the parameters are NaN.
        """
        check_closed_form_options(backend=backend, **kwargs)
        negated, mean_log = components("eta", eta, 2)
        require(
            lambda inverse, log_x: (
                np.isfinite(np.log(inverse) + log_x) & (np.log(inverse) > -log_x)
            ),
            "eta is infeasible: InverseGamma needs a finite E[log X] > -log E[1/X]",
            E_inv_X=-negated,
            E_log_X=mean_log,
        )
        return cls(*match_gamma(*floats(-mean_log, -negated)))
