"""Exact random draws, which are differentiable in the parameters."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from expfam_core import GIG

from .._law.dispersion import Cholesky, Dispersion
from .._law.law import Law
from .._law.mixing import times_moment
from .rules import JAX


def as_shape(sample_shape: int | tuple[int, ...]) -> tuple[int, ...]:
    """A number of draws, or a shape, as a checked tuple."""
    sizes = tuple(np.ravel(np.array(sample_shape, object)))
    if not all(isinstance(n, int | np.integer) and n >= 0 for n in sizes):
        raise ValueError(f"The number of draws must be whole and at least 0, not {sample_shape!r}.")
    return tuple(map(int, sizes))


def key_of(seed: int) -> PRNGKeyArray:
    """The key of a seed, which may be traced."""
    if not (isinstance(seed, int) or hasattr(seed, "dtype")):
        raise TypeError(f"seed must be a whole number, not {seed!r}.")
    return jax.random.key(seed)


def _normal(dispersion: Dispersion, key: PRNGKeyArray, shape: tuple[int, ...]) -> Array:
    if isinstance(dispersion, Cholesky):
        L = dispersion.L
        return jax.random.normal(key, (*shape, len(L)), L.dtype) @ L.T
    (d, r), (F, D) = dispersion.F.shape, dispersion
    noise = jax.random.normal(key, (*shape, d + r), F.dtype)
    return noise[..., :d] * jnp.sqrt(D) + noise[..., d:] @ F.T


@functools.partial(jax.jit, static_argnums=2)
def _sample(
    law: Law, key: PRNGKeyArray, shape: tuple[int, ...]
) -> tuple[Float[Array, "*shape d"], Float[Array, "*shape"]]:
    mixing_key, normal_key = jax.random.split(key)
    noise = _normal(law.dispersion, normal_key, shape)
    if law.mixing is None:
        y = jnp.ones(shape, noise.dtype)
    else:
        y = GIG(*law.mixing).sample(mixing_key, shape)
    skew = times_moment(JAX, law.gamma, y[..., None])
    return jnp.sqrt(y)[..., None] * noise + (law.mu + skew), y


def sample(
    law: Law, key: PRNGKeyArray, shape: tuple[int, ...]
) -> tuple[Float[Array, "*shape d"], Float[Array, "*shape"]]:
    """Draws of X and of Y."""
    if not isinstance(key, jax.Array | np.ndarray):
        raise TypeError(
            f"key must come from jax.random.key, but it is {key!r}. To draw from a seed, call "
            "rvs(n, seed)."
        )
    return _sample(law, key, shape)
