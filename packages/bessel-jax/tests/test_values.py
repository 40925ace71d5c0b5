import jax
import mpmath as mp
import numpy as np
import pytest
from scipy import special

import bessel_jax

both = pytest.mark.parametrize("backend", ["jax", "cpu"])


def padded(function):
    """The function on vectors of one length, so that all the cases share a compilation."""

    def call(v, z, backend):
        v, z = np.broadcast_arrays(np.asarray(v, float), np.asarray(z, float))
        found = function(np.resize(v, 512), np.resize(z, 512), backend)
        return np.asarray(found)[: v.size].reshape(v.shape)

    return call


kv, kve, kv_ratio, log_kv, log_kve = (
    padded(getattr(bessel_jax, name)) for name in ("kv", "kve", "kv_ratio", "log_kv", "log_kve")
)


@both
@pytest.mark.parametrize("function", [log_kv, log_kve])
def test_hard_points(function, backend, hard_points, oracle, check):
    want = oracle(*hard_points, 0, 0, function is log_kve)
    check(function(*hard_points, backend), want, 5e-14)


@both
def test_known_values(backend):
    got = log_kv([0.5, 1, 37634], [1, 2, 4236], backend=backend)
    np.testing.assert_allclose(
        got, [-0.7742086473552726, -1.96707130256051, 70531.357338525], 1e-14
    )


@both
def test_exponentiated_forms_match_scipy(backend):
    v, z = np.array([0.0, -3.2, 40.0]), np.array([0.1, 5.0, 300.0])
    np.testing.assert_allclose(kv(v, z, backend), special.kv(v, z), rtol=2e-13)
    np.testing.assert_allclose(kve(v, z, backend), special.kve(v, z), rtol=2e-13)


@both
def test_ratio_has_relative_accuracy(backend):
    orders = [-300, -24.2, -3.3, -1, -0.75, -0.5, -0.2, 0, 0.4, 1.5, 23.9, 300]
    v, z = (g.ravel() for g in np.meshgrid(orders, [1e-300, 1e-9, 1, 3, 23, 90, 1e12, 1e300]))
    with mp.workdps(60):
        want = [mp.besselk(mp.mpf(a) + 1, b) / mp.besselk(a, b) for a, b in zip(v, z, strict=True)]
    np.testing.assert_allclose(kv_ratio(v, z, backend), np.array(want, float), rtol=2e-13)


@both
def test_limits(backend):
    z = [0.0, -0.0, np.inf, -1.0, np.nan, -5e-324]
    inf, nan = np.inf, np.nan
    np.testing.assert_array_equal(log_kv(1.5, z, backend), [inf, inf, -inf, nan, nan, nan])
    np.testing.assert_array_equal(kv_ratio(1.5, z, backend), [inf, inf, 1, nan, nan, nan])
    np.testing.assert_array_equal(kv_ratio([-2, -0.5, 0], 0, backend), [0, 1, inf])
    np.testing.assert_array_equal(log_kv([inf, -inf, nan], [1, 1, 1], backend), [inf, inf, nan])


@both
def test_ends_of_the_floating_point_range(backend, oracle, check):
    v = np.array([0, 0.3, 7, 100, 1e300, 1e300, 2, 0])
    z = np.array([5e-324, 1e-310, 1e-320, 1e-310, 1e-100, 1e300, 1.7e308, 2.3e-308])
    check(log_kv(v, z, backend), oracle(v, z, 0, 0), 5e-14)
    assert kv_ratio(-0.5, 1e-310, backend) == pytest.approx(1, rel=1e-12)


@both
def test_float32(backend, hard_points, check):
    v, z = hard_points
    kept = (z > 1e-37) & (z < 1e38)
    v = np.append(v[kept], [23.5, 0.5]).astype(np.float32)
    z = np.append(z[kept], [2e-38, 3e38]).astype(np.float32)
    got = bessel_jax.log_kv(v, z, backend)
    assert got.dtype == np.float32
    check(got, log_kv(v.astype(float), z.astype(float), "cpu"), 2e-5)


@both
def test_shapes_and_types(backend):
    def kind(v, z):
        call = lambda: bessel_jax.log_kv(v, z, backend)
        return call() if backend == "cpu" else jax.eval_shape(call)

    assert kind([[1], [2]], [1, 2, 3]).shape == (2, 3)
    assert kind([[1]], [1, 2, 3]).shape == (1, 3)
    assert kind(1, 2).dtype == np.float64
    assert kind(0.5, np.float32(2)).dtype == np.float32
    assert bessel_jax.log_kv(1.0, np.zeros(0), backend).shape == (0,)


def test_bad_input():
    with pytest.raises(ValueError, match="backend must be"):
        bessel_jax.log_kv(1, 1, "gpu")
    with pytest.raises(TypeError, match="z must hold real"):
        bessel_jax.log_kv(1, 1j)
    with pytest.raises(ValueError, match="do not broadcast"):
        bessel_jax.log_kv([1, 2], [1, 2, 3])
    with pytest.raises(TypeError, match="traced value v"):
        jax.jit(lambda v: bessel_jax.log_kv(v, 1.0, "cpu"))(1.0)
