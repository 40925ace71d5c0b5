"""The inverse Gaussian family."""

import math
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from .._gig.information import Law
from .._inputs import components, floats, positive, require, stack
from .._solvers.bregman import check_closed_form_options
from .generalized_inverse_gaussian import GIG
from .positive import PositiveFamily


class InverseGaussian(PositiveFamily):
    r"""The law with density $\sqrt{\lambda/(2\pi x^3)} \exp(-\lambda (x-\mu)^2 / (2\mu^2 x))$.

    Its statistics are $t = (x, 1/x)$, and $\theta = (-\lambda/(2\mu^2), -\lambda/2)$.

    Args:
        mu: The mean, positive.
        lam: The shape $\lambda$, positive.

    Example:
        >>> print(f"{InverseGaussian(1.65, 590).cdf(2):.12f}")
        0.999879176327
    """

    mu: Float[Array, "*batch"]
    lam: Float[Array, "*batch"]

    def __init__(self, mu: Any, lam: Any) -> None:
        self.mu, self.lam = positive("InverseGaussian", mu=mu, lam=lam)

    def _law(self) -> Law:
        return jnp.full_like(self.lam, -0.5), self.lam / self.mu / self.mu, self.lam

    def _log_mass(self, A: Array, B: Array) -> Array:
        return jnp.log(math.pi / B) / 2 + 0.25 / (A + B + self.lam / self.mu)

    @staticmethod
    def _log_partition_from_theta(theta: Array) -> Array:
        a, b = -2 * theta[..., 0], -2 * theta[..., 1]
        return jnp.where((a < 0) | (b <= 0), jnp.inf, -jnp.log(b) / 2 - jnp.sqrt(a) * jnp.sqrt(b))

    def natural_params(self) -> Float[Array, "*batch 2"]:
        r"""$(-\lambda/(2\mu^2), -\lambda/2)$."""
        return -stack(*self._law()[1:]) / 2

    @staticmethod
    def sufficient_statistics(x: Any) -> Float[Array, "*batch 2"]:
        """$(x, 1/x)$."""
        (x,) = floats(x)
        return stack(x, 1 / x)

    @staticmethod
    def log_base_measure(x: Any) -> Float[Array, "*batch"]:
        r"""$-\log(2\pi x^3)/2$ for positive `x`, and `-inf` otherwise."""
        (x,) = floats(x)
        value = -math.log(2 * math.pi) / 2 - 1.5 * jnp.log(jnp.where(x > 0, x, 1))
        return jnp.where(x > 0, value, -jnp.inf)

    def _expectation(self) -> Array:
        return stack(self.mu, 1 / self.mu + 1 / self.lam)

    @eqx.filter_jit
    def _fisher(self) -> Array:
        cross = -self.mu / self.lam
        entries = stack(self.var(), cross, cross, (1 / self.mu + 2 / self.lam) / self.lam)
        return entries.reshape(*entries.shape[:-1], 2, 2)

    def mean(self) -> Float[Array, "*batch"]:
        r"""$\mu$."""
        return jnp.where(jnp.isnan(self.lam), jnp.nan, self.mu)

    def var(self) -> Float[Array, "*batch"]:
        r"""$\mu^3 / \lambda$."""
        return self.mu / self.lam * self.mu * self.mu

    def to_gig(self) -> GIG:
        r"""The same law as GIG$(-1/2, \lambda/\mu^2, \lambda)$."""
        return GIG(*self._law())

    @classmethod
    def from_natural(cls, theta: Any) -> Self:
        r"""The law with $\theta = (-\lambda/(2\mu^2), -\lambda/2)$."""
        first, second = components("theta", theta, 2)
        a, b = positive("InverseGaussian.from_natural", a=-2 * first, b=-2 * second)
        return cls(jnp.sqrt(b) / jnp.sqrt(a), b)

    @classmethod
    def from_expectation(cls, eta: Any, **kwargs: Any) -> Self:
        r"""The law with $\eta = (E[X], E[1/X])$, in closed form whatever the solver options.

        Raises:
            ValueError: If `eta` is infeasible. Under a trace the parameters are NaN.
        """
        check_closed_form_options(**kwargs)
        mean, inverse = components("eta", eta, 2)
        require(
            lambda x, inverse: (x > 0) & (x * inverse > 1) & np.isfinite(x * inverse),
            "eta is infeasible: InverseGaussian needs finite, positive means with E[X] E[1/X] > 1",
            E_X=mean,
            E_inv_X=inverse,
        )
        mean, inverse = floats(mean, inverse)
        excess = mean * inverse - 1
        return cls(jnp.where(excess > 0, mean, jnp.nan), mean / excess)
