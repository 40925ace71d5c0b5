"""Simulated paths of a dynamic model, which are differentiable in its parameters."""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from expfam_core import GIG

from .._volatility import paths
from .._volatility.process import Process
from .rules import JAX


@functools.partial(jax.jit, static_argnums=(2, 3))
def simulate(
    process: Process, key: PRNGKeyArray, horizon: int, count: int
) -> Float[Array, "count horizon d"]:
    """The rows of `count` paths that start from the state of the process."""
    law, dtype = process.law, process.variance.dtype
    mixing_key, normal_key = jax.random.split(key)
    if law.mixing is None:
        y = jnp.ones((horizon, count), dtype)
    else:
        y = GIG(*law.mixing).sample(mixing_key, (horizon, count))
    noise = jax.random.normal(normal_key, (horizon, paths.noise_size(law.dispersion), count), dtype)
    start = paths.begin(JAX, process, count)
    _, rows = jax.lax.scan(lambda state, x: paths.step(JAX, process, state, *x), start, (y, noise))
    return jnp.transpose(rows, (2, 0, 1))
