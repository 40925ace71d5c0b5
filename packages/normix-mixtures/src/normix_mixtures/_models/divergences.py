"""Divergences between the joint laws of (X, Y), in closed form and across families."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from expfam_core import MultivariateNormal

from .._core.dispersion import Cholesky
from .._core.law import Law, Mixing, times_moment


def paired(first: Any, second: Any) -> tuple[Law, Law]:
    """The laws of two models that can be compared."""
    if getattr(second, "_family", None) is None:
        names = f"{type(first).__name__} and {type(second).__name__}"
        raise TypeError(f"There is no divergence between {names}: they share no family.")
    if first.d != second.d:
        raise ValueError(f"The two laws differ in dimension: {first.d} and {second.d}.")
    return first._law(), second._law()


def _centred_normal(law: Law) -> MultivariateNormal:
    return MultivariateNormal.from_classical(jnp.zeros_like(law.mu), law.dispersion.matrix())


@jax.jit
def kl_divergence(f: Law, g: Law) -> Array:
    """That of the laws of Y, plus the mean of that of the normal laws given Y."""
    assert f.mixing is not None
    assert g.mixing is not None
    frame = g.dispersion
    by_inverse, cross, by_y = frame.quadratic(
        frame.enter(f.mu - g.mu), frame.enter(f.gamma - g.gamma)
    )
    _, _, inv_y, y = f.mixing.gig().tilted_moments(0, 0, 0)
    means = (times_moment(by_inverse, inv_y) + times_moment(by_y, y)) / 2 + cross
    spreads = _centred_normal(f).kl_divergence(_centred_normal(g))
    return f.mixing.gig().kl_divergence(g.mixing.gig()) + spreads + means


@jax.jit
def squared_hellinger(f: Law, g: Law) -> Array:
    """From the overlap of the laws of Y, tilted by that of the normal laws given Y."""
    assert f.mixing is not None
    assert g.mixing is not None
    frame = Cholesky(jnp.linalg.cholesky((f.dispersion.matrix() + g.dispersion.matrix()) / 2))
    by_inverse, cross, by_y = frame.quadratic(
        frame.enter(f.mu - g.mu), frame.enter(f.gamma - g.gamma)
    )
    middle = Mixing(*((x + y) / 2 for x, y in zip(f.mixing, g.mixing, strict=True))).gig()
    overlap = (
        jnp.log1p(-f.mixing.gig().squared_hellinger(g.mixing.gig()))
        + jnp.log1p(-_centred_normal(f).squared_hellinger(_centred_normal(g)))
        + middle.tilted_moments(0, by_y / 4, by_inverse / 4).log_tilt
    )
    return -jnp.expm1(overlap - cross / 4)
