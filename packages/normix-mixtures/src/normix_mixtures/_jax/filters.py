"""The loops of `_volatility.kernels` in the form that JAX compiles and differentiates."""

import jax
import jax.numpy as jnp

from expfam_core.engine import Array

from .._volatility.kernels import packing


def recur(decay: Array, inputs: Array) -> Array:
    """A linear recursion along the last axis."""

    def step(last: Array, entry: Array) -> tuple[Array, Array]:
        return (value := decay * last + entry), value

    return jax.lax.scan(step, jnp.zeros(len(inputs), inputs.dtype), inputs.T)[1].T


def factorise(packed: Array, vectors: Array) -> tuple[Array, Array]:
    """The Cholesky factors of packed matrices, and the vectors that they whiten."""
    lower = jnp.linalg.cholesky(jnp.asarray(packed).T[:, packing(vectors.shape[1])[2]])
    solved = jax.lax.linalg.triangular_solve(lower, vectors.T, left_side=True, lower=True)
    return lower.transpose(1, 2, 0), solved.T
