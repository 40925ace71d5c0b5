"""Counts of n trials over K outcomes."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from ._dirichlet import dirichlet_weights, share_covariance, share_variances
from ._distribution import Distribution, moment
from ._fusion import in_flat_loop
from ._inputs import as_real, checked, common_batch, float_dtype, positive, with_axes
from ._random import binomial
from ._reductions import every, row_dot, row_sum
from ._special import deviance_and_slope, factorial_remainder, gamma_remainder
from ._stream import Stream
from ._types import Arrays, Numbers, Shape


def _trials(n: Numbers, weights: Array) -> Array:
    n = as_real(n, "n")
    dtype = float_dtype(n, weights)
    limit = 2.0 ** (jnp.finfo(dtype).nmant + 1)
    if not isinstance(n, float | int):
        n = n.astype(dtype)
    domain = f"a whole number from 0 to {limit - 1:.0f}, the last that {dtype} counts exactly"
    return checked(n, "n", domain, lambda v: (v >= 0) & (v < limit) & (v.round() == v))


def _counts(x: Array, n: Array) -> tuple[Array, Array]:
    """The counts with zeros for impossible entries, and whether they are a split of n."""
    whole = (x >= 0) & (x < jnp.inf) & (x == jnp.floor(x))
    inside = row_sum(jnp.where(whole, x, -jnp.inf)) == n
    return jax.lax.stop_gradient(jnp.where(whole, x, 0)), inside


def _count_term(x: Array, mean: Array, log_mean: Array, gap: Array | None = None) -> Array:
    log_x = jnp.log(jnp.maximum(x, 1))
    return factorial_remainder(x, log_x) + deviance_and_slope(x, mean, log_x, log_mean, gap)[0]


def _log_mass(x: Array, n: Array, p: Array, log_p: Array, *gap: Array) -> Array:
    """The multinomial's log mass. `gap` is x - n p, if that is known more exactly."""
    log_n = jnp.log(jnp.maximum(n, 1))
    terms = in_flat_loop(_count_term, x, n[..., None] * p, log_n[..., None] + log_p, *gap)
    return factorial_remainder(n, log_n) - row_sum(terms)


@jax.custom_jvp
def _log_multinomial(x: Array, n: Array, p: Array) -> Array:
    return _log_mass(x, n, p, jnp.log(jnp.where(p == 0, 1, p)))


@_log_multinomial.defjvp
def _(primals: Arrays, tangents: Arrays) -> tuple[Array, Array]:
    x, n, p = primals
    safe, n = jnp.where(p == 0, 1, p), jax.lax.stop_gradient(n)
    # The slope in p is x / p - n, where a possible x is 0 if p is.
    return _log_multinomial(*primals), row_dot(x - n[..., None] * safe, tangents[2] / safe)


def _at_posterior_mean(x: Array, n: Array, a: Array) -> tuple[Array, Array]:
    """`_log_compound`, and its slope in each concentration."""
    total, trials = a.sum(-1, keepdims=True), n[..., None]
    p = (a + x) / (total + trials)
    log_p = jnp.log(p)
    gap = x * (total / (total + trials)) - a * (trials / (total + trials))  # x - n p = p Σa - a
    log_mean = jnp.log(a) - jnp.log(total)
    prior, log_ratio = in_flat_loop(deviance_and_slope, a, total * p, log_mean, log_p, -gap)
    return _log_mass(x, n, p, log_p, gap) - row_sum(prior), -log_ratio


@jax.custom_jvp
def _log_compound(x: Array, n: Array, a: Array) -> Array:
    """The Dirichlet-multinomial's log mass, without the Stirling remainders that involve a.

    The mass is likelihood times prior over posterior, at any shares p. This takes the posterior
    mean, where the posterior's own deviances vanish.
    """
    return _at_posterior_mean(x, n, a)[0]


@_log_compound.defjvp
def _(primals: Arrays, tangents: Arrays) -> tuple[Array, Array]:
    # The posterior mean maximises the value, so its own change adds nothing to the slope.
    value, slope = _at_posterior_mean(*primals)
    return value, row_dot(slope, tangents[2])


def _sample_multinomial(stream: Stream, n: Array, weights: Array, shape: Shape) -> Array:
    """Each count is binomial, given those before it."""
    weights = jnp.moveaxis(jax.lax.stop_gradient(weights), -1, 0)
    later = jax.lax.cumsum(weights[1:], 0, reverse=True)

    def step(left: Array, outcome: Arrays) -> tuple[Array, Array]:
        count = binomial(Stream(outcome[0]), left, outcome[1], outcome[2])
        return left - count, count

    outcomes = stream.spawn(len(later)), weights[:-1], later
    last, counts = jax.lax.scan(step, jnp.broadcast_to(jax.lax.stop_gradient(n), shape), outcomes)
    return jnp.moveaxis(jnp.concatenate([counts, last[None]]), 0, -1)


class Multinomial(Distribution):
    r"""The counts of K outcomes in n independent trials.

    $$P(x) = n! \prod_i \frac{p_i^{x_i}}{x_i!}$$

    A value is K whole numbers, none negative, that sum to n. Draws have a floating type, so that an
    invalid parameter under `jit` can give NaN.

    Args:
        n: The number of trials: a whole number, which may be 0.
        p: The chances of the outcomes, of shape `(..., K)`. They are rescaled to sum to 1, and
            some may be zero.

    Example:
        >>> print(f"{Multinomial(1, [0, 0.05, 0.95]).log_prob([0, 1, 0]):.4f}")
        -2.9957
    """

    n: Float[Array, "..."]
    _weights: Float[Array, "*batch k"]

    def __init__(self, n: Real[Numbers, "..."], p: Real[Numbers, "*batch k"]) -> None:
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
        """The probabilities of the outcomes, rescaled to sum to 1."""
        return self._weights / self._weights.sum(-1, keepdims=True)

    @property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(self.n.shape, self._weights.shape[:-1])

    @property
    def event_shape(self) -> Shape:
        return self._weights.shape[-1:]

    def cov(self) -> Float[Array, "... k k"]:
        r"""The covariance matrix of the counts, $n (\operatorname{diag} p - p p^T)$.

        Its shape is `(*batch_shape, K, K)`. It is singular, since the counts sum to n.
        """
        return moment(self, "_cov", self.event_shape * 2)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        x, inside = _counts(x, self.n)
        p = self.p
        return _log_multinomial(x, self.n, p), inside & every((p != 0) | (x == 0))

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        return _sample_multinomial(stream, self.n, self._weights, shape)

    def _mean(self) -> Array:
        return self.n[..., None] * self.p

    def _var(self) -> Array:
        return self.n[..., None] * share_variances(self._weights)

    def _cov(self) -> Array:
        return self.n[..., None, None] * share_covariance(self._weights)


class DirichletMultinomial(Distribution):
    r"""Multinomial counts whose probabilities are themselves drawn from `Dirichlet(a)`.

    With $A = \sum_i a_i$,

    $$P(x) = \frac{n! \, \Gamma(A)}{\Gamma(A + n)}
    \prod_i \frac{\Gamma(a_i + x_i)}{x_i! \, \Gamma(a_i)}.$$

    The counts vary more than a multinomial's, and tend to one as A grows. A value is K whole
    numbers, none negative, that sum to n.

    Args:
        n: The number of trials: a whole number, which may be 0.
        a: The concentrations, above 0, of shape `(..., K)`.

    Example:
        >>> print(DirichletMultinomial(10, [1, 4]).mean())
        [2. 8.]
    """

    n: Float[Array, "..."]
    a: Float[Array, "*batch k"]

    def __init__(self, n: Real[Numbers, "..."], a: Real[Numbers, "*batch k"]) -> None:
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
        """The covariance matrix of the counts, of shape `(*batch_shape, K, K)`.

        It is that of a multinomial with $p = a / A$, times $(n + A) / (1 + A)$.
        """
        return moment(self, "_cov", self.event_shape * 2)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        x, inside = _counts(x, self.n)
        a, n = self.a, jax.lax.stop_gradient(self.n)
        total = a.sum(-1)
        fixed = gamma_remainder(total) - gamma_remainder(total + n) - gamma_remainder(a).sum(-1)
        posterior = row_sum(in_flat_loop(gamma_remainder, a + x))
        return _log_compound(x, n, a) + posterior + fixed, inside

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
