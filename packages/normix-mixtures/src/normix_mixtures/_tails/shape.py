"""Skewness and kurtosis of each coordinate, from the central moments of Y."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._core.law import Law
from .integrals import DENSITY, Kernel, log_expectations, standardise
from .march import excess

# Above this curvature, central moments formed from raw ones lose more than six digits. Then log Y
# is close to normal, and a trapezoid rule in its standard deviations gives them directly.
_CONCENTRATED = 200.0
_GRID = np.arange(-32, 33) / 2


def _central_moments(kernel: Kernel) -> tuple[Array, Array]:
    """E[Y]; and the second to fourth central moments of Y / E[Y], inf if they do not exist."""
    p, A, B = kernel
    zero = jnp.zeros_like(p)
    logs = log_expectations(kernel, zero, zero, [(float(k), DENSITY) for k in range(5)])
    logs, exists = logs[1:] - logs[0], ~jnp.isinf(logs[1:])
    logs = jnp.where(exists, logs, 0)
    m2, m3, m4 = jnp.expm1(logs[1:] - jnp.arange(2, 5, dtype=p.dtype) * logs[0])
    wide = jnp.stack([m2, m3 - 3 * m2, m4 - 4 * m3 + 6 * m2])

    narrow = A + B > _CONCENTRATED
    t = jnp.asarray(_GRID, p.dtype) / jnp.sqrt(lax.stop_gradient(jnp.maximum(A + B, _CONCENTRATED)))
    near, rise, fall = excess(t)
    rise, fall = jnp.where(near, rise, jnp.expm1(t) - t), jnp.where(near, fall, jnp.expm1(-t) + t)
    drift = p - A + B
    weights = jax.nn.softmax((drift - lax.stop_gradient(drift)) * t - A * rise - B * fall)
    shift = weights @ (rise + t)
    e = (rise + t - shift) / (1 + shift)
    central = jnp.where(narrow, jnp.stack([e**2, e**3, e**4]) @ weights, wide)
    return jnp.exp(logs[0]), jnp.where(exists[1:], central, jnp.inf)


@jax.jit
def skewness_and_kurtosis(law: Law) -> tuple[Array, Array]:
    """The skewness and the excess kurtosis: infinite if they diverge, NaN if undefined."""
    if law.mixing is None:
        return jnp.zeros_like(law.mu), jnp.zeros_like(law.mu)
    _, _, _, unit, kernel = standardise(law)
    assert kernel is not None
    mean, central = _central_moments(kernel)
    g = law.gamma * jnp.sqrt(unit * mean / law.dispersion.diagonal())
    finite = ~jnp.isinf(central)
    c2, c3, c4 = jnp.where(finite, central, 0)
    variance = 1 + g**2 * c2
    third = g**3 * c3 + 3 * g * c2
    fourth = g**4 * (c4 - 3 * c2**2) + 6 * g**2 * c3 + 3 * c2
    # X has the moments of order below this.
    order = jnp.where(kernel.A == 0, -kernel.p * jnp.where(g == 0, 2, 1), jnp.inf)
    skewness = jnp.where(order > 3, third / variance**1.5, lax.stop_gradient(jnp.sign(g) * jnp.inf))
    kurtosis = jnp.where(order > 4, fourth / variance**2, jnp.inf)
    return jnp.where(order > 2, skewness, jnp.nan), jnp.where(order > 2, kurtosis, jnp.nan)
