r"""The GIG law about its mode, the form in which nothing cancels.

Let $m$ be the mode of $\log Y$ on the scale of $Y$, and $t = \log(Y/m)$. Then $t$ has density
$\exp(-A\phi(t) - B\phi(-t) - R)$, where $\phi(t) = e^t - 1 - t$, $A = am/2$ and $B = b/(2m)$.
So $A - B = p$ and $A + B = \kappa = \sqrt{p^2 + ab}$. The Gamma law is $B = 0$, the inverse Gamma
law is $A = 0$, and $Y \to 1/Y$ swaps $A$ and $B$. The log normaliser of $Y$ is
$Z = p \log m - \kappa + R$, and $R$ stays small however large $\kappa$ is.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

# Below this |t| the power series of phi is used; seven terms of each parity reach rounding.
_SERIES_RADIUS = 0.5
_EVEN = [1 / math.factorial(n) for n in range(2, 16, 2)]
_ODD = [1 / math.factorial(n) for n in range(3, 17, 2)]


class Centred(NamedTuple):
    """The shape $(A, B)$ and the scale $m$ of a GIG law."""

    A: Array
    B: Array
    m: Array


def horner(coefficients: Sequence[Any], x: Array) -> Array:
    """The polynomial with these coefficients, lowest power first."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def is_proper(p: Any, a: Any, b: Any) -> Any:
    """Whether the kernel with these finite parameters has a finite integral."""
    finite = (abs(p) < math.inf) & (a < math.inf) & (b < math.inf)
    return finite & ((a > 0) | ((a == 0) & (p < 0))) & ((b > 0) | ((b == 0) & (p > 0)))


def centre(p: Array, a: Array, b: Array) -> Centred:
    """The centred form, smooth up to the boundaries. NaN for an improper law."""
    unit = lax.stop_gradient(jnp.maximum(jnp.abs(p), jnp.sqrt(a) * jnp.sqrt(b)))
    unit = jnp.where(is_proper(p, a, b), unit, jnp.nan)
    kappa = unit * jnp.sqrt((p / unit) ** 2 + (a / unit) * (b / unit))
    right = p >= 0
    total = kappa + jnp.where(right, p, -p)
    large, small = total / 2, (a / total) * b / 2
    m = jnp.where(right, total, b) / jnp.where(right, a, total)
    return Centred(jnp.where(right, large, small), jnp.where(right, small, large), m)


def largest_exponent(x: Array) -> float:
    """A bound on t that leaves `exp(t)` room to be multiplied and summed."""
    return 0.97 * math.log(jnp.finfo(x.dtype).max)


def excess(t: Array) -> tuple[Array, Array]:
    """phi(t) and phi(-t), each to full relative precision."""
    near = jnp.abs(t) < _SERIES_RADIUS
    s = jnp.where(near, t, 0)
    even, odd = s * s * horner(_EVEN, s * s), s * s * s * horner(_ODD, s * s)
    return (
        jnp.where(near, even + odd, jnp.exp(t) - 1 - t),
        jnp.where(near, even - odd, jnp.exp(-t) - 1 + t),
    )


def guarded(weight: Array, t: Array) -> Array:
    """t, held back where the weight is zero so that `weight * exp(t)` is never 0 * inf."""
    return jnp.where(weight > 0, t, jnp.minimum(t, largest_exponent(t)))


def energy(A: Array, B: Array, t: Array) -> Array:
    """A phi(t) + B phi(-t): how far the log density of t lies below its peak."""
    return A * excess(guarded(A, t))[0] + B * excess(guarded(B, -t))[0]


def energy_slope(A: Array, B: Array, t: Array) -> Array:
    """The derivative of `energy` in t."""
    return A * jnp.expm1(guarded(A, t)) - B * jnp.expm1(guarded(B, -t))


def reach(A: Array, B: Array, depth: Any, slope: Any = 0.0) -> Array:
    """A close upper bound on the t > 0 at which `energy(A, B, t) + slope * t` reaches `depth`.

    It is the lesser of two bounds. One uses phi(±t) >= t²/(2 + t), and the other takes one step
    of the fixed-point iteration for the wall `A exp(t)` alone.
    """
    lead = A + B + slope
    half = (depth / 2 - slope) / lead
    root = jnp.sqrt(half * half + 2 * depth / lead)
    bowl = jnp.where(half > 0, half + root, 2 * depth / lead / (root - half))
    bowl = jnp.where(lead > 0, bowl, jnp.inf)
    beyond = jnp.minimum(bowl, 2 * jnp.log1p(depth / A) + 2)
    wall = jnp.log1p(beyond + (depth + jnp.maximum(-slope, 0) * beyond) / A)
    return jnp.minimum(bowl, wall)


def negligible_depth(x: Array) -> float:
    """The fall in a log integrand beyond which its tail is below rounding."""
    return 4 - math.log(jnp.finfo(x.dtype).eps)


def log_ratio(x: Array, y: Array) -> Array:
    """log(x / y), precise near x = y and finite where the quotient would overflow."""
    apart = jnp.log(x) - jnp.log(y)
    near = jnp.abs(apart) < _SERIES_RADIUS
    return jnp.where(near, jnp.log1p(jnp.where(near, x - y, 0) / y), apart)


def saddle_shift(old: Centred, m: Array, k: Array, da: Array, db: Array) -> Array:
    """The change in `p log m - kappa` under a tilt that moves the mode to `m`.

    The expression is stationary in `m`, so the rounding of the two modes does not matter.
    """
    step = jnp.log(m / old.m)
    rise, fall = jnp.expm1(step) - step, jnp.expm1(-step) + step
    return k * jnp.log(m) - (da * m + db / m) / 2 - old.A * rise - old.B * fall
