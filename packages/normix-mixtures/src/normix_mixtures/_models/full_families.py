"""The four families with a full dispersion matrix."""

from typing import Any, Self

from .family import GH, NIG, VG, T, register
from .full import NormalMixture
from .general import General, best_start
from .joint_families import (
    JointGeneralizedHyperbolic,
    JointNormalInverseGamma,
    JointNormalInverseGaussian,
    JointVarianceGamma,
)
from .parameter import parameter


@register(VG.name, "full")
class VarianceGamma(NormalMixture):
    """The variance gamma law: Y from Gamma(alpha, beta), with shape alpha and rate beta."""

    _family = VG
    alpha = parameter(0)
    beta = parameter(1)

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, sigma: Any, alpha: Any, beta: Any) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._from_joint(JointVarianceGamma._classical(mu, gamma, sigma, alpha, beta))


@register(T.name, "full")
class NormalInverseGamma(NormalMixture):
    """The skewed Student t law: Y from InverseGamma(alpha, beta).

    With no skew and beta = alpha it is Student's t with 2 alpha degrees of freedom.
    """

    _family = T
    alpha = parameter(0)
    beta = parameter(1)

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, sigma: Any, alpha: Any, beta: Any) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._from_joint(JointNormalInverseGamma._classical(mu, gamma, sigma, alpha, beta))


@register(NIG.name, "full")
class NormalInverseGaussian(NormalMixture):
    """The normal inverse Gaussian law: Y is inverse Gaussian, of mean mu_ig and shape lam."""

    _family = NIG
    mu_ig = parameter(0)
    lam = parameter(1)

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, sigma: Any, mu_ig: Any, lam: Any) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._from_joint(JointNormalInverseGaussian._classical(mu, gamma, sigma, mu_ig, lam))


@register(GH.name, "full")
class GeneralizedHyperbolic(NormalMixture, General):
    """The generalized hyperbolic law: Y from GIG(p, a, b), where a or b may be 0."""

    _family = GH
    p = parameter(0)
    a = parameter(1)
    b = parameter(2)

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, sigma: Any, p: Any, a: Any, b: Any) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._from_joint(JointGeneralizedHyperbolic._classical(mu, gamma, sigma, p, a, b))

    @classmethod
    def default_init(cls, X: Any) -> Self:
        """The best of five EM steps of each special case, and of p = a = b = 1."""
        families = VarianceGamma, NormalInverseGamma, NormalInverseGaussian
        plain = super().default_init(X)
        return plain._with(best_start(plain, [family.default_init(X) for family in families], X))
