"""The Dirichlet distribution."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ._distribution import ContinuousDistribution, draw, evaluate, moment, on_support
from ._inputs import Shape, as_shape, positive, tolerance, with_axes
from ._random import gamma_parts
from ._reductions import row_max, row_sum
from ._special import deviance, gamma_remainder, with_slope_of
from ._stream import Stream
from ._transforms import StickBreaking, own_transform

_STICK_BREAKING = StickBreaking()


def share_variances(weights: Array) -> Array:
    """p (1 - p) for shares p in proportion to `weights`. 1 - p is the sum of the other shares."""
    p = weights / weights.sum(-1, keepdims=True)
    dominant = p > 0.75  # at most one, whatever the rounding
    return p * jnp.where(dominant, jnp.where(dominant, 0, p).sum(-1, keepdims=True), 1 - p)


def share_covariance(weights: Array) -> Array:
    p = weights / weights.sum(-1, keepdims=True)
    on_diagonal = np.eye(p.shape[-1], dtype=bool)
    return jnp.where(
        on_diagonal, share_variances(weights)[..., None], -p[..., :, None] * p[..., None, :]
    )


def dirichlet_weights(stream: Stream, a: Array, shape: Shape) -> tuple[Array, Array]:
    """g and s <= 0 such that g exp(s) is in proportion to a draw, and not all zeros."""
    g, s = gamma_parts(stream, a, shape + a.shape[-1:])
    return g, s - jax.lax.stop_gradient(row_max(s)[..., None])


class Dirichlet(ContinuousDistribution):
    r"""The Dirichlet distribution, with density proportional to $\prod_i x_i^{a_i - 1}$.

    A value holds all K shares. With concentrations far below 1, shares underflow to zero, where
    the density is infinite: work with `sample_log` and `log_prob_from_log` then.

    Args:
        a: The positive concentrations, of shape `(..., K)`.
        transform: The map onto the simplex.

    Example:
        >>> print(f"{jnp.exp(Dirichlet([1, 8]).log_prob([0, 1])):.4f}")
        8.0000
    """

    a: Float[Array, "*batch k"]
    _transform: Any = eqx.field(static=True)

    def __init__(self, a: Any, transform: Any = _STICK_BREAKING) -> None:
        self.a = positive(with_axes(a, "a", 1), "a")
        self._transform = own_transform(transform, self.a.shape[-1:])

    @property
    def batch_shape(self) -> Shape:
        return self.a.shape[:-1]

    @property
    def event_shape(self) -> Shape:
        return self.a.shape[-1:]

    @property
    def transform(self) -> Any:
        return self._transform

    def cov(self) -> Float[Array, "... k k"]:
        """The covariance matrix of the shares."""
        return moment(self, "_cov", self.event_shape * 2)

    def sample_log(self, key: PRNGKeyArray, sample_shape: int | Shape = ()) -> Array:
        """The logarithm of `sample(key, sample_shape)`, finite even where that underflows."""
        return draw(self, "_sample_log", key, as_shape(sample_shape, "sample_shape"))

    def log_prob_from_log(self, log_x: Any) -> Float[Array, "..."]:
        """`log_prob(exp(log_x))`, without the underflow. It is the density of x, not of log x."""
        return evaluate(self, "_log_prob_from_log", self._observed(log_x, "log_x"))

    def _kernel(self, x: Array, log_x: Array) -> Array:
        """The log density plus Σ log x."""
        a, total = self.a, self.a.sum(-1, keepdims=True)
        terms = deviance(a, total * x, jnp.log(a), jnp.log(total) + log_x)
        remainders = gamma_remainder(jnp.concatenate([a, total], -1))
        return remainders[..., -1] - remainders[..., :-1].sum(-1) - terms.sum(-1)

    def _density(self, x: Array, log_x: Array, zero: Array) -> Array:
        """Where `zero`, x and log_x are both 0, which is exact for a concentration of 1."""
        # The kernel drops Σa (Σx - 1), which is zero on the simplex but has a slope across it.
        weight = jax.lax.stop_gradient(self.a.sum(-1, keepdims=True) * x)
        across = weight * with_slope_of(jnp.zeros_like(log_x), log_x)
        edge = jnp.where(zero & (self.a != 1), jnp.where(self.a > 1, -jnp.inf, jnp.inf), 0)
        return self._kernel(x, log_x) + row_sum(across - log_x + edge)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        in_range = (x >= 0) & (x <= 1 + tolerance)
        inside = jnp.abs(row_sum(jnp.where(in_range, x, 2)) - 1) <= tolerance
        zero, x = x == 0, jnp.where(in_range, x, 1)
        value = self._density(x, jnp.log(jnp.where(zero, 1, x)), zero & inside[..., None])
        return value, inside

    def _log_prob_from_log(self, log_x: Array) -> Array:
        inside = jnp.abs(jnp.exp(log_x).sum(-1) - 1) <= tolerance(log_x)
        zero = jnp.isneginf(log_x) & inside[..., None]
        safe = jnp.where(zero | ~inside[..., None], 0, log_x)
        value = self._density(jnp.where(zero, 0, jnp.exp(safe)), safe, zero)
        return on_support(value, inside, jnp.isnan(log_x).any(-1))

    def _has_direct_form(self) -> bool:
        return isinstance(self._transform, StickBreaking)

    def _log_prob_unconstrained(self, y: Array) -> Array:
        if y.shape[-1] != self.a.shape[-1] - 1:
            raise ValueError(f"The shape of y must end in {self.a.shape[-1] - 1}, not {y.shape}.")
        log_x = _STICK_BREAKING._log_shares(y)
        return self._kernel(jnp.exp(log_x), log_x)

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        g, s = dirichlet_weights(stream, self.a, shape)
        weights = g * jnp.exp(s)
        return weights / row_sum(weights)[..., None]

    def _sample_log(self, stream: Stream, shape: Shape) -> Array:
        g, s = dirichlet_weights(stream, self.a, shape)
        return jax.nn.log_softmax(jnp.log(g) + s)

    def _mean(self) -> Array:
        return self.a / self.a.sum(-1, keepdims=True)

    def _var(self) -> Array:
        return share_variances(self.a) / (self.a.sum(-1, keepdims=True) + 1)

    def _cov(self) -> Array:
        return share_covariance(self.a) / (self.a.sum(-1)[..., None, None] + 1)
