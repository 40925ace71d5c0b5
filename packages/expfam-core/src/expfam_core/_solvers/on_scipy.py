"""The solvers on the host, for functions written in NumPy."""

import warnings
from collections.abc import Callable

import equinox as eqx
import jax
import numpy as np

from .._backend import Array
from .problem import Problem

_METHODS = {"lbfgs": "L-BFGS-B", "bfgs": "BFGS", "newton": "trust-exact"}
# One run shrinks the gradient by about this factor; a restart then refines.
_ROUND_TOLERANCE = 1e-7


@eqx.filter_jit
def _autodiff(f: Callable, order: int, theta: Array) -> Array:
    return (f, jax.grad(f), jax.hessian(f))[order](theta)


def _on_host(problem: Problem) -> Problem:
    """The problem on NumPy arrays, with the missing derivatives from JAX."""

    def supply(given: Callable | None, order: int, name: str) -> Callable:
        def call(theta: np.ndarray) -> np.ndarray:
            try:
                return np.asarray(
                    given(theta) if given else _autodiff(problem.f, order, theta), float
                )
            except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
                raise TypeError(f"JAX cannot differentiate f, so pass {name}.") from error

        return call

    arrays = (np.asarray(x, float) for x in (problem.eta, problem.lower, problem.upper))
    derivatives = supply(problem.grad_fn, 1, "grad_fn"), supply(problem.hess_fn, 2, "hess_fn")
    # Without grad_fn, f has to be a JAX function, so it is compiled too.
    value = supply(problem.f if problem.grad_fn else None, 0, "grad_fn")
    return Problem(value, *derivatives, *arrays, xp=np)


def _run(problem: Problem, u0: Array, method: str, budget: int) -> tuple[Array, int]:
    from scipy.optimize import minimize  # Importing scipy.optimize takes half a second.

    unit, objective = problem.local_objective(u0)
    slope0 = np.linalg.norm(objective(np.zeros_like(u0))[1])

    def finite(v: Array) -> tuple[float, Array]:
        value, gradient = objective(v)
        if np.isfinite(value):
            return float(value), gradient
        # L-BFGS-B gives up at an infinite value, but backs away from a rising one.
        distance = np.linalg.norm(v)
        return float(slope0 * distance), 3 * slope0 * v / distance

    def hessian(v: Array) -> Array:
        theta, slope, bend = problem.constrain(u0 + unit * v)
        matrix = problem.hessian(theta) * np.outer(slope, slope)
        matrix = matrix + np.diag(problem.gradient(theta) * bend)
        return matrix if np.isfinite(matrix).all() else np.eye(len(v))

    extra = {"lbfgs": {"ftol": 0.0}, "bfgs": {}, "newton": {"max_trust_radius": np.inf}}[method]
    found = minimize(
        finite,
        np.zeros_like(u0),
        jac=True,
        hess=hessian if method == "newton" else None,
        method=_METHODS[method],
        options={"maxiter": budget, "gtol": _ROUND_TOLERANCE, **extra},
    )
    return u0 + unit * found.x if objective(found.x)[0] < 0 else u0, max(found.nit, 1)


def solve(
    problem: Problem, starts: Array, method: str, max_steps: int, tol: Array
) -> tuple[np.ndarray, ...]:
    """The point, objective, residual and steps from each start."""
    problem, rows = _on_host(problem), []
    # Trial points outside the domain of f are expected, and rejected.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning, module="scipy")
        for theta in np.asarray(starts, float):
            u, steps = problem.unconstrain(theta), 0
            usable = np.isfinite(problem.value(problem.constrain(u)[0]))
            while usable and steps < max_steps and not problem.error(theta) <= tol:
                moved, taken = _run(problem, u, method, max_steps - steps)
                usable, u, steps = np.any(moved != u), moved, steps + taken
                theta = problem.constrain(u)[0]
            rows.append((theta, problem.value(theta), problem.error(theta), steps))
    return tuple(np.asarray(column) for column in zip(*rows, strict=True))
