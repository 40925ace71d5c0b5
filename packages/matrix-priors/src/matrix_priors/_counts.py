"""Counts of n trials over K outcomes."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._dirichlet import dirichlet_weights, share_covariance, share_variances
from ._distribution import Distribution, moment
from ._inputs import Shape, as_real, checked, common_batch, float_dtype, positive, with_axes
from ._random import binomial
from ._special import deviance, factorial_remainder, gamma_remainder, with_slope_of
from ._stream import Stream


def _trials(n: Any, weights: Array) -> Array:
    n = as_real(n, "n")
    dtype = float_dtype(n, weights)
    limit = 2.0 ** (jnp.finfo(dtype).nmant + 1)
    if not isinstance(n, float):
        n = n.astype(dtype)
    domain = f"a whole number from 0 to {limit - 1:.0f}, the last that {dtype} counts exactly"
    return checked(n, "n", domain, lambda v: (v >= 0) & (v < limit) & (v.round() == v))


def _counts(x: Array, n: Array) -> tuple[Array, Array]:
    """The counts with zeros for impossible entries, and whether they are a split of n."""
    whole = (x >= 0) & (x < jnp.inf) & (x == jnp.floor(x))
    inside = jnp.where(whole, x, -jnp.inf).sum(-1) == n
    return jax.lax.stop_gradient(jnp.where(whole, x, 0)), inside


def _log_multinomial(x: Array, n: Array, p: Array, log_p: Array) -> Array:
    n = jax.lax.stop_gradient(n)
    log_n, log_x = jnp.log(jnp.maximum(n, 1)), jnp.log(jnp.maximum(x, 1))
    terms = deviance(x, n[..., None] * p, log_x, log_n[..., None] + log_p)
    return factorial_remainder(n, log_n) - (factorial_remainder(x, log_x) + terms).sum(-1)


def _sample_multinomial(stream: Stream, n: Array, weights: Array, shape: Shape) -> Array:
    """Each count is binomial, given those before it."""
    weights = jnp.moveaxis(jax.lax.stop_gradient(weights), -1, 0)
    later = jax.lax.cumsum(weights[1:], 0, reverse=True)

    def step(left: Array, outcome: Any) -> tuple[Array, Array]:
        count = binomial(Stream(outcome[0]), left, outcome[1], outcome[2])
        return left - count, count

    outcomes = stream.spawn(len(later)), weights[:-1], later
    last, counts = jax.lax.scan(step, jnp.broadcast_to(jax.lax.stop_gradient(n), shape), outcomes)
    return jnp.moveaxis(jnp.concatenate([counts, last[None]]), 0, -1)


class Multinomial(Distribution):
    r"""The multinomial distribution, with mass $n! \prod_i p_i^{x_i} / x_i!$.

    Draws are whole numbers in a floating type, so that an invalid traced parameter can give NaN.

    Args:
        n: The number of trials, which may be 0.
        p: Weights of shape `(..., K)`, which are rescaled to sum to 1. Zeros are allowed.

    Example:
        >>> print(f"{Multinomial(1, [0, 0.05, 0.95]).log_prob([0, 1, 0]):.4f}")
        -2.9957
    """

    n: Float[Array, "..."]
    _weights: Float[Array, "*batch k"]

    def __init__(self, n: Any, p: Any) -> None:
        self._weights = checked(
            with_axes(p, "p", 1),
            "p",
            "finite and non-negative, with a positive sum",
            lambda v: (v >= 0) & (v < np.inf) & (v > 0).any(-1, keepdims=True),
        )
        self.n = _trials(n, self._weights)
        common_batch(n=self.n.shape, p=self._weights.shape[:-1])

    @property
    def p(self) -> Float[Array, "*batch k"]:
        """The probabilities."""
        return self._weights / self._weights.sum(-1, keepdims=True)

    @property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(self.n.shape, self._weights.shape[:-1])

    @property
    def event_shape(self) -> Shape:
        return self._weights.shape[-1:]

    def cov(self) -> Float[Array, "... k k"]:
        """The covariance matrix of the counts."""
        return moment(self, "_cov", self.event_shape * 2)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        x, inside = _counts(x, self.n)
        p = self.p
        never = p == 0
        value = _log_multinomial(x, self.n, p, jnp.log(jnp.where(never, 1, p)))
        # The deviance differentiates through log p, and so misses its slope n at p = 0.
        lost = jnp.where(never, p, 0).sum(-1)
        value -= self.n * with_slope_of(jnp.zeros_like(lost), lost)
        return value, inside & ~(never & (x > 0)).any(-1)

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        return _sample_multinomial(stream, self.n, self._weights, shape)

    def _mean(self) -> Array:
        return self.n[..., None] * self.p

    def _var(self) -> Array:
        return self.n[..., None] * share_variances(self._weights)

    def _cov(self) -> Array:
        return self.n[..., None, None] * share_covariance(self._weights)


class DirichletMultinomial(Distribution):
    """Multinomial counts whose probabilities are drawn from `Dirichlet(a)`.

    Args:
        n: The number of trials, which may be 0.
        a: The positive concentrations, of shape `(..., K)`.
    """

    n: Float[Array, "..."]
    a: Float[Array, "*batch k"]

    def __init__(self, n: Any, a: Any) -> None:
        self.a = positive(with_axes(a, "a", 1), "a")
        self.n = _trials(n, self.a)
        common_batch(n=self.n.shape, a=self.a.shape[:-1])

    @property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(self.n.shape, self.a.shape[:-1])

    @property
    def event_shape(self) -> Shape:
        return self.a.shape[-1:]

    def cov(self) -> Float[Array, "... k k"]:
        """The covariance matrix of the counts."""
        return moment(self, "_cov", self.event_shape * 2)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        # Likelihood times prior over posterior, all at the posterior mean p.
        x, inside = _counts(x, self.n)
        a, total = self.a, self.a.sum(-1)
        p = (a + x) / (total + self.n)[..., None]
        log_p = jnp.log(p)
        prior = deviance(a, total[..., None] * p, jnp.log(a), jnp.log(total)[..., None] + log_p)
        value = (gamma_remainder(a + x) - gamma_remainder(a) - prior).sum(-1)
        value += gamma_remainder(total) - gamma_remainder(total + self.n)
        return value + _log_multinomial(x, self.n, p, log_p), inside

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        first, second = stream.split()
        g, s = dirichlet_weights(first, jax.lax.stop_gradient(self.a), shape)
        return _sample_multinomial(second, self.n, g * jnp.exp(s), shape)

    def _dispersion(self) -> Array:
        total = self.a.sum(-1)
        return self.n * ((self.n + total) / (1 + total))

    def _mean(self) -> Array:
        return self.n[..., None] * (self.a / self.a.sum(-1, keepdims=True))

    def _var(self) -> Array:
        return self._dispersion()[..., None] * share_variances(self.a)

    def _cov(self) -> Array:
        return self._dispersion()[..., None, None] * share_covariance(self.a)
