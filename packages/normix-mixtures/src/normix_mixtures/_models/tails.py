"""The methods that give tail probabilities and quantiles. They are elementwise, and need d = 1."""

from jaxtyping import Array, Float

from .._jax.dispatch import compute, to_jax
from .._risk.levels import check_probabilities
from .._tails import mode as modes
from .._tails.probabilities import Tails, tails
from .._tails.quantiles import quantile
from .arguments import Points, like, points, scalar_law
from .protocols import Wrapper


def _tails(self: Wrapper, method: str, x: Points) -> Tails:
    return compute(tails, scalar_law(self, method), points(self, x))


def _quantile(self: Wrapper, method: str, q: Points, upper: bool) -> Array:
    law, probabilities = scalar_law(self, method), like(self, q=q)
    check_probabilities(probabilities)
    return to_jax(compute(quantile, law, probabilities, upper))


def cdf(self: Wrapper, x: Points) -> Float[Array, "*batch"]:
    r"""$P(X \le x)$ at each entry of `x`, for d = 1.

    Its relative error stays small far into the lower tail. For the upper tail use `sf`.

    Examples:
        >>> import normix_mixtures as nm
        >>> law = nm.UnivariateNormalInverseGamma.from_classical(
        ...     mu=0, gamma=0, sigma=1, alpha=0.5, beta=0.5
        ... )  # Student's t with one degree of freedom, which is Cauchy's law
        >>> print(f"{law.cdf(-1.0):.4f}")
        0.2500
    """
    return to_jax(_tails(self, "cdf", x).cdf)


def sf(self: Wrapper, x: Points) -> Float[Array, "*batch"]:
    """$P(X > x)$ at each entry of `x`, for d = 1.

    Its relative error stays small far into the upper tail, where `1 - cdf(x)` would be 0.
    """
    return to_jax(_tails(self, "sf", x).sf)


def log_cdf(self: Wrapper, x: Points) -> Float[Array, "*batch"]:
    r"""$\log P(X \le x)$ at each entry of `x`, for d = 1.

    It stays finite where `cdf` underflows to 0.
    """
    return to_jax(_tails(self, "log_cdf", x).log_cdf)


def log_sf(self: Wrapper, x: Points) -> Float[Array, "*batch"]:
    r"""$\log P(X > x)$ at each entry of `x`, for d = 1.

    It stays finite where `sf` underflows to 0.
    """
    return to_jax(_tails(self, "log_sf", x).log_sf)


def ppf(self: Wrapper, q: Points) -> Float[Array, "*batch"]:
    """The quantile function, for d = 1: the point with probability `q` below it.

    Args:
        q: Probabilities from 0 to 1. The two ends give `-inf` and `inf`.
    """
    return _quantile(self, "ppf", q, False)


def isf(self: Wrapper, q: Points) -> Float[Array, "*batch"]:
    """The inverse of `sf`, for d = 1: the point with probability `q` above it.

    Args:
        q: Probabilities from 0 to 1. They may be too small for `ppf(1 - q)` to see.
    """
    return _quantile(self, "isf", q, True)


def mode(self: Wrapper) -> Float[Array, ""]:
    """The point of greatest density, for d = 1.

    Every generalized hyperbolic law has just one. It is `mu` if there is no skew, or a cusp.
    """
    return to_jax(compute(modes.mode, scalar_law(self, "mode")))
