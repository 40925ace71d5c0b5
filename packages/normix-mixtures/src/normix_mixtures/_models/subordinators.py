"""The law of Y in expfam-core's classes, and the changes to it that several models make."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from expfam_core import GIG, Gamma, InverseGamma, InverseGaussian
from expfam_core.engine import Array, Backend

from .._em.m_step import mixing_step
from .._jax.dispatch import compute, floats, on_host
from .._law.checks import check_shape
from .._law.families import GH, NIG, VG, Family, T
from .._law.law import Law
from .._law.mixing import Mixing

Subordinator = Gamma | InverseGamma | InverseGaussian | GIG

SUBORDINATORS: dict[Family, type[Subordinator]] = {
    VG: Gamma,
    T: InverseGamma,
    NIG: InverseGaussian,
    GH: GIG,
}
_NEAREST: dict[Family, Callable[[GIG], Gamma | InverseGamma | InverseGaussian]] = {
    VG: GIG.to_gamma,
    T: GIG.to_inverse_gamma,
    NIG: GIG.to_inverse_gaussian,
}


def fitted(family: Family, means: tuple[Array, ...], start: Mixing | None = None) -> Mixing:
    """The family's M-step, for the means of log Y, 1/Y and Y."""
    means = tuple(floats(**dict(zip(("E_log_Y", "E_inv_Y", "E_Y"), means, strict=True))))
    if start is None:
        start = family.to_mixing(*np.array(family.default, means[0].dtype))
    return compute(mixing_step, start, means, family.p, family.omega)


def projected(law: Law, family: Family) -> Law:
    """The law with Y replaced by its KL projection on to `family`."""
    assert law.mixing is not None
    gig = _NEAREST[family](GIG(*law.mixing)).to_gig()
    return law._replace(mixing=on_host(Mixing(gig.p, gig.a, gig.b)))


def _raised(xp: Backend, mixing: Mixing, eps: Array) -> Mixing:
    p, a, b = mixing
    return Mixing(p, xp.where(a == 0, eps, a), xp.where(b == 0, eps, b))


def embedded(law: Law, boundary_eps: ArrayLike) -> Law:
    """The law with an `a` or `b` of zero raised to `boundary_eps`."""
    assert law.mixing is not None
    eps = floats(boundary_eps=boundary_eps, a=law.mixing.a)[0]
    check_shape("boundary_eps", eps, ())
    return law._replace(mixing=compute(_raised, law.mixing, eps))
