"""The transforms, and the matching of `transforms` to the parameters."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmc_systems as hs

pytestmark = pytest.mark.usefixtures("quick_compilation")

KEY, Y = jax.random.key(0), np.array([0.3, -1.2, 0.0, 2.5])
MIXED = hs.IntervalTransform([-1, 2, -np.inf, -np.inf], [3, np.inf, 5, np.inf])


@pytest.mark.parametrize(
    ("transform", "inside"),
    [
        (hs.PositiveTransform(), lambda x: x > 0),
        (hs.IntervalTransform(2, 5), lambda x: (x > 2) & (x < 5)),
        (MIXED, lambda x: (x > MIXED.lower) & (x < MIXED.upper)),
        (hs.OrderedTransform(), lambda x: np.diff(x) > 0),
        (hs.SimplexTransform(), lambda x: (x > 0).all(-1) & (abs(x.sum(-1) - 1) < 1e-15)),
    ],
)
def test_support_inverse_and_jacobian(transform, inside):
    @jax.jit
    @jax.vmap
    def members(y):
        x, jacobian = transform.constrain(y), jax.jacrev(transform.constrain)(y)[: len(y)]
        return x, transform.unconstrain(x), transform.log_det_jacobian(y).sum(), jacobian

    batch = np.array([Y, -3 * Y])
    x, back, log_det, jacobian = map(np.asarray, members(batch))
    assert np.all(inside(x))
    assert_allclose(back, batch, atol=1e-11)
    assert_allclose(log_det, np.linalg.slogdet(jacobian)[1], atol=1e-10)
    assert_allclose(jax.jit(lambda y: transform.constrain(y))(batch), x, rtol=1e-14)


def test_an_interval_keeps_small_distances_and_finite_gradients():
    assert_allclose(hs.IntervalTransform(-1, 0).constrain(50.0), -np.exp(-50), rtol=1e-14)
    far = np.array([800.0, -800, 800, 800])
    total = lambda y: jnp.sum(MIXED.constrain(y) + MIXED.log_det_jacobian(y))
    assert_allclose(jax.jit(jax.grad(total))(far), [-1, 1, -1, 1])


def test_moments_through_every_transform(assert_mean):
    def log_density(p):
        normals = p["half"] ** 2 + p["pair"] @ p["pair"]
        return -normals / 2 + jnp.log(p["share"] - 2) + jnp.log(p["weights"]) @ jnp.arange(3.0)

    transforms = {
        "half": hs.PositiveTransform(),
        "share": hs.IntervalTransform(2, 5),
        "pair": hs.OrderedTransform(),
        "weights": hs.SimplexTransform(),
    }
    init = {"half": 1, "share": 3, "pair": [0, 1], "weights": [0.2, 0.3, 0.5]}
    # With longer steps, the steep upper tail of log(half) causes a divergence now and then.
    found = hs.sample_density(
        log_density, init, KEY, 500, 6000, transforms=transforms, target_accept=0.99
    ).positions
    assert_mean(found["half"], np.sqrt(2 / np.pi), 0.01)
    assert_mean(found["share"], 4, 0.01)
    assert_mean(found["pair"], np.array([-1, 1]) / np.sqrt(np.pi), 0.012)
    assert_mean(found["weights"], np.array([1, 2, 3]) / 6, 0.003)


@jax.tree_util.register_static
class Childless:
    """A pytree with no leaves, which a walk over leaves never meets."""


@pytest.mark.parametrize(
    ("transforms", "error", "message"),
    [
        ({"s": Childless()}, TypeError, "transform of 's' lacks constrain"),
        (Childless(), TypeError, "transforms lacks constrain"),
        ({"t": Childless()}, ValueError, "names 't'"),
        ({"t": None}, ValueError, "names 't'"),
        ({"t": {}}, ValueError, "names 't'"),
        ({"s": "positive"}, TypeError, "PositiveTransform"),
        ({"s": hs.PositiveTransform}, TypeError, "Pass an instance"),
        ({"s": hs.SimplexTransform()}, ValueError, "needs a vector"),
        ({"s": hs.IntervalTransform(0, [2, 3])}, ValueError, "do not fit"),
        ({"s": hs.IntervalTransform(0, 1)}, ValueError, "not inside the support"),
    ],
)
def test_nothing_unrecognised_is_ignored(transforms, error, message):
    with pytest.raises(error, match=message):
        hs.sample_density(lambda p: -p["s"], {"s": 1.0}, KEY, transforms=transforms)


@pytest.mark.parametrize("bounds", [(1, 1), (2, 1), (0, np.nan), ([0, 0], [1, 1, 1])])
def test_bad_bounds(bounds):
    with pytest.raises(ValueError, match="lower"):
        hs.IntervalTransform(*bounds)
