"""The two integrals over the mixing variable from which every tail quantity follows.

In standard form X = g Y + sqrt(Y) N, and t = log Y has its mode at 0, with the kernel
w(t) = exp(p t - A (e^t - 1) - B (e^-t - 1)). With u = g e^(t/2) - z e^(-t/2), the integrals are

    of w(t) e^(kt) Phi(u), which is proportional to E[Y^k; X > z], and
    of w(t) e^(kt) phi(u), which for k = -1/2 is proportional to the density at z.

Their derivatives are integrals of the same two kinds, or moments on the same nodes.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY, Array, Backend, excess_near_zero, is_near_zero, root_of_mode

from .._law.law import LOG_TWO_PI
from .._law.standard import Kernel
from .grid import on_grid
from .march import Integrand, integrate
from .table import Table

TAIL, DENSITY = False, True
# As a power of 1/eps, the size of a log integral whose rounding hides the integrand's shape.
_REMOTE = 0.85


def _valued(xp: Backend, expression: Array, value: Array | float) -> Array:
    """`expression` for derivatives, with a `value` that is the same but for rounding."""
    return xp.constant(value) + (expression - xp.constant(expression))


def _centred(
    xp: Backend, kernel: Kernel, k: Array, g: Array, z: Array, v: Array
) -> tuple[Integrand, Array]:
    """The integrand about t = 2 log v, and the log of w(t) e^(kt) there."""
    p, A, B = kernel
    t = 2 * xp.log(v)
    near, (rise, fall) = is_near_zero(t), excess_near_zero(xp, t)
    up = xp.where(near, A * (rise + t), A * v * v - A)
    down = xp.where(near, B * (fall - t), B / v / v - B)
    drift = k + _valued(xp, p - A + B, 0.0)
    level = xp.where(near, drift * t - A * rise - B * fall, (p + k) * t - up - down)
    G, Z = g * v, z / v
    return Integrand(p + k, A * v * v, B / v / v, G, Z, drift - up + down, G - Z), level


class Integrals(NamedTuple):
    """Log integrals, with what their derivatives need: moments about each integrand's peak v²."""

    log: Array
    means: Array  # of s, e^s - 1 and e^-s - 1, with s = t - 2 log v
    peak: Integrand
    v: Array


def evaluate(
    xp: Backend, kernel: Kernel, k: Array, density: Array, g: Array, z: Array, moments: bool
) -> Integrals:
    """The integrals for vectors k, density, g and z. The means are empty without `moments`."""
    p, A, B = xp.constant(kernel)
    root_A, root_B, half = xp.sqrt(A), xp.sqrt(B), math.sqrt(0.5)
    # Where u < 0 the envelope is the kernel of Y given X = z, and elsewhere that of Y.
    given = xp.constant(
        root_of_mode(xp, p + k, xp.hypot(root_A, half * g), xp.hypot(root_B, half * z))
    )
    given = abs(given)  # or XLA turns z / (a / b) into z b / a, which overflows for a remote z
    f, _ = _centred(xp, kernel, k, g, z, given)
    # Under strong skew G - Z cancels, and u follows from the envelope's slope being zero.
    steep = (f.G * f.Z > 0) & ((f.G + f.Z) ** 2 > f.A + f.B + 1)
    u = _valued(xp, f.u, xp.where(steep, 2 * f.slope / (f.G + f.Z), f.u))
    inside = density | (u < 0)
    v = xp.where(inside, given, root_of_mode(xp, p + k, root_A, root_B))
    f, level = _centred(xp, kernel, k, g, z, v)
    # At the mode of Y, a negative u is rounding.
    peak = f._replace(u=xp.where(inside, u, _valued(xp, f.u, xp.maximum(f.u, 0))))
    level = level - xp.where(inside, u * u / 2, 0)
    # phi(u) is itself a kernel, which leaves Phi(0) = 1/2 as the other factor.
    zero = xp.zeros_like(v)
    slope = _valued(xp, f.slope - u * (f.G + f.Z) / 2, 0.0)
    merged = Integrand(f.power, f.A + f.G**2 / 2, f.B + f.Z**2 / 2, zero, zero, slope, zero)
    f = xp.tree_map(lambda x, y: xp.where(density, x, y), merged, peak)
    level = level + xp.where(density, math.log(2) - LOG_TWO_PI / 2, 0).astype(v.dtype)

    diverges = ~((v > 0) & (v < np.inf)) & ~xp.isnan(p + A + B + g + z)
    wanted = abs(level) < np.finfo(v.dtype).eps ** -_REMOTE
    total = integrate(xp, f, wanted, moments)
    log = level + xp.where(wanted, xp.log(total[0]), 0)
    means = xp.where(wanted, total[1:] / total[0], 0)
    return Integrals(xp.where(diverges, np.inf, log), means, peak, v)


def density_slopes(result: Integrals) -> tuple[Array, Array]:
    """The derivatives of a log integral of phi in g and in z."""
    f, (_, rise, fall) = result.peak, result.means
    return -(f.u + f.G * rise) * result.v, (f.u - f.Z * fall) / result.v


def density_score(xp: Backend, kernel: Kernel, g: Array, z: Array) -> Array:
    """The derivative in z of the log density, for vectors g and z."""
    k = xp.full_like(z, -0.5)
    return density_slopes(evaluate(xp, kernel, k, xp.ones(z.shape, bool), g, z, True))[1]


def log_integrals(
    xp: Backend, kernel: Kernel, k: Array, density: Array, g: Array, z: Array
) -> Array:
    """The logs of the integrals of phi where `density` holds, and of Phi elsewhere."""
    return evaluate(xp, kernel, k, density, g, z, False).log


def _marched(
    xp: Backend, kernel: Kernel, powers: np.ndarray, density: np.ndarray, g: Array, z: Array
) -> Array:
    """`log_expectations` for vectors g and z, with panels of its own for each point."""
    counts = [len(z)] * len(powers) + [1]

    def lanes(x: Array) -> Array:
        # The last integral, of w(t) phi(0), is the normaliser.
        return xp.concatenate([x] * len(powers) + [xp.zeros(1, z.dtype)])

    k = xp.asarray(np.repeat([*powers, 0], counts), z.dtype)
    kinds = xp.asarray(np.repeat([*density, DENSITY], counts))
    logs = xp.with_rule(log_integrals, kernel, k, kinds, lanes(g), lanes(z))
    return (logs[:-1] - logs[-1] - LOG_TWO_PI / 2).reshape(len(powers), len(z))


def log_expectations_at(
    xp: Backend, kernel: Kernel, g: Array, kinds: Sequence[tuple[float, bool]]
) -> Callable[[Array], Array]:
    """`log_expectations` as a function of z, whose calls may share their work."""
    powers, density = (np.array(x) for x in zip(*kinds, strict=True))

    def exact(g: np.ndarray, z: np.ndarray) -> np.ndarray:
        logs = on_grid(kernel, powers, density, g, z)
        if (left := np.isnan(logs).any(0)).any():
            logs[:, left] = _marched(xp, kernel, powers, density, g[left], z[left])
        return logs

    # The two tails of one law differ in the sign of g. Different laws share nothing, so that no
    # forecast of a backtest depends on a later one, even by rounding.
    shared = xp is NUMPY and g.size > 0 and abs(g).min() == abs(g).max()
    table = Table(exact, len(kinds), kernel, float(abs(g).max())) if shared else None

    def at(z: Array) -> Array:
        shape, each, z = (len(kinds), *z.shape), xp.broadcast_to(g, z.shape).ravel(), z.ravel()
        if table is None:
            return _marched(xp, kernel, powers, density, each, z).reshape(shape)
        return table(np.asarray(each), np.asarray(z)).reshape(shape)

    return at


def log_expectations(
    xp: Backend, kernel: Kernel, g: Array, z: Array, kinds: Sequence[tuple[float, bool]]
) -> Array:
    """log E[Y^k Phi(u)] for each (k, TAIL) of `kinds`, and log E[Y^k phi(u)] for (k, DENSITY).

    The result has a row for each kind, with the shape of z. One that diverges is inf.
    """
    return log_expectations_at(xp, kernel, g, kinds)(z)
