"""Exact gamma and binomial draws, a whole array at a time."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ._special import deviance, factorial_remainder
from ._stream import Stream
from ._types import Arrays, Shape

# Below this many draws, proposing all of them again is cheaper than finding the rejected ones.
_BLOCKS_FROM = 512
# The least mean for which BTRS is valid, and the count that a smaller mean passes less often
# than once in 2^53 draws.
_BTRS_FROM = 10
_INVERSION_STEPS = 48

Proposal = Callable[..., tuple[Array, Array]]
# The number of the round, the values so far, and a record of which are accepted.
_Retries = tuple[Array | int, Array, Array]


def _reject(propose: Proposal, stream: Stream, *parameters: Array) -> Array:
    """Rejection sampling. `propose(stream, turn, *parameters)` gives values and their verdicts."""
    shape = parameters[0].shape
    flat = [parameter.ravel() for parameter in parameters]
    retry = _retry_all if flat[0].size < _BLOCKS_FROM else _retry_by_blocks
    return retry(functools.partial(propose, stream), flat).reshape(shape)


def _retry_all(propose: Proposal, parameters: list[Array]) -> Array:
    """Each round proposes every entry again, and keeps the first value that was accepted."""

    def step(state: _Retries) -> _Retries:
        turn, value, done = state
        new, accepted = propose(turn, *parameters)
        return turn + 1, jnp.where(done, value, new), done | accepted

    start = 0, jnp.zeros_like(parameters[0]), jnp.zeros(parameters[0].shape, bool)
    return jax.lax.while_loop(lambda state: ~state[2].all(), step, start)[1]


def _retry_by_blocks(propose: Proposal, parameters: list[Array]) -> Array:
    """A word marks the rejected entries of each block of 32, and a round retries one of each."""
    value, accepted = propose(0, *parameters)
    rejected = jnp.pad(~accepted, (0, -value.size % 32)).reshape(-1, 32).astype(np.uint32)
    pending = (rejected << np.arange(32, dtype=np.uint32)).sum(1, dtype=np.uint32)

    def step(state: _Retries) -> _Retries:
        turn, value, pending = state
        lowest = pending & -pending
        index = 32 * jnp.arange(len(pending)) + jax.lax.population_count(lowest - 1).astype(int)
        new, accepted = propose(turn, *(p.at[index].get(mode="clip") for p in parameters))
        value = value.at[jnp.where(pending > 0, index, value.size)].set(new, mode="drop")
        return turn + 1, value, jnp.where(accepted, pending ^ lowest, pending)

    return jax.lax.while_loop(lambda state: state[2].any(), step, (1, value, pending))[1]


def _propose_gamma(stream: Stream, turn: Array | int, a: Array) -> tuple[Array, Array]:
    """Marsaglia and Tsang (2000), for a >= 1. It rejects under 5%, and accepts NaN."""
    first, second = stream.split()
    z, u = first.normal(a.shape, a.dtype, turn), second.uniform(a.shape, a.dtype, turn)
    d = a - 1 / 3
    t = z * jax.lax.rsqrt(9 * d)
    inside = jnp.where(t > -1, t, 0)
    # The bound is 3d times log(1 + t) less its first three terms, which cancel at small t.
    series = -(t**4) * (1 / 4 - t * (1 / 5 - t * (1 / 6 - t * (1 / 7 - t / 8))))
    direct = jnp.log(1 + inside) - t * (1 - t * (1 / 2 - t / 3))
    bound = 3 * d * jnp.where(jnp.abs(t) < jnp.finfo(a.dtype).eps ** (1 / 9), series, direct)
    return d * (1 + t) ** 3, ~((t <= -1) | (jnp.log(u) > bound))


@jax.custom_jvp
def _at_fixed_quantile(a: Array, value: Array) -> Array:
    """A gamma draw, as a differentiable function of its shape."""
    return value


@_at_fixed_quantile.defjvp
def _(primals: Arrays, tangents: Arrays) -> tuple[Array, Array]:
    a, value = primals[0], _at_fixed_quantile(*primals)
    # JAX's series takes about √a terms, so large shapes use the Cornish-Fisher expansion.
    large = a > float(jnp.finfo(a.dtype).eps) ** -0.4
    shape, draw = jnp.where(large, 1, a), jnp.where(large, 1, value)
    exact = jax.lax.random_gamma_grad(shape, draw)  # pyright: ignore[reportCallIssue]
    t = value / a - 1
    expansion = 1 + t * (1 / 2 - t * (1 / 6 - t / 12)) + 1 / (6 * a)
    return value, jnp.where(large, expansion, exact) * tangents[0]


def gamma_parts(stream: Stream, a: Array, shape: Shape) -> tuple[Array, Array]:
    """g and s such that g exp(s) is Gamma(a), even where that underflows. Differentiable in a."""
    first, second = stream.split()
    small = a < 1
    raised = jnp.broadcast_to(jnp.where(small, a + 1, a), shape)
    g = _at_fixed_quantile(raised, _reject(_propose_gamma, first, jax.lax.stop_gradient(raised)))
    log_u = jax.lax.cond(
        small.any(),
        lambda: jnp.log(second.uniform(shape, a.dtype)),
        lambda: jnp.zeros(shape, a.dtype),
    )
    return g, log_u * jnp.where(small, 1 / a, 0)


def chi(stream: Stream, df: Array, shape: Shape) -> Array:
    """Square roots of χ² draws with `df` degrees of freedom, differentiable in `df`."""
    g, s = gamma_parts(stream, df / 2, shape)
    return jnp.sqrt(2 * g) * jnp.exp(s / 2)


def _log_binomial_kernel(k: Array, n: Array, p: Array) -> Array:
    """The log probability of k successes, without the terms that do not depend on k."""

    def term(count: Array, mean: Array) -> Array:
        log = jnp.log(jnp.maximum(count, 1))
        return factorial_remainder(count, log) + deviance(count, mean, log, jnp.log(mean))

    return -term(k, n * p) - term(n - k, n - n * p)


def _propose_binomial(
    stream: Stream, turn: Array | int, n: Array, p: Array, peak: Array
) -> tuple[Array, Array]:
    """BTRS, of Hörmann (1993), for p <= 1/2. It rejects under 30%, and accepts NaN."""
    u, v = (part.uniform(n.shape, n.dtype, turn) for part in stream.split())
    sd = jnp.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    edge = 0.5 - jnp.abs(u - 0.5)
    k = jnp.floor((2 * a / edge + b) * (u - 0.5) + n * p + 0.5)
    height = jnp.log(v * (2.83 + 5.1 / b) * sd / (a / edge**2 + b))
    above = height > _log_binomial_kernel(jnp.clip(k, 0, n), n, p) - peak
    return k, ~((k < 0) | (k > n) | above)


def _invert_binomial(stream: Stream, n: Array, p: Array) -> Array:
    """Draws for a small mean: how many of the masses at 0, 1, ... fit below a uniform draw."""
    odds = p / (1 - p)

    def step(k: Array, state: Arrays) -> Arrays:
        left, mass, count = state
        left = left - mass
        return left, mass * odds * (n - k) * (1 / (k + 1)), count + (left > 0)

    start = stream.uniform(n.shape, n.dtype), jnp.exp(n * jnp.log1p(-p)), jnp.zeros_like(n)
    return jnp.minimum(jax.lax.fori_loop(0, _INVERSION_STEPS, step, start, unroll=True)[2], n)


def binomial(stream: Stream, n: Array, weight: Array, other: Array) -> Array:
    """Successes in n trials at the odds `weight` : `other`."""
    total = weight + other
    p = jnp.minimum(weight, other) / jnp.where(total == 0, 1, total)
    large = n * p >= _BTRS_FROM
    first, second = stream.split()

    def by_rejection() -> Array:
        trials, chance = jnp.where(large, n, 100 * _BTRS_FROM), jnp.where(large, p, 0.5)
        peak = _log_binomial_kernel(jnp.floor((trials + 1) * chance), trials, chance)
        return _reject(_propose_binomial, first, trials, chance, peak)

    many = jax.lax.cond(large.any(), by_rejection, lambda: jnp.zeros_like(n))
    few = _invert_binomial(second, jnp.where(large, 0, n), p)
    count = jnp.where(jnp.isnan(p), jnp.nan, jnp.where(large, many, few))
    return jnp.where(weight > other, n - count, count)
