"""Updates between trajectories, partial refreshment of the momentum, and slice NUTS."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmc_systems as hs

pytestmark = pytest.mark.usefixtures("quick_compilation")

KEY, SLOW = jax.random.key(0), pytest.mark.slow
NORMAL = hs.EuclideanMetricSystem(lambda q: q @ q / 2)
INIT = {"x": [0.0, 0.0], "side": 0, "level": 0}
CENTRES = jnp.array([-1.0, 1.0])


def log_density(p):
    """The side is 1 with probability 3/4, the level is N(0, 1), and x is normal about their sum."""
    residuals = p["x"] - CENTRES[p["side"]] - p["level"]
    return p["side"] * np.log(3) - (p["level"] ** 2 + residuals @ residuals) / 2


def draw_side(key, p):
    odds = log_density(p | {"side": 1}) - log_density(p | {"side": 0})
    return (jax.random.logistic(key) < odds).astype(int)


def draw_level(key, p):
    return jnp.sum(p["x"] - CENTRES[p["side"]]) / 3 + jax.random.normal(key) / np.sqrt(3)


def in_a_closure(target):
    return hs.EuclideanMetricSystem(lambda q: target(q))


def gibbs(init, *lengths, **options):
    options = {"updates": {"side": draw_side, "level": draw_level}} | options
    return hs.sample_density(
        log_density, init, KEY, *lengths, system=in_a_closure, mom_resample_coeff=0.9, **options
    )


def test_gibbs_steps_between_trajectories(assert_mean):
    draws = gibbs(INIT, 500, 40_000)
    x, side, level = (draws.positions[name] for name in INIT)
    assert (side.dtype.kind, level.dtype.kind) == ("i", "f")
    assert_mean(side, 0.75, 0.005)
    assert_mean(level**2, 1, 0.015)
    assert_mean(x, 0.5, 0.02)
    assert_mean(x[..., 0] * x[..., 1], 2, 0.03)
    assert_mean(level * side, 0, 0.012)
    first = jax.tree.map(lambda leaf: leaf[0, :50], draws.positions)
    assert_allclose(draws.stats["lp"][0, :50], jax.vmap(log_density)(first), atol=1e-12)
    assert not draws.stats["failed_update"].any()


def test_going_on_keeps_the_held_variables_and_the_momentum():
    whole, part = gibbs(INIT, 100, 16), gibbs(INIT, 100, 8)
    rest = gibbs(pickle.loads(pickle.dumps(part.last_state)), None, 8)
    for name in INIT:
        assert_allclose(rest.positions[name], whole.positions[name][:, 8:], atol=1e-9)
    with pytest.raises(ValueError, match="updates of its run"):
        gibbs(part.last_state, updates={"side": draw_side})


def flip_or_fail(key, q):
    chance = jax.random.uniform(key)
    return jnp.where(chance < 0.1, jnp.nan, jnp.where(chance < 0.55, -q, q))


def test_an_update_joins_two_modes_and_its_failures_are_undone(assert_mean):
    system = hs.EuclideanMetricSystem(lambda q: jnp.sum((abs(q) - 8) ** 2) / 2)
    with pytest.warns(hs.SamplingWarning, match="updates were undone") as caught:
        draws = hs.sample(
            system, [[8.0]] * 2, KEY, 200, 6000, updates=[flip_or_fail], adapt_metric=None
        )
    assert f"In {draws.stats['failed_update'].sum()} of 12000" in str(caught[0].message)
    assert_mean(draws.stats["failed_update"], 0.1, 0.005)
    assert_mean(draws.positions > 0, 0.5, 0.01)
    assert_mean((abs(draws.positions) - 8) ** 2, 1, 0.04)


@pytest.mark.parametrize(
    "options",
    [
        {"nuts": "slice", "mom_resample_coeff": 0.5},
        {"num_steps": 1, "mom_resample_coeff": 0.3},
        pytest.param({"nuts": "slice"}, marks=SLOW),
        pytest.param({"mom_resample_coeff": 0.3}, marks=SLOW),
    ],
)
def test_a_skewed_target_is_invariant_under_long_steps(draw, assert_mean, options):
    # The log of a Gamma(3) variable. Many steps are rejected, so a wrong rule would show.
    system = hs.EuclideanMetricSystem(lambda q: jnp.sum(jnp.exp(q) - 3 * q))
    options = options | {"step_size": 0.8, "adapt_step_size": False, "adapt_metric": None}
    draws = draw(system, np.ones((2, 2)), 100, 100_000, **options)
    x = np.exp(draws.positions)
    assert draws.stats["acceptance_rate"].mean() < 0.8
    assert_mean(x, 3, 0.015)
    assert_mean((x - 3) ** 2, 3, 0.07)


def test_slice_nuts_picks_uniformly_within_the_slice():
    # Two doublings from the origin. The steps are so short that all four states are in the slice,
    # so the draw is one of the last two, each as likely. Their distances are 1 and 2, or 2 and 3.
    options = {"step_size": 1e-3, "adapt_metric": None, "max_tree_depth": 2, "nuts": "slice"}
    with pytest.warns(hs.SamplingWarning, match="max_tree_depth"):
        draws = hs.sample(NORMAL, np.zeros((2000, 1)), KEY, 0, 1, **options)
    speeds = np.sqrt(2 * draws.stats["energy"])
    steps = np.round(abs(draws.positions[..., 0]) / 1e-3 / speeds).astype(int)
    # The standard errors of the shares are at most 0.011.
    assert_allclose(np.bincount(steps.ravel()) / 2000, [0, 0.25, 0.5, 0.25], atol=0.05)


def test_the_momentum_persists_by_the_stated_amount():
    options = {"num_steps": 1, "step_size": 1e-3, "adapt_metric": None, "mom_resample_coeff": 0.6}
    q = hs.sample(NORMAL, np.zeros((2, 4000)), KEY, 0, 3, **options).positions
    first, second = q[:, 0] / 1e-3, (q[:, 1] - q[:, 0]) / 1e-3
    # Over 8,000 pairs the standard errors are 0.008 and 0.007.
    assert first.std() == pytest.approx(1, abs=0.05)
    assert np.mean(first * second) / np.mean(first**2) == pytest.approx(0.8, abs=0.043)


@SLOW
@pytest.mark.parametrize("name", ["scalar", "hausdorff"])
def test_slice_and_refreshment_on_other_systems(make_system, draw, assert_mean, name):
    usual, other = (
        draw(make_system(name), np.eye(3)[[0, 0]], 200, 20_000, **options).positions
        for options in ({}, {"nuts": "slice", "mom_resample_coeff": 0.5})
    )
    assert_mean(other**2 - usual**2, 0, 0.02)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"updates": {"sid": draw_side}}, ValueError, "updates names 'sid'"),
        ({"updates": [draw_side]}, TypeError, "dict from names"),
        ({"updates": {"level": lambda key, p: p["x"]}}, ValueError, "must give the shapes"),
        ({"updates": {n: lambda key, p, n=n: p[n] for n in INIT}}, ValueError, "no numbers"),
        ({"transforms": {"level": hs.PositiveTransform()}}, ValueError, "needs no transform"),
        ({"init": INIT | {"side": 0.5}, "updates": {"side": lambda *_: 1}}, ValueError, "its init"),
        ({"system": hs.SoftAbsRiemannianMetricSystem}, ValueError, "Leave out mom_resample_coeff"),
        ({"mom_resample_coeff": 0}, ValueError, "above 0"),
        ({"nuts": "uniform"}, ValueError, "nuts must be"),
        ({"nuts": "slice", "num_steps": 3}, ValueError, "Give one"),
        ({"jitter": -1}, ValueError, "jitter"),
        ({"num_step": 3}, TypeError, "no option 'num_step'"),
    ],
)
def test_bad_options(options, error, message):
    updates = {"side": draw_side, "level": draw_level}
    defaults = {"init": INIT, "updates": updates, "mom_resample_coeff": 0.9}
    with pytest.raises(error, match=message):
        hs.sample_density(log_density, key=KEY, **defaults | options)


def test_bad_updates_of_a_position(make_system):
    with pytest.raises(ValueError, match=r"updates\[0\] must have shape \(1,\)"):
        hs.sample(NORMAL, [0.0], KEY, updates=[lambda key, q: q[0]])
    with pytest.raises(TypeError, match="list of functions"):
        hs.sample(NORMAL, [0.0], KEY, updates=flip_or_fail)
    for options in ({"updates": [flip_or_fail]}, {"jitter": 1}):
        with pytest.raises(ValueError, match="manifold"):
            hs.sample(make_system("hausdorff"), np.eye(3)[0], KEY, **options)
