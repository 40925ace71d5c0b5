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
    r"""The law of (X, Y) in which X has the variance gamma law.

    Y has a density proportional to $y^{\alpha - 1} e^{-\beta y}$.

    Args:
        mu: The location, with an entry for each of the d columns.
        gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
        L_Sigma: The lower Cholesky factor of the dispersion matrix.
        alpha: Shape of the Gamma law of Y, above 0. Smaller values give heavier tails.
        beta: Its rate, above 0. With `beta = alpha`, Y has mean 1.
    """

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
        """The law with these parameters. `sigma` is the dispersion matrix, not the covariance.

        Args:
            mu: The location, with an entry for each of the d columns.
            gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
            sigma: Symmetric and positive definite, d x d. For d = 1, a squared scale.
            alpha: Shape of the Gamma law of Y, above 0. Smaller values give heavier tails.
            beta: Its rate, above 0. With `beta = alpha`, Y has mean 1.
        """
        return cls._classical(mu, gamma, sigma, alpha, beta)


class JointNormalInverseGamma(JointNormalMixture):
    r"""The law of (X, Y) in which X has the skewed Student t law.

    Y has a density proportional to $y^{-\alpha - 1} e^{-\beta / y}$.

    Args:
        mu: The location, with an entry for each of the d columns.
        gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
        L_Sigma: The lower Cholesky factor of the dispersion matrix.
        alpha: Shape of the inverse Gamma law of Y, above 0: half the degrees of freedom.
        beta: Its scale, above 0. With `beta = alpha`, Y is that of Student's t.
    """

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
        """The law with these parameters. `sigma` is the dispersion matrix, not the covariance.

        Args:
            mu: The location, with an entry for each of the d columns.
            gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
            sigma: Symmetric and positive definite, d x d. For d = 1, a squared scale.
            alpha: Shape of the inverse Gamma law of Y, above 0: half the degrees of freedom.
            beta: Its scale, above 0. With `beta = alpha`, Y is that of Student's t.
        """
        return cls._classical(mu, gamma, sigma, alpha, beta)


class JointNormalInverseGaussian(JointNormalMixture):
    r"""The law of (X, Y) in which X has the normal inverse Gaussian law.

    Y has a density proportional to $y^{-3/2} e^{-\lambda (y - \mu_{IG})^2 / (2 \mu_{IG}^2 y)}$.

    Args:
        mu: The location, with an entry for each of the d columns.
        gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
        L_Sigma: The lower Cholesky factor of the dispersion matrix.
        mu_ig: Mean of the inverse Gaussian law of Y, above 0.
        lam: Its shape, above 0. Smaller values give heavier tails.
    """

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
        """The law with these parameters. `sigma` is the dispersion matrix, not the covariance.

        Args:
            mu: The location, with an entry for each of the d columns.
            gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
            sigma: Symmetric and positive definite, d x d. For d = 1, a squared scale.
            mu_ig: Mean of the inverse Gaussian law of Y, above 0.
            lam: Its shape, above 0. Smaller values give heavier tails.
        """
        return cls._classical(mu, gamma, sigma, mu_ig, lam)


class JointGeneralizedHyperbolic(JointNormalMixture):
    """The law of (X, Y) in which X has the generalized hyperbolic law.

    Y has a density proportional to $y^{p - 1} e^{-(a y + b / y) / 2}$.

    Args:
        mu: The location, with an entry for each of the d columns.
        gamma: The skew, likewise. A negative entry makes that lower tail the heavier.
        L_Sigma: The lower Cholesky factor of the dispersion matrix.
        p: Order of the law of Y, any real number.
        a: What damps large values of Y: above 0, or 0 if p < 0.
        b: What damps small values of Y: above 0, or 0 if p > 0.
    """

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

    def to_joint_variance_gamma(self) -> JointVarianceGamma:
        """The variance gamma law of least KL divergence from this one.

        It keeps the normal part, and matches E[Y] and E[log Y].
        """
        return JointVarianceGamma._from_law(subordinators.projected(self._law, VG))

    def to_joint_normal_inverse_gamma(self) -> JointNormalInverseGamma:
        """The skewed Student t law of least KL divergence from this one.

        It keeps the normal part, and matches E[1/Y] and E[log Y].
        """
        return JointNormalInverseGamma._from_law(subordinators.projected(self._law, T))

    def to_joint_normal_inverse_gaussian(self) -> JointNormalInverseGaussian:
        """The normal inverse Gaussian law of least KL divergence from this one.

        It keeps the normal part, and matches E[Y] and E[1/Y].
        """
        return JointNormalInverseGaussian._from_law(subordinators.projected(self._law, NIG))
