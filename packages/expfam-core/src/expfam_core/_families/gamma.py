"""The Gamma family."""

from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from .._gig.gamma_shape import jensen_gap, log_mass, shape_from_gap, trigamma
from .._gig.information import Law
from .._inputs import components, floats, positive, require, stack
from .._solvers.bregman import check_closed_form_options
from .generalized_inverse_gaussian import GIG
from .positive import PositiveFamily, check_boundary_eps, log_support


def gamma_log_partition(alpha: Array, beta: Array) -> Array:
    """lgamma(alpha) - alpha log(beta), and +inf where the integral diverges."""
    return jnp.where((alpha <= 0) | (beta <= 0), jnp.inf, lax.lgamma(alpha) - alpha * jnp.log(beta))


@jax.jit
def match_gamma(mean_log: Array, mean: Array) -> tuple[Array, Array]:
    """The shape and rate of the Gamma law with this E[log X] and E[X]."""
    alpha = shape_from_gap(jnp.log(mean) - mean_log)
    return alpha, alpha / mean


class Gamma(PositiveFamily):
    r"""The Gamma law, with density $\beta^\alpha x^{\alpha-1} e^{-\beta x} / \Gamma(\alpha)$.

    Its statistics are $t = (\log x, x)$, and $\theta = (\alpha - 1, -\beta)$.

    Args:
        alpha: The shape, positive.
        beta: The rate, positive.

    Example:
        >>> print(f"{Gamma(400, 100).log_prob(4):.12f}")
        0.690291045939
    """

    alpha: Float[Array, "*batch"]
    beta: Float[Array, "*batch"]

    def __init__(self, alpha: Any, beta: Any) -> None:
        self.alpha, self.beta = positive("Gamma", alpha=alpha, beta=beta)

    def _law(self) -> Law:
        return self.alpha, 2 * self.beta, jnp.zeros_like(self.beta)

    def _log_mass(self, A: Array, B: Array) -> Array:
        return log_mass(A)

    @staticmethod
    def _log_partition_from_theta(theta: Array) -> Array:
        return gamma_log_partition(theta[..., 0] + 1, -theta[..., 1])

    def log_partition(self) -> Float[Array, "*batch"]:
        r"""$\log\Gamma(\alpha) - \alpha\log\beta$."""
        return gamma_log_partition(self.alpha, self.beta)

    def natural_params(self) -> Float[Array, "*batch 2"]:
        r"""$(\alpha - 1, -\beta)$."""
        return stack(self.alpha - 1, -self.beta)

    @staticmethod
    def sufficient_statistics(x: Any) -> Float[Array, "*batch 2"]:
        r"""$(\log x, x)$."""
        (x,) = floats(x)
        return stack(jnp.log(x), x)

    @staticmethod
    def log_base_measure(x: Any) -> Float[Array, "*batch"]:
        """Zero for positive `x`, and `-inf` otherwise."""
        return log_support(x)

    @eqx.filter_jit
    def _expectation(self) -> Array:
        return stack(jnp.log(self.mean()) - jensen_gap(self.alpha), self.mean())

    @eqx.filter_jit
    def _fisher(self) -> Array:
        entries = stack(trigamma(self.alpha), 1 / self.beta, 1 / self.beta, self.var())
        return entries.reshape(*entries.shape[:-1], 2, 2)

    def mean(self) -> Float[Array, "*batch"]:
        r"""$\alpha / \beta$."""
        return self.alpha / self.beta

    def var(self) -> Float[Array, "*batch"]:
        r"""$\alpha / \beta^2$."""
        return self.mean() / self.beta

    def to_gig(self, *, boundary_eps: Any = 0.0) -> GIG:
        r"""The same law as GIG$(\alpha, 2\beta, 0)$, or with `boundary_eps` in place of zero."""
        check_boundary_eps(boundary_eps)
        return GIG(self.alpha, 2 * self.beta, boundary_eps)

    @classmethod
    def from_natural(cls, theta: Any) -> Self:
        r"""The law with $\theta = (\alpha - 1, -\beta)$."""
        first, second = components("theta", theta, 2)
        return cls(first + 1, -second)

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
        r"""The law with $\eta = (E[\log X], E[X])$, to rounding whatever the solver options.

        Raises:
            ValueError: If `eta` is infeasible. Under a trace the parameters are NaN.
        """
        check_closed_form_options(backend=backend, **kwargs)
        mean_log, mean = components("eta", eta, 2)
        require(
            lambda log_x, x: np.isfinite(np.log(x) - log_x) & (np.log(x) > log_x),
            "eta is infeasible: Gamma needs a finite E[log X] < log E[X]",
            E_log_X=mean_log,
            E_X=mean,
        )
        return cls(*match_gamma(*floats(mean_log, mean)))
