import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import hmc_systems as hs

pytestmark = pytest.mark.usefixtures("quick_compilation")

POS, MOM = np.array([0.6, -0.4, 0.8]), np.array([0.3, 1.1, -0.7])
NAMES = ["euclidean", "gaussian", "scalar", "diagonal", "cholesky", "dense", "softabs", "own class"]


def state():
    return hs.ChainState(pos=POS, mom=MOM)


@pytest.mark.parametrize("name", [*NAMES, "hausdorff", "conditioned", "gaussian conditioned"])
def test_derivatives_match_differences_of_the_hamiltonian(make_system, name):
    system = make_system(name)

    @jax.jit
    def evaluate(z):
        s = hs.ChainState(pos=z[:3], mom=z[3:])
        return system.h(s), jnp.concatenate([system.dh_dpos(s), system.dh_dmom(s)])

    z = np.concatenate([POS, MOM])
    slopes = [(evaluate(z + h)[0] - evaluate(z - h)[0]) / 2e-6 for h in 1e-6 * np.eye(6)]
    assert_allclose(evaluate(z)[1], slopes, atol=1e-8)


def test_gaussian_flow_and_its_derivative_are_the_matrix_exponential(make_system):
    system, moved, zero = make_system("gaussian conditioned"), state(), np.zeros((3, 3))
    flow = scipy.linalg.expm(0.7 * np.block([[zero, system.metric.inv.array], [-np.eye(3), zero]]))
    assert system.h2_flow(moved, 0.7) is None
    assert_allclose([*moved.pos, *moved.mom], flow @ [*POS, *MOM], atol=1e-14)
    blocks = [block.array for block in system.dh2_flow_dmom(state(), 0.7)]
    assert_allclose(np.vstack(blocks), flow[:, 3:], atol=1e-14)


def test_gaussian_system_adds_the_prior_to_its_argument():
    system = hs.GaussianEuclideanMetricSystem(lambda q: 0.0)
    s = hs.ChainState(pos=[1, 2], mom=[0, 0])
    assert (system.h1(s), system.h(s)) == (0, 2.5)
    assert_allclose(system.dh_dpos(s), [1, 2])
    s.pos = [3, 4]
    assert_allclose(system.dh2_dpos(s), [3, 4])


def test_normal_draws_are_box_and_mullers():
    key, system = jax.random.key(0), hs.EuclideanMetricSystem(jnp.sum)
    first, second = np.asarray(jax.random.uniform(key, (2, 500)))
    expected = np.sqrt(-2 * np.log1p(-first)) * [
        np.sin(2 * np.pi * second),
        np.cos(2 * np.pi * second),
    ]
    found = jax.jit(lambda: system.sample_momentum(hs.ChainState(pos=np.zeros(1000)), key))()
    assert_allclose(found, expected.ravel(), atol=1e-14, rtol=0)


def test_momentum_covariance_is_the_metric(assert_mean):
    metric = hs.DensePositiveDefiniteMatrix([[2, 1], [1, 1]]).inv
    system, s = hs.EuclideanMetricSystem(jnp.sum, metric=metric), hs.ChainState(pos=[0, 0])
    keys = jax.random.split(jax.random.key(0), 320_000)
    p = np.asarray(jax.jit(jax.vmap(lambda key: system.sample_momentum(s, key)))(keys))[None]
    assert_mean(p, 0, 0.005)
    assert_mean(p[..., None] * p[..., None, :], [[1, -1], [-1, 2]], 0.01)
    assert_mean(p**4, [3, 12], 0.2)
    from_numpy = system.sample_momentum(s, np.random.default_rng(1))
    assert_allclose(from_numpy, metric.sqrt @ np.random.default_rng(1).standard_normal(2))


@pytest.mark.parametrize("tuples", [False, True])
def test_supplied_derivatives_are_used(tuples):
    # They are wrong on purpose, so that JAX's own would show.
    def giving(*values):
        return lambda q: values if tuples else values[0]

    ones, eye = np.ones(3), np.eye(3)
    system = hs.SoftAbsRiemannianMetricSystem(
        jnp.sum,
        grad_neg_log_dens=giving(2 * ones, 7.0),
        hess_neg_log_dens=giving(3 * eye, 2 * ones, 7.0),
        mtp_neg_log_dens=giving(lambda m: 4 * m[0], 3 * eye, 2 * ones, 7.0),
    )
    s = state()
    assert_allclose(system.mtp_neg_log_dens(s)(eye), [4, 0, 0])
    assert_allclose(system.neg_log_dens(s), 7 if tuples else POS.sum())
    assert_allclose(system.hess_neg_log_dens(state()), 3 * eye)
    assert_allclose(system.grad_neg_log_dens(state()), 2)

    system = hs.DenseConstrainedEuclideanMetricSystem(
        jnp.sum,
        lambda q: q[:1],
        jacob_constr=giving(2 * eye[:1], ones[:1]),
        mhp_constr=giving(lambda m: 6 * m[0], 2 * eye[:1], ones[:1]),
    )
    assert_allclose(system.gram(state()).array, [[4]])
    assert_allclose(system.grad_log_det_sqrt_gram(state()), [3, 0, 0])

    system = hs.ScalarRiemannianMetricSystem(
        jnp.sum, lambda q: 2.0, vjp_metric_scalar_func=giving(lambda v: v * ones, 2.0)
    )
    assert_allclose(system.dh1_dpos(state()), 1 + 3 / 4)


def test_cache_is_per_position_and_per_system():
    calls = []

    def gradient(q):
        calls.append(q)
        return q, q @ q / 2

    system, s = hs.EuclideanMetricSystem(jnp.sum, grad_neg_log_dens=gradient), state()
    system.h1_flow(s, 0.1)
    system.h1_flow(s.copy(), 0.1)
    assert_allclose(system.h1(s), POS @ POS / 2)
    assert_allclose(s.mom, MOM - 0.1 * POS)
    assert len(calls) == 1
    assert_allclose(hs.EuclideanMetricSystem(jnp.sum).dh1_dpos(s), 1)
    assert_allclose(system.dh1_dpos(jax.tree.map(lambda x: 2 * x, s)), 2 * POS)
    s.pos += 1
    assert_allclose(system.dh1_dpos(s), POS + 1)
    assert_allclose(pickle.loads(pickle.dumps(s)).pos, POS + 1)


def test_a_state_used_inside_jit_keeps_no_tracer():
    system, s = hs.EuclideanMetricSystem(jnp.sum), state()
    assert_allclose(jax.jit(lambda: system.h(s))(), system.h(s))


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ((lambda q: q, None), "neg_log_dens must be a scalar"),
        ((jnp.sum, lambda q: q[:1]), r"grad_neg_log_dens must have shape \(3,\)"),
        ((jnp.sum, lambda q: (q, 1.0, 2.0)), "a tuple of 3"),
        ((jnp.sum, lambda q: (1.0, q)), "must be a 1-D array"),
    ],
)
def test_wrong_results_are_named(functions, message):
    system = hs.EuclideanMetricSystem(functions[0], grad_neg_log_dens=functions[1])
    with pytest.raises(ValueError, match=message):
        system.dh1_dpos(state())


def test_incomplete_classes_are_refused():
    with pytest.raises(TypeError, match="abstract"):
        hs.ConstrainedEuclideanMetricSystem(jnp.sum, jnp.sum)
    with pytest.raises(TypeError, match="lacks inv"):
        hs.RiemannianMetricSystem(jnp.sum, jnp.diag, jnp.exp).h(state())
