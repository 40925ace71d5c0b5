"""Gauss-Legendre panels that walk away from an integrand's peak until nothing is left.

With s the distance from the peak in log Y, the integrand is exp(w(s)) Phi(u(s)), where

    w(s) = power s - A (e^s - 1) - B (e^-s - 1),    u(s) = G e^(s/2) - Z e^(-s/2).

Its envelope, exp(w - min(u, 0)²/2), is log-concave. Each panel is as wide as the envelope's slope,
its curvature, the walls e^s and e^-s, and the step of Phi at u = 0 allow. So an ordinary law takes
three or four panels each way, and a long plateau or a sharp step a few more.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from expfam_core.engine import Array, Backend, excess_near_zero, is_near_zero

from .gaussian import scaled_tail

_NODES = 16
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
    return math.log(np.finfo(x.dtype).max)


@functools.cache
def _rule() -> tuple[np.ndarray, np.ndarray]:
    """The nodes, as a column, and the weights of one panel on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes[:, None] + 1) / 2, weights / 2


def _at(xp: Backend, f: Integrand, s: Array) -> tuple[Array, Array, Array]:
    """The log of the envelope over its peak, u, and e^(s/2)."""
    v = xp.exp(xp.minimum(s / 2, 0.99 * _log_max(s)))
    inverse = 1 / v
    near, (rise, fall) = is_near_zero(s), excess_near_zero(xp, s)
    half_rise, half_fall = excess_near_zero(xp, s / 2)
    w = xp.where(
        near,
        f.slope * s - f.A * rise - f.B * fall,
        f.power * s - (f.A * v * v - f.A) - f.B * (inverse * inverse - 1),
    )
    u = xp.where(
        near,
        f.u + f.G * (half_rise + s / 2) - f.Z * (half_fall - s / 2),
        f.G * v - f.Z * inverse,
    )
    below, start = xp.where(u < 0, u, 0), xp.where(f.u < 0, f.u, 0)
    return w - (below - start) * (below + start) / 2, u, v


def _width(xp: Backend, f: Integrand, s: Array, u: Array, v: Array, tilt: Array | float) -> Array:
    """The width of the panel that starts at s."""
    A, B, G, Z = f.A * v * v, f.B / v / v, f.G * v, f.Z / v
    felt = u < _SATURATED
    ahead, behind = A + xp.where(felt, G * G / 2, 0), B + xp.where(felt, Z * Z / 2, 0)
    near, (rise, fall) = is_near_zero(s), excess_near_zero(xp, s)
    slope = xp.where(near, f.slope - f.A * (rise + s) + f.B * (fall - s), f.power - A + B)
    slope = abs(slope - xp.where(u < 0, u * (G + Z) / 2, 0)) + tilt
    # A wall whose square underflows is still a wall.
    tiny = np.finfo(s.dtype).tiny
    to_wall = -xp.log(xp.where((A > 0) | (felt & (G != 0)), xp.maximum(ahead, tiny), 0))
    # e^(s/2) grows by the factor 1 + gap before u falls to the landing.
    gap = 2 * (u - _LANDING) / (_LANDING - 2 * G + xp.sqrt(_LANDING**2 + 4 * f.G * f.Z))
    limits = [
        _FALL / slope,
        _DEVIATIONS / xp.sqrt(ahead + behind),
        _AHEAD + _AHEAD_SHARE * xp.maximum(to_wall, 0),
        _BEHIND + _BEHIND_SHARE * xp.maximum(-xp.log(behind), 0),
        xp.where(~felt & (Z < 0) & (gap > 0), 2 * xp.log1p(gap), np.inf),
    ]
    width = limits[0]
    for limit in limits[1:]:
        width = xp.minimum(width, limit)
    # A step that is narrower than the rounding of s holds no mass, and is stepped over.
    return xp.maximum(width, 16 * np.finfo(s.dtype).eps * s)


def _one_way(xp: Backend, f: Integrand, wanted: Array, moments: bool) -> Array:
    dtype = f.u.dtype
    nodes, weights = (xp.asarray(x, dtype) for x in _rule())
    depth = -math.log(np.finfo(dtype).eps)
    # The moment of e^s is followed this far, which keeps it finite where it diverges.
    horizon = _log_max(f.u) / 2 if moments else 0.0
    fixed = xp.constant(f)

    def add_panel(state: tuple[Array, ...]) -> tuple[Array, ...]:
        total, start, width, count = state
        s = start + width * nodes
        envelope, u, v = _at(xp, f, s)
        tail = scaled_tail(xp, xp.where(u < 0, -u, u))
        values = xp.exp(envelope) * xp.where(u < 0, tail, 1 - xp.exp(-u * u / 2) * tail)
        terms = [values]
        if moments:
            near, (rise, fall) = is_near_zero(s), excess_near_zero(xp, s)
            grown = xp.minimum(v * v, math.exp(horizon))
            terms += [
                values * s,
                values * xp.where(near, rise + s, grown - 1),
                values * xp.where(near, fall - s, 1 / grown - 1),
            ]
        total = total + width * xp.stack([weights @ term for term in terms])
        end = start + width
        envelope, u, v = _at(xp, fixed, end)
        going = wanted & (envelope + xp.minimum(end, horizon) > -depth)
        width = _width(xp, fixed, end, u, v, xp.where(end < horizon, 1, 0).astype(dtype))
        return total, end, xp.where(going, width, 0), count + 1

    zero = xp.zeros_like(fixed.u)
    first = xp.where(wanted, _width(xp, fixed, zero, fixed.u, zero + 1, float(moments)), 0)
    total, _, width, _ = xp.while_loop(
        lambda state: (state[2] > 0).any() & (state[3] < _MAX_PANELS),
        add_panel,
        (xp.zeros((4 if moments else 1, len(zero)), dtype), zero, first, xp.int32(0)),
    )
    return xp.where(width == 0, total, np.nan)


def integrate(xp: Backend, f: Integrand, wanted: Array, moments: bool) -> Array:
    """The integrals over the whole line, in units of the envelope's peak.

    Args:
        xp: The backend.
        f: A vector of integrands.
        wanted: Those to integrate. The others cost nothing, and their results mean nothing.
        moments: Whether to add three rows: the integrals against s, e^s - 1 and e^-s - 1.
    """
    n = len(wanted)
    both = xp.tree_map(lambda *x: xp.concatenate(x), (f, wanted), (f.mirrored(), wanted))
    total = xp.map_blocks(lambda block: _one_way(xp, *block, moments), both, _BLOCK)
    right, left = total[:, :n], total[:, n:]
    return right + (xp.stack([left[0], -left[1], left[3], left[2]]) if moments else left)
