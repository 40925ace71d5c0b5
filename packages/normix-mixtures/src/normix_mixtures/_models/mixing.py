"""Changes to the law of Y that joint and marginal models both make."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._arguments import check_shape, floats
from .._core import steps
from .._core.law import Law, Mixing
from .family import Family


@functools.partial(jax.jit, static_argnums=0)
def fitted(family: Family, means: tuple[Array, ...], start: Mixing | None = None) -> Mixing:
    """The family's M-step, for the means of log Y, 1/Y and Y."""
    if start is None:
        start = family.to_mixing(*(jnp.full_like(means[0], value) for value in family.default))
    return steps.mixing_step(start, *means, p=family.p, omega=family.omega)


def projected(law: Law, family: Family) -> Law:
    """The law with Y replaced by its KL projection on to `family`."""
    assert law.mixing is not None
    gig = family.nearest(law.mixing.gig()).to_gig()
    return law._replace(mixing=Mixing(gig.p, gig.a, gig.b))


def embedded(law: Law, boundary_eps: Any) -> Law:
    """The law with an `a` or `b` of zero raised to `boundary_eps`."""
    assert law.mixing is not None
    p, a, b = law.mixing
    eps = floats(boundary_eps=boundary_eps, a=a)[0]
    check_shape("boundary_eps", eps, ())
    return law._replace(mixing=Mixing(p, jnp.where(a == 0, eps, a), jnp.where(b == 0, eps, b)))
