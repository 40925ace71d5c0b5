"""Derivatives of log K of second and higher order, by quadrature.

2 K_v(z) is the integral of exp(v u - z cosh u) over the real line, so each derivative of log K
is a joint cumulant of u and -cosh u under that weight. The weight is entire and falls doubly
exponentially, which makes the trapezoid rule converge geometrically. Its two halves are folded
on to u > 0, so that the derivatives that are odd in v keep their relative accuracy near v = 0.
"""

import functools
import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ._arithmetic import Values, inverse_sqrt, polynomial
from ._domain import limits, locate

_STEP = 0.2  # errors of exp(-pi² / step) for a wide weight, and of exp(-55) for a Gaussian one
_DEPTH = 40.0  # the rule ends where the log weight is this far below its peak, and more for powers
_SINH_REMAINDER = [1 / math.factorial(2 * k + 3) for k in range(8)]  # exact up to |t| = 1
_COSH_REMAINDER = [1 / math.factorial(2 * k + 2) for k in range(9)]

_Powers = dict[tuple[int, int], Array]


def _acosh_of_one_plus(log_x: Array) -> Array:
    """acosh(1 + x) from log x, which may be too large to exponentiate."""
    exact = 2 * jnp.arcsinh(jnp.exp(0.5 * (jnp.minimum(log_x, _DEPTH) - math.log(2))))
    return exact + jnp.maximum(log_x - _DEPTH, 0)


def _moments(v: Values, z: Values, order: int) -> tuple[_Powers, Values, Values]:
    """Moments of (u - centre) / width and of (z cosh u - kappa) / spread; width and spread."""
    at = locate(v, z)
    v, kappa, depth = at.v, at.kappa, _DEPTH + 3 * order
    log_z = jnp.log(at.lifted) - 2 * jnp.log(at.root)
    log_kappa = jnp.maximum(jnp.log(kappa), log_z)
    share = v / kappa
    mode = jnp.where(v < at.z, jnp.arcsinh(at.over_z(v)), log_kappa + jnp.log1p(share) - log_z)
    log_rest = 2 * log_z - log_kappa - jnp.log1p(share)  # log(kappa - v)
    right = _acosh_of_one_plus(math.log(depth) - log_kappa)
    left = _acosh_of_one_plus(math.log(depth) - log_rest)
    left = jnp.minimum(left, depth / v + jnp.sqrt(2 * depth / v))
    folded = mode < left
    width = inverse_sqrt(1 + kappa / 9)
    step = _STEP * width
    start = -jnp.minimum(left, mode)
    centre, spread = jnp.where(folded, -mode, 0), jnp.sqrt(1 + v * share)
    count = jnp.max((right - start) / step, initial=0)
    keys = [(i, j) for i in range(order + 1) for j in range(order + 1 - i)]

    def add_node(index: Array, sums: list[Array]) -> list[Array]:
        offset = (index.astype(v.dtype) + 0.5) * step
        t = jnp.minimum(start + offset, right)
        # The fall of the log weight is kappa (cosh t - 1) + v (sinh t - t).
        rise = kappa * t * t * polynomial(_COSH_REMAINDER, t * t)
        twist = v * t * t * t * polynomial(_SINH_REMAINDER, t * t)
        far = jnp.exp(log_kappa + t) * (0.5 + 0.5 * share) + 0.5 * jnp.exp(log_rest - t) - kappa
        fall = jnp.where(jnp.abs(t) < 1, rise + twist, far - v * t)
        weight = jnp.where(start + offset < right, jnp.exp(-fall), 0)
        mirror = jnp.where(folded, jnp.expm1(-2 * v * offset), -1)
        parity = (weight * (2 + mirror), -weight * mirror)
        x, y = jnp.where(folded, offset, t - centre) / width, (fall + v * t) / spread
        terms = (parity[i % 2] * x**i * y**j for i, j in keys)
        return [total + term for total, term in zip(sums, terms, strict=True)]

    nodes = jnp.ceil(count).astype(jnp.int32)
    sums = jax.lax.fori_loop(0, nodes, add_node, [jnp.zeros_like(v) for _ in keys])
    moments = {key: total / sums[0] for key, total in zip(keys, sums, strict=True)}
    return moments, width, -at.over_z(spread)


def _cumulants(moments: _Powers) -> _Powers:
    """Joint cumulants, from the derivative of M = exp(C) in one of the two variables."""
    found: _Powers = {}
    for i, j in sorted(moments, key=sum)[1:]:
        di, dj = (1, 0) if i else (0, 1)
        found[i, j] = moments[i, j] - sum(
            math.comb(i - di, a) * math.comb(j - dj, b) * moments[a, b] * found[i - a, j - b]
            for a in range(i - di + 1)
            for b in range(j - dj + 1)
            if a or b
        )
    return found


@functools.partial(jax.jit, static_argnames="order")
def partials(v: Array, z: Array, order: int) -> list[Array]:
    """The derivatives of log K of total `order` >= 2; entry i is taken i times in v."""
    moments, per_order, per_argument = _moments(v, z, order)
    cumulants = _cumulants(moments)
    results = []
    for i in range(order + 1):
        value = cumulants[i, order - i] * (jnp.sign(v) if i % 2 else 1)
        for factor in [per_order] * i + [per_argument] * (order - i):
            value = jnp.where(value == 0, 0, value * factor)
        results.append(limits(v, z, value, at_zero=jnp.nan, at_infinity=0, huge=jnp.nan))
    return results
