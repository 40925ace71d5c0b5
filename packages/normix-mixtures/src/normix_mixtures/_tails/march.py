"""Gauss-Legendre panels that walk away from an integrand's peak until nothing is left.

With s the distance from the peak in log Y, the integrand is exp(w(s)) Phi(u(s)), where

    w(s) = power s - A (e^s - 1) - B (e^-s - 1),    u(s) = G e^(s/2) - Z e^(-s/2).

Its envelope, exp(w - min(u, 0)²/2), is log-concave. Each panel is as wide as the envelope's slope,
its curvature, the walls e^s and e^-s, and the step of Phi at u = 0 allow. So an ordinary law takes
three or four panels each way, and a long plateau or a sharp step a few more.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .gaussian import polynomial, scaled_tail

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# What sixteen nodes resolve to about 1e-12: a fall of the log integrand, a number of standard
# deviations, and a width at a wall with the share of the distance to that wall that may be added.
_FALL = 22.0
_DEVIATIONS = 4.5
_AHEAD, _AHEAD_SHARE = 2.5, 0.6
_BEHIND, _BEHIND_SHARE = 3.0, 1.2
_SATURATED = 7.5  # above this, Phi is 1 to 3e-14
_LANDING = 7.0  # where a panel that approaches the step ends
_MAX_PANELS = 200  # the hardest laws take about 40
_BLOCK = 4096  # integrands at a time, which bounds the memory
# Below this |s|, six terms of each parity give e^s - 1 - s to rounding.
_SERIES_RADIUS = 0.25
_EVEN = [1 / math.factorial(n) for n in range(2, 14, 2)]
_ODD = [1 / math.factorial(n) for n in range(3, 15, 2)]


class Integrand(NamedTuple):
    """The coefficients above, with w'(0) and u(0), which would cancel if formed from them."""

    power: Array
    A: Array
    B: Array
    G: Array
    Z: Array
    slope: Array
    u: Array

    def mirrored(self) -> "Integrand":
        """The same function of -s."""
        return Integrand(-self.power, self.B, self.A, -self.Z, -self.G, -self.slope, self.u)


def _log_max(x: Array) -> float:
    return math.log(jnp.finfo(x.dtype).max)


def excess(s: Array) -> tuple[Array, Array, Array]:
    """Where s is small; and there, e^s - 1 - s and e^-s - 1 + s."""
    square = s * s
    even, odd = square * polynomial(_EVEN, square), s * square * polynomial(_ODD, square)
    return jnp.abs(s) < _SERIES_RADIUS, even + odd, even - odd


def _at(f: Integrand, s: Array) -> tuple[Array, Array, Array]:
    """The log of the envelope over its peak, u, and e^(s/2)."""
    v = jnp.exp(jnp.minimum(s / 2, 0.99 * _log_max(s)))
    inverse = 1 / v
    near, rise, fall = excess(s)
    _, half_rise, half_fall = excess(s / 2)
    w = jnp.where(
        near,
        f.slope * s - f.A * rise - f.B * fall,
        f.power * s - (f.A * v * v - f.A) - f.B * (inverse * inverse - 1),
    )
    u = jnp.where(
        near,
        f.u + f.G * (half_rise + s / 2) - f.Z * (half_fall - s / 2),
        f.G * v - f.Z * inverse,
    )
    below, start = jnp.where(u < 0, u, 0), jnp.where(f.u < 0, f.u, 0)
    return w - (below - start) * (below + start) / 2, u, v


def _width(f: Integrand, s: Array, u: Array, v: Array, tilt: Array | float) -> Array:
    """The width of the panel that starts at s."""
    A, B, G, Z = f.A * v * v, f.B / v / v, f.G * v, f.Z / v
    felt = u < _SATURATED
    ahead, behind = A + jnp.where(felt, G * G / 2, 0), B + jnp.where(felt, Z * Z / 2, 0)
    near, rise, fall = excess(s)
    slope = jnp.where(near, f.slope - f.A * (rise + s) + f.B * (fall - s), f.power - A + B)
    slope = jnp.abs(slope - jnp.where(u < 0, u * (G + Z) / 2, 0)) + tilt
    # A wall whose square underflows is still a wall.
    tiny = jnp.finfo(s.dtype).tiny
    to_wall = -jnp.log(jnp.where((A > 0) | (felt & (G != 0)), jnp.maximum(ahead, tiny), 0))
    # e^(s/2) grows by the factor 1 + gap before u falls to the landing.
    gap = 2 * (u - _LANDING) / (_LANDING - 2 * G + jnp.sqrt(_LANDING**2 + 4 * f.G * f.Z))
    limits = [
        _FALL / slope,
        _DEVIATIONS / jnp.sqrt(ahead + behind),
        _AHEAD + _AHEAD_SHARE * jnp.maximum(to_wall, 0),
        _BEHIND + _BEHIND_SHARE * jnp.maximum(-jnp.log(behind), 0),
        jnp.where(~felt & (Z < 0) & (gap > 0), 2 * jnp.log1p(gap), jnp.inf),
    ]
    width = limits[0]
    for limit in limits[1:]:
        width = jnp.minimum(width, limit)
    # A step that is narrower than the rounding of s holds no mass, and is stepped over.
    return jnp.maximum(width, 16 * jnp.finfo(s.dtype).eps * s)


def _one_way(f: Integrand, wanted: Array, moments: bool) -> Array:
    dtype = f.u.dtype
    nodes, weights = jnp.asarray((_NODES[:, None] + 1) / 2, dtype), jnp.asarray(_WEIGHTS / 2, dtype)
    depth = -math.log(jnp.finfo(dtype).eps)
    # The moment of e^s is followed this far, which keeps it finite where it diverges.
    horizon = _log_max(f.u) / 2 if moments else 0.0
    fixed = lax.stop_gradient(f)

    def add_panel(state: tuple[Array, ...]) -> tuple[Array, ...]:
        total, start, width, count = state
        s = start + width * nodes
        envelope, u, v = _at(f, s)
        tail = scaled_tail(jnp.where(u < 0, -u, u))
        values = jnp.exp(envelope) * jnp.where(u < 0, tail, 1 - jnp.exp(-u * u / 2) * tail)
        terms = [values]
        if moments:
            near, rise, fall = excess(s)
            grown = jnp.minimum(v * v, math.exp(horizon))
            terms += [
                values * s,
                values * jnp.where(near, rise + s, grown - 1),
                values * jnp.where(near, fall - s, 1 / grown - 1),
            ]
        total = total + width * jnp.stack([weights @ term for term in terms])
        end = start + width
        envelope, u, v = _at(fixed, end)
        going = wanted & (envelope + jnp.minimum(end, horizon) > -depth)
        width = _width(fixed, end, u, v, jnp.where(end < horizon, 1, 0).astype(dtype))
        return total, end, jnp.where(going, width, 0), count + 1

    zero = jnp.zeros_like(fixed.u)
    first = jnp.where(wanted, _width(fixed, zero, fixed.u, zero + 1, float(moments)), 0)
    total, _, width, _ = lax.while_loop(
        lambda state: jnp.any(state[2] > 0) & (state[3] < _MAX_PANELS),
        add_panel,
        (jnp.zeros((4 if moments else 1, len(zero)), dtype), zero, first, jnp.int32(0)),
    )
    return jnp.where(width == 0, total, jnp.nan)


def integrate(f: Integrand, wanted: Array, moments: bool) -> Array:
    """The integrals over the whole line, in units of the envelope's peak.

    Args:
        f: A vector of integrands.
        wanted: Those to integrate. The others cost nothing, and their results mean nothing.
        moments: Whether to add three rows: the integrals against s, e^s - 1 and e^-s - 1.
    """
    n = len(wanted)
    both = jax.tree.map(lambda *x: jnp.concatenate(x), (f, wanted), (f.mirrored(), wanted))
    if 2 * n <= 2 * _BLOCK:
        total = _one_way(both[0], both[1], moments)
    else:
        blocks = jax.tree.map(lambda x: jnp.pad(x, (0, -2 * n % _BLOCK)).reshape(-1, _BLOCK), both)
        total = jnp.hstack(lax.map(lambda block: _one_way(block[0], block[1], moments), blocks))
    right, left = total[:, :n], total[:, n : 2 * n]
    return right + (jnp.stack([left[0], -left[1], left[3], left[2]]) if moments else left)
