"""The entry points of the solvers."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from .._inputs import BACKENDS, METHODS, check_option, floats, is_traced, require
from .._types import ArrayLike, Bounds, Function
from . import on_jax, on_scipy
from .problem import BregmanResult, Problem

# A gradient cannot be trusted to fewer roundings than this of the size of eta.
_NOISE = 32


def check_solver(backend: object, method: object = "newton") -> None:
    """Raise `ValueError` for an unknown back end or method."""
    check_option("backend", backend, BACKENDS)
    check_option("method", method, METHODS)


def check_closed_form_options(
    backend: object = "jax", method: object = "newton", **rest: object
) -> None:
    """Accept the options of `from_expectation` that a closed form has no use for, and no others."""
    check_solver(backend, method)
    if unknown := sorted(set(rest) - {"theta0", "maxiter", "tol", "verbose"}):
        raise TypeError(f"from_expectation got an unexpected keyword argument {unknown[0]!r}.")


def _box(bounds: Bounds | None, eta: Array) -> tuple[Array, Array]:
    bounds = (-np.inf, np.inf) if bounds is None else bounds
    if len(bounds) != 2 or any(jnp.asarray(b).shape not in ((), eta.shape) for b in bounds):
        raise ValueError(f"bounds must be a pair (lower, upper), each of shape {eta.shape}.")
    require(np.less_equal, "bounds need lower <= upper", lower=bounds[0], upper=bounds[1])
    lower, upper = (jnp.broadcast_to(jnp.asarray(b, eta.dtype), eta.shape) for b in bounds)
    return lower, upper


@jax.jit
def _attainable(tol: float | Array, eta: Array) -> Array:
    """The tolerance, raised if necessary to the rounding error of `eta`."""
    noise = _NOISE * jnp.finfo(eta.dtype).eps * jnp.max(jnp.abs(jax.lax.stop_gradient(eta)))
    return jnp.maximum(jnp.asarray(tol, eta.dtype), noise)


def solve_quietly(
    f: Function,
    eta: Float[ArrayLike, " k"],
    starts: ArrayLike | list[ArrayLike],
    *,
    backend: str,
    method: str,
    bounds: Bounds | None,
    max_steps: int,
    tol: float | Array,
    grad_fn: Function | None = None,
    hess_fn: Function | None = None,
    verbose: int = 0,
) -> BregmanResult:
    """`solve_bregman_multistart` without the warning."""
    began, starts = time.perf_counter(), cast("ArrayLike", starts)
    check_solver(backend, method)
    require(np.isfinite, "eta must be finite", eta=eta)
    require(np.isfinite, "theta0 must be finite", theta0=starts)
    require(
        lambda n, t: (n >= 0) & (t >= 0), "Limits cannot be negative", max_steps=max_steps, tol=tol
    )
    eta, starts = floats(eta, starts)
    if eta.ndim != 1 or starts.shape[1:] != eta.shape or not starts.size:
        raise ValueError(
            f"eta and each theta0 must be vectors of one length, not of shapes {eta.shape} and "
            f"{starts.shape[1:]}."
        )
    lower, upper = _box(bounds, eta)
    if backend == "cpu" and is_traced(eta, starts, lower, upper):
        raise TypeError("backend='cpu' runs SciPy, which cannot be traced. Use backend='jax'.")
    goal = _attainable(tol, eta)

    problem = Problem(f, grad_fn, hess_fn, eta, lower, upper, xp=jnp)
    solve = on_jax.solve if backend == "jax" else on_scipy.solve
    found = solve(problem, jnp.clip(starts, lower, upper), method, max_steps, goal)
    theta, value, error, steps, converged = _best(*found, goal)
    jax.block_until_ready(theta)
    elapsed = 0.0 if is_traced(theta) else time.perf_counter() - began
    result = BregmanResult(theta, value, error, steps, converged, elapsed, steps >= max_steps)
    if verbose:
        summary = f"solve_bregman ({backend}, {method}): " + "converged {}, {} steps, residual {}"
        jax.debug.print(summary, converged, steps, error)
    return result


@jax.jit
def _best(theta: Array, value: Array, error: Array, steps: Array, tol: Array) -> tuple[Array, ...]:
    """The lowest of the solves that converged, or of them all if none did."""
    converged = (error <= tol) & jnp.isfinite(value)
    eligible = jnp.isfinite(value) & (converged | ~jnp.any(converged))
    index = jnp.argmin(jnp.where(eligible, value, jnp.inf))
    return tuple(x[index] for x in (theta, value, error, steps, converged))


def _warn_unless_converged(result: BregmanResult) -> BregmanResult:
    if not is_traced(result) and not result.converged:
        message = (
            f"The Bregman solver did not converge: {result.describe()}. Check that eta is "
            "feasible and f is finite at theta0, or raise max_steps."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return result


def solve_bregman(
    f: Function,
    eta: Float[ArrayLike, " k"],
    theta0: Float[ArrayLike, " k"],
    *,
    backend: str = "jax",
    method: str = "lbfgs",
    bounds: Bounds | None = None,
    max_steps: int = 500,
    tol: float = 1e-10,
    grad_fn: Function | None = None,
    hess_fn: Function | None = None,
    verbose: int = 0,
) -> BregmanResult:
    r"""Minimise $f(\theta) - \theta \cdot \eta$, which solves $\nabla f(\theta) = \eta$.

    Args:
        f: A convex function of a vector. It may be NaN or infinite outside its domain.
        eta: The target gradient.
        theta0: The start, inside the domain. It is moved into the bounds if outside them.
        backend: `"jax"` compiles once for each `f`, can be traced, and differentiates the
            solution implicitly. `"cpu"` runs SciPy and accepts NumPy functions.
        method: `"lbfgs"`, `"bfgs"` or `"newton"`.
        bounds: A pair `(lower, upper)` of vectors, whose entries may be infinite.
        max_steps: The most steps. The quasi-Newton methods on JAX count each trial point.
        tol: The bound on `grad_norm`, raised if necessary to the rounding error of `eta`.
        grad_fn: The gradient of `f`; by default from JAX.
        hess_fn: The Hessian of `f`, for Newton's method; by default from JAX.
        verbose: Print a summary if at least one.

    Returns:
        The best point found. If it has not converged, an untraced call also warns.

    Example:
        >>> import jax.numpy as jnp
        >>> result = solve_bregman(lambda x: jnp.exp(x).sum(), [2.0], [0.0], method="newton")
        >>> print(result.status, result.theta)
        converged [0.69314718]
    """
    result = solve_quietly(
        f, eta, [theta0], backend=backend, method=method, bounds=bounds, max_steps=max_steps,
        tol=tol, grad_fn=grad_fn, hess_fn=hess_fn, verbose=verbose,
    )  # fmt: skip
    return _warn_unless_converged(result)


def solve_bregman_multistart(
    f: Function,
    eta: Float[ArrayLike, " k"],
    theta0_batch: Float[ArrayLike, "starts k"],
    *,
    backend: str = "jax",
    method: str = "lbfgs",
    bounds: Bounds | None = None,
    max_steps: int = 500,
    tol: float = 1e-10,
    grad_fn: Function | None = None,
    hess_fn: Function | None = None,
    verbose: int = 0,
) -> BregmanResult:
    """The best result of `solve_bregman` from several starts.

    It helps when some starts may lie outside the domain of `f`. A solve that converged beats one
    that did not, and then the lower objective wins.

    Args:
        f: A convex function of a vector.
        eta: The target gradient.
        theta0_batch: The starts, one in each row.
        backend: This and the other options are those of `solve_bregman`.
    """
    result = solve_quietly(
        f, eta, theta0_batch, backend=backend, method=method, bounds=bounds, max_steps=max_steps,
        tol=tol, grad_fn=grad_fn, hess_fn=hess_fn, verbose=verbose,
    )  # fmt: skip
    return _warn_unless_converged(result)


def make_jit_newton_solver(
    f: Callable[[Array], Array],
    grad_fn: Callable[[Array], Array] | None,
    hess_fn: Callable[[Array], Array] | None,
    bounds: Bounds | None = None,
) -> Callable[..., tuple[Array, Array, Array, Array]]:
    r"""A compiled Newton solver of $\nabla f(\theta) = \eta$, for use with many values of $\eta$.

    Args:
        f: A convex JAX function of a vector.
        grad_fn: Its gradient, or None to leave that to JAX.
        hess_fn: Its Hessian, or None to leave that to JAX.
        bounds: As in `solve_bregman`.

    Returns:
        `solve(eta, theta0, max_steps=20, tol=1e-10)`, which gives
        `(theta, fun, grad_norm, converged)` and is compiled once for each shape and `max_steps`.
    """

    @partial(jax.jit, static_argnames="max_steps")
    def solve(
        eta: Float[ArrayLike, " k"],
        theta0: Float[ArrayLike, " k"],
        max_steps: int = 20,
        tol: float = 1e-10,
    ) -> tuple[Array, Array, Array, Array]:
        result = solve_quietly(
            f, eta, [theta0], backend="jax", method="newton", bounds=bounds, max_steps=max_steps,
            tol=tol, grad_fn=grad_fn, hess_fn=hess_fn,
        )  # fmt: skip
        return result.theta, result.fun, result.grad_norm, result.converged

    return solve
