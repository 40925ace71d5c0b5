"""Our distributions inside NumPyro, BlackJAX, optax and scikit-learn."""

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import optax
import pytest
from numpyro import distributions
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, Predictive
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

import expfam_core.numpyro
import normix_mixtures as nm
import split_normal as sn
import split_normal.numpyro
from normix_mixtures.numpyro import MixtureDistribution
from normix_mixtures.sklearn import MixtureDensity

KEY = jax.random.key(0)


def assert_mean(chain, expected):
    """Within 4.5 Monte Carlo standard errors."""
    chain = np.asarray(chain)
    error = chain.std(0) / np.sqrt(effective_sample_size(chain[None]))
    assert np.all(abs(chain.mean(0) - expected) < 4.5 * error)


def test_numpyro_nuts_samples_each_distribution():
    x = stats.norminvgauss(1.5, 0.5).rvs(30, random_state=0)
    plane = nm.Normal([1.0, -1.0], np.eye(2))

    def model():
        numpyro.sample("y", expfam_core.numpyro.GeneralizedInverseGaussian(-0.7, 2.0, 3.0))
        numpyro.sample("s", split_normal.numpyro.SplitNormal(1.0, jnp.array([0.5, 1.0]), 2.0))
        numpyro.sample("v", MixtureDistribution(plane))
        mu = numpyro.sample("mu", distributions.Normal())
        law = nm.UnivariateGeneralizedHyperbolic.from_classical(
            mu=mu, gamma=0.5, sigma=1.0, p=-0.5, a=2.0, b=1.0
        )
        with numpyro.plate("rows", len(x)):
            numpyro.sample("x", MixtureDistribution(law), obs=x)

    @jax.jit  # Otherwise NumPyro sets the chain up with a hundred small programs.
    def run(key):
        mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=1500, progress_bar=False)
        mcmc.run(key)
        return mcmc.get_samples()

    draws, grid = run(KEY), np.linspace(-2, 2, 801)
    posterior = stats.norm.pdf(grid) * stats.norminvgauss(1.5, 0.5).pdf(x[:, None] - grid).prod(0)
    assert_mean(draws["mu"], np.average(grid, weights=posterior))
    assert_mean(draws["y"], stats.geninvgauss(-0.7, 6**0.5, scale=1.5**0.5).mean())
    assert_mean(draws["s"], 1 + np.sqrt(2 / np.pi) * np.array([1.5, 1.0]))
    assert_mean(draws["v"], [1, -1])


def test_numpyro_draws_in_plates():
    law = nm.NormalInverseGaussian.from_classical(
        mu=[0, 1], gamma=[0.5, 0], sigma=np.eye(2), mu_ig=1, lam=2
    )

    def model():
        with numpyro.plate("rows", 3):
            numpyro.sample("x", MixtureDistribution(law))
            numpyro.sample("s", split_normal.numpyro.SplitNormal(0.0, 1.0, 1.0))

    draws = Predictive(model, num_samples=2000)(KEY)
    assert (draws["x"].shape, draws["s"].shape) == ((2000, 3, 2), (2000, 3))
    assert_mean(draws["x"], [0.5, 1])


def test_blackjax_samples_a_log_density():
    law = nm.NormalInverseGaussian.from_classical(
        mu=[0, 1], gamma=[0.5, 0], sigma=np.eye(2), mu_ig=1, lam=2
    )
    kernel = blackjax.hmc(law.log_prob, 0.3, jnp.ones(2), 6)

    @jax.jit
    def run(keys):
        step = lambda state, key: (new := kernel.step(key, state)[0], new.position)
        return jax.lax.scan(step, kernel.init(jnp.zeros(2)), keys)[1]

    assert_mean(run(jax.random.split(KEY, 5000)), [0.5, 1])


def test_optax_finds_the_maximum_likelihood():
    x = sn.numpy.sample(0, 1, 0.5, 2, 500)
    optimiser, start = (
        optax.adam(optax.cosine_decay_schedule(0.05, 1000)),
        sn.jax.SplitNormal(0.0, 1.0, 1.0),
    )

    def step(carry, _):
        law, state = carry
        updates, state = optimiser.update(jax.grad(lambda law: -law.log_prob(x).mean())(law), state)
        return (optax.apply_updates(law, updates), state), None

    (found, _), _ = jax.lax.scan(step, (start, optimiser.init(start)), length=1000)
    best = sn.numpy.SplitNormal.fit(x)
    np.testing.assert_allclose(
        jax.tree.leaves(found), [best.loc, best.scale_1, best.scale_2], rtol=1e-4
    )


# The checks fit a few uniform points, on which a mixture is not identified, and skip those for
# other array libraries.
@pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.SkipTestWarning", "ignore::em_fitting.ConvergenceWarning"
)
@pytest.mark.parametrize("family", ["normal", pytest.param("nig", marks=pytest.mark.slow)])
def test_scikit_learns_estimator_checks(family):
    outcomes = check_estimator(MixtureDensity(family), on_fail=None)
    assert len(outcomes) > 30
    assert [(o["check_name"], o["exception"]) for o in outcomes if o["status"] == "failed"] == []


def test_grid_search_selects_the_heavy_tails():
    x = stats.t(2).rvs((150, 1), random_state=0)
    search = GridSearchCV(
        MixtureDensity(symmetric=True), {"family": ["normal", "t"]}, cv=3, error_score="raise"
    ).fit(x)
    assert search.best_params_ == {"family": "t"}
    assert search.score(x) == pytest.approx(stats.t.logpdf(x, *stats.t.fit(x)).mean(), abs=1e-7)
    assert search.best_estimator_.sample(4, random_state=0).shape == (4, 1)
