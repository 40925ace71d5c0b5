"""Divergences between distributions, and between natural parameters."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from ._inputs import floats


def kl_divergence(p: Any, q: Any) -> Float[Array, "*batch"]:
    r"""The Kullback-Leibler divergence $E_p[\log p - \log q]$, by `p.kl_divergence(q)`.

    Example:
        >>> from expfam_core import Gamma, InverseGamma, kl_divergence
        >>> print(f"{kl_divergence(Gamma(3, 2), InverseGamma(3, 2)):.6f}")
        0.377823
    """
    return p.kl_divergence(q)


def squared_hellinger(p: Any, q: Any) -> Float[Array, "*batch"]:
    r"""The squared Hellinger distance $1 - \int \sqrt{pq}$, by `p.squared_hellinger(q)`."""
    return p.squared_hellinger(q)


def kl_divergence_from_psi(
    psi: Callable[[Array], Array], grad_psi: Callable[[Array], Array], theta_p: Any, theta_q: Any
) -> Float[Array, ""]:
    r"""$\psi(\theta_q) - \psi(\theta_p) - (\theta_q - \theta_p) \cdot \nabla\psi(\theta_p)$.

    A statistic whose parameter is the same in both laws adds nothing, even if its mean is infinite.
    """
    theta_p, theta_q = floats(theta_p, theta_q)
    step, eta = theta_q - theta_p, grad_psi(theta_p)
    eta = jnp.where((step == 0) & jnp.isinf(eta), 0, eta)
    return psi(theta_q) - psi(theta_p) - jnp.sum(step * eta, axis=-1)


def squared_hellinger_from_psi(
    psi: Callable[[Array], Array], theta_p: Any, theta_q: Any
) -> Float[Array, ""]:
    r"""$1 - \exp(\psi((\theta_p + \theta_q)/2) - (\psi(\theta_p) + \psi(\theta_q))/2)$."""
    theta_p, theta_q = floats(theta_p, theta_q)
    return -jnp.expm1(psi((theta_p + theta_q) / 2) - (psi(theta_p) + psi(theta_q)) / 2)
