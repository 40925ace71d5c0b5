"""Divergences between distributions, and between natural parameters."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from ._inputs import floats
from ._types import ArrayLike

Other = TypeVar("Other", contravariant=True)
Law = TypeVar("Law")


class _HasKL(Protocol[Other]):
    def kl_divergence(self, other: Other, /) -> Array: ...


class _HasHellinger(Protocol[Other]):
    def squared_hellinger(self, other: Other, /) -> Array: ...


def kl_divergence(p: _HasKL[Law], q: Law) -> Float[Array, "*batch"]:
    r"""The Kullback-Leibler divergence $E_p[\log p - \log q]$, in nats.

    It is the mean loss of log-likelihood from using $q$ when the data follow $p$: zero if they are
    equal, `inf` if that mean does not exist, and not symmetric. It calls `p.kl_divergence(q)`.

    Args:
        p: A law.
        q: A law of the same family. The four scalar families count as one.

    Example:
        >>> from expfam_core import Gamma, InverseGamma, kl_divergence
        >>> print(f"{kl_divergence(Gamma(3, 2), InverseGamma(3, 2)):.6f}")
        0.377823
    """
    return p.kl_divergence(q)


def squared_hellinger(p: _HasHellinger[Law], q: Law) -> Float[Array, "*batch"]:
    r"""The squared Hellinger distance $1 - \int \sqrt{pq}$.

    It is symmetric, and runs from 0 for equal laws to 1 for laws that do not overlap. It calls
    `p.squared_hellinger(q)`.

    Args:
        p: A law.
        q: A law of the same family. The four scalar families count as one.

    Example:
        >>> from expfam_core import Gamma, squared_hellinger
        >>> print(f"{squared_hellinger(Gamma(1, 1), Gamma(1, 4)):.6f}")
        0.200000
    """
    return p.squared_hellinger(q)


def kl_divergence_from_psi(
    psi: Callable[[Array], Array],
    grad_psi: Callable[[Array], Array],
    theta_p: Float[ArrayLike, " k"],
    theta_q: Float[ArrayLike, " k"],
) -> Float[Array, ""]:
    r"""The Kullback-Leibler divergence of two laws of a family, from its log-partition alone.

    $$\psi(\theta_q) - \psi(\theta_p) - (\theta_q - \theta_p) \cdot \nabla\psi(\theta_p)$$

    A statistic whose parameter is the same in both laws adds nothing, even if its mean is infinite.

    Args:
        psi: The log-partition $\psi$ of the family, as a JAX function.
        grad_psi: Its gradient, such as `jax.grad(psi)`.
        theta_p: The natural parameters of the first law.
        theta_q: Those of the second.
    """
    theta_p, theta_q = floats(theta_p, theta_q)
    step, eta = theta_q - theta_p, grad_psi(theta_p)
    eta = jnp.where((step == 0) & jnp.isinf(eta), 0, eta)
    return psi(theta_q) - psi(theta_p) - jnp.sum(step * eta, axis=-1)


def squared_hellinger_from_psi(
    psi: Callable[[Array], Array], theta_p: Float[ArrayLike, " k"], theta_q: Float[ArrayLike, " k"]
) -> Float[Array, ""]:
    r"""The squared Hellinger distance of two laws of a family, from its log-partition alone.

    $$1 - \exp(\psi((\theta_p + \theta_q)/2) - (\psi(\theta_p) + \psi(\theta_q))/2)$$

    Args:
        psi: The log-partition $\psi$ of the family, as a JAX function.
        theta_p: The natural parameters of the first law.
        theta_q: Those of the second.
    """
    theta_p, theta_q = floats(theta_p, theta_q)
    return -jnp.expm1(psi((theta_p + theta_q) / 2) - (psi(theta_p) + psi(theta_q)) / 2)
