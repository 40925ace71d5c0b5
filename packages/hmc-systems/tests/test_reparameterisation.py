"""The map that straightens funnels: its calculus, its search, and the runs that use it."""

import pickle
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hmc_systems as hs
from hmc_systems._reparam._choice import better_map, convert
from hmc_systems._reparam._map import PRIOR, SCALE, Reparameterisation

KEY = jax.random.key(0)
EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])


def schools(p):
    prior = -(p["mu"] ** 2) / 50 - jnp.log1p(p["tau"] ** 2 / 25)
    groups = -jnp.sum(((p["theta"] - p["mu"]) / p["tau"]) ** 2) / 2 - 8 * jnp.log(p["tau"])
    return prior + groups - jnp.sum(((EFFECTS - p["theta"]) / ERRORS) ** 2) / 2


def run_schools(*lengths, init=None, **options):
    init = init or {"mu": 0.0, "tau": 1.0, "theta": np.zeros(8)}
    transforms = {"tau": hs.PositiveTransform()}
    return hs.sample_density(schools, init, KEY, *lengths, transforms=transforms, **options)


@pytest.mark.usefixtures("quick_compilation")
def test_the_calculus_of_a_map_against_autodiff():
    rng, found = np.random.default_rng(0), Reparameterisation.identity(5)
    # Coordinate 3 is a head of 0 and 4, which are heads of 1. Coordinate 2 takes no part.
    for own, heads in {0: [3, 3, 3], 4: [3, 3, 3], 1: [0, 4, 3]}.items():
        found.heads[:3, own] = heads
        found.weights[[0, 1, 2], [0, 1, 2], own] = rng.normal(size=3)
        found.intercepts[:, own], found.data_precision[own] = rng.normal(size=3), rng.random()
    found = found._replace(terms=np.array(3), depth=np.array(2))
    z, gradient = rng.normal(size=(2, 5))
    q, law = found.forward(z)

    def position(z):
        return found.forward(z)[0]

    def log_det(z):
        return jnp.linalg.slogdet(jax.jacfwd(position)(z))[1]

    expected = jax.jit(jax.grad(lambda z: gradient @ position(z) - log_det(z)))(z)
    assert_allclose(law.log_det(), jax.jit(log_det)(z))
    assert_allclose(found.gradient_by_z(q, law, gradient), expected)
    assert_allclose(convert(np.array([z, expected]), found, None), [q, gradient])
    assert_allclose(found.inverse(q)[0], z)
    traced = jax.jit(lambda m, z: m.gradient_by_z(*m.forward(z), gradient))(found, z)
    assert_allclose(traced, expected)


def hierarchies(rng, sizes, draws=120):
    """Exact draws of normal hierarchies side by side, with their gradients, in a random order."""
    columns, gradients, heads = [], [], {}
    for size in sizes:
        log_scale, mean, *noise = rng.normal(size=(size + 2, 4, draws))
        scale, first = np.exp(log_scale), len(columns)
        pulls = np.array(noise) / scale
        columns += [log_scale, mean, *(mean + scale * np.array(noise))]
        gradients += [log_scale + size - np.square(noise).sum(0), mean - pulls.sum(0), *pulls]
        heads |= dict.fromkeys(range(first + 2, len(columns)), (first, first + 1))
    place = rng.permutation(len(columns))
    pair = np.moveaxis(np.array([columns, gradients])[:, np.argsort(place)], 1, 3)
    return pair, {place[own]: tuple(place[list(both)]) for own, both in heads.items()}


@pytest.mark.parametrize(
    "sizes", [(4,), (5, 12, 7), pytest.param((1500, 900), marks=pytest.mark.slow)]
)
def test_the_search_finds_every_head_in_any_order_and_units(sizes):
    rng = np.random.default_rng(0)
    pair, heads = hierarchies(rng, sizes)
    units = 10 ** rng.uniform(-6, 6, pair.shape[3])
    found = better_map(np.array([pair[0] * units, pair[1] / units]), None, None)
    assert set(np.flatnonzero(found.weights.any(axis=(0, 1)))) == set(heads)
    for own, (scale, mean) in heads.items():
        power = found.weights[SCALE, found.heads[:, own] == scale, own].sum() * units[scale]
        slope = found.weights[PRIOR, found.heads[:, own] == mean, own].sum() * units[mean]
        assert_allclose([power, slope / units[own]], [-2, 1], rtol=1e-4)


def test_only_named_heads_are_used():
    pair, heads = hierarchies(np.random.default_rng(0), (5, 6))
    named = next(iter(heads.values()))
    found = better_map(pair, None, np.array(named))
    assert set(found.heads[found.weights.any(axis=0)]) == set(named)


@pytest.mark.parametrize("kind", ["normal", "skewed", "frozen", "infinite"])
def test_no_map_is_found_without_a_funnel(kind):
    rng = np.random.default_rng(0)
    root = rng.normal(size=(20, 20))
    noise = rng.normal(size=(4, 120, 20))
    gammas = rng.gamma(1.0, size=noise.shape)
    pair = {
        "normal": [noise @ root, noise @ np.linalg.inv(root).T],
        "skewed": [np.log(gammas), gammas - 1],
        "frozen": [0 * noise, 0 * noise + 1],
        "infinite": [noise, np.inf * noise],
    }[kind]
    assert better_map(np.array(pair), None, None) is None
    assert better_map(np.array(pair), None, np.array([0])) is None


def test_a_map_that_fails_on_the_draws_held_out_is_refused():
    rng = np.random.default_rng(0)
    pair, _ = hierarchies(rng, (8,))
    assert better_map(pair, None, None) is not None
    for held_out in (slice(20, 40), slice(80, 100)):
        pair[:, :, held_out] = rng.normal(size=(4, 20, 10))
    assert better_map(pair, None, None) is None


def test_the_centred_schools_by_default(assert_mean):
    draws = run_schools(1000, 6000)
    # Given tau the data are normal, which leaves a quadrature over log tau.
    grid = np.arange(-20, 8, 0.01) + 0.005
    covariances = 25 + np.eye(8) * (ERRORS**2 + np.exp(2 * grid)[:, None, None])
    logs = -(np.linalg.slogdet(covariances)[1] + np.linalg.inv(covariances) @ EFFECTS @ EFFECTS) / 2
    mass = np.exp(logs + grid) / (1 + np.exp(2 * grid) / 25)
    log_tau = np.log(draws.positions["tau"])
    assert_mean(log_tau < -1, mass[grid < -1].sum() / mass.sum(), 0.004)
    assert_mean(log_tau, grid @ mass / mass.sum(), 0.02)
    assert draws.stats["n_steps"].mean() < 12

    for heads in (draws.heads[f"theta[{school}]"] for school in range(8)):
        assert "tau" in heads["scale"]
        assert "mu" in heads["location"]
    assert re.search("8 of theta: scale from tau.*; location from mu", draws.summary())
    last = jax.tree.map(lambda leaf: leaf[:, -1], draws.positions)
    flat = np.column_stack([last["mu"], log_tau[:, -1], last["theta"]])
    assert_allclose(draws.last_state.positions, flat, atol=1e-12)
    expected = [schools(jax.tree.map(lambda a, i=i: a[i], last)) + flat[i, 1] for i in range(4)]
    assert_allclose(draws.stats["lp"][:, -1], expected)


def test_named_heads_and_going_on_compile_nothing_new(caplog):
    options = {"reparameterise": ["mu", "tau"]}
    whole = run_schools(1000, 16, **options)
    with jax.log_compiles():
        part = run_schools(1000, 6, **options)
    assert "Compiling" not in caplog.text
    rest = run_schools(None, 10, init=pickle.loads(pickle.dumps(part.last_state)), **options)
    assert len(whole.heads) >= 8
    assert_array_equal(rest.positions["theta"], whole.positions["theta"][:, 6:])
    with pytest.raises(ValueError, match="keeps its coordinates"):
        run_schools(init=part.last_state, reparameterise=False)


@pytest.mark.parametrize("options", [{"reparameterise": False}, {"adapt_metric": "low_rank"}])
def test_turning_it_off(options):
    assert run_schools(1000, 0, walnuts=False, **options).heads == {}


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"reparameterise": ["sigma"]}, ValueError, "names 'sigma', but the parameters are mu"),
        ({"reparameterise": [10]}, ValueError, "index 10"),
        ({"reparameterise": "tau"}, TypeError, "or a list"),
        ({"reparameterise": []}, TypeError, "one or more"),
        ({"reparameterise": True, "adapt_metric": "dense"}, ValueError, "reparameterise needs"),
        ({"reparameterise": True, "num_warmup": 5}, ValueError, "reparameterise needs"),
        ({"walnuts": "yes"}, ValueError, "walnuts must be"),
        ({"walnuts": True, "num_steps": 4}, ValueError, "Give one"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        run_schools(**options)


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "dtype"), [(10, np.float64), (30, np.float32)])
def test_neals_funnel_by_default(assert_mean, dim, dtype):
    def funnel(q):
        return q[-1] ** 2 / 18 + (dim - 1) * q[-1] / 2 + jnp.exp(-q[-1]) * (q[:-1] @ q[:-1]) / 2

    draws = hs.sample(hs.EuclideanMetricSystem(funnel), np.ones((4, dim), dtype), KEY, 1000, 6000)
    v = draws.positions[..., -1].astype(float)
    assert draws.positions.dtype == dtype
    assert_mean(v < -3, 0.158655, 0.005)
    assert_mean(v**2, 9, 0.25)
    assert_mean(draws.positions[..., 0] ** 2 * np.exp(-v), 1, 0.03)
