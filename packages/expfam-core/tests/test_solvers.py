"""The Bregman solvers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from numpy.testing import assert_allclose
from scipy import special

from expfam_core import (
    bregman_objective,
    make_jit_newton_solver,
    solve_bregman,
    solve_bregman_multistart,
)

pytestmark = pytest.mark.usefixtures("quick_compilation")

INF = np.inf
METHODS = ["newton", "lbfgs", "bfgs"]
each_solver = pytest.mark.parametrize(
    "solver", [{"backend": b, "method": m} for b in ("jax", "cpu") for m in METHODS], ids=str
)


def psi(theta):
    """The Gamma log-partition in (shape, -rate), which is NaN outside its domain."""
    return jnp.where(theta[0] > 0, gammaln(theta[0]), jnp.nan) - theta[0] * jnp.log(-theta[1])


def means(theta):
    return np.array([special.digamma(theta[0]) - np.log(-theta[1]), -theta[0] / theta[1]])


THETA, START = np.array([3.5, -0.4]), np.array([1.0, -1.0])
ETA = means(THETA)


@each_solver
@pytest.mark.parametrize("bounds", [None, ([0, -INF], [INF, 0]), ([1, -5], [9, 0])], ids=str)
@pytest.mark.parametrize("theta", [THETA, [1.2, -4.0], [8.0, -0.01]], ids=str)
def test_interior_optimum(solver, bounds, theta):
    result = solve_bregman(psi, means(theta), START, bounds=bounds, **solver)
    assert result.status == "converged"
    assert abs(means(np.asarray(result.theta)) - means(theta)).max() <= 1.01e-10
    assert_allclose(result.fun, bregman_objective(theta, means(theta), psi), rtol=1e-13)
    assert 0 < result.num_steps < 500
    assert result.elapsed_time > 0


@each_solver
@pytest.mark.parametrize(("bounds", "shape"), [(([0, -INF], [2, 0]), 2), (([5, -9], [INF, 0]), 5)])
def test_optimum_on_a_bound(solver, bounds, shape):
    result = solve_bregman(psi, ETA, START, bounds=bounds, **solver)
    assert_allclose(result.theta, [shape, -shape / ETA[1]], rtol=1e-9)


@each_solver
def test_failure_is_reported(solver):
    solver = {**solver, "max_steps": 10} if solver["backend"] == "cpu" else solver
    with pytest.warns(RuntimeWarning, match="did not converge"):
        result = solve_bregman(psi, [1.0, 1.0], START, **solver)
    assert not result.converged
    assert result.fun < bregman_objective(START, [1.0, 1.0], psi)
    with pytest.warns(RuntimeWarning, match="not_finite"):
        solve_bregman(psi, ETA, -START, **solver)


@pytest.mark.parametrize("method", METHODS)
def test_numpy_functions(method):
    def f(theta):
        return special.gammaln(theta[0]) - theta[0] * np.log(-theta[1])

    def hessian(theta):
        cross = -1 / theta[1]
        return np.array([[special.polygamma(1, theta[0]), cross], [cross, theta[0] * cross**2]])

    options = {"backend": "cpu", "method": method, "bounds": ([0, -INF], [INF, 0])}
    result = solve_bregman(f, ETA, START, grad_fn=means, hess_fn=hessian, **options)
    assert_allclose(result.theta, THETA, rtol=1e-8)
    with pytest.raises(TypeError, match="pass grad_fn"):
        solve_bregman(f, ETA, START, **options)
    with pytest.warns(RuntimeWarning, match="max_steps after 2 steps"):
        solve_bregman(f, ETA, START, grad_fn=means, hess_fn=hessian, max_steps=2, **options)


@pytest.mark.parametrize("backend", ["jax", "cpu"])
def test_multistart_passes_over_a_bad_start(backend):
    result = solve_bregman_multistart(psi, ETA, [-START, START], backend=backend, method="newton")
    assert_allclose(result.theta, THETA, rtol=1e-8)


def test_jit_newton_solver_compiles_once():
    traces = []

    def f(theta):
        traces.append(theta)
        return psi(theta)

    solve = make_jit_newton_solver(f, jax.grad(psi), jax.hessian(psi))
    theta, _, grad_norm, converged = solve(ETA, START)
    assert converged
    assert grad_norm <= 1e-10
    assert_allclose(theta, THETA, rtol=1e-8)
    count = len(traces)
    assert not solve(np.ones(2), START)[3]
    assert len(traces) == count


def test_derivatives_in_eta_and_in_a_closure():
    def solution(eta, ridge, upper):
        f = lambda x: jnp.exp(x).sum() + ridge * x @ x / 2
        return solve_bregman(f, eta, jnp.zeros(2), bounds=(-INF, upper)).theta

    point = jnp.array([2.0, 9.0]), 0.0, jnp.array([INF, 1.0])
    in_eta, in_ridge, in_bound = jax.jit(jax.jacrev(solution, (0, 1, 2)))(*point)
    assert_allclose(in_eta, np.diag([0.5, 0]), atol=1e-9)
    assert_allclose(in_ridge, [-np.log(2) / 2, 0], atol=1e-9)
    assert_allclose(in_bound, np.diag([0, 1]), atol=1e-9)


def test_verbose(capsys):
    solve_bregman(psi, ETA, START, method="newton", verbose=1)
    jax.effects_barrier()
    assert "converged True" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "adam"}, "method must be one of"),
        ({"backend": "gpu"}, "backend must be one of"),
        ({"bounds": ([1, 1], [0, 2])}, "lower <= upper"),
        ({"bounds": ([0, 0, 0], [1, 1, 1])}, "bounds must be a pair"),
        ({"theta0": [1.0]}, "one length"),
        ({"eta": [np.nan, 1]}, "eta must be finite"),
        ({"tol": -1}, "negative"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        solve_bregman(psi, **{"eta": ETA, "theta0": START, **options})
