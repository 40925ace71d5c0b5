"""structured-priors against liesel_gam, and inside a Liesel model. See requirements.txt."""

import inspect
import warnings

import jax
import numpy as np
import pytest

import structured_priors as sp

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # TFP imports deprecated parts of JAX
    gam = pytest.importorskip("liesel_gam", reason="liesel_gam needs Python 3.13")
    import liesel.goose as gs
    import liesel.model as lsl
    from tensorflow_probability.substrates.jax import distributions as tfd

    from structured_priors.tfp import MultivariateNormalSingular

K1, K2 = (np.asarray(sp.difference_penalty(5, order)) for order in (1, 2))


@pytest.mark.parametrize("ours", [sp.MultivariateNormalSingular, MultivariateNormalSingular])
def test_singular_density_and_signature(ours):
    arguments = np.arange(10.0).reshape(2, 5) ** 2, np.array([2, 0.3]), np.array([K1, K2])
    ranks, x = np.array([4, 3]), np.sin(np.arange(30.0)).reshape(3, 2, 5)
    expected = gam.MultivariateNormalSingular(*arguments, ranks).log_prob(x)
    np.testing.assert_allclose(ours(*arguments, ranks).log_prob(x), expected, rtol=1e-13)
    names = [
        list(inspect.signature(c.__init__).parameters)
        for c in (ours, gam.MultivariateNormalSingular)
    ]
    assert names[0] == names[1]


@pytest.mark.parametrize("constant", [True, False])
def test_structured_density(constant):
    x, arguments = np.sin(np.arange(25.0)), (np.ones(25), np.array([2, 0.3]), [K1, K2])
    ours, theirs = (
        module.MultivariateNormalStructured.from_penalties(
            *arguments, include_normalizing_constant=constant
        ).log_prob(x)
        for module in (sp, gam)
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-12)


def test_a_liesel_model_recovers_the_exact_posterior():
    y, tau = np.array([1, 0, 2, -1, 0.5]), 0.7
    prior = lsl.Dist(MultivariateNormalSingular, loc=0.0, scale=tau, penalty=K2, penalty_rank=3)
    coef = lsl.Var.new_param(np.zeros(5), prior, name="coef")
    observed = lsl.Var.new_obs(y, lsl.Dist(tfd.Normal, loc=coef, scale=np.float64(1)), name="y")
    model = lsl.Model([observed], to_float32=False)
    expected = -3 * np.log(tau) - (y @ y + 5 * np.log(2 * np.pi)) / 2
    assert float(model.log_prob) == pytest.approx(expected)

    builder = gs.EngineBuilder(seed=1, num_chains=1)
    builder.set_model(gs.LieselInterface(model))
    builder.set_initial_values(model.state)
    builder.add_kernel(gs.IWLSKernel(["coef"], initial_step_size=1.0))
    builder.set_epochs(
        [gs.EpochConfig(gs.EpochType.POSTERIOR, duration=8000, thinning=1, optional=None)]
    )
    builder.show_progress = False
    engine = builder.build()
    engine.sample_all_epochs()
    draws = jax.device_get(engine.get_results().get_posterior_samples()["coef"])[0]

    cov = np.linalg.inv(np.eye(5) + K2 / tau**2)
    for values, exact in ((draws, cov @ y), ((draws - cov @ y) ** 2, np.diag(cov))):
        batches = values.reshape(40, -1, 5).mean(1)
        standard_error = batches.std(0, ddof=1) / np.sqrt(40)
        assert np.all(np.abs(batches.mean(0) - exact) < 4 * standard_error)
        assert standard_error.max() < 0.05
