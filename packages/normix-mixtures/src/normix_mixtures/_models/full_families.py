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
    r"""The variance gamma law: Y from Gamma(alpha, beta).

    Its tails are exponential. Its density has a cusp at mu if alpha is below d/2 + 1/2, and is
    infinite there if alpha is at most d/2.

    Y has a density proportional to $y^{\alpha - 1} e^{-\beta y}$. `NormalMixture` has the law of X
    and the methods.

    Examples:
        >>> law = VarianceGamma.from_classical(mu=0, gamma=0, sigma=1, alpha=1, beta=1)
        >>> print(f"{law.sf(0.5**0.5):.4f}")  # Laplace's law
        0.1839
    """

    _family: ClassVar[Family] = VG
    _joint_class = JointVarianceGamma

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, alpha: Number, beta: Number
    ) -> Self:
        """The law with these parameters. `sigma` is the dispersion matrix, not the covariance.

        Args:
            mu: The location, with an entry for each of the d columns.
            gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
            sigma: Symmetric and positive definite, d x d. For d = 1, a squared scale.
            alpha: Shape of the Gamma law of Y, above 0. Smaller values give heavier tails.
            beta: Its rate, above 0. With `beta = alpha`, Y has mean 1.
        """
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
    """The variance gamma law of a single number, as `project` returns it.

    It has the parameters of `VarianceGamma`, with d = 1. Densities and tails act on
    each entry of an array, and draws and moments have no axis for the column.
    """

    _scalar: ClassVar[bool] = True


class NormalInverseGamma(NormalMixture):
    r"""The skewed Student t law: Y from InverseGamma(alpha, beta).

    With no skew and beta = alpha it is Student's t with 2 alpha degrees of freedom. With skew, one
    tail falls as a power and the other exponentially.

    Y has a density proportional to $y^{-\alpha - 1} e^{-\beta / y}$. `NormalMixture` has the law of
    X and the methods.

    Examples:
        >>> law = NormalInverseGamma.from_classical(mu=0, gamma=0, sigma=1, alpha=2, beta=2)
        >>> print(f"{law.ppf(0.975):.4f}")  # Student's t, with df = 4
        2.7764
    """

    _family: ClassVar[Family] = T
    _joint_class = JointNormalInverseGamma

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, alpha: Number, beta: Number
    ) -> Self:
        """The law with these parameters. `sigma` is the dispersion matrix, not the covariance.

        Args:
            mu: The location, with an entry for each of the d columns.
            gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
            sigma: Symmetric and positive definite, d x d. For d = 1, a squared scale.
            alpha: Shape of the inverse Gamma law of Y, above 0: half the degrees of freedom.
            beta: Its scale, above 0. With `beta = alpha`, Y is that of Student's t.
        """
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
    """The skewed Student t law of a single number, as `project` returns it.

    It has the parameters of `NormalInverseGamma`, with d = 1. Densities and tails act on
    each entry of an array, and draws and moments have no axis for the column.
    """

    _scalar: ClassVar[bool] = True


class NormalInverseGaussian(NormalMixture):
    r"""The normal inverse Gaussian (NIG) law: Y is inverse Gaussian, of mean mu_ig and shape lam.

    Its tails are exponential, all its moments exist, and its density is smooth.

    Y has a density proportional to $y^{-3/2} e^{-\lambda (y - \mu_{IG})^2 / (2 \mu_{IG}^2 y)}$.
    `NormalMixture` has the law of X and the methods.

    Examples:
        >>> law = NormalInverseGaussian.from_classical(mu=0, gamma=0, sigma=1, mu_ig=1, lam=2)
        >>> print(f"{law.kurtosis()[0]:.4f}")  # 3 / lam
        1.5000
    """

    _family: ClassVar[Family] = NIG
    _joint_class = JointNormalInverseGaussian

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, mu_ig: Number, lam: Number
    ) -> Self:
        """The law with these parameters. `sigma` is the dispersion matrix, not the covariance.

        Args:
            mu: The location, with an entry for each of the d columns.
            gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
            sigma: Symmetric and positive definite, d x d. For d = 1, a squared scale.
            mu_ig: Mean of the inverse Gaussian law of Y, above 0.
            lam: Its shape, above 0. Smaller values give heavier tails.
        """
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
    """The normal inverse Gaussian law of a single number, as `project` returns it.

    It has the parameters of `NormalInverseGaussian`, with d = 1. Densities and tails act on
    each entry of an array, and draws and moments have no axis for the column.
    """

    _scalar: ClassVar[bool] = True


class GeneralizedHyperbolic(NormalMixture):
    """The generalized hyperbolic law: Y has a density proportional to y^(p-1) exp(-(a y + b/y)/2).

    It contains the other families: p = -1/2 is the normal inverse Gaussian, a = 0 the skewed t, and
    b = 0 the variance gamma.

    `NormalMixture` has the law of X and the methods.

    Examples:
        >>> law = GeneralizedHyperbolic.from_classical(mu=0, gamma=0, sigma=1, p=-0.5, a=2, b=2)
        >>> print(f"{law.var()[0]:.4f}")  # E[Y]
        1.0000
    """

    _family: ClassVar[Family] = GH
    _joint_class = JointGeneralizedHyperbolic

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, sigma: Matrix, p: Number, a: Number, b: Number
    ) -> Self:
        """The law with these parameters. `sigma` is the dispersion matrix, not the covariance.

        Args:
            mu: The location, with an entry for each of the d columns.
            gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
            sigma: Symmetric and positive definite, d x d. For d = 1, a squared scale.
            p: Order of the law of Y, any real number.
            a: What damps large values of Y: above 0, or 0 if p < 0.
            b: What damps small values of Y: above 0, or 0 if p > 0.
        """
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
        """The variance gamma law whose joint law is nearest in KL divergence.

        It keeps the normal part, and matches E[Y] and E[log Y].
        """
        return nearest(self, VarianceGamma, VG)

    def to_normal_inverse_gamma(self) -> NormalInverseGamma:
        """The skewed Student t law whose joint law is nearest in KL divergence.

        It keeps the normal part, and matches E[1/Y] and E[log Y].
        """
        return nearest(self, NormalInverseGamma, T)

    def to_normal_inverse_gaussian(self) -> NormalInverseGaussian:
        """The normal inverse Gaussian law whose joint law is nearest in KL divergence.

        It keeps the normal part, and matches E[Y] and E[1/Y].
        """
        return nearest(self, NormalInverseGaussian, NIG)

    fit = em_steps.fit


class UnivariateGeneralizedHyperbolic(GeneralizedHyperbolic):
    """The generalized hyperbolic law of a single number, as `project` returns it.

    It has the parameters of `GeneralizedHyperbolic`, with d = 1. Densities and tails act on
    each entry of an array, and draws and moments have no axis for the column.
    """

    _scalar: ClassVar[bool] = True
