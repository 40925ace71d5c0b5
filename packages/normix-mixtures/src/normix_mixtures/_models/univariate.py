"""Distributions of numbers, as `project` returns them.

Each is its family with d = 1, except that an observation has no axis of its own: densities are
elementwise, and draws and moments are scalars.
"""

from .family import register
from .full_families import (
    GeneralizedHyperbolic,
    NormalInverseGamma,
    NormalInverseGaussian,
    VarianceGamma,
)
from .normal import Normal


@register("vg", "univariate")
class UnivariateVarianceGamma(VarianceGamma):
    """`VarianceGamma` for a single number."""

    _scalar = True


@register("t", "univariate")
class UnivariateNormalInverseGamma(NormalInverseGamma):
    """`NormalInverseGamma` for a single number."""

    _scalar = True


@register("nig", "univariate")
class UnivariateNormalInverseGaussian(NormalInverseGaussian):
    """`NormalInverseGaussian` for a single number."""

    _scalar = True


@register("gh", "univariate")
class UnivariateGeneralizedHyperbolic(GeneralizedHyperbolic):
    """`GeneralizedHyperbolic` for a single number."""

    _scalar = True


@register("normal", "univariate")
class UnivariateNormal(Normal):
    """`Normal` for a single number."""

    _scalar = True
