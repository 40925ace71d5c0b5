"""A run uses the data that its functions read now, and compiles only if the code has changed."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmc_systems as hs
from hmc_systems._sampling._current import current_model
from hmc_systems._tracing import trace

pytestmark = pytest.mark.usefixtures("quick_compilation")

KEY, DATA = jax.random.key(0), SimpleNamespace(y=np.zeros(2), number=0.0)
FIXED = {"step_size": 0.5, "adapt_metric": None, "num_steps": 3}


def plain(q):
    return jnp.sum((q - DATA.y) ** 2) / 2


def add_term(total, pair):
    return total + (pair[0] - jnp.asarray(DATA.y)[pair[1]]) ** 2 / 2, None


@jax.custom_vjp
def with_rule(q):
    return plain(q)


with_rule.defvjp(lambda q: (plain(q), q), lambda q, weight: (weight * (q - DATA.y),))
jitted = jax.jit(plain)
WAYS = {
    "global": (plain, None),
    "number": (lambda q: jnp.sum((q - DATA.number) ** 2) / 2, None),
    "work on the data": (lambda q: jnp.sum((q - jnp.log(jnp.exp(DATA.y))) ** 2) / 2, None),
    "jitted": (jitted, None),
    "inner jit": (lambda q: 1 * jitted(q), None),
    "loop": (lambda q: jax.lax.scan(add_term, 0.0, (q, jnp.arange(2)))[0], None),
    "local loop": (
        lambda q: jax.lax.scan(lambda *both: add_term(*both), 0.0, (q, jnp.arange(2)))[0],
        None,
    ),
    "custom rule": (with_rule, None),
    "own gradient": (plain, lambda q: q - DATA.y),
    "numpy": (lambda q: float(np.sum((q - DATA.y) ** 2) / 2), lambda q: np.array(q) - DATA.y),
}


def set_data(value, in_place=False):
    DATA.number = value
    if in_place:
        DATA.y[:] = value
    else:
        DATA.y = np.full(2, value)


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("way", WAYS)
def test_the_density_and_gradient_follow_the_data(way, in_place):
    function, gradient = WAYS[way]
    system = hs.EuclideanMetricSystem(function, grad_neg_log_dens=gradient)
    pos = np.array([1.0, 2.0])
    for value in (3.0, -4.0):
        set_data(value, in_place)
        model, _ = current_model(hs.LeapfrogIntegrator(system), None, pos, pos[:0])
        found = evaluate(model.system._density, pos)
        assert_allclose(found[0], pos - value)
        assert_allclose(found[1], np.sum((pos - value) ** 2) / 2)


@hs._compile.jit
def evaluate(density, pos):
    return density.gradient_and_value(pos)


def test_new_data_and_new_closures_compile_nothing(caplog):
    def run(value):
        set_data(value)
        draws = hs.sample_density(lambda p: -plain(p["x"]), {"x": [0, 0]}, KEY, 100, 10, **FIXED)
        assert abs(draws.positions["x"].mean() - value) < 3

    run(20.0)
    with jax.log_compiles():
        run(-20.0)
    assert "Compiling" not in caplog.text


def test_a_constraint_follows_the_data_and_compiles_once_for_each(caplog):
    system = hs.DenseConstrainedEuclideanMetricSystem(
        lambda q: q @ q / 2, lambda q: q[0] - DATA.y[0]
    )

    def run(value):
        set_data(value)
        draws = hs.sample(system, [value, 0.0], KEY, 0, 5, **FIXED)
        assert_allclose(draws.positions[..., 0], value)

    run(1.0)
    run(2.0)
    with jax.log_compiles():
        run(2.0)
    assert "Compiling" not in caplog.text


@pytest.mark.slow
def test_updates_and_transforms_follow_the_data():
    shift = SimpleNamespace(
        constrain=lambda y: y + DATA.y,
        unconstrain=lambda x: x - DATA.y,
        log_det_jacobian=lambda y: 0,
    )
    options = {"transforms": {"x": shift}, "updates": {"level": lambda key, p: DATA.y[0]}} | FIXED
    for value in (50.0, -50.0):
        set_data(value)
        init = {"x": DATA.y, "level": 0.0}
        draws = hs.sample_density(lambda p: -plain(p["x"]), init, KEY, 0, 5, **options)
        assert_allclose(draws.positions["level"], value)
        assert_allclose(draws.positions["x"], value, atol=6)


def test_work_on_the_data_alone_is_done_in_advance():
    counts = np.arange(5.0)
    traced = trace(lambda q: q * jax.lax.lgamma(jnp.asarray(counts) + 1).sum(), 1.0)
    prepared = traced.with_data_prepared()
    assert "lgamma" in str(traced.operations.jaxpr)
    assert "lgamma" not in str(prepared.operations.jaxpr)
    assert_allclose(prepared(2.0), 2 * np.log(2 * 6 * 24))
