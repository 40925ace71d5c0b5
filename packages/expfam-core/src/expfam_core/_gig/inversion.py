"""The GIG law of greatest likelihood for given means of (log Y, 1/Y, Y).

The best scale has a closed form, which leaves p and omega = sqrt(ab) to match two scale-free
numbers: `gap` = log E[Y] - E[log Y] and `spread` = log(E[Y] E[1/Y]). Reflecting Y to 1/Y where
necessary makes p non-negative. At fixed p the spread falls as omega grows, and along a curve of
fixed spread the gap falls as p grows, so the problem is two nested monotone equations. One loop
takes safeguarded Newton steps in both. The curve meets the Gamma boundary at
p = 1 / (1 - exp(-spread)), so whether the optimum lies there is known before the loop starts.
"""

import math
from typing import NamedTuple

import numpy as np

from .._backend import Array, Backend
from .centred import shape_weights
from .gamma_shape import shape_from_gap
from .trapezoid import integrate, smallest_weight

# Limits on a step in log omega: the largest taken, the largest after which a step in p is
# trusted, and the largest applied unchecked once the residuals are within the tolerance.
_LONGEST_STEP = 30.0
_TRUSTED_STEP = 0.5
_FINAL_STEP = 1e-3
# The quadrature's rounding, in units of the machine epsilon: the least useful tolerance.
_NOISE = 32
# The default limits of a search. The hardest laws in the tests take under 30 steps.
MAX_STEPS = 500
TOLERANCE = 1e-10


class Problem(NamedTuple):
    """The targets, and p and omega where they are fixed (NaN where free)."""

    gap: Array
    spread: Array
    p: Array
    omega: Array


class Local(NamedTuple):
    """The two equations at a point, with their derivatives in p and x = log omega."""

    spread: Array
    spread_p: Array
    spread_x: Array
    gap: Array
    gap_p: Array
    gap_x: Array
    mean_t: Array
    var_t: Array


class _State(NamedTuple):
    """The point (p, x = log omega), and the bounds `low` and `high` that bracket the best p."""

    p: Array
    x: Array
    low: Array
    high: Array
    steps: Array
    done: Array


def local(xp: Backend, p: Array, x: Array) -> Local:
    """The two equations at p and x = log omega."""
    A, B = shape_weights(xp, p, xp.exp(x))
    kappa = A + B

    def terms(w: Array, t: Array, rise: Array, fall: Array) -> list[Array]:
        base = [w * t, w * rise, w * fall]
        return [*base, base[0] * t, *(f * g for g in (A * rise, B * fall) for f in base)]

    t, rise, fall, square, *products = integrate(xp, A, B, 2, terms, 10)[1]
    up, down = B / kappa * (rise + fall), A / kappa * (rise + fall)
    slopes = []
    for mean, (with_t, with_rise, with_fall) in (
        (A * rise, products[:3]),
        (B * fall, products[3:]),
    ):
        # The derivative of a mean in log A or log B is minus its covariance with that term.
        dt, d_rise, d_fall = mean * t - with_t, mean * rise - with_rise, mean * fall - with_fall
        d_gap = (d_rise - up * dt) / (1 + up)
        slopes.append((d_gap + (d_fall + down * dt) / (1 + down), d_gap))
    (spread_A, gap_A), (spread_B, gap_B) = slopes
    return Local(
        xp.log1p(up) + xp.log1p(down),
        (spread_A - spread_B) / kappa,
        2 * (B * spread_A + A * spread_B) / kappa,
        xp.log1p(up) - xp.where(kappa > 1, up - rise, t),
        (gap_A - gap_B) / kappa,
        2 * (B * gap_A + A * gap_B) / kappa,
        t,
        square - t * t,
    )


def fixed_omega_score(
    xp: Backend, problem: Problem, p: Array, mean_t: Array
) -> tuple[Array, Array]:
    """The derivative in p of the log-likelihood at the best scale, and that scale's kappa."""
    omega = problem.omega
    kappa, wide = xp.hypot(p, omega), xp.hypot(p, omega * xp.exp(problem.spread / 2))
    growth = omega / (wide + kappa) * omega / (kappa + p) * xp.expm1(problem.spread)
    return xp.log1p(growth) - problem.gap - mean_t, wide


def search(
    xp: Backend,
    problem: Problem,
    start: tuple[Array, ...],
    skip: Array,
    maxiter: Array | int,
    tol: Array | float,
) -> tuple[Array, ...]:
    """p, omega and whether the search converged, for an optimum off the boundary."""
    gap, spread = problem.gap, problem.spread
    free_p, free_x = xp.isnan(problem.p), xp.isnan(problem.omega)
    tol = xp.maximum(tol, _NOISE * np.finfo(gap.dtype).eps)
    floor = math.log(smallest_weight(gap)) / 2 + 1
    # 1 / expm1(spread) is about kappa, and is max(p - 1, 0) on the boundary.
    goal = 1 / xp.expm1(spread)
    end = 1 + goal
    alpha, start_p, start_omega = start

    def ceiling(p: Array) -> Array:
        """The log of twice a guess at omega, which is an upper bound on it."""
        base = xp.maximum(p - 1, 0)
        return xp.log(4 * (goal - base) * (goal + base + 1)) / 2

    def advance(state: _State) -> _State:
        p, x = state.p, state.x
        at = local(xp, p, x)
        # Newton's method on log(level - base), which is nearly linear in x.
        level, base = 1 / xp.expm1(at.spread), xp.maximum(p - 1, 0)
        miss = at.spread - spread
        slope = -level * (1 + level) * at.spread_x / (level - base)
        # Next to the boundary `level - base` is all rounding, but the slope has a known floor.
        slope = xp.maximum(slope, xp.minimum(abs(p - 1), 1) / 2)
        dx = xp.log((goal - base) / (level - base)) / slope
        dx = xp.where(dx * miss >= 0, dx, xp.sign(miss) * 2)
        pinned = ~free_x | ((x <= floor) & (miss < 0))
        settled = pinned | (abs(miss) <= tol * spread)
        dx = xp.where(pinned | (settled & (abs(dx) > _FINAL_STEP)), 0, dx)

        # The equation in p, corrected to first order for the step still due in x.
        ratio = xp.where(pinned, 0, at.gap_x / at.spread_x)
        score, wide = fixed_omega_score(xp, problem, p, at.mean_t)
        residual = xp.where(free_x, at.gap - gap - ratio * miss, score)
        descent = xp.where(free_x, ratio * at.spread_p - at.gap_p, at.var_t - 1 / wide)
        doubt = 4 * abs(dx * miss) * xp.minimum(abs(ratio), abs(ratio - 0.5))
        trusted = settled | ((abs(dx) < _TRUSTED_STEP) & (doubt < abs(residual)))
        trusted &= free_p
        low = xp.where(trusted & (residual > 0), p, state.low)
        high = xp.where(trusted & (residual < 0), p, state.high)
        newton = xp.clip(p + residual / descent, 0, xp.where(free_x, alpha, 4 * p + 1))
        usable = (descent > 0) & (newton >= low) & (newton <= high)
        fallback = xp.minimum((low + high) / 2, 4 * p + 1)
        target = xp.where(trusted, xp.where(usable, newton, fallback), p)

        # Follow the curve, on which x is nearly linear in log(end - p).
        follow = at.spread_p / at.spread_x * (end - p) * xp.log1p((p - target) / (end - p))
        dx += xp.where(pinned | ~xp.isfinite(follow), 0, follow)
        # With omega held the residual is a difference of the inputs, and has their rounding.
        allowed = tol * gap + xp.where(free_x, 0, np.finfo(gap.dtype).eps)
        matched = (abs(residual) <= allowed) & (free_x | (descent >= 0) | (p > 0))
        closed = high - low <= tol * (p + xp.where(free_x, 0, problem.omega))
        done = settled & (~free_p | matched | closed)
        stay = done & ((abs(dx) > _FINAL_STEP) | (free_p & ~usable))
        stay |= done & (abs(target - p) > _FINAL_STEP * (1 + p))
        moved = x + xp.clip(dx, -_LONGEST_STEP, _LONGEST_STEP)
        moved = xp.maximum(xp.where(free_x, xp.minimum(moved, ceiling(target)), x), floor)
        return _State(
            xp.where(stay, p, target), xp.where(stay, x, moved), low, high, state.steps + 1, done
        )

    # Near the Gaussian limit p is linear in the skew, spread - 2 gap, which is about
    # 1 / (3 end²) on the boundary.
    skew = (spread - 2 * gap) / xp.maximum(spread - 1.2 / end, 1 / (3 * end * end))
    cold = xp.where(free_x, xp.clip(skew, 0, 1) * alpha, alpha)
    warm = (start_p >= 0) & (~free_x | ((start_p < alpha) & (start_omega > 0)))
    p = xp.where(free_p, xp.where(warm, start_p, cold), problem.p)
    guess = xp.exp(ceiling(p)) / 2
    omega = xp.where((start_omega > 0) & (start_omega < 2 * guess), start_omega, guess)
    x = xp.maximum(xp.log(xp.where(free_x, omega, problem.omega)), floor)
    state = _State(p, x, xp.zeros_like(p)[()], xp.where(free_x, end, np.inf), xp.int32(0), skip)
    state = xp.while_loop(lambda s: ~s.done & (s.steps < maxiter), advance, state)
    # An omega below the floating-point range is the boundary, to within rounding.
    return state.p, xp.where(state.x <= floor, 0, xp.exp(state.x)), state.done


def best_fit(
    xp: Backend, log_y: Array, inv_y: Array, y: Array, p: Array, omega: Array, start_p: Array,
    start_a: Array, start_b: Array, maxiter: Array | int = MAX_STEPS,
    tol: Array | float = TOLERANCE,
) -> tuple[Array, ...]:  # fmt: skip
    """The GIG law of greatest likelihood for the means of log Y, 1/Y and Y. All are scalars.

    Args:
        xp: The backend.
        log_y: E[log Y].
        inv_y: E[1/Y], which may be infinite.
        y: E[Y], which may be infinite.
        p: The order to hold, or NaN to leave it free.
        omega: The sqrt(ab) to hold, or NaN to leave it free.
        start_p: The order of a law to start from, or NaN for none.
        start_a: Likewise.
        start_b: Likewise.
        maxiter: The most steps.
        tol: The relative residual at which one last Newton step ends the search.

    Returns:
        p, a and b, which are NaN if no law has these means; whether one has; and whether the
        search converged.
    """
    free_p, free_x, on_edge = xp.isnan(p), xp.isnan(omega), omega == 0
    has_y, has_inv = (y > 0) & (y < np.inf), (inv_y > 0) & (inv_y < np.inf)
    y1, inv1 = xp.where(has_y, y, 1), xp.where(has_inv, inv_y, 1)
    gaps = xp.log(y1) - log_y, xp.log(inv1) + log_y
    lighter = ~has_y | (has_inv & (gaps[1] < gaps[0]))
    flip = xp.where(free_p, xp.where(on_edge & ~xp.isnan(start_p), start_p < 0, lighter), p < 0)
    gap, other_gap = xp.where(flip, gaps[1], gaps[0]), xp.where(flip, gaps[0], gaps[1])
    mean, other = xp.where(flip, inv1, y1), xp.where(flip, y1, inv1)
    unbounded = xp.where(flip, y, inv_y) == np.inf
    spread = xp.log(y1 * inv1)

    both = has_y & has_inv & (spread > 0) & (~free_p | (other_gap > 0))
    feasible = xp.where(flip, has_inv, has_y) & (both | on_edge | (unbounded & free_x))
    feasible &= xp.where(free_p, (gap > 0) & (gap < np.inf), abs(p) < np.inf)
    feasible &= free_x | ((omega >= 0) & (omega < np.inf))
    sign = xp.where(flip, -1, 1)
    gamma_shape = xp.with_rule(shape_from_gap, xp.where(free_p & feasible, gap, 1))
    alpha = xp.where(free_p, gamma_shape, sign * p)
    # The Gamma fit is the optimum if its own E[1/Y] is no more than the target. The allowance
    # for rounding in eta sends the moments of a boundary law back to the boundary.
    rounding = 4 * np.finfo(y.dtype).eps * (1 + xp.where(free_p, abs(log_y), 0))
    rounding *= xp.where(free_p, 1 + 2 * alpha / (alpha - 1), 1)
    reached = (alpha > 1) & (spread + rounding >= xp.log1p(1 / (alpha - 1)))
    edge = on_edge | (free_x & (unbounded | reached))
    skip = edge | ~feasible

    problem = Problem(
        xp.where(skip | ~free_p, 0.5, gap), xp.where(skip, 1, spread), sign * p, omega
    )
    start = xp.constant((alpha, sign * start_p, xp.sqrt(start_a * start_b)))
    found_p, found_omega, converged = xp.with_rule(search, problem, start, skip, maxiter, tol)
    edge |= free_x & (found_omega == 0)
    shape = xp.where(edge | ~free_p, alpha, found_p)
    omega = xp.where(edge, 0, xp.where(free_x, found_omega, omega))

    # The best scale makes (a E[Y] - b E[1/Y]) / 2 equal to p.
    wide = omega * xp.sqrt(mean * other)
    total = shape + xp.hypot(shape, wide)
    a, b = total / mean, omega * (omega * mean / total)
    feasible &= total > 0
    law = sign * shape, xp.where(flip, b, a), xp.where(flip, a, b)
    return *(xp.where(feasible, value, np.nan) for value in law), feasible, converged
