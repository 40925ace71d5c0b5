"""The posterior of Y for every row of a table.

Given x, Y is GIG(p - d/2, a + g, b + Q), and only Q differs between rows. So its moments are
smooth functions of s = log(b + Q), which Chebyshev panels reproduce to rounding from about 200
exact values: they are analytic within pi of the real axis.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .law import Mixing

_PANELS = 16
_NODES = 12
_WIDEST_PANEL = 0.9  # in s; the interpolation error is then 14^-12 = 2e-14 at worst

_POINTS = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
# Two steps from values to monomials: as one matrix their rounding would not cancel.
_TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(_POINTS, _NODES - 1)).T
_TO_MONOMIALS = np.array(
    [
        np.pad(np.polynomial.chebyshev.cheb2poly(row), (0, _NODES - 1 - k))
        for k, row in enumerate(np.eye(_NODES))
    ]
)


class Posterior(NamedTuple):
    """Per row: the log of E[Y^k exp(-(g Y + Q / Y) / 2)], and three posterior means."""

    log_tilt: Array
    log_y: Array
    inv_y: Array
    y: Array


def _exact(mixing: Mixing, k: Array, g: Array, Q: Array) -> tuple[Array, Array]:
    """The four values at each Q, as rows of one array; and those of the prior."""
    tilted = jnp.arange(len(Q) + 1) < len(Q)
    tilt = jnp.where(tilted, k, 0), jnp.where(tilted, g, 0), jnp.append(Q, 0)
    values = jnp.stack(mixing.gig().tilted_moments(*(x.astype(Q.dtype) for x in tilt)))
    return values[:, :-1], values[:, -1]


def _polynomial(terms: list[Array], t: Array) -> Array:
    """Estrin's scheme, whose products a processor can overlap."""
    while len(terms) > 1:
        pairs = [low + high * t for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, t = pairs + terms[2 * len(pairs) :], t * t
    return terms[0]


def _interpolated(mixing: Mixing, k: Array, g: Array, Q: Array) -> tuple[tuple[Array, ...], Array]:
    at_mu = mixing.b + Q == 0
    least = jnp.min(jnp.where(at_mu, jnp.inf, Q))
    least = jnp.where(least < jnp.inf, least, 1)
    base = mixing.b + least
    # Measured from the least Q, s keeps the digits of Q even when b dwarfs it.
    s = jnp.log1p(jnp.maximum(Q - least, 0) / base)
    span = jnp.log1p(jnp.maximum(jnp.max(Q) - least, least) / base) + jnp.finfo(Q.dtype).tiny ** 0.5
    windows = jnp.ceil(jnp.where(span < jnp.inf, span, 1) / (_PANELS * _WIDEST_PANEL))
    width = span / (windows * _PANELS)
    position = s / width
    panel = jnp.minimum(jnp.floor(position), windows * _PANELS - 1)
    t = 2 * (position - panel) - 1
    grid = jnp.asarray(np.arange(_PANELS)[:, None] + (_POINTS + 1) / 2, Q.dtype).ravel()

    def fill(
        state: tuple[Array, tuple[Array, ...], Array],
    ) -> tuple[Array, tuple[Array, ...], Array]:
        window, known, _ = state
        nodes = least + base * jnp.expm1((window * _PANELS + grid) * width)
        values, prior = _exact(mixing, k, g, jnp.append(nodes, 0))
        table = values[:, :-1].reshape(4, _PANELS, _NODES)
        first = table[..., 0]
        table = (table - first[..., None]) @ jnp.asarray(_TO_CHEBYSHEV, Q.dtype)
        table = (table @ jnp.asarray(_TO_MONOMIALS, Q.dtype)).at[..., 0].add(first)
        # A mean that does not exist is infinite at every Q.
        table = jnp.where(
            jnp.isinf(first)[..., None], (jnp.arange(_NODES) == 0) * first[..., None], table
        )
        index = (panel - window * _PANELS).astype(jnp.int32)
        filled = []
        for coefficients, limit, before in zip(table, values[:, -1], known, strict=True):
            value = _polynomial(list(coefficients.at[index].get(mode="clip").T), t)
            filled.append(jnp.where(at_mu, limit, jnp.where(index < 0, before, value)))
        return window + 1, tuple(filled), prior

    # Rows almost always fit one window. More are needed when Q spans over six decades.
    start = jnp.zeros_like(windows), (jnp.zeros_like(Q),) * 4, jnp.zeros(4, Q.dtype)
    return jax.lax.while_loop(lambda state: state[0] < windows, fill, start)[1:]


def posterior(mixing: Mixing | None, k: Array, g: Array, Q: Array) -> tuple[Posterior, Posterior]:
    """The posterior for each entry of the vector Q, with k = -d/2; and the prior's means."""
    if mixing is None:
        one = jnp.ones_like(Q)
        return Posterior(-(Q + g) / 2, 0 * one, one, one), Posterior(
            *jnp.array([0, 0, 1, 1], Q.dtype)
        )
    rows, prior = (_exact if len(Q) <= _PANELS * _NODES else _interpolated)(mixing, k, g, Q)
    return Posterior(*rows), Posterior(*prior)
