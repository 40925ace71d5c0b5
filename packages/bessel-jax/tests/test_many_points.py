"""Large arrays, which skip the recurrence if they can, and share the work of a single order."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from bessel_jax import kv_ratio, log_kv
from bessel_jax._arithmetic import MANY

both = pytest.mark.parametrize("backend", ["jax", "cpu"])
# NumPy counts the points of each method alone, so each needs many.
SIZE = 16 * MANY


def by_order(v, z, expected):
    """For the orders of the grid: all their arguments, and then only those that skip."""
    for order in np.unique(v[:238]):
        for least in (0, 24):
            chosen = (v == order) & (z >= least)
            yield order, *(np.resize(x[chosen], SIZE) for x in (z, expected))


@both
def test_one_order(backend, hard_points, oracle, check):
    for v, z, expected in by_order(*hard_points, oracle(*hard_points, 0, 0, False)):
        check(log_kv(-v, z, backend), expected, 5e-14)


@both
def test_one_order_at_the_limits(backend, oracle, check):
    inf, nan = np.inf, np.nan
    z = np.resize([0.0, inf, -1.0, nan, 5e-324, 1.7e308], SIZE)
    for v in (1.5, 40.0, 1e300):
        expected = [inf, -inf, nan, nan, *oracle(v, z[4:6], 0, 0, False)]
        check(log_kv(v, z, backend), np.resize(expected, SIZE), 5e-14)
    np.testing.assert_array_equal(log_kv(inf, z, backend)[:5], [inf, nan, nan, nan, inf])
    assert np.isnan(log_kv(nan, z, backend)).all()


def test_one_order_in_float32(check):
    z = np.geomspace(1e-30, 1e30, MANY, dtype=np.float32)
    for v in np.float32([0, 0.25, 23.5, 1e5]):
        found = log_kv(v, z)
        assert found.dtype == np.float32
        check(found, log_kv(np.full(MANY, v, float), z.astype(float), "cpu"), 2e-5)


def test_derivatives_for_one_order(hard_points, oracle, check):
    @jax.jit
    def slopes(v, z):
        in_order = jax.jvp(lambda v: log_kv(v, z), (v,), (1.0,))[1]
        return jnp.stack([in_order, jax.grad(lambda z: log_kv(v, z).sum())(z)])

    for row, wanted in enumerate([(1, 0), (0, 1)]):
        for v, z, expected in by_order(*hard_points, oracle(*hard_points, *wanted)):
            check(slopes(v, z)[row], expected, 1e-11)


def test_the_ratio_for_one_order():
    z = np.geomspace(1e-100, 1e100, SIZE)
    np.testing.assert_allclose(kv_ratio(1.5, z, "cpu"), 3 / z + z / (1 + z), rtol=1e-14)


def test_a_batch_skips_only_if_all_its_points_can(hard_points, oracle, check):
    (v, z), expected = hard_points, oracle(*hard_points, 0, 0, False)
    far = np.flatnonzero(np.maximum(abs(v), z) >= 24)
    mapped = jax.jit(jax.vmap(log_kv))
    for second in (far, np.arange(len(v))):
        chosen = np.array([np.resize(far, MANY), np.resize(second, MANY)])
        check(mapped(v[chosen], z[chosen]).ravel(), expected[chosen].ravel(), 5e-14)
    assert "stablehlo.case" in mapped.lower(v[chosen], z[chosen]).as_text()


def test_concrete_points_inside_a_transformation(check):
    z = np.geomspace(1, 100, SIZE)
    expected, shifted = log_kv(2.3, z, "cpu"), lambda x: x + log_kv(2.3, z)
    assert "log" in str(jax.make_jaxpr(shifted)(0.0))  # It is staged, and not held as a constant.
    check(jax.vmap(shifted)(np.zeros(1))[0], expected, 5e-14)


@pytest.mark.parametrize(("order", "size"), [((3,), 3), ((), MANY)])
def test_lowers_for_cuda(order, size):
    f = jax.jit(jax.value_and_grad(lambda v, z: log_kv(v, z).sum(), 1))
    exported = jax.export.export(f, platforms=["cuda"])(np.ones(order), np.ones(size))
    assert exported.platforms == ("cuda",)


def test_numpy_starts_no_back_end_and_shards_stay_on_their_devices():
    script = f"""
import jax, numpy as np, bessel_jax
from jax._src import xla_bridge
from jax.sharding import Mesh, NamedSharding, PartitionSpec

z = np.geomspace(100, 1, {2 * MANY})
expected = bessel_jax.log_kv(2.3, z, "cpu")
assert not xla_bridge._backends
z = jax.device_put(z, NamedSharding(Mesh(jax.devices(), "x"), PartitionSpec("x")))
compiled = jax.jit(lambda z: bessel_jax.log_kv(2.3, z)).lower(z).compile()
assert compiled(z).sharding == z.sharding and "all-gather" not in compiled.as_text()
np.testing.assert_allclose(compiled(z), expected, atol=1e-13)
"""
    settings = {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu", "JAX_ENABLE_X64": "1"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)
