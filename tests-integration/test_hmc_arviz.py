"""ArviZ reads the draws of hmc-systems."""

import dataclasses
import pickle

import jax
import matplotlib.pyplot as plt
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter

import hmc_systems

arviz = pytest.importorskip("arviz", reason="ArviZ 1 needs Python 3.12")


@pytest.fixture(scope="module")
def draws():
    def log_density(p):
        return -((p["level"] - 3) ** 2 + p["group"]["effects"] @ p["group"]["effects"]) / 2

    init = {"level": 0.0, "group": {"effects": np.zeros(2)}}
    return hmc_systems.sample_density(log_density, init, jax.random.key(0), num_samples=2000)


def test_summary_has_named_variables(draws):
    data = draws.to_arviz(coords={"side": ["left", "right"]}, dims={"group.effects": ["side"]})
    summary = arviz.summary(data, round_to="none")
    assert set(summary.index) == {"level", "group.effects[left]", "group.effects[right]"}
    assert abs(summary["mean"]["level"] - 3) < 4 * summary["mcse_mean"]["level"]
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 4000


Y = np.random.default_rng(0).normal(2, 1, 30)


def assert_checks_of_a_normal_mean(data, name):
    """With a flat prior, each value left out is normal about the mean of the others."""
    others = (Y.sum() - Y) / 29
    exact = stats.norm.logpdf(Y, others, np.sqrt(1 + 1 / 29))
    assert_allclose(arviz.loo(data, pointwise=True).elpd_i, exact, atol=0.05)
    assert_array_equal(data.observed_data[name], Y)
    simulated = data.posterior_predictive[name].values.reshape(-1, 30)
    # The standard errors are 0.005 and 0.016.
    assert_allclose(simulated.mean(), Y.mean(), atol=0.025)
    assert_allclose(np.cov(simulated.T), np.eye(30) + 1 / 30, atol=0.12)
    arviz.plot_ppc_dist(data, backend="matplotlib")
    plt.close("all")


def test_loo_and_predictive_checks_of_plain_functions():
    def log_likelihood(p):
        return jax.scipy.stats.norm.logpdf(Y, p["mean"])

    draws = hmc_systems.sample_density(
        lambda p: log_likelihood(p).sum(), {"mean": 0.0}, jax.random.key(0)
    )
    data = draws.to_arviz(
        log_likelihood=log_likelihood,
        predictive=lambda key, p: p["mean"] + jax.random.normal(key, (30,)),
        observed_data={"height": Y},
    )
    assert_checks_of_a_normal_mean(data, "height")
    with pytest.raises(ValueError, match="not their sum"):
        draws.to_arviz(log_likelihood=lambda p: log_likelihood(p).sum())
    with pytest.raises(ValueError, match="Pass a function"):
        draws.to_arviz(predictive=True)


def test_loo_and_predictive_checks_of_a_numpyro_model():
    def model(y):
        mean = numpyro.sample("a/mu", dist.ImproperUniform(dist.constraints.real, (), ()))
        numpyro.factor("nothing", 0.0)
        numpyro.sample("a/y", dist.Normal(mean), obs=y)

    y = Y.copy()
    draws = hmc_systems.sample_numpyro(model, jax.random.key(0), model_args=(y,))
    y[:] = 0  # The groups are of the data that were sampled.
    data = draws.to_arviz(dims={"a/y": ["row"]})
    assert list(data.posterior) == ["a.mu"]
    assert data.log_likelihood["a.y"].dims == ("chain", "draw", "row")
    assert_checks_of_a_normal_mean(data, "a.y")
    assert "log_likelihood" not in draws.to_arviz(log_likelihood=False)
    assert set(pickle.loads(pickle.dumps(draws)).to_arviz()) == {"posterior", "sample_stats"}


def test_energy_and_divergences(draws):
    data = draws.to_arviz()
    assert data.sample_stats["diverging"].dtype == bool
    assert data.sample_stats["diverging"].dims == ("chain", "draw")
    assert_array_equal(data.sample_stats["energy"], draws.stats["energy"])
    # On a normal target, resampling the momentum moves the energy as far as it ranges.
    assert np.allclose(arviz.bfmi(data)["energy"], 1.1, atol=0.3)
    arviz.plot_energy(data, backend="matplotlib")
    plt.close("all")


def test_names_for_the_coordinates_of_a_vector(draws):
    vector = dataclasses.replace(draws, positions=draws.positions["group"]["effects"])
    assert vector.to_arviz().posterior["pos"].shape == (4, 2000, 2)
    assert_array_equal(
        vector.to_arviz(var_names=["x", "y"]).posterior["y"], vector.positions[..., 1]
    )
    with pytest.raises(ValueError, match="2 different names"):
        vector.to_arviz(var_names=["x", "x"])


@pytest.mark.parametrize("shape", [(4, 1000), (2, 101), (3, 10), (2, 4), (1, 200)])
def test_diagnostics_agree(draws, shape):
    noise = np.random.default_rng(0).normal(size=(*shape, 6))
    chain = np.arange(shape[0])[:, None, None]
    positions = {
        "independent": noise,
        "sticky": lfilter([1], [1, -0.95], noise, axis=1),
        "antithetic": lfilter([1], [1, 0.7], noise, axis=1),
        "apart": noise + 3 * chain,
        "wider": noise * (1 + 3 * chain),
        "heavy": noise / noise[..., ::-1],
        "tied": np.round(2 * noise),
    }
    ours = dataclasses.replace(draws, positions=positions).diagnostics()
    data = arviz.from_dict({"posterior": positions})
    theirs = {
        "ess_bulk": arviz.ess(data, method="bulk"),
        "ess_tail": arviz.ess(data, method="tail", prob=(0.05, 0.95)),
        "mcse_mean": arviz.mcse(data, method="mean"),
    }
    if shape[0] > 1 and shape[1] > 4:  # ArviZ needs two chains, and warns if a half is constant.
        theirs["r_hat"] = arviz.rhat(data, method="rank")
    for diagnostic, values in theirs.items():
        for name in positions:
            assert_allclose(ours[diagnostic][name], values[name], 1e-10, 0, err_msg=diagnostic)
