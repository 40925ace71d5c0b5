"""Steep starts, the Laplace approximation, and starts on a manifold."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import hmc_systems as hs

pytestmark = pytest.mark.usefixtures("quick_compilation")

KEY, TIMES = jax.random.key(0), np.linspace(0, 100, 200)
COUNTS = np.random.default_rng(0).poisson(np.exp(2 + 0.06 * TIMES))


def growth(p):
    log_means = p["level"] + p["slope"] * TIMES
    return COUNTS @ log_means - jnp.exp(log_means).sum()


def most_likely_growth():
    """Given the slope the best level is explicit, which leaves one equation."""
    mean_time = COUNTS @ TIMES / COUNTS.sum()
    slope = optimize.brentq(
        lambda b: special.softmax(b * TIMES) @ TIMES - mean_time, 0, 1, xtol=1e-15
    )
    return np.log(COUNTS.sum()) - special.logsumexp(slope * TIMES), slope


@pytest.mark.parametrize(
    ("levels", "slopes"),
    [
        ([0, 0, 0, 0], [0.5, 1, 1.5, 2]),
        ([-50, 300, 5, 0], [6.5, 0, -40, 0.1]),
        ([0, 0, 0, 0], [0.15, 0.18, 0.22, 0.25]),
    ],
)
def test_chains_recover_from_steep_starts(levels, slopes):
    draws = hs.sample_density(growth, {"level": levels, "slope": slopes}, KEY, batched_init=True)
    # The posterior's standard deviation is 0.0002, and it is nearly normal.
    assert_allclose(draws.positions["slope"].mean(axis=1), most_likely_growth()[1], atol=5e-5)
    assert draws.warmup_stats["n_steps"][:, 0].max() > 15


@pytest.mark.parametrize("slope", [0.0, 2.0])
def test_the_mode_and_covariance_of_a_regression(slope):
    fit = hs.fit_laplace(growth, {"level": 0.0, "slope": slope})
    level, slope = most_likely_growth()
    features = np.column_stack([np.ones(200), TIMES])
    information = features.T * np.exp(level + slope * TIMES) @ features
    assert fit.converged
    assert_allclose([fit.mode["level"], fit.mode["slope"]], [level, slope], rtol=1e-6)
    assert_allclose(fit.covariance, np.linalg.inv(information), rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_normal_density_is_its_own_approximation(unit):
    scales = np.array([unit, 1, 1 / unit])
    correlation = np.array([[1, 0.999, 0], [0.999, 1, 0], [0, 0, 1]])

    def log_density(x):
        z = x / scales - 5
        return 7 - z @ np.linalg.inv(correlation) @ z / 2

    fit = hs.fit_laplace(log_density, np.zeros(3))
    assert_allclose(fit.mode, 5 * scales)
    assert_allclose(fit.covariance / np.outer(scales, scales), correlation, atol=1e-9)
    assert_allclose(
        fit.log_evidence, 7 - stats.multivariate_normal(cov=correlation).logpdf([0] * 3)
    )
    # Over 10,000 draws a covariance has a standard error of 0.015 at most.
    assert_allclose(np.cov((fit.sample(KEY, 10_000) / scales).T), correlation, atol=0.07)


def test_the_jacobian_of_a_transform_and_starting_the_chains():
    def gamma(p):
        return 4 * jnp.log(p["x"]) - 2 * p["x"]

    options = {"transforms": {"x": hs.PositiveTransform()}}
    fit, plain = (hs.fit_laplace(gamma, {"x": 9.0}, jacobian=j, **options) for j in (True, False))
    assert_allclose(
        [fit.mode["x"], fit.covariance[0, 0], plain.mode["x"]], [2.5, 0.2, 2], rtol=1e-5
    )
    assert np.isnan(plain.log_evidence)
    starts = hs.sample_density(
        gamma, fit, KEY, 0, 0, num_chains=400, **options
    ).last_state.positions
    assert stats.kstest(starts[:, 0], stats.norm(np.log(2.5), 0.2**0.5).cdf).pvalue > 1e-5


@pytest.mark.parametrize(
    "log_density",
    [
        lambda q: -(q[0] ** 2),
        lambda q: q[0] ** 2 - q[1] ** 2,
        lambda q: jax.nn.log_sigmoid(q[0]) - q[1] ** 2,
        lambda q: -5 * q[0] - jnp.exp(-2 * q[0]) * q[1] ** 2,
        lambda q: jnp.where(q[0] < 1, q[0], -jnp.inf) - q[1] ** 2,
    ],
    ids=["flat", "saddle", "separated", "funnel", "wall"],
)
def test_a_density_with_no_mode_says_so(log_density):
    with pytest.warns(hs.SamplingWarning, match="No mode was found"):
        fit = hs.fit_laplace(log_density, [0.0, 0.5])
    assert not fit.converged
    assert np.isnan(fit.covariance).all()
    with pytest.raises(ValueError, match="no approximation"):
        hs.sample_density(log_density, fit, KEY)


def test_the_search_needs_a_finite_start():
    with pytest.raises(ValueError, match="not finite at init"):
        hs.fit_laplace(jnp.log, -1.0)


def test_starts_are_put_on_to_a_manifold():
    def constr(q):  # A circle of radius 0.8 at height 0.6, in equations of very different sizes.
        return jnp.array([1e9 * (q @ q - 1), 1e-9 * (q[2] - 0.6)])

    system = hs.DenseConstrainedEuclideanMetricSystem(jnp.sum, constr)
    guesses = np.array([[3.0, 4.0, 0.0], [-0.01, 0.0, 50.0]])
    with pytest.raises(ValueError, match="project_onto_manifold"):
        hs.sample(system, guesses, KEY)
    points = hs.project_onto_manifold(system, guesses)
    assert_allclose(abs(points), [[0.48, 0.64, 0.6], [0.8, 0, 0.6]], atol=1e-12)
    assert_allclose(hs.sample(system, points, KEY, 0, 0).last_state.positions, points)
    with pytest.raises(ValueError, match="chain 1"):
        hs.project_onto_manifold(system, [[1.0, 0, 0], [0, 0, 0]])
    empty = hs.DenseConstrainedEuclideanMetricSystem(jnp.sum, lambda q: q @ q + 1)
    with pytest.raises(ValueError, match="Found no point"):
        hs.project_onto_manifold(empty, [1.0, 2.0, 3.0])
    with pytest.raises(TypeError, match="constrained system"):
        hs.project_onto_manifold(hs.EuclideanMetricSystem(jnp.sum), [1.0])
