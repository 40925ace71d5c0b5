import jax
import jax.numpy as jnp
import numpy as np
import pytest

from bessel_jax import kv_ratio, log_kv, log_kve


def partial(function, i, j, mode=jax.grad):
    for argument in [0] * i + [1] * j:
        function = mode(function, argument)
    return jax.jit(jax.vmap(function))


@pytest.mark.parametrize(("i", "j"), [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])
def test_hard_points(i, j, hard_points, oracle, check):
    want = oracle(*hard_points, i, j)
    check(partial(log_kv, i, j)(*hard_points), want, 1e-11 if i + j == 1 else 1e-8)


@pytest.mark.parametrize(
    ("i", "j", "mode"),
    [(3, 0, jax.jacfwd), (2, 1, jax.grad), (1, 2, jax.jacfwd), (0, 3, jax.grad)],
)
@pytest.mark.usefixtures("quick_compilation")
def test_higher_orders(i, j, mode, oracle, check):
    v, z = (g.ravel() for g in np.meshgrid([0, -0.3, 1, 7.5, 30.0], [0.01, 1, 2, 40.0]))
    check(partial(log_kv, i, j, mode)(v, z), oracle(v, z, i, j), 1e-9)


@pytest.mark.usefixtures("quick_compilation")
def test_fourth_order_on_the_scale_of_the_argument(oracle, check):
    v, z = (g.ravel() for g in np.meshgrid([0, -0.3, 1, 7.5, 30.0], [0.01, 1, 2, 40.0]))
    check(z**2 * partial(log_kv, 2, 2)(v, z), z**2 * oracle(v, z, 2, 2), 1e-11)


def test_scaled_slope_keeps_its_digits_at_large_arguments(oracle):
    v, z = np.array([0, 3.0, 50.0, 2.0]), np.array([1e10, 1e15, 1e6, 3.0])
    np.testing.assert_allclose(partial(log_kve, 0, 1)(v, z), oracle(v, z, 0, 1, True), rtol=1e-12)


def test_known_values_under_debug_nans():
    with jax.debug_nans():
        slope, curvature = jax.grad(log_kv), jax.grad(jax.grad(log_kv))
        assert slope(1.0, 2.0) == pytest.approx(0.407153879381895, rel=1e-13)
        assert curvature(1.0, 2.0) == pytest.approx(0.392808477994474, rel=1e-13)
        assert slope(37634.0, 4236.0) == pytest.approx(2.88057490168908, rel=1e-13)
        assert slope(0.0, 2.0) == 0
        assert curvature(0.0, 2.0) > 0


@pytest.mark.usefixtures("quick_compilation")
@pytest.mark.parametrize(("i", "j"), [(1, 0), (0, 1), (1, 1)])
def test_ratio(i, j, oracle, check):
    v, z = np.array([-3.25, -0.375, 0, 0.75, 40]), np.array([0.5, 3, 1, 30, 2.0])
    gap = lambda i, j: oracle(v + 1, z, i, j) - oracle(v, z, i, j)  # of the ratio's logarithm
    factor = gap(1, 1) + gap(1, 0) * gap(0, 1) if i and j else gap(i, j)
    check(partial(kv_ratio, i, j)(v, z), np.exp(gap(0, 0)) * factor, 1e-11)


@pytest.mark.usefixtures("quick_compilation")
def test_broadcast_gradient_in_float32(oracle):
    z = np.array([0.25, 3, 50], np.float32)
    total = lambda v: log_kv(v, z).sum()
    for order, f in enumerate([jax.grad(total), jax.hessian(total)], start=1):
        got = jax.jit(f)(jnp.float32(1.25))
        assert got.dtype == np.float32
        assert got == pytest.approx(oracle(1.25, z.astype(float), order, 0).sum(), rel=1e-5)
