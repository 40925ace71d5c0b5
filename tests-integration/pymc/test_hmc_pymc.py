"""`sample_pymc` gives the exact posterior. See requirements.txt."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hmc_systems as hmc

pm = pytest.importorskip("pymc", reason="PyMC has its own requirements")

KEY, COUNTS = jax.random.key(0), np.array([3, 1, 4, 1, 5])


@pytest.fixture
def model():
    with pm.Model() as model:
        rate = pm.Gamma("rate", alpha=2, beta=1)
        pm.Uniform("part", 0, rate)  # Its support depends on another variable.
        pm.Dirichlet("weights", np.array([2.0, 3.0, 5.0]))
        pm.Deterministic("wait", 1 / rate)
        pm.Poisson("counts", rate, observed=pm.Data("data", COUNTS))
    return model


def assert_means(draws, expected):
    errors = draws.diagnostics()["mcse_mean"]
    for name, mean in expected.items():
        assert np.all(errors[name] < 0.02 * np.abs(mean))
        assert np.all(abs(draws.positions[name].mean((0, 1)) - mean) < 4.5 * errors[name])


def test_the_posterior_follows_the_data(model):
    draws = hmc.sample_pymc(model, KEY)
    # The rate's posterior is Gamma(16, 6).
    expected = {"rate": 16 / 6, "part": 8 / 6, "weights": [0.2, 0.3, 0.5], "wait": 6 / 15}
    assert set(draws.positions) == set(expected)
    assert_means(draws, expected)
    assert_means(hmc.sample_pymc(model, KEY, init=draws.last_state), expected)

    data = pm.compute_log_likelihood(draws.to_arviz(), model=model, progressbar=False)
    pointwise = stats.poisson.logpmf(COUNTS, draws.positions["rate"][..., None])
    assert_allclose(data.log_likelihood["counts"], pointwise)

    pm.set_data({"data": 3 * COUNTS}, model=model)
    assert_means(hmc.sample_pymc(model, KEY, keep=["rate"]), {"rate": 44 / 6})


def test_starts_are_given_or_dispersed(model):
    given = hmc.sample_pymc(model, KEY, 0, 0, init={"rate": 7.0}, num_chains=3)
    assert_allclose(np.exp(given.last_state.positions[:, 1]), [7, 7, 7])
    assert len(set(hmc.sample_pymc(model, KEY, 0, 0).last_state.positions[:, 1])) == 4


def test_bad_models_and_starts(model):
    with pytest.raises(ValueError, match="init names 'rat'"):
        hmc.sample_pymc(model, KEY, init={"rat": 1.0})
    with pytest.raises(ValueError, match="Cannot start"):
        hmc.sample_pymc(model, KEY, init={"rate": -1.0})
    with pytest.raises(TypeError, match=r"pymc\.Model"):
        hmc.sample_pymc(print, KEY)
    with model:
        pm.Bernoulli("coin", 0.5)
    with pytest.raises(ValueError, match="'coin' is discrete"):
        hmc.sample_pymc(model, KEY)
