r"""The GIG law about its mode, the form in which nothing cancels.

Let $m$ be the mode of $\log Y$ on the scale of $Y$, and $t = \log(Y/m)$. Then $t$ has density
$\exp(-A\phi(t) - B\phi(-t) - R)$, where $\phi(t) = e^t - 1 - t$, $A = am/2$ and $B = b/(2m)$.
So $A - B = p$ and $A + B = \kappa = \sqrt{p^2 + ab}$. The Gamma law is $B = 0$, the inverse Gamma
law is $A = 0$, and $Y \to 1/Y$ swaps $A$ and $B$. The log normaliser of $Y$ is
$Z = p \log m - \kappa + R$, and $R$ stays small however large $\kappa$ is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._backend import Array, Backend

# From this kappa on, nine terms of Debye's expansion leave an error of 1e-16.
CONCENTRATED = 64.0
# Below this |t| the power series of phi is used; seven terms of each parity reach rounding.
_SERIES_RADIUS = 0.5
_EVEN = [1 / math.factorial(n) for n in range(2, 16, 2)]
_ODD = [1 / math.factorial(n) for n in range(3, 17, 2)]


class Centred(NamedTuple):
    r"""A GIG law about the mode of $\log Y$.

    With $t = \log(Y/m)$ and $\phi(t) = e^t - 1 - t$, the density of $t$ is proportional to
    $\exp(-A\phi(t) - B\phi(-t))$.

    Attributes:
        A: $am/2$, which is 0 for an inverse Gamma law.
        B: $b/(2m)$, which is 0 for a Gamma law. $A - B = p$, and $A + B = \sqrt{p^2 + ab}$.
        m: The value of $Y$ at the mode of $\log Y$: a scale that every GIG law has.
    """

    A: Array
    B: Array
    m: Array


def is_proper(p: Array, a: Array, b: Array) -> Array:
    """Whether GIG(p, a, b) exists: its parameters are finite, and its kernel has an integral."""
    finite = (abs(p) < math.inf) & (a < math.inf) & (b < math.inf)
    return finite & ((a > 0) | ((a == 0) & (p < 0))) & ((b > 0) | ((b == 0) & (p > 0)))


def choose(xp: Backend, keep: Array, p: Array, a: Array, b: Array) -> tuple[Array, Array, Array]:
    """The law where `keep` holds and a harmless one elsewhere, whose derivatives are finite."""
    return xp.where(keep, p, 1), xp.where(keep, a, 1), xp.where(keep, b, 1)


def improper_value(xp: Backend, p: Array, a: Array, b: Array) -> Array:
    """The log integral of a kernel that is not proper: divergent, vanishing or undefined."""
    vanishes = (xp.maximum(a, b) == np.inf) & (xp.minimum(a, b) >= 0)
    value = xp.where(vanishes, -np.inf, np.inf)
    return xp.where(xp.isfinite(p) & ~xp.isnan(a) & ~xp.isnan(b), value, np.nan)


def _larger_weight(xp: Backend, p: Array, a: Array, b: Array) -> Array:
    """2 max(A, B), which is kappa + |p|. No square overflows, and it is smooth at a b = 0."""
    unit = xp.constant(xp.maximum(abs(p), xp.sqrt(a) * xp.sqrt(b)))
    return unit * xp.sqrt((p / unit) ** 2 + (a / unit) * (b / unit)) + xp.where(p >= 0, p, -p)


def _weights(xp: Backend, p: Array, total: Array, a: Array, b: Array) -> tuple[Array, Array]:
    large, small = total / 2, (a / total) * b / 2
    return xp.where(p >= 0, large, small), xp.where(p >= 0, small, large)


def _mode(xp: Backend, p: Array, total: Array, a: Array, b: Array) -> Array:
    return xp.where(p >= 0, total, b) / xp.where(p >= 0, a, total)


def centre(xp: Backend, p: Array, a: Array, b: Array) -> Centred:
    """The centred form of GIG(p, a, b), smooth up to the boundaries. NaN for an improper law."""
    total = _larger_weight(xp, p, a, b) * xp.where(is_proper(p, a, b), 1, np.nan)
    return Centred(*_weights(xp, p, total, a, b), _mode(xp, p, total, a, b))


def shape_weights(xp: Backend, p: Array, omega: Array) -> tuple[Array, Array]:
    """The `A` and `B` of `Centred` for the laws with this p and omega = sqrt(ab)."""
    return _weights(xp, p, _larger_weight(xp, p, omega, omega), omega, omega)


def root_of_mode(xp: Backend, p: Array, root_A: Array, root_B: Array) -> Array:
    """The square root of the y that maximises `p log y - A y - B / y`, given sqrt(A) and sqrt(B).

    It serves where A, B or y would overflow, and is 0, inf or NaN if there is no maximum.
    """
    omega = root_A * root_B
    return _mode(xp, p, xp.sqrt(_larger_weight(xp, p / 2, omega, omega)), root_A, root_B)


def largest_exponent(x: Array) -> float:
    """A bound on t that leaves `exp(t)` room to be multiplied and summed."""
    return 0.97 * math.log(np.finfo(x.dtype).max)


def is_near_zero(t: Array) -> Array:
    """Where `e^t - 1 - t` would lose digits, and `excess_near_zero` is exact to rounding."""
    return abs(t) < _SERIES_RADIUS


def excess_near_zero(xp: Backend, t: Array) -> tuple[Array, Array]:
    """`excess` by its power series, for the t at which `is_near_zero` holds."""
    square = t * t
    even, odd = square * xp.polynomial(_EVEN, square), t * square * xp.polynomial(_ODD, square)
    return even + odd, even - odd


def excess(xp: Backend, t: Array) -> Sequence[Array]:
    """`e^t - 1 - t` and `e^-t - 1 + t`, each to full relative precision."""
    return xp.piecewise(
        is_near_zero(t),
        lambda t: excess_near_zero(xp, xp.where(is_near_zero(t), t, 0)),
        lambda t: (xp.exp(t) - 1 - t, xp.exp(-t) - 1 + t),
        t,
    )


def guarded(xp: Backend, weight: Array, t: Array) -> Array:
    """t, held back where the weight is zero so that `weight * exp(t)` is never 0 * inf."""
    return xp.where(weight > 0, t, xp.minimum(t, largest_exponent(t)))


def energy(xp: Backend, A: Array, B: Array, t: Array) -> Array:
    """A phi(t) + B phi(-t): how far the log density of t lies below its peak."""
    return A * excess(xp, guarded(xp, A, t))[0] + B * excess(xp, guarded(xp, B, -t))[0]


def energy_slope(xp: Backend, A: Array, B: Array, t: Array) -> Array:
    """The derivative of `energy` in t."""
    return A * xp.expm1(guarded(xp, A, t)) - B * xp.expm1(guarded(xp, B, -t))


def reach(xp: Backend, A: Array, B: Array, depth: Array | float, slope: Array | float = 0) -> Array:
    """A close upper bound on the t > 0 at which `energy(A, B, t) + slope * t` reaches `depth`.

    It is the lesser of two bounds. One uses phi(±t) >= t²/(2 + t), and the other takes one step
    of the fixed-point iteration for the wall `A exp(t)` alone.
    """
    lead = A + B + slope
    half = (depth / 2 - slope) / lead
    root = xp.sqrt(half * half + 2 * depth / lead)
    bowl = xp.where(half > 0, half + root, 2 * depth / lead / (root - half))
    bowl = xp.where(lead > 0, bowl, np.inf)
    beyond = xp.minimum(bowl, 2 * xp.log1p(depth / A) + 2)
    wall = xp.log1p(beyond + (depth + xp.maximum(-slope, 0) * beyond) / A)
    return xp.minimum(bowl, wall)


def negligible_depth(x: Array) -> float:
    """The fall in a log integrand beyond which its tail is below rounding."""
    return 4 - math.log(np.finfo(x.dtype).eps)


def log_ratio(xp: Backend, x: Array, y: Array) -> Array:
    """log(x / y), precise near x = y and finite where the quotient would overflow."""
    apart = xp.log(x) - xp.log(y)
    near = is_near_zero(apart)
    return xp.where(near, xp.log1p(xp.where(near, x - y, 0) / y), apart)


def saddle_shift(xp: Backend, old: Centred, m: Array, k: Array, da: Array, db: Array) -> Array:
    """The change in `p log m - kappa` under a tilt that moves the mode to `m`.

    The expression is stationary in `m`, so the rounding of the two modes does not matter.
    """
    step = xp.log(m / old.m)
    rise, fall = xp.expm1(step) - step, xp.expm1(-step) + step
    return k * xp.log(m) - (da * m + db / m) / 2 - old.A * rise - old.B * fall
