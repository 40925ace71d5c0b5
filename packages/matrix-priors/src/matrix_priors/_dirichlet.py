"""The Dirichlet distribution."""

import functools
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, Real

from ._distribution import ContinuousDistribution, draw, evaluate, moment, on_support
from ._fusion import in_flat_loop
from ._inputs import as_shape, positive, tolerance, with_axes
from ._random import gamma_parts
from ._reductions import row_dot, row_max, row_sum
from ._special import gamma_remainder, unit_deviance
from ._stream import Stream
from ._transforms import StickBreaking, Transform, own_transform
from ._types import Arrays, Bijection, Numbers, Shape

_STICK_BREAKING = StickBreaking()


def share_variances(weights: Array) -> Array:
    """p (1 - p) for shares p in proportion to `weights`. 1 - p is the sum of the other shares."""
    p = weights / weights.sum(-1, keepdims=True)
    dominant = p > 0.75  # at most one, whatever the rounding
    return p * jnp.where(dominant, jnp.where(dominant, 0, p).sum(-1, keepdims=True), 1 - p)


def share_covariance(weights: Array) -> Array:
    """diag(p) - p pᵀ for shares p in proportion to `weights`."""
    p = weights / weights.sum(-1, keepdims=True)
    on_diagonal = np.eye(p.shape[-1], dtype=bool)
    return jnp.where(
        on_diagonal, share_variances(weights)[..., None], -p[..., :, None] * p[..., None, :]
    )


def dirichlet_weights(stream: Stream, a: Array, shape: Shape) -> tuple[Array, Array]:
    """g and s <= 0 such that g exp(s) is in proportion to a draw, and not all zeros."""
    g, s = gamma_parts(stream, a, shape + a.shape[-1:])
    return g, s - jax.lax.stop_gradient(row_max(s)[..., None])


def _over_mean(a: Array, x: Array, log_lost: Array) -> tuple[Array, Array, Array]:
    """a, log r and Σ a (r - 1 - log r), where r is the ratio of each share to its mean a / Σa.

    Where x is zero, `log_lost` stands for log x.
    """
    total, tiny = a.sum(-1, keepdims=True), jnp.finfo(a.dtype).tiny
    # If a mean underflows, a is raised. That leaves the product of a and the ratio as it is.
    raised = jnp.maximum(a, total * tiny)
    lost = x < tiny
    ratio = jnp.where(lost, 1, x) * (total / raised)
    log_ratio = jnp.log(ratio) + jnp.where(lost, log_lost, 0) + (jnp.log(raised) - jnp.log(a))
    deviances = in_flat_loop(unit_deviance, jnp.where(lost, 0, ratio), log_ratio)
    return raised, log_ratio, row_sum(raised * deviances)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _kernel(less: int, a: Array, x: Array, log_lost: Array, log_x: Array) -> Array:
    """Σ (a - less) log x, minus Σ a log(a / Σa), in terms that do not cancel when a is huge.

    `log_x` carries the derivatives in x. Its value is not read, so it is never computed.
    """
    _, log_ratio, misfit = _over_mean(a, x, log_lost)
    log_mean = jnp.log(a) - jnp.log(a.sum(-1, keepdims=True))
    return -misfit - row_sum(log_ratio + log_mean) if less else -misfit


@_kernel.defjvp
def _(less: int, primals: Arrays, tangents: Arrays) -> tuple[Array, Array]:
    a = primals[0]
    weight, log_ratio, misfit = _over_mean(*primals[:3])
    # Σx - 1 is only rounding. Taken from log_ratio, it cancels the rounding there when a is huge.
    rounding = jax.lax.stop_gradient((misfit + row_sum(weight * log_ratio)) / a.sum(-1))
    in_a = row_dot(log_ratio - rounding[..., None], tangents[0])
    return _kernel(less, *primals), in_a + ((a - less) * tangents[3]).sum(-1)


class Dirichlet(ContinuousDistribution):
    r"""A distribution of K shares that are not negative and sum to 1.

    $$p(x) = \frac{\Gamma(A)}{\prod_i \Gamma(a_i)} \prod_i x_i^{a_i - 1}, \qquad A = \sum_i a_i$$

    A value holds all K shares, and the mean is $a / A$. With concentrations far below 1, shares
    underflow to zero, where the density is infinite. Use `sample_log` and `log_prob_from_log` then.

    Args:
        a: The concentrations, above 0, of shape `(..., K)`. Larger ones keep the shares closer to
            their mean, and all ones give the uniform distribution.
        transform: The map from unconstrained values to shares: `StickBreaking()`, an object of
            your own with the same three methods, or None to leave values as they are.

    Example:
        >>> print(f"{jnp.exp(Dirichlet([1, 8]).log_prob([0, 1])):.4f}")
        8.0000
    """

    a: Float[Array, "*batch k"]
    _transform: Bijection = eqx.field(static=True)

    def __init__(
        self, a: Real[Numbers, "*batch k"], transform: Bijection | None = _STICK_BREAKING
    ) -> None:
        self.a = positive(with_axes(a, "a", 1), "a")
        self._transform = own_transform(transform, self.a.shape[-1:])

    @property
    def batch_shape(self) -> Shape:
        return self.a.shape[:-1]

    @property
    def event_shape(self) -> Shape:
        return self.a.shape[-1:]

    @property
    def transform(self) -> Transform:
        return cast(Transform, self._transform)  # a user's own has the same methods

    def cov(self) -> Float[Array, "... k k"]:
        r"""The covariance matrix of the shares, of shape `(*batch_shape, K, K)`.

        With the mean $m = a / A$, it is $(\operatorname{diag} m - m m^T) / (A + 1)$.
        """
        return moment(self, "_cov", self.event_shape * 2)

    def sample_log(
        self, key: PRNGKeyArray, sample_shape: int | Shape = ()
    ) -> Float[Array, "... k"]:
        """The logarithm of `sample(key, sample_shape)`, finite even where that underflows to zero.

        Args:
            key: A JAX random key.
            sample_shape: The number of draws, or a shape.
        """
        return draw(self, "_sample_log", key, as_shape(sample_shape, "sample_shape"))

    def log_prob_from_log(self, log_x: Real[Numbers, "... k"]) -> Float[Array, "..."]:
        """`log_prob(exp(log_x))`, without the underflow. It is the density of x, not of log x.

        Args:
            log_x: The logarithms of the shares, of shape `(..., K)`, such as from `sample_log`.
        """
        return evaluate(self, "_log_prob_from_log", self._observed(log_x, "log_x"))

    def _constant(self) -> Array:
        """The log normalising constant, plus the Σ a log(a / Σa) that `_kernel` takes off."""
        both = jnp.concatenate([self.a, self.a.sum(-1, keepdims=True)], -1)
        signs = np.append(-np.ones(self.a.shape[-1]), 1).astype(both.dtype)
        return (gamma_remainder(both) * signs).sum(-1)

    def _edge(self, zero: Array, inside: Array) -> Array:
        """(a - 1) log 0 for the shares that are zero, whose logs `_kernel` was given as 0."""
        at_zero = jnp.where(self.a == 1, 0, jnp.where(self.a > 1, -jnp.inf, jnp.inf))
        return jnp.where(inside, row_sum(jnp.where(zero, at_zero.astype(self.a.dtype), 0)), 0)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        in_range = (x >= 0) & (x <= 1 + tolerance)
        inside = jnp.abs(row_sum(jnp.where(in_range, x, 2)) - 1) <= tolerance
        x = jnp.where(in_range, x, 1)
        zero = x < jnp.finfo(x.dtype).tiny
        value = _kernel(1, self.a, x, jnp.zeros((), x.dtype), jnp.log(jnp.where(zero, 1, x)))
        return value + self._constant() + self._edge(zero, inside), inside

    def _log_prob_from_log(self, log_x: Array) -> Array:
        inside = jnp.abs(jnp.exp(log_x).sum(-1) - 1) <= tolerance(log_x)
        zero = jnp.isneginf(log_x)
        safe = jnp.where(zero | ~inside[..., None], 0, log_x)
        value = _kernel(1, self.a, jnp.where(zero, 0, jnp.exp(safe)), safe, safe)
        value += self._constant() + self._edge(zero, inside)
        return on_support(value, inside, jnp.isnan(log_x).any(-1))

    def _has_direct_form(self) -> bool:
        return isinstance(self._transform, StickBreaking)

    def _log_prob_unconstrained(self, y: Array) -> Array:
        if y.shape[-1] != self.a.shape[-1] - 1:
            raise ValueError(f"The shape of y must end in {self.a.shape[-1] - 1}, not {y.shape}.")
        log_x = _STICK_BREAKING._log_shares(y)
        # The Jacobian is Σ log x.
        return _kernel(0, self.a, jnp.exp(log_x), log_x, log_x) + self._constant()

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
