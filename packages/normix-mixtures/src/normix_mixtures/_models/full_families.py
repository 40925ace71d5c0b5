"""The four families with a full dispersion matrix, and their forms for a single number.

They share a module because they make one another: a conditional law is generalized hyperbolic, and
that family projects on to the other three.

A `Univariate*` class is its family with d = 1, except that an observation has no axis of its own:
densities are elementwise, and draws and moments are scalars.
"""

from __future__ import annotations

from typing import ClassVar, Self

from jaxtyping import Array, Float

from .._law.families import GH, NIG, VG, Family, T
from . import em_steps
from .full import NormalMixture
from .joint_families import (
    JointGeneralizedHyperbolic,
    JointNormalInverseGamma,
    JointNormalInverseGaussian,
    JointVarianceGamma,
)
from .parameters import Matrix, Number, Vector
from .protocols import Relatives
from .scales import nearest


class VarianceGamma(NormalMixture):
    """The variance gamma law: Y from Gamma(alpha, beta).

    Its tails are exponential. Its density has a cusp at mu if alpha is below d/2 + 1/2, and is
    infinite there if alpha is at most d/2.
    """

    _family: ClassVar[Family] = VG
    _joint_class = JointVarianceGamma

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, alpha: Number, beta: Number
    ) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, alpha, beta)

    @staticmethod
    def _relatives() -> Relatives[
        UnivariateVarianceGamma, VarianceGamma, VarianceGamma, GeneralizedHyperbolic
    ]:
        return Relatives(
            UnivariateVarianceGamma, VarianceGamma, VarianceGamma, GeneralizedHyperbolic
        )

    @property
    def alpha(self) -> Float[Array, ""]:
        """Shape of the Gamma law of Y, above 0. Smaller values give heavier tails."""
        return self._shape()[0]

    @property
    def beta(self) -> Float[Array, ""]:
        """Rate of the Gamma law of Y, above 0. E[Y] is alpha / beta."""
        return self._shape()[1]


class UnivariateVarianceGamma(VarianceGamma):
    """`VarianceGamma` for a single number, as `project` returns it."""

    _scalar: ClassVar[bool] = True


class NormalInverseGamma(NormalMixture):
    """The skewed Student t law: Y from InverseGamma(alpha, beta).

    With no skew and beta = alpha it is Student's t with 2 alpha degrees of freedom. With skew, one
    tail falls as a power and the other exponentially.
    """

    _family: ClassVar[Family] = T
    _joint_class = JointNormalInverseGamma

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, alpha: Number, beta: Number
    ) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, alpha, beta)

    @staticmethod
    def _relatives() -> Relatives[
        UnivariateNormalInverseGamma, NormalInverseGamma, NormalInverseGamma, GeneralizedHyperbolic
    ]:
        return Relatives(
            UnivariateNormalInverseGamma,
            NormalInverseGamma,
            NormalInverseGamma,
            GeneralizedHyperbolic,
        )

    @property
    def alpha(self) -> Float[Array, ""]:
        """Shape of the inverse Gamma law of Y, above 0: half the degrees of freedom."""
        return self._shape()[0]

    @property
    def beta(self) -> Float[Array, ""]:
        """Scale of the inverse Gamma law of Y, above 0. E[Y] is beta / (alpha - 1)."""
        return self._shape()[1]


class UnivariateNormalInverseGamma(NormalInverseGamma):
    """`NormalInverseGamma` for a single number, as `project` returns it."""

    _scalar: ClassVar[bool] = True


class NormalInverseGaussian(NormalMixture):
    """The normal inverse Gaussian (NIG) law: Y is inverse Gaussian, of mean mu_ig and shape lam.

    Its tails are exponential, all its moments exist, and its density is smooth.
    """

    _family: ClassVar[Family] = NIG
    _joint_class = JointNormalInverseGaussian

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, mu_ig: Number, lam: Number
    ) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, mu_ig, lam)

    @staticmethod
    def _relatives() -> Relatives[
        UnivariateNormalInverseGaussian,
        NormalInverseGaussian,
        NormalInverseGaussian,
        GeneralizedHyperbolic,
    ]:
        return Relatives(
            UnivariateNormalInverseGaussian,
            NormalInverseGaussian,
            NormalInverseGaussian,
            GeneralizedHyperbolic,
        )

    @property
    def mu_ig(self) -> Float[Array, ""]:
        """Mean of the inverse Gaussian law of Y, above 0. A fit sets it to 1."""
        return self._shape()[0]

    @property
    def lam(self) -> Float[Array, ""]:
        """Shape of the inverse Gaussian law of Y, above 0. Smaller values give heavier tails."""
        return self._shape()[1]


class UnivariateNormalInverseGaussian(NormalInverseGaussian):
    """`NormalInverseGaussian` for a single number, as `project` returns it."""

    _scalar: ClassVar[bool] = True


class GeneralizedHyperbolic(NormalMixture):
    """The generalized hyperbolic law: Y has a density proportional to y^(p-1) exp(-(a y + b/y)/2).

    It contains the other families: p = -1/2 is the normal inverse Gaussian, a = 0 the skewed t, and
    b = 0 the variance gamma.
    """

    _family: ClassVar[Family] = GH
    _joint_class = JointGeneralizedHyperbolic

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, p: Number, a: Number, b: Number
    ) -> Self:
        """The law with dispersion matrix `sigma`, which for d = 1 is a variance."""
        return cls._classical(mu, gamma, sigma, p, a, b)

    @staticmethod
    def _relatives() -> Relatives[
        UnivariateGeneralizedHyperbolic,
        GeneralizedHyperbolic,
        GeneralizedHyperbolic,
        GeneralizedHyperbolic,
    ]:
        return Relatives(
            UnivariateGeneralizedHyperbolic,
            GeneralizedHyperbolic,
            GeneralizedHyperbolic,
            GeneralizedHyperbolic,
        )

    @property
    def p(self) -> Float[Array, ""]:
        """Order of the law of Y, any real number."""
        return self._shape()[0]

    @property
    def a(self) -> Float[Array, ""]:
        """What damps large values of Y: above 0, or 0 if p < 0. Less gives heavier tails."""
        return self._shape()[1]

    @property
    def b(self) -> Float[Array, ""]:
        """What damps small values of Y: above 0, or 0 if p > 0. Less gives a sharper peak."""
        return self._shape()[2]

    def to_variance_gamma(self) -> VarianceGamma:
        """The variance gamma law whose joint law is nearest in KL divergence."""
        return nearest(self, VarianceGamma, VG)

    def to_normal_inverse_gamma(self) -> NormalInverseGamma:
        """The skewed Student t law whose joint law is nearest in KL divergence."""
        return nearest(self, NormalInverseGamma, T)

    def to_normal_inverse_gaussian(self) -> NormalInverseGaussian:
        """The normal inverse Gaussian law whose joint law is nearest in KL divergence."""
        return nearest(self, NormalInverseGaussian, NIG)

    fit = em_steps.fit


class UnivariateGeneralizedHyperbolic(GeneralizedHyperbolic):
    """`GeneralizedHyperbolic` for a single number, as `project` returns it."""

    _scalar: ClassVar[bool] = True
