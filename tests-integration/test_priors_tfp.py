"""TensorFlow Probability as a client of the adapter, and as a source of `sd_dist`."""

import warnings

import jax
import numpy as np
import pytest

import matrix_priors as mp
import structured_priors as sp

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # TFP imports deprecated parts of JAX
    from tensorflow_probability.substrates.jax import distributions as tfd

    from structured_priors.tfp import MultivariateNormalSingular

X, KEY = np.array([1, 0, 2, -1, 0.5]), jax.random.key(0)
PENALTY = sp.difference_penalty(5)


@pytest.mark.parametrize(
    "penalty", [(np.asarray(PENALTY), 3), (PENALTY,)], ids=["array", "Penalty"]
)
def test_the_adapter_is_a_tfp_distribution(penalty):
    scale = np.array([2.0, 1.0])
    law = MultivariateNormalSingular(0.0, scale, *penalty)
    assert isinstance(law, tfd.Distribution)
    assert (tuple(law.batch_shape), tuple(law.event_shape)) == ((2,), (5,))
    values = np.asarray(law.log_prob(X))
    assert values[0] == pytest.approx(-8.860691541679836, rel=1e-14)
    assert tfd.Independent(law, 1).log_prob(X).item() == pytest.approx(values.sum())
    np.testing.assert_allclose(jax.jit(lambda law: law.log_prob(X))(law), values)
    np.testing.assert_allclose(law.copy(scale=scale[::-1]).log_prob(X), values[::-1])
    assert law[1].log_prob(X).item() == pytest.approx(values[1])
    expected = sp.MultivariateNormalSingular(np.zeros(5), scale, *penalty).sample(KEY, 6)
    np.testing.assert_array_equal(law.sample((3, 2), seed=KEY), np.reshape(expected, (3, 2, 2, 5)))


def test_a_tfp_distribution_serves_as_sd_dist():
    prior = mp.LKJCholeskyCov(2, 2, tfd.HalfNormal(np.array([1.0, 2.0])))
    x = prior.sample(KEY, 400)
    expected = mp.LKJCholeskyCov(2, 2, mp.HalfNormal([1, 2])).log_prob(x)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(prior.log_prob(x), expected, rtol=1e-12)
