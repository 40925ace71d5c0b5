"""Models that JAX cannot trace give the same results through the host."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmc_systems as hs

pytestmark = pytest.mark.usefixtures("quick_compilation")

POS, MOM = np.array([0.6, 0.8]), np.array([0.4, -0.3])


def value(q):
    return float(np.cosh(q).sum())


def gradient(q):
    result = q.copy()
    result[:] = np.sinh(q)
    return result


def in_jax(q):
    return jnp.cosh(q).sum()


def test_a_numpy_model_samples_and_its_domain_errors_are_rejections(draw, assert_mean):
    system = hs.EuclideanMetricSystem(
        lambda q: q[0] - 2 * math.log(q[0]), grad_neg_log_dens=lambda q: [1 - 2 / float(q[0])]
    )
    draws = draw(system, [1.0], 100, 2000, num_steps=(1, 4), adapt_metric=None)
    assert draws.stats["diverging"].any()
    assert_mean(draws.positions, 3, 0.2)


@pytest.mark.parametrize("kind", ["softabs", "constrained"])
def test_steps_match_those_of_the_jax_model(kind):
    if kind == "softabs":
        integrator, traced = hs.ImplicitLeapfrogIntegrator, hs.SoftAbsRiemannianMetricSystem(in_jax)
        hosted = hs.SoftAbsRiemannianMetricSystem(
            value,
            grad_neg_log_dens=gradient,
            hess_neg_log_dens=lambda q: (np.diag(np.cosh(q)), gradient(q), value(q)),
            mtp_neg_log_dens=lambda q: lambda m: np.diag(m) * np.sinh(q),
        )
    else:
        integrator, make = (
            hs.ConstrainedLeapfrogIntegrator,
            hs.DenseConstrainedEuclideanMetricSystem,
        )
        traced = make(in_jax, lambda q: q @ q - 1, dens_wrt_hausdorff=False)
        hosted = make(
            in_jax,
            lambda q: np.array([q @ q - 1]),
            dens_wrt_hausdorff=False,
            jacob_constr=lambda q: np.array([2 * q]),
            mhp_constr=lambda q: (lambda m: 2 * m[0], np.array([2 * q]), np.array([q @ q - 1])),
        )
    state = hs.ChainState(pos=POS, mom=MOM)
    found, expected = (integrator(system, 0.2).step(state, 3) for system in (hosted, traced))
    assert_allclose([found.pos, found.mom], [expected.pos, expected.mom], atol=1e-12)
    assert_allclose(hosted.grad_neg_log_dens(state), np.sinh(POS))


def test_a_missing_derivative_is_named():
    with pytest.raises(TypeError, match=r"cannot trace neg_log_dens.*pass grad_neg_log_dens"):
        hs.sample(hs.EuclideanMetricSystem(value), POS, jax.random.key(0))


def test_a_bug_in_the_model_is_not_hidden():
    with pytest.raises(KeyError, match="missing"):
        hs.sample(hs.EuclideanMetricSystem(lambda q: {}["missing"]), POS, jax.random.key(0))
