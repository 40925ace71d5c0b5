"""Exact gamma and binomial draws, a whole array at a time."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from ._inputs import Shape
from ._special import deviance, factorial_remainder

# Below this many draws, proposing all of them again is cheaper than finding the rejected ones.
_COMPACT_FROM = 2048
# The least mean for which BTRS is valid, and the count that a smaller mean passes less often
# than once in 2^53 draws.
_BTRS_FROM = 10
_INVERSION_STEPS = 48

Proposal = Callable[..., tuple[Array, Array]]


def uniform(key: PRNGKeyArray, shape: Shape, dtype: Any) -> Array:
    """Uniform on the open interval."""
    return jax.random.uniform(key, shape, dtype) + jnp.finfo(dtype).epsneg


def normal(key: PRNGKeyArray, shape: Shape, dtype: Any) -> Array:
    return jax.random.normal(key, shape, dtype)


def _until_accepted(propose: Proposal, key: PRNGKeyArray, *parameters: Array) -> Array:
    def step(state: Any) -> Any:
        turn, value, done = state
        new, accepted = propose(jax.random.fold_in(key, turn), *parameters)
        return turn + 1, jnp.where(done, value, new), done | accepted

    start = 0, jnp.zeros_like(parameters[0]), jnp.zeros(parameters[0].shape, bool)
    return jax.lax.while_loop(lambda state: ~state[2].all(), step, start)[1]


def _reject(propose: Proposal, share: float, key: PRNGKeyArray, *parameters: Array) -> Array:
    """Rejection sampling, in which later rounds work on `share` of the entries at a time."""
    shape, size = parameters[0].shape, parameters[0].size
    flat = [parameter.ravel() for parameter in parameters]
    if size < _COMPACT_FROM:
        return _until_accepted(propose, key, *flat).reshape(shape)

    def step(state: Any) -> Any:
        turn, value, done = state
        (index,) = jnp.nonzero(~done, size=math.ceil(share * size), fill_value=size)
        subset = [parameter.at[index].get(mode="clip") for parameter in flat]
        new = _until_accepted(propose, jax.random.fold_in(key, turn), *subset)
        return (
            turn + 1,
            value.at[index].set(new, mode="drop"),
            done.at[index].set(True, mode="drop"),
        )

    start = 1, *propose(jax.random.fold_in(key, 0), *flat)
    return jax.lax.while_loop(lambda state: ~state[2].all(), step, start)[1].reshape(shape)


def _propose_gamma(key: PRNGKeyArray, a: Array) -> tuple[Array, Array]:
    """Marsaglia and Tsang (2000), for a >= 1. It rejects under 5%, and accepts NaN."""
    u = uniform(key, (2, *a.shape), a.dtype)
    z = math.sqrt(2) * jax.lax.erf_inv(2 * u[0] - 1)
    d = a - 1 / 3
    t = z * jax.lax.rsqrt(9 * d)
    inside = jnp.where(t > -1, t, 0)
    # The bound is 3d times log(1 + t) less its first three terms, which cancel at small t.
    series = -(t**4) * (1 / 4 - t * (1 / 5 - t * (1 / 6 - t * (1 / 7 - t / 8))))
    direct = jnp.log(1 + inside) - t * (1 - t * (1 / 2 - t / 3))
    bound = 3 * d * jnp.where(jnp.abs(t) < jnp.finfo(a.dtype).eps ** (1 / 9), series, direct)
    return d * (1 + t) ** 3, ~((t <= -1) | (jnp.log(u[1]) > bound))


@jax.custom_jvp
def _gamma(key: PRNGKeyArray, a: Array) -> Array:
    return _reject(_propose_gamma, 1 / 18, key, a)


@_gamma.defjvp
def _(primals: Any, tangents: Any) -> tuple[Array, Array]:
    a, value = primals[1], _gamma(*primals)
    # JAX's series takes about √a terms, so large shapes use the Cornish-Fisher expansion.
    large = a > jnp.finfo(a.dtype).eps ** -0.4
    exact = jax.lax.random_gamma_grad(jnp.where(large, 1, a), jnp.where(large, 1, value))
    t = value / a - 1
    expansion = 1 + t * (1 / 2 - t * (1 / 6 - t / 12)) + 1 / (6 * a)
    return value, jnp.where(large, expansion, exact) * tangents[1]


def gamma_parts(key: PRNGKeyArray, a: Array, shape: Shape) -> tuple[Array, Array]:
    """g and s such that g exp(s) is Gamma(a), even where that underflows. Differentiable in a."""
    first, second = jax.random.split(key)
    small = a < 1
    g = _gamma(first, jnp.broadcast_to(jnp.where(small, a + 1, a), shape))
    log_u = jax.lax.cond(
        small.any(),
        lambda: jnp.log(uniform(second, shape, a.dtype)),
        lambda: jnp.zeros(shape, a.dtype),
    )
    return g, log_u * jnp.where(small, 1 / a, 0)


def chi(key: PRNGKeyArray, df: Array, shape: Shape) -> Array:
    g, s = gamma_parts(key, df / 2, shape)
    return jnp.sqrt(2 * g) * jnp.exp(s / 2)


def _log_binomial_kernel(k: Array, n: Array, p: Array) -> Array:
    def term(count: Array, mean: Array) -> Array:
        log = jnp.log(jnp.maximum(count, 1))
        return factorial_remainder(count, log) + deviance(count, mean, log, jnp.log(mean))

    return -term(k, n * p) - term(n - k, n - n * p)


def _propose_binomial(key: PRNGKeyArray, n: Array, p: Array, peak: Array) -> tuple[Array, Array]:
    """BTRS, of Hörmann (1993), for p <= 1/2. It rejects under 30%, and accepts NaN."""
    u, v = uniform(key, (2, *n.shape), n.dtype)
    sd = jnp.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    edge = 0.5 - jnp.abs(u - 0.5)
    k = jnp.floor((2 * a / edge + b) * (u - 0.5) + n * p + 0.5)
    height = jnp.log(v * (2.83 + 5.1 / b) * sd / (a / edge**2 + b))
    above = height > _log_binomial_kernel(jnp.clip(k, 0, n), n, p) - peak
    return k, ~((k < 0) | (k > n) | above)


def _invert_binomial(key: PRNGKeyArray, n: Array, p: Array) -> Array:
    odds = p / (1 - p)

    def step(k: Any, state: Any) -> Any:
        left, mass, count = state
        left = left - mass
        return left, mass * odds * (n - k) * (1 / (k + 1)), count + (left > 0)

    start = uniform(key, n.shape, n.dtype), jnp.exp(n * jnp.log1p(-p)), jnp.zeros_like(n)
    return jnp.minimum(jax.lax.fori_loop(0, _INVERSION_STEPS, step, start, unroll=True)[2], n)


def binomial(key: PRNGKeyArray, n: Array, weight: Array, other: Array) -> Array:
    """Successes in n trials at the odds `weight` : `other`."""
    total = weight + other
    p = jnp.minimum(weight, other) / jnp.where(total == 0, 1, total)
    large = n * p >= _BTRS_FROM

    def by_rejection() -> Array:
        trials, chance = jnp.where(large, n, 100 * _BTRS_FROM), jnp.where(large, p, 0.5)
        peak = _log_binomial_kernel(jnp.floor((trials + 1) * chance), trials, chance)
        return _reject(_propose_binomial, 0.3, jax.random.fold_in(key, 0), trials, chance, peak)

    many = jax.lax.cond(large.any(), by_rejection, lambda: jnp.zeros_like(n))
    few = _invert_binomial(jax.random.fold_in(key, 1), jnp.where(large, 0, n), p)
    count = jnp.where(jnp.isnan(p), jnp.nan, jnp.where(large, many, few))
    return jnp.where(weight > other, n - count, count)
