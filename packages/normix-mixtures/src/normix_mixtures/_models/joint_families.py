"""The four joint families."""

from typing import Any, Self

from jaxtyping import Array, Float

from . import mixing
from .family import GH, NIG, VG, T, register
from .joint import JointNormalMixture


@register(VG.name, "joint")
class JointVarianceGamma(JointNormalMixture):
    """The joint law with Y from Gamma(alpha, beta), with shape alpha and rate beta."""

    alpha: Float[Array, ""]
    beta: Float[Array, ""]
    _family = VG

    def __init__(self, mu: Any, gamma: Any, L_Sigma: Any, alpha: Any, beta: Any) -> None:
        checked = self._checked(mu, gamma, L_Sigma, alpha=alpha, beta=beta)
        self.mu, self.gamma, self.L_Sigma, self.alpha, self.beta = checked

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, sigma: Any, alpha: Any, beta: Any) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, alpha, beta)


@register(T.name, "joint")
class JointNormalInverseGamma(JointNormalMixture):
    """The joint law with Y from InverseGamma(alpha, beta)."""

    alpha: Float[Array, ""]
    beta: Float[Array, ""]
    _family = T

    def __init__(self, mu: Any, gamma: Any, L_Sigma: Any, alpha: Any, beta: Any) -> None:
        checked = self._checked(mu, gamma, L_Sigma, alpha=alpha, beta=beta)
        self.mu, self.gamma, self.L_Sigma, self.alpha, self.beta = checked

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, sigma: Any, alpha: Any, beta: Any) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, alpha, beta)


@register(NIG.name, "joint")
class JointNormalInverseGaussian(JointNormalMixture):
    """The joint law with Y from the inverse Gaussian law of mean mu_ig and shape lam."""

    mu_ig: Float[Array, ""]
    lam: Float[Array, ""]
    _family = NIG

    def __init__(self, mu: Any, gamma: Any, L_Sigma: Any, mu_ig: Any, lam: Any) -> None:
        checked = self._checked(mu, gamma, L_Sigma, mu_ig=mu_ig, lam=lam)
        self.mu, self.gamma, self.L_Sigma, self.mu_ig, self.lam = checked

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, sigma: Any, mu_ig: Any, lam: Any) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, mu_ig, lam)


@register(GH.name, "joint")
class JointGeneralizedHyperbolic(JointNormalMixture):
    """The joint law with Y from GIG(p, a, b), which includes the edges a = 0 and b = 0."""

    p: Float[Array, ""]
    a: Float[Array, ""]
    b: Float[Array, ""]
    _family = GH

    def __init__(self, mu: Any, gamma: Any, L_Sigma: Any, p: Any, a: Any, b: Any) -> None:
        checked = self._checked(mu, gamma, L_Sigma, p=p, a=a, b=b)
        self.mu, self.gamma, self.L_Sigma, self.p, self.a, self.b = checked

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, sigma: Any, p: Any, a: Any, b: Any) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, p, a, b)

    def to_joint_variance_gamma(self) -> JointVarianceGamma:
        """The variance gamma law of least KL divergence from this one."""
        return JointVarianceGamma._from_law(mixing.projected(self._law(), VG))

    def to_joint_normal_inverse_gamma(self) -> JointNormalInverseGamma:
        """The skewed Student t law of least KL divergence from this one."""
        return JointNormalInverseGamma._from_law(mixing.projected(self._law(), T))

    def to_joint_normal_inverse_gaussian(self) -> JointNormalInverseGaussian:
        """The normal inverse Gaussian law of least KL divergence from this one."""
        return JointNormalInverseGaussian._from_law(mixing.projected(self._law(), NIG))
