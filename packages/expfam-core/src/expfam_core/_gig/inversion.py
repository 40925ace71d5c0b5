"""The GIG law of greatest likelihood for given means of (log Y, 1/Y, Y).

The best scale has a closed form, which leaves p and omega = sqrt(ab) to match two scale-free
numbers: `gap` = log E[Y] - E[log Y] and `spread` = log(E[Y] E[1/Y]). Reflecting Y to 1/Y where
necessary makes p non-negative. At fixed p the spread falls as omega grows, and along a curve of
fixed spread the gap falls as p grows, so the problem is two nested monotone equations. One loop
takes safeguarded Newton steps in both. The curve meets the Gamma boundary at
p = 1 / (1 - exp(-spread)), so whether the optimum lies there is known before the loop starts.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .gamma_shape import shape_from_gap
from .trapezoid import integrate, smallest_weight

# Limits on a step in log omega: the largest taken, the largest after which a step in p is
# trusted, and the largest applied unchecked once the residuals are within the tolerance.
_LONGEST_STEP = 30.0
_TRUSTED_STEP = 0.5
_FINAL_STEP = 1e-3
# The quadrature's rounding, in units of the machine epsilon: the least useful tolerance.
_NOISE = 32


class _Problem(NamedTuple):
    """The targets, and p and omega where they are fixed (NaN where free)."""

    gap: Array
    spread: Array
    p: Array
    omega: Array


class _Local(NamedTuple):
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
    p: Array
    x: Array
    low: Array
    high: Array
    steps: Array
    done: Array


def _local(p: Array, x: Array) -> _Local:
    omega = jnp.exp(x)
    kappa = jnp.hypot(p, omega)
    A = (kappa + p) / 2
    B = omega / (4 * A) * omega

    def terms(w: Array, t: Array, rise: Array, fall: Array) -> list[Array]:
        base = [w * t, w * rise, w * fall]
        return [*base, base[0] * t, *(f * g for g in (A * rise, B * fall) for f in base)]

    t, rise, fall, square, *products = integrate(A, B, 2, terms)[1]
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
    return _Local(
        jnp.log1p(up) + jnp.log1p(down),
        (spread_A - spread_B) / kappa,
        2 * (B * spread_A + A * spread_B) / kappa,
        jnp.log1p(up) - jnp.where(kappa > 1, up - rise, t),
        (gap_A - gap_B) / kappa,
        2 * (B * gap_A + A * gap_B) / kappa,
        t,
        square - t * t,
    )


def _fixed_omega_score(problem: _Problem, p: Array, mean_t: Array) -> tuple[Array, Array]:
    """The derivative in p of the log-likelihood at the best scale, and that scale's kappa."""
    omega = problem.omega
    kappa, wide = jnp.hypot(p, omega), jnp.hypot(p, omega * jnp.exp(problem.spread / 2))
    growth = omega / (wide + kappa) * omega / (kappa + p) * jnp.expm1(problem.spread)
    return jnp.log1p(growth) - problem.gap - mean_t, wide


def _search(
    problem: _Problem, start: Any, skip: Array, maxiter: Any, tol: Any
) -> tuple[Array, ...]:
    """p, omega and whether the search converged, for an optimum off the boundary."""
    gap, spread = problem.gap, problem.spread
    free_p, free_x = jnp.isnan(problem.p), jnp.isnan(problem.omega)
    tol = jnp.maximum(tol, _NOISE * jnp.finfo(gap.dtype).eps)
    floor = math.log(smallest_weight(gap)) / 2 + 1
    # 1 / expm1(spread) is about kappa, and is max(p - 1, 0) on the boundary.
    goal = 1 / jnp.expm1(spread)
    end = 1 + goal
    alpha, start_p, start_omega = start

    def ceiling(p: Array) -> Array:
        """The log of twice a guess at omega, which is an upper bound on it."""
        base = jnp.maximum(p - 1, 0)
        return jnp.log(4 * (goal - base) * (goal + base + 1)) / 2

    def advance(state: _State) -> _State:
        p, x = state.p, state.x
        at = _local(p, x)
        # Newton's method on log(level - base), which is nearly linear in x.
        level, base = 1 / jnp.expm1(at.spread), jnp.maximum(p - 1, 0)
        miss = at.spread - spread
        slope = -level * (1 + level) * at.spread_x / (level - base)
        # Next to the boundary `level - base` is all rounding, but the slope has a known floor.
        slope = jnp.maximum(slope, jnp.minimum(jnp.abs(p - 1), 1) / 2)
        dx = jnp.log((goal - base) / (level - base)) / slope
        dx = jnp.where(dx * miss >= 0, dx, jnp.sign(miss) * 2)
        pinned = ~free_x | ((x <= floor) & (miss < 0))
        settled = pinned | (jnp.abs(miss) <= tol * spread)
        dx = jnp.where(pinned | (settled & (jnp.abs(dx) > _FINAL_STEP)), 0, dx)

        # The equation in p, corrected to first order for the step still due in x.
        ratio = jnp.where(pinned, 0, at.gap_x / at.spread_x)
        score, wide = _fixed_omega_score(problem, p, at.mean_t)
        residual = jnp.where(free_x, at.gap - gap - ratio * miss, score)
        descent = jnp.where(free_x, ratio * at.spread_p - at.gap_p, at.var_t - 1 / wide)
        doubt = 4 * jnp.abs(dx * miss) * jnp.minimum(jnp.abs(ratio), jnp.abs(ratio - 0.5))
        trusted = settled | ((jnp.abs(dx) < _TRUSTED_STEP) & (doubt < jnp.abs(residual)))
        trusted &= free_p
        low = jnp.where(trusted & (residual > 0), p, state.low)
        high = jnp.where(trusted & (residual < 0), p, state.high)
        newton = jnp.clip(p + residual / descent, 0, jnp.where(free_x, alpha, 4 * p + 1))
        sound = (descent > 0) & (newton >= low) & (newton <= high)
        fallback = jnp.minimum((low + high) / 2, 4 * p + 1)
        target = jnp.where(trusted, jnp.where(sound, newton, fallback), p)

        # Follow the curve, on which x is nearly linear in log(end - p).
        follow = at.spread_p / at.spread_x * (end - p) * jnp.log1p((p - target) / (end - p))
        dx += jnp.where(pinned | ~jnp.isfinite(follow), 0, follow)
        # With omega held the residual is a difference of the inputs, and has their rounding.
        allowed = tol * gap + jnp.where(free_x, 0, jnp.finfo(gap.dtype).eps)
        matched = (jnp.abs(residual) <= allowed) & (free_x | (descent >= 0) | (p > 0))
        closed = high - low <= tol * (p + jnp.where(free_x, 0, problem.omega))
        done = settled & (~free_p | matched | closed)
        stay = done & ((jnp.abs(dx) > _FINAL_STEP) | (free_p & ~sound))
        stay |= done & (jnp.abs(target - p) > _FINAL_STEP * (1 + p))
        moved = x + jnp.clip(dx, -_LONGEST_STEP, _LONGEST_STEP)
        moved = jnp.maximum(jnp.where(free_x, jnp.minimum(moved, ceiling(target)), x), floor)
        return _State(
            jnp.where(stay, p, target), jnp.where(stay, x, moved), low, high, state.steps + 1, done
        )

    # Near the Gaussian limit p is linear in the skew, spread - 2 gap, which is about
    # 1 / (3 end²) on the boundary.
    skew = (spread - 2 * gap) / jnp.maximum(spread - 1.2 / end, 1 / (3 * end * end))
    cold = jnp.where(free_x, jnp.clip(skew, 0, 1) * alpha, alpha)
    warm = (start_p >= 0) & (~free_x | ((start_p < alpha) & (start_omega > 0)))
    p = jnp.where(free_p, jnp.where(warm, start_p, cold), problem.p)
    guess = jnp.exp(ceiling(p)) / 2
    omega = jnp.where((start_omega > 0) & (start_omega < 2 * guess), start_omega, guess)
    x = jnp.maximum(jnp.log(jnp.where(free_x, omega, problem.omega)), floor)
    state = _State(p, x, jnp.zeros_like(p), jnp.where(free_x, end, jnp.inf), jnp.int32(0), skip)
    state = lax.while_loop(lambda s: ~s.done & (s.steps < maxiter), advance, state)
    # An omega below the floating-point range is the boundary, to within rounding.
    return state.p, jnp.where(state.x <= floor, 0, jnp.exp(state.x)), state.done


@jax.custom_jvp
def _interior(problem: _Problem, start: Any, skip: Array, maxiter: Any, tol: Any) -> tuple:
    return _search(problem, start, skip, maxiter, tol)


@_interior.defjvp
def _interior_jvp(primals: Any, tangents: Any) -> tuple[tuple, tuple]:
    problem, change = primals[0], tangents[0]
    p, omega, done = _interior(*primals)
    free_p, free_x = jnp.isnan(problem.p), jnp.isnan(problem.omega)
    omega1 = jnp.where(primals[2] | (omega == 0), 1, omega)
    p1 = jnp.where(primals[2], 1, p)
    x1 = jnp.log(omega1)
    at, in_x = jax.jvp(partial(_local, p1), (x1,), (jnp.ones_like(x1),))
    ratio = at.gap_x / at.spread_x
    along_curve = (change.gap - ratio * change.spread) / (at.gap_p - ratio * at.spread_p)

    held = partial(_fixed_omega_score, p=p1, mean_t=at.mean_t)
    (_, wide), (d_score, _) = jax.jvp(held, (problem._replace(omega=omega1),), (change,))
    held_omega = d_score - in_x.mean_t / omega1 * change.omega
    held_omega /= jnp.where(free_x, 1, at.var_t - 1 / wide)
    dp = jnp.where(free_p, jnp.where(free_x, along_curve, held_omega), change.p)
    d_omega = omega1 * (change.spread - at.spread_p * dp) / at.spread_x
    no_change = jnp.zeros(done.shape, jax.dtypes.float0)
    return (p, omega, done), (dp, d_omega, no_change)


def _solve(
    log_y: Array, inv_y: Array, y: Array, p: Array, omega: Array, start_p: Array,
    start_a: Array, start_b: Array, maxiter: Any, tol: Any,
) -> tuple[Array, ...]:  # fmt: skip
    free_p, free_x, on_edge = jnp.isnan(p), jnp.isnan(omega), omega == 0
    has_y, has_inv = (y > 0) & (y < jnp.inf), (inv_y > 0) & (inv_y < jnp.inf)
    y1, inv1 = jnp.where(has_y, y, 1), jnp.where(has_inv, inv_y, 1)
    gaps = jnp.log(y1) - log_y, jnp.log(inv1) + log_y
    lighter = ~has_y | (has_inv & (gaps[1] < gaps[0]))
    flip = jnp.where(free_p, jnp.where(on_edge & ~jnp.isnan(start_p), start_p < 0, lighter), p < 0)
    gap, other_gap = jnp.where(flip, gaps[1], gaps[0]), jnp.where(flip, gaps[0], gaps[1])
    mean, other = jnp.where(flip, inv1, y1), jnp.where(flip, y1, inv1)
    unbounded = jnp.where(flip, y, inv_y) == jnp.inf
    spread = jnp.log(y1 * inv1)

    both = has_y & has_inv & (spread > 0) & (~free_p | (other_gap > 0))
    feasible = jnp.where(flip, has_inv, has_y) & (both | on_edge | (unbounded & free_x))
    feasible &= jnp.where(free_p, (gap > 0) & (gap < jnp.inf), jnp.abs(p) < jnp.inf)
    feasible &= free_x | ((omega >= 0) & (omega < jnp.inf))
    sign = jnp.where(flip, -1, 1)
    alpha = jnp.where(free_p, shape_from_gap(jnp.where(free_p & feasible, gap, 1)), sign * p)
    # The Gamma fit is the optimum if its own E[1/Y] is no more than the target. The allowance
    # for rounding in eta sends the moments of a boundary law back to the boundary.
    rounding = 4 * jnp.finfo(y.dtype).eps * (1 + jnp.where(free_p, jnp.abs(log_y), 0))
    rounding *= jnp.where(free_p, 1 + 2 * alpha / (alpha - 1), 1)
    reached = (alpha > 1) & (spread + rounding >= jnp.log1p(1 / (alpha - 1)))
    edge = on_edge | (free_x & (unbounded | reached))
    skip = edge | ~feasible

    problem = _Problem(
        jnp.where(skip | ~free_p, 0.5, gap), jnp.where(skip, 1, spread), sign * p, omega
    )
    start = lax.stop_gradient((alpha, sign * start_p, jnp.sqrt(start_a * start_b)))
    found_p, found_omega, converged = _interior(problem, start, skip, maxiter, tol)
    edge |= free_x & (found_omega == 0)
    shape = jnp.where(edge | ~free_p, alpha, found_p)
    omega = jnp.where(edge, 0, jnp.where(free_x, found_omega, omega))

    # The best scale makes (a E[Y] - b E[1/Y]) / 2 equal to p.
    wide = omega * jnp.sqrt(mean * other)
    total = shape + jnp.hypot(shape, wide)
    a, b = total / mean, omega * (omega * mean / total)
    feasible &= total > 0
    law = sign * shape, jnp.where(flip, b, a), jnp.where(flip, a, b)
    return *(jnp.where(feasible, value, jnp.nan) for value in law), feasible, converged


@jax.jit
def solve(*arrays: Array, maxiter: Any, tol: Any) -> tuple[Array, ...]:
    """(p, a, b, feasible, converged), broadcasting over the arrays.

    They are E[log Y], E[1/Y], E[Y], the fixed p and omega, and the starting p, a and b. Each
    of the last five may be NaN, for none.
    """
    return jnp.vectorize(partial(_solve, maxiter=maxiter, tol=tol))(*arrays)
