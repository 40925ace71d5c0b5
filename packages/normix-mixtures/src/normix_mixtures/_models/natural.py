"""The flat vectors of natural parameters and statistics of the joint law of (X, Y)."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from expfam_core import GIG

from .._jax.rules import JAX
from .._law.dispersion import Cholesky
from .._law.families import Family
from .._law.frames import Whitened
from .._law.law import Law
from .._law.mixing import Mixing

_CANCELLED = 256  # roundings of mu' inv(Sigma) mu, within which a recovered b is zero; a likewise


def split(name: str, flat: Array) -> tuple[Array, ...]:
    """The six blocks of a vector ordered as the sufficient statistics."""
    d = math.isqrt(max(flat.size - 2, 0)) - 1
    if flat.ndim != 1 or d < 1 or flat.size != (d + 1) ** 2 + 2:
        raise ValueError(f"{name} must have 3 + 2 d + d² entries, but its shape is {flat.shape}.")
    return *flat[:3], flat[3 : 3 + d], flat[3 + d : 3 + 2 * d], flat[3 + 2 * d :].reshape(d, d)


def decode(theta: Array, family: Family) -> tuple[Law, Array]:
    """The law with natural parameters `theta`, and the normal part of its log-partition."""
    first, second, third, pulled_gamma, pulled_mu, quadratic = split("theta", theta)
    sigma = jnp.linalg.inv(-quadratic - quadratic.T)
    mu, gamma, frame = sigma @ pulled_mu, sigma @ pulled_gamma, Cholesky(jnp.linalg.cholesky(sigma))

    def remainder(natural: Array, normal: Array, absent: bool) -> Array:
        value = -2 * natural - normal
        zero = absent | (jnp.abs(value) < _CANCELLED * jnp.finfo(value.dtype).eps * normal)
        return value - jax.lax.stop_gradient(jnp.where(zero, value, 0))

    a = remainder(third, gamma @ pulled_gamma, family.name == "t")
    b = remainder(second, mu @ pulled_mu, family.name == "vg")
    law = Law(mu, gamma, frame, Mixing(first + 1 + len(mu) / 2, a, b))
    return law, Whitened(JAX, frame).log_det() / 2 + mu @ pulled_gamma


def mixing_theta(law: Law) -> Array:
    """The natural parameters of the law of Y."""
    assert law.mixing is not None
    return GIG(*law.mixing).natural_params()
