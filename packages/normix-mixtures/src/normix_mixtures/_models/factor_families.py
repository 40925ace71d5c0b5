"""The four families with a factor dispersion matrix."""

from __future__ import annotations

from typing import ClassVar, Self

from .._law.families import GH, NIG, VG, Family, T
from . import em_steps
from .factor import FactorNormalMixture
from .full_families import (
    GeneralizedHyperbolic,
    NormalInverseGamma,
    NormalInverseGaussian,
    UnivariateGeneralizedHyperbolic,
    UnivariateNormalInverseGamma,
    UnivariateNormalInverseGaussian,
    UnivariateVarianceGamma,
    VarianceGamma,
)
from .parameters import Columns, Loadings, Number, Vector
from .protocols import Relatives
from .scales import nearest


class FactorVarianceGamma(FactorNormalMixture):
    r"""`VarianceGamma` with the dispersion matrix $F F^\top + \mathrm{diag}(D)$.

    It suits many columns. `normix_mixtures.fit(X, factors=r)` returns the factor models.

    Args:
        mu: The location, with an entry for each of the d columns.
        gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
        F: The loadings of the d columns on the r factors.
        D: The positive variances that the factors leave, one for each column.
        alpha: Shape of the Gamma law of Y, above 0. Smaller values give heavier tails.
        beta: Its rate, above 0. With `beta = alpha`, Y has mean 1.
        columns: Labels for the coordinates.

    Examples:
        >>> F, D = [[1], [2]], [1, 1]
        >>> model = FactorVarianceGamma([0, 0], [0, 0], F, D, alpha=2, beta=2)
        >>> [[round(x, 4) for x in row] for row in model.cov().tolist()]
        [[2.0, 2.0], [2.0, 5.0]]
    """

    _family: ClassVar[Family] = VG
    alpha = VarianceGamma.alpha
    beta = VarianceGamma.beta

    def __init__(
        self,
        mu: Vector,
        gamma: Vector,
        F: Loadings,
        D: Vector,
        *,
        alpha: Number,
        beta: Number,
        columns: Columns = None,
    ) -> None:
        super().__init__(mu, gamma, F, D, columns, alpha=alpha, beta=beta)

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, F: Loadings, D: Vector, alpha: Number, beta: Number
    ) -> Self:
        """The same as the constructor, by keywords only."""
        return cls(mu, gamma, F, D, alpha=alpha, beta=beta)

    @staticmethod
    def _relatives() -> Relatives[
        UnivariateVarianceGamma, VarianceGamma, FactorVarianceGamma, FactorGeneralizedHyperbolic
    ]:
        return Relatives(
            UnivariateVarianceGamma, VarianceGamma, FactorVarianceGamma, FactorGeneralizedHyperbolic
        )


class FactorNormalInverseGamma(FactorNormalMixture):
    r"""`NormalInverseGamma` with the dispersion matrix $F F^\top + \mathrm{diag}(D)$.

    It suits many columns. `normix_mixtures.fit(X, factors=r)` returns the factor models.

    Args:
        mu: The location, with an entry for each of the d columns.
        gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
        F: The loadings of the d columns on the r factors.
        D: The positive variances that the factors leave, one for each column.
        alpha: Shape of the inverse Gamma law of Y, above 0: half the degrees of freedom.
        beta: Its scale, above 0. With `beta = alpha`, Y is that of Student's t.
        columns: Labels for the coordinates.

    Examples:
        >>> F, D = [[1], [2]], [1, 1]
        >>> model = FactorNormalInverseGamma([0, 0], [0, 0], F, D, alpha=3, beta=2)
        >>> [[round(x, 4) for x in row] for row in model.cov().tolist()]
        [[2.0, 2.0], [2.0, 5.0]]
    """

    _family: ClassVar[Family] = T
    alpha = NormalInverseGamma.alpha
    beta = NormalInverseGamma.beta

    def __init__(
        self,
        mu: Vector,
        gamma: Vector,
        F: Loadings,
        D: Vector,
        *,
        alpha: Number,
        beta: Number,
        columns: Columns = None,
    ) -> None:
        super().__init__(mu, gamma, F, D, columns, alpha=alpha, beta=beta)

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, F: Loadings, D: Vector, alpha: Number, beta: Number
    ) -> Self:
        """The same as the constructor, by keywords only."""
        return cls(mu, gamma, F, D, alpha=alpha, beta=beta)

    @staticmethod
    def _relatives() -> Relatives[
        UnivariateNormalInverseGamma,
        NormalInverseGamma,
        FactorNormalInverseGamma,
        FactorGeneralizedHyperbolic,
    ]:
        return Relatives(
            UnivariateNormalInverseGamma,
            NormalInverseGamma,
            FactorNormalInverseGamma,
            FactorGeneralizedHyperbolic,
        )


class FactorNormalInverseGaussian(FactorNormalMixture):
    r"""`NormalInverseGaussian` with the dispersion matrix $F F^\top + \mathrm{diag}(D)$.

    It suits many columns. `normix_mixtures.fit(X, factors=r)` returns the factor models.

    Args:
        mu: The location, with an entry for each of the d columns.
        gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
        F: The loadings of the d columns on the r factors.
        D: The positive variances that the factors leave, one for each column.
        mu_ig: Mean of the inverse Gaussian law of Y, above 0.
        lam: Its shape, above 0. Smaller values give heavier tails.
        columns: Labels for the coordinates.

    Examples:
        >>> F, D = [[1], [2]], [1, 1]
        >>> model = FactorNormalInverseGaussian([0, 0], [0, 0], F, D, mu_ig=1, lam=2)
        >>> [[round(x, 4) for x in row] for row in model.cov().tolist()]
        [[2.0, 2.0], [2.0, 5.0]]
    """

    _family: ClassVar[Family] = NIG
    mu_ig = NormalInverseGaussian.mu_ig
    lam = NormalInverseGaussian.lam

    def __init__(
        self,
        mu: Vector,
        gamma: Vector,
        F: Loadings,
        D: Vector,
        *,
        mu_ig: Number,
        lam: Number,
        columns: Columns = None,
    ) -> None:
        super().__init__(mu, gamma, F, D, columns, mu_ig=mu_ig, lam=lam)

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, F: Loadings, D: Vector, mu_ig: Number, lam: Number
    ) -> Self:
        """The same as the constructor, by keywords only."""
        return cls(mu, gamma, F, D, mu_ig=mu_ig, lam=lam)

    @staticmethod
    def _relatives() -> Relatives[
        UnivariateNormalInverseGaussian,
        NormalInverseGaussian,
        FactorNormalInverseGaussian,
        FactorGeneralizedHyperbolic,
    ]:
        return Relatives(
            UnivariateNormalInverseGaussian,
            NormalInverseGaussian,
            FactorNormalInverseGaussian,
            FactorGeneralizedHyperbolic,
        )


class FactorGeneralizedHyperbolic(FactorNormalMixture):
    r"""`GeneralizedHyperbolic` with the dispersion matrix $F F^\top + \mathrm{diag}(D)$.

    It suits many columns. `normix_mixtures.fit(X, factors=r)` returns the factor models.

    Args:
        mu: The location, with an entry for each of the d columns.
        gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
        F: The loadings of the d columns on the r factors.
        D: The positive variances that the factors leave, one for each column.
        p: Order of the law of Y, any real number.
        a: What damps large values of Y: above 0, or 0 if p < 0.
        b: What damps small values of Y: above 0, or 0 if p > 0.
        columns: Labels for the coordinates.

    Examples:
        >>> F, D = [[1], [2]], [1, 1]
        >>> model = FactorGeneralizedHyperbolic([0, 0], [0, 0], F, D, p=-0.5, a=2, b=2)
        >>> [[round(x, 4) for x in row] for row in model.cov().tolist()]
        [[2.0, 2.0], [2.0, 5.0]]
    """

    _family: ClassVar[Family] = GH
    p = GeneralizedHyperbolic.p
    a = GeneralizedHyperbolic.a
    b = GeneralizedHyperbolic.b

    def __init__(
        self,
        mu: Vector,
        gamma: Vector,
        F: Loadings,
        D: Vector,
        *,
        p: Number,
        a: Number,
        b: Number,
        columns: Columns = None,
    ) -> None:
        super().__init__(mu, gamma, F, D, columns, p=p, a=a, b=b)

    @classmethod
    def from_classical(
        cls, *, mu: Vector, gamma: Vector, F: Loadings, D: Vector, p: Number, a: Number, b: Number
    ) -> Self:
        """The same as the constructor, by keywords only."""
        return cls(mu, gamma, F, D, p=p, a=a, b=b)

    @staticmethod
    def _relatives() -> Relatives[
        UnivariateGeneralizedHyperbolic,
        GeneralizedHyperbolic,
        FactorGeneralizedHyperbolic,
        FactorGeneralizedHyperbolic,
    ]:
        return Relatives(
            UnivariateGeneralizedHyperbolic,
            GeneralizedHyperbolic,
            FactorGeneralizedHyperbolic,
            FactorGeneralizedHyperbolic,
        )

    def to_variance_gamma(self) -> FactorVarianceGamma:
        """The variance gamma law whose joint law is nearest in KL divergence.

        It keeps the normal part, and matches E[Y] and E[log Y].
        """
        return nearest(self, FactorVarianceGamma, VG)

    def to_normal_inverse_gamma(self) -> FactorNormalInverseGamma:
        """The skewed Student t law whose joint law is nearest in KL divergence.

        It keeps the normal part, and matches E[1/Y] and E[log Y].
        """
        return nearest(self, FactorNormalInverseGamma, T)

    def to_normal_inverse_gaussian(self) -> FactorNormalInverseGaussian:
        """The normal inverse Gaussian law whose joint law is nearest in KL divergence.

        It keeps the normal part, and matches E[Y] and E[1/Y].
        """
        return nearest(self, FactorNormalInverseGaussian, NIG)

    fit = em_steps.fit
