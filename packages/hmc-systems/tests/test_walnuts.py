"""WALNUTS: its leaves are reversible, it keeps a funnel invariant, and the default turns to it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import hmc_systems as hs
from hmc_systems._integrators._base import Status
from hmc_systems._sampling import _nuts, _run
from hmc_systems._sampling._walnuts import adaptive_leaf
from hmc_systems._systems._base import to_point, to_state

pytestmark = pytest.mark.usefixtures("quick_compilation")

KEY = jax.random.key(0)


def funnel(q):
    return q[0] ** 2 / 18 + q[0] + jnp.exp(-q[0]) * (q[1:] @ q[1:]) / 2


FUNNEL = hs.EuclideanMetricSystem(funnel)
LEAPFROG = hs.LeapfrogIntegrator(FUNNEL)


def exact_states(count):
    noise = np.random.default_rng(0).normal(size=(2, count, 3))
    v = 3 * noise[0, :, :1]
    return np.hstack([v, np.exp(v / 2) * noise[0, :, 1:]]), noise[1]


def point_at(pos, mom):
    return to_point(FUNNEL, hs.ChainState(pos=pos, mom=mom), float)


def test_a_leaf_run_back_returns_at_the_same_level():
    def leaf(point):
        energy = FUNNEL.h(to_state(FUNNEL, point))
        return adaptive_leaf(LEAPFROG, point, energy, jnp.array(0.8), energy, jnp.array(0.3))

    def there_and_back(state):
        there = leaf(point_at(*state))
        return there, leaf(there.point._replace(mom=-there.point.mom))

    pos, mom = exact_states(2000)
    there, back = jax.device_get(jax.lax.map(there_and_back, (pos, mom)))
    sound = there.status == Status.OK
    assert np.any(there.status == Status.OTHER_LEVEL)
    assert np.all(back.status[sound] == Status.OK)
    assert_allclose(back.point.pos[sound], pos[sound], atol=1e-7)
    assert_allclose(back.point.mom[sound], -mom[sound], atol=1e-7)
    assert_array_equal(back.steps[sound], there.steps[sound])
    # Level c takes 2ᶜ⁺¹ - 1 steps forwards, and 2ᶜ - 1 back.
    assert {1, 4, 10, 22, 46} <= set(there.steps[sound]) <= {3 * 2**c - 2 for c in range(11)}


def unchecked_leaf(*arguments):
    """A leaf that ignores the search on the way back."""
    leaf = adaptive_leaf(*arguments)
    failed = leaf.status == Status.OTHER_LEVEL
    energy = jnp.where(failed, FUNNEL.h(to_state(FUNNEL, leaf.point)), leaf.energy)
    return leaf._replace(energy=energy, status=jnp.where(failed, 0, leaf.status))


@pytest.mark.parametrize("checked", [True, False])
def test_transitions_keep_the_neck_only_with_the_check_of_the_way_back(monkeypatch, checked):
    def transition(state):
        pos, mom, seed = state
        tree = jnp.int32(4), 4, False, jnp.array(0.3)
        return _nuts.nuts_transition(LEAPFROG, point_at(pos, mom), jnp.array(0.8), seed, *tree)

    if not checked:
        monkeypatch.setattr(_nuts, "adaptive_leaf", unchecked_leaf)
    count, mass = 100_000, norm.cdf(-5 / 3)
    pos, mom = exact_states(count)
    seeds = np.random.default_rng(1).integers(2**32, size=(count, 2), dtype=np.uint32)
    v = np.asarray(jax.lax.map(transition, (pos, mom, seeds))[0].pos[:, 0])
    assert np.mean(v[pos[:, 0] < -5] != pos[pos[:, 0] < -5, 0]) > 0.25
    # The change from an exact draw has far less noise than the new draw itself.
    changes = np.array([(v < -5) * 1.0 - (pos[:, 0] < -5), v - pos[:, 0]])
    errors = abs(changes.mean(axis=1)) / changes.std(axis=1) * np.sqrt(count)
    assert (errors.max() < 4.5) == checked, errors
    if checked:
        assert abs(np.mean(v < -5) - mass) < 4.5 * np.sqrt(mass / count)


@pytest.mark.slow
def test_with_no_tolerance_the_draws_are_those_of_nuts(monkeypatch):
    monkeypatch.setattr(_run, "_TOLERANCE", np.inf)
    system = hs.EuclideanMetricSystem(lambda q: q @ q / 2)
    options = {"step_size": 1.7, "adapt_metric": None}
    plain, adaptive = (
        hs.sample(system, np.ones(3), KEY, 0, 15, walnuts=flag, **options) for flag in (False, True)
    )
    assert_allclose(adaptive.positions, plain.positions, atol=1e-9)
    assert_allclose(adaptive.stats["acceptance_rate"], plain.stats["acceptance_rate"], atol=1e-9)
    assert_array_equal(adaptive.stats["n_steps"], plain.stats["n_steps"])
    assert "n_leaves" not in plain.stats


def test_n_steps_counts_every_gradient():
    calls = []

    def gradient(q):
        calls.append(np.array(q))
        return calls[-1], calls[-1] @ calls[-1] / 2

    system = hs.EuclideanMetricSystem(lambda q: q @ q / 2, grad_neg_log_dens=gradient)
    options = {"step_size": 3.0, "adapt_metric": None, "walnuts": True}
    hs.sample(system, np.ones(3), KEY, 0, 0, **options)
    at_start = len(calls)
    stats = hs.sample(system, np.ones(3), KEY, 0, 15, **options).stats
    assert stats["n_steps"].sum() == len(calls) - 2 * at_start > 2 * stats["n_leaves"].sum()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hmc_systems.SamplingWarning")
def test_the_default_turns_to_it_when_divergences_remain():
    plain, default = (
        hs.sample(FUNNEL, np.ones((8, 3)), KEY, reparameterise=False, walnuts=flag)
        for flag in (False, "auto")
    )
    assert "WALNUTS" in default.summary()
    assert default.stats["failed_reversal"].any()
    assert 10 * default.stats["diverging"].sum() < plain.stats["diverging"].sum()


@pytest.mark.slow
@pytest.mark.filterwarnings(r"ignore:Of \d+ transitions")
def test_a_whole_run_reaches_the_neck(assert_mean):
    draws = hs.sample(
        FUNNEL, np.ones((4, 3)), KEY, 1000, 40_000, reparameterise=False, walnuts=True
    )
    assert_mean(draws.positions[..., 0] < -5, norm.cdf(-5 / 3), 0.008)
