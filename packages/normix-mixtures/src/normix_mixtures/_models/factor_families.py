"""The four families with a factor dispersion matrix."""

from typing import Any, Self

from .factor import FactorNormalMixture
from .family import GH, NIG, VG, T, register
from .general import General
from .parameter import parameter


@register(VG.name, "factor")
class FactorVarianceGamma(FactorNormalMixture):
    """`VarianceGamma` with Sigma = F F' + diag(D)."""

    _family = VG
    alpha = parameter(0)
    beta = parameter(1)

    def __init__(
        self, mu: Any, gamma: Any, F: Any, D: Any, *, alpha: Any, beta: Any, columns: Any = None
    ) -> None:
        super().__init__(mu, gamma, F, D, columns, alpha=alpha, beta=beta)

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, F: Any, D: Any, alpha: Any, beta: Any) -> Self:
        """The same as the constructor, by keywords only."""
        return cls(mu, gamma, F, D, alpha=alpha, beta=beta)


@register(T.name, "factor")
class FactorNormalInverseGamma(FactorNormalMixture):
    """`NormalInverseGamma` with Sigma = F F' + diag(D)."""

    _family = T
    alpha = parameter(0)
    beta = parameter(1)

    def __init__(
        self, mu: Any, gamma: Any, F: Any, D: Any, *, alpha: Any, beta: Any, columns: Any = None
    ) -> None:
        super().__init__(mu, gamma, F, D, columns, alpha=alpha, beta=beta)

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, F: Any, D: Any, alpha: Any, beta: Any) -> Self:
        """The same as the constructor, by keywords only."""
        return cls(mu, gamma, F, D, alpha=alpha, beta=beta)


@register(NIG.name, "factor")
class FactorNormalInverseGaussian(FactorNormalMixture):
    """`NormalInverseGaussian` with Sigma = F F' + diag(D)."""

    _family = NIG
    mu_ig = parameter(0)
    lam = parameter(1)

    def __init__(
        self, mu: Any, gamma: Any, F: Any, D: Any, *, mu_ig: Any, lam: Any, columns: Any = None
    ) -> None:
        super().__init__(mu, gamma, F, D, columns, mu_ig=mu_ig, lam=lam)

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, F: Any, D: Any, mu_ig: Any, lam: Any) -> Self:
        """The same as the constructor, by keywords only."""
        return cls(mu, gamma, F, D, mu_ig=mu_ig, lam=lam)


@register(GH.name, "factor")
class FactorGeneralizedHyperbolic(FactorNormalMixture, General):
    """`GeneralizedHyperbolic` with Sigma = F F' + diag(D)."""

    _family = GH
    p = parameter(0)
    a = parameter(1)
    b = parameter(2)

    def __init__(
        self, mu: Any, gamma: Any, F: Any, D: Any, *, p: Any, a: Any, b: Any, columns: Any = None
    ) -> None:
        super().__init__(mu, gamma, F, D, columns, p=p, a=a, b=b)

    @classmethod
    def from_classical(cls, *, mu: Any, gamma: Any, F: Any, D: Any, p: Any, a: Any, b: Any) -> Self:
        """The same as the constructor, by keywords only."""
        return cls(mu, gamma, F, D, p=p, a=a, b=b)
