"""Moments of the GIG statistics: by quadrature inside, and in closed form on the boundaries.

The values need no Bessel function. On JAX their derivatives are those of the same quantities
written with the log normaliser, as `rules` sets out.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._backend import Array, Backend
from .centred import (
    CONCENTRATED,
    Centred,
    centre,
    choose,
    energy,
    improper_value,
    is_proper,
    log_ratio,
    saddle_shift,
)
from .gamma_shape import jensen_gap, log_mass, trigamma
from .trapezoid import integrate, smallest_weight

# With A or B too small for the quadrature, a moment of order j equals its boundary value to
# rounding if |p| exceeds j by this much, in single precision too. Otherwise it is NaN.
_LIMIT_MARGIN = 0.25
_PAIRS = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]


class TiltedMoments(NamedTuple):
    r"""What `GIG.tilted_moments` returns, for the law GIG$(p + k, a + da, b + db)$ of $Y$.

    Attributes:
        log_tilt: What `GIG.log_tilt` gives.
        E_log_Y: The mean of $\log Y$.
        E_inv_Y: The mean of $1/Y$, or `inf`.
        E_Y: The mean of $Y$, or `inf`.
    """

    log_tilt: Array
    E_log_Y: Array
    E_inv_Y: Array
    E_Y: Array


class ShapeMoments(NamedTuple):
    """R, and the expectations of t, phi(t) and phi(-t)."""

    log_mass: Array
    t: Array
    rise: Array
    fall: Array


_Laws = list[tuple[Centred, ShapeMoments]]


def on_boundary(xp: Backend, A: Array, B: Array) -> Array:
    """Whether a law is a Gamma or inverse Gamma law, or too near one for the quadrature."""
    return xp.minimum(A, B) < smallest_weight(A)


def off_boundary(xp: Backend, A: Array, B: Array) -> tuple[Array, Array]:
    """A and B to integrate, with a law that takes few nodes in place of one on a boundary."""
    edge = on_boundary(xp, A, B)
    return xp.where(edge, CONCENTRATED, A), xp.where(edge, CONCENTRATED, B)


def boundary_filter(xp: Backend, A: Array, B: Array) -> Callable[[int, Array], Array]:
    """A function that passes the boundary value of a moment of some order, if that value holds."""
    small, shape = xp.minimum(A, B), xp.maximum(A, B)

    def limit(order: int, value: Array) -> Array:
        value = xp.where(shape > order, value, np.inf)
        return xp.where((small == 0) | (shape > order + _LIMIT_MARGIN), value, np.nan)

    return limit


def shape_moments(xp: Backend, A: Array, B: Array) -> ShapeMoments:
    """The moments of the centred law, for arrays of one shape."""

    def boundary(A: Array, B: Array) -> Sequence[Array]:
        limit, shape, right = boundary_filter(xp, A, B), xp.maximum(A, B), A > B
        gap = limit(0, jensen_gap(xp, shape))
        heavy = limit(1, 1 / (shape - 1) - gap)
        return (
            limit(0, log_mass(xp, shape)),
            xp.where(right, -gap, gap),
            xp.where(right, gap, heavy),
            xp.where(right, heavy, gap),
        )

    def inside(A: Array, B: Array) -> Sequence[Array]:
        A, B = off_boundary(xp, A, B)
        mass, means = integrate(xp, A, B, 1, lambda w, *parts: [w * x for x in parts], 3)
        return mass, *means

    return ShapeMoments(*xp.piecewise(on_boundary(xp, A, B), boundary, inside, A, B))


def centred_log_density(xp: Backend, law: Centred, log_mass: Array, y: Array) -> Array:
    """The log density of log Y at log `y`, for a centred law whose R is `log_mass`."""
    return -energy(xp, law.A, law.B, log_ratio(xp, y, law.m)) - log_mass


def log_density_of_log(xp: Backend, p: Array, a: Array, b: Array, y: Array) -> Array:
    """The log density of log Y at log `y`, under GIG(p, a, b). No large terms cancel in it.

    The parameters have one shape, which broadcasts against that of `y`. Call it on constants: it
    has no rule for its derivatives.
    """
    law = centre(xp, p, a, b)
    return centred_log_density(xp, law, shape_moments(xp, law.A, law.B).log_mass, y)


def weighted(xp: Backend, weight: Array, moment: Array) -> Array:
    """`weight * moment`, where a zero weight cancels an infinite moment."""
    infinite = xp.isinf(moment)
    product = weight * xp.where(infinite, 0, moment)
    return xp.where(infinite & (weight != 0), xp.sign(weight) * moment, product)


def mean_growths(xp: Backend, A: Array, B: Array, moments: ShapeMoments) -> tuple[Array, Array]:
    """E[e^t - 1] and E[e^-t - 1], either of which may be infinite."""
    # The score has mean zero, so A E[e^t - 1] = B E[e^-t - 1]: both follow from their sum.
    spread = weighted(xp, 1 / (A + B), moments.rise + moments.fall)
    return weighted(xp, B, spread), weighted(xp, A, spread)


def _both_laws(xp: Backend, new: Sequence[Array], old: Sequence[Array]) -> _Laws:
    """Two laws, each centred and with its moments. They share one compiled quadrature."""
    joined = (xp.concatenate([x.ravel(), y.ravel()]) for x, y in zip(new, old, strict=True))
    laws, size = centre(xp, *joined), new[0].size
    both = (laws, xp.with_rule(shape_moments, laws.A, laws.B))
    return [
        xp.tree_map(lambda x: x[:size].reshape(new[0].shape)[()], both),
        xp.tree_map(lambda x: x[size:].reshape(old[0].shape)[()], both),
    ]


def log_density_ratio(xp: Backend, old: Sequence[Array], new: Sequence[Array], y: Array) -> Array:
    """The log of the density at `y` under one GIG law, `old`, over that under another, `new`.

    Each law is a (p, a, b) of one shape, which broadcasts against that of `y`. No large terms
    cancel. Call it on constants, as for `log_density_of_log`.
    """
    below, above = (
        centred_log_density(xp, law, moments.log_mass, y)
        for law, moments in _both_laws(xp, new, old)
    )
    return above - below


def tilted_moments(
    xp: Backend, p: Array, a: Array, b: Array, k: Array, da: Array, db: Array
) -> TiltedMoments:
    r"""$\log E[Y^k \exp(-(da\,Y + db/Y)/2)]$ for $Y \sim$ GIG$(p, a, b)$, and three tilted means.

    They are those of $\log Y$, $1/Y$ and $Y$ under GIG$(p + k, a + da, b + db)$. The arguments
    broadcast. A mean that does not exist is `inf`; if the tilt diverges the means are NaN.
    """
    new = xp.broadcast_arrays(p + k, a + da, b + db)
    old = (p, a, b) if p.shape == a.shape == b.shape else xp.broadcast_arrays(p, a, b)
    proper = is_proper(*new)
    ((A, B, m), moments), (before, old_moments) = _both_laws(xp, choose(xp, proper, *new), [*old])

    tilt = saddle_shift(xp, before, m, k, da, db) + (moments.log_mass - old_moments.log_mass)
    up, down = mean_growths(xp, A, B, moments)
    inverse, mean = weighted(xp, 1 / m, 1 + down), weighted(xp, m, 1 + up)
    valid = is_proper(*old)
    return TiltedMoments(
        xp.where(valid, xp.where(proper, tilt, improper_value(xp, *new)), np.nan),
        *(xp.where(valid & proper, x, np.nan) for x in (xp.log(m) + moments.t, inverse, mean)),
    )


def covariance(xp: Backend, p: Array, a: Array, b: Array) -> Array:
    """The 3 x 3 covariance of (log Y, 1/Y, Y) under GIG(p, a, b), for arrays of one shape.

    An entry that does not exist is infinite. Call it through `xp.with_rule`.
    """

    def boundary(A: Array, B: Array) -> Sequence[Array]:
        limit, s = boundary_filter(xp, A, B), xp.maximum(A, B)
        log_log = limit(0, trigamma(xp, s))
        light, cross = limit(0, 1 / s), limit(1, 1 / (s - 1))
        log_heavy, heavy = limit(1, s / (s - 1) ** 2), limit(2, (s / (s - 1)) ** 2 / (s - 2))
        gamma = (log_log, -log_heavy, light, heavy, -cross, light)
        inverse = (log_log, -light, log_heavy, light, -cross, heavy)
        return [xp.where(A > B, x, y) for x, y in zip(gamma, inverse, strict=True)]

    def inside(A: Array, B: Array) -> Sequence[Array]:
        A, B = off_boundary(xp, A, B)

        def terms(w: Array, t: Array, rise: Array, fall: Array) -> list[Array]:
            # Each square is halved in logs, since its factors can overflow where w underflows.
            root = xp.exp(-(A * rise + B * fall) / 2)
            parts = [root * t, root * xp.expm1(-t), root * xp.expm1(t)]
            return [root * x for x in parts] + [parts[i] * parts[j] for i, j in _PAIRS]

        raw = integrate(xp, A, B, 2, terms, 3 + len(_PAIRS))[1]
        return [x - raw[i] * raw[j] for x, (i, j) in zip(raw[3:], _PAIRS, strict=True)]

    A, B, m = centre(xp, p, a, b)
    tt, ti, ty, ii, iy, yy = xp.piecewise(on_boundary(xp, A, B), boundary, inside, A, B)
    rows = [(tt, ti / m, ty * m), (ti / m, ii / m / m, iy), (ty * m, iy, yy * m * m)]
    return xp.stack([xp.stack(row, -1) for row in rows], -2)
