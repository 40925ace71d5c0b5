"""The compiled solvers: projected Newton steps, and Optimistix's quasi-Newton methods."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import cho_solve
from jaxtyping import PyTree

from .._backend import Array
from .problem import Problem

# Armijo's share of the predicted decrease, and the most halvings of a step in search of it.
_ARMIJO = 1e-4
_HALVINGS = 100
# Optimistix stops when steps are this small, as a power of epsilon; a restart then refines.
_ROUND_TOLERANCE = 0.45

State = tuple[Array, Array, Array, Array]


def _newton(problem: Problem, theta0: Array, max_steps: int, tol: Array) -> tuple[Array, Array]:
    """Bertsekas's projected Newton method. Optimistix has no damped Newton minimiser."""

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        theta, value, gradient, steps, _ = state
        hessian = problem.hessian(theta)
        # An entry is held if a step in it alone would cross its bound.
        diagonal = jnp.diagonal(hessian)
        alone = gradient / jnp.where(diagonal > 0, diagonal, 1)
        held = problem.residual(theta, alone) != alone
        # Sufficient statistics can be redundant, so the Hessian may be singular.
        jitter = len(theta) * 16 * jnp.finfo(theta.dtype).eps * diagonal
        reduced = jnp.where(held | held[:, None], 0, hessian) + jnp.diag(jnp.where(held, 1, jitter))
        direction = cho_solve(
            (jnp.linalg.cholesky(reduced), True), jnp.where(held, alone, gradient)
        )
        direction = jnp.where(jnp.all(jnp.isfinite(direction)), direction, alone)

        def attempt(trial: tuple[Array, ...]) -> tuple[Array, ...]:
            halvings = trial[3]
            point = jnp.clip(theta - 0.5**halvings * direction, problem.lower, problem.upper)
            new_value, new_gradient = problem.value(point), problem.gradient(point)
            change, predicted = new_value - value, gradient @ (point - theta)
            faint = jnp.abs(change) < problem.resolution(theta, value)
            change = jnp.where(faint, (gradient + new_gradient) @ (point - theta) / 2, change)
            good = jnp.isfinite(change) & (change < _ARMIJO * jnp.minimum(predicted, 0))
            return point, new_value, new_gradient, halvings + 1, good

        first = (theta, value, gradient, jnp.zeros_like(value), jnp.bool_(False))
        *found, _, good = lax.while_loop(lambda t: ~t[4] & (t[3] < _HALVINGS), attempt, first)
        kept = (jnp.where(good, new, old) for new, old in zip(found, state[:3], strict=True))
        return *kept, steps + 1, good

    def unfinished(state: tuple[Array, ...]) -> Array:
        theta, _, gradient, steps, moving = state
        error = jnp.max(jnp.abs(problem.residual(theta, gradient)))
        return moving & (steps < max_steps) & (error > tol)

    start = (theta0, problem.value(theta0), problem.gradient(theta0), jnp.int32(0), jnp.bool_(True))
    theta, _, _, steps, _ = lax.while_loop(unfinished, step, start)
    return theta, steps


def _quasi_newton(
    problem: Problem, theta0: Array, max_steps: int, tol: Array, method: str
) -> tuple[Array, Array]:
    import optimistix as optx  # slow to import, and most users never need it

    accuracy = float(jnp.finfo(theta0.dtype).eps) ** _ROUND_TOLERANCE
    solver = (optx.LBFGS if method == "lbfgs" else optx.BFGS)(rtol=accuracy, atol=accuracy)

    def restart(state: State) -> State:
        u0, _, steps, _ = state
        unit, objective = problem.local_objective(u0)

        def value(v: Array, _: None) -> tuple[jax.Array, None]:
            fixed = lax.stop_gradient(v)
            change, gradient = objective(fixed)
            return jnp.add(change, gradient @ (v - fixed)), None

        # Stepping by hand lets every restart draw on one budget.
        v, shape, tags = jnp.zeros_like(u0), jax.ShapeDtypeStruct((), u0.dtype), frozenset()
        inner, rest = eqx.partition(
            solver.init(value, v, None, {}, shape, None, tags), eqx.is_array
        )

        def step(carry: tuple[Array, PyTree, Array, Array]) -> tuple[Array, PyTree, Array, Array]:
            v, inner, _ = solver.step(value, carry[0], None, {}, eqx.combine(carry[1], rest), tags)
            stop = solver.terminate(value, v, None, {}, inner, tags)[0]
            return v, eqx.filter(inner, eqx.is_array), carry[2] + 1, stop

        start = (v, inner, steps, jnp.bool_(False))
        v, _, steps, _ = lax.while_loop(lambda c: ~c[3] & (c[2] < max_steps), step, start)
        moving = objective(v)[0] < 0
        u = jnp.where(moving, u0 + unit * v, u0)
        return u, problem.error(problem.constrain(u)[0]), steps, moving & jnp.any(u != u0)

    start = (problem.unconstrain(theta0), problem.error(theta0), jnp.int32(0), jnp.bool_(True))
    unfinished = lambda s: s[3] & (s[2] < max_steps) & ~(s[1] <= tol)  # noqa: E731
    u, _, steps, _ = lax.while_loop(unfinished, restart, start)
    return jnp.where(steps == 0, theta0, problem.constrain(u)[0]), steps


@eqx.filter_jit
def solve(
    problem: Problem, starts: Array, method: str, max_steps: int, tol: Array
) -> tuple[Array, Array, Array, Array]:
    """The point, objective, residual and steps from each start, differentiable implicitly."""

    def search(_: object, theta0: Array) -> tuple[Array, Array]:
        if method == "newton":
            theta, steps = _newton(problem, theta0, max_steps, tol)
        else:
            theta, steps = _quasi_newton(problem, theta0, max_steps, tol, method)
        return theta, steps.astype(theta.dtype)

    def tangent_solve(linear: Callable[[Array], Array], rhs: Array) -> Array:
        # Scaling to a unit diagonal keeps the rank cut-off independent of the units.
        matrix = jax.jacfwd(linear)(jnp.zeros_like(rhs))
        scale = lax.stop_gradient(jnp.abs(jnp.diagonal(matrix)) ** -0.5)
        return scale * (jnp.linalg.pinv(scale * matrix * scale[:, None]) @ (scale * rhs))

    def one(theta0: Array) -> tuple[Array, Array, Array, Array]:
        residual = lambda theta: problem.residual(theta, problem.gradient(theta))  # noqa: E731
        theta, steps = lax.custom_root(residual, theta0, search, tangent_solve, has_aux=True)
        error = lax.stop_gradient(problem.error(theta))
        return theta, problem.value(theta), error, steps.astype(jnp.int32)

    if len(starts) == 1:
        return jax.tree.map(lambda x: x[None], one(starts[0]))
    return jax.vmap(one)(starts)
