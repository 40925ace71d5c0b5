"""Divergences between the joint laws of (X, Y), in closed form and across families."""

import jax
import jax.numpy as jnp

from expfam_core import GIG, MultivariateNormal
from expfam_core.engine import Array

from .._law.dispersion import Cholesky, Dispersion
from .._law.frames import frame_of
from .._law.law import Law
from .._law.mixing import times_moment
from .rules import JAX


def _gaps(f: Law, g: Law, dispersion: Dispersion) -> tuple[Array, Array, Array]:
    """The products, through the inverse of `dispersion`, of the gaps in mu and in gamma."""
    frame = frame_of(JAX, dispersion)
    mu, gamma = frame.enter(f.mu - g.mu), frame.enter(f.gamma - g.gamma)
    return frame.square(mu), frame.inner(mu, gamma), frame.square(gamma)


def _centred_normal(law: Law) -> MultivariateNormal:
    return MultivariateNormal.from_classical(jnp.zeros_like(law.mu), law.dispersion.matrix(JAX))


@jax.jit
def kl_divergence(f: Law, g: Law) -> jax.Array:
    """That of the laws of Y, plus the mean of that of the normal laws given Y."""
    assert f.mixing is not None
    assert g.mixing is not None
    by_inverse, cross, by_y = _gaps(f, g, g.dispersion)
    _, inv_y, y = f.mixing.means(JAX)
    means = (times_moment(JAX, by_inverse, inv_y) + times_moment(JAX, by_y, y)) / 2 + cross
    spreads = _centred_normal(f).kl_divergence(_centred_normal(g))
    return GIG(*f.mixing).kl_divergence(GIG(*g.mixing)) + spreads + means


@jax.jit
def squared_hellinger(f: Law, g: Law) -> jax.Array:
    """From the overlap of the laws of Y, tilted by that of the normal laws given Y."""
    assert f.mixing is not None
    assert g.mixing is not None
    halfway = jnp.linalg.cholesky((f.dispersion.matrix(JAX) + g.dispersion.matrix(JAX)) / 2)
    by_inverse, cross, by_y = _gaps(f, g, Cholesky(halfway))
    middle = GIG(*((x + y) / 2 for x, y in zip(f.mixing, g.mixing, strict=True)))
    overlap = (
        jnp.log1p(-GIG(*f.mixing).squared_hellinger(GIG(*g.mixing)))
        + jnp.log1p(-_centred_normal(f).squared_hellinger(_centred_normal(g)))
        + middle.tilted_moments(0, by_y / 4, by_inverse / 4).log_tilt
    )
    return -jnp.expm1(overlap - cross / 4)
