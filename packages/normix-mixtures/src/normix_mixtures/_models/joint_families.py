"""The four joint families."""

from typing import Self

from jaxtyping import Array, Float

from .._law.families import GH, NIG, VG, T
from . import subordinators
from .joint import JointNormalMixture
from .parameters import Matrix, Number, Vector


def _general() -> type["JointGeneralizedHyperbolic"]:
    return JointGeneralizedHyperbolic


class JointVarianceGamma(JointNormalMixture):
    """The joint law with Y from Gamma(alpha, beta), with shape alpha and rate beta."""

    alpha: Float[Array, ""]
    beta: Float[Array, ""]
    _family = VG
    _general = staticmethod(_general)

    def __init__(
        self, mu: Vector, gamma: Vector, L_Sigma: Matrix, alpha: Number, beta: Number
    ) -> None:
        checked = self._checked(mu, gamma, L_Sigma, alpha=alpha, beta=beta)
        self.mu, self.gamma, self.L_Sigma, self.alpha, self.beta = checked

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, alpha: Number, beta: Number
    ) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, alpha, beta)


class JointNormalInverseGamma(JointNormalMixture):
    """The joint law with Y from InverseGamma(alpha, beta)."""

    alpha: Float[Array, ""]
    beta: Float[Array, ""]
    _family = T
    _general = staticmethod(_general)

    def __init__(
        self, mu: Vector, gamma: Vector, L_Sigma: Matrix, alpha: Number, beta: Number
    ) -> None:
        checked = self._checked(mu, gamma, L_Sigma, alpha=alpha, beta=beta)
        self.mu, self.gamma, self.L_Sigma, self.alpha, self.beta = checked

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, alpha: Number, beta: Number
    ) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, alpha, beta)


class JointNormalInverseGaussian(JointNormalMixture):
    """The joint law with Y from the inverse Gaussian law of mean mu_ig and shape lam."""

    mu_ig: Float[Array, ""]
    lam: Float[Array, ""]
    _family = NIG
    _general = staticmethod(_general)

    def __init__(
        self, mu: Vector, gamma: Vector, L_Sigma: Matrix, mu_ig: Number, lam: Number
    ) -> None:
        checked = self._checked(mu, gamma, L_Sigma, mu_ig=mu_ig, lam=lam)
        self.mu, self.gamma, self.L_Sigma, self.mu_ig, self.lam = checked

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, mu_ig: Number, lam: Number
    ) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, mu_ig, lam)


class JointGeneralizedHyperbolic(JointNormalMixture):
    """The joint law with Y from GIG(p, a, b), which includes the edges a = 0 and b = 0."""

    p: Float[Array, ""]
    a: Float[Array, ""]
    b: Float[Array, ""]
    _family = GH
    _general = staticmethod(_general)

    def __init__(
        self, mu: Vector, gamma: Vector, L_Sigma: Matrix, p: Number, a: Number, b: Number
    ) -> None:
        checked = self._checked(mu, gamma, L_Sigma, p=p, a=a, b=b)
        self.mu, self.gamma, self.L_Sigma, self.p, self.a, self.b = checked

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, p: Number, a: Number, b: Number
    ) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, p, a, b)

    def to_joint_variance_gamma(self) -> JointVarianceGamma:
        """The variance gamma law of least KL divergence from this one."""
        return JointVarianceGamma._from_law(subordinators.projected(self._law(), VG))

    def to_joint_normal_inverse_gamma(self) -> JointNormalInverseGamma:
        """The skewed Student t law of least KL divergence from this one."""
        return JointNormalInverseGamma._from_law(subordinators.projected(self._law(), T))

    def to_joint_normal_inverse_gaussian(self) -> JointNormalInverseGaussian:
        """The normal inverse Gaussian law of least KL divergence from this one."""
        return JointNormalInverseGaussian._from_law(subordinators.projected(self._law(), NIG))
