"""Random draws."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from expfam_core import GIG, Gamma, InverseGamma, InverseGaussian

N = 20_000
KEY = jax.random.key(0)
# The Kolmogorov-Smirnov distance passes this once in 10,000 samples.
KS_LIMIT = 2.23 / np.sqrt(N)


def distance(uniform):
    return stats.kstest(np.asarray(uniform), "uniform").statistic


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Gamma(0.05, 2), stats.gamma(0.05, scale=0.5)),
        (Gamma(1e10, 1), stats.gamma(1e10)),
        (InverseGamma(3, 2), stats.invgamma(3, scale=2)),
        (InverseGaussian(1.5, 2), stats.invgauss(0.75, scale=2)),
        (InverseGaussian(1e8, 2.25), stats.invgauss(1e8 / 2.25, scale=2.25)),
        (InverseGaussian(1e20, 1), stats.levy()),
    ],
)
def test_draws_follow_scipy(law, reference):
    draws = np.asarray(law.rvs(N))
    assert draws.min() > 0
    assert distance(reference.cdf(draws)) < KS_LIMIT


@pytest.mark.parametrize("method", ["devroye", "pinv", "scipy"])
@pytest.mark.parametrize(
    "parameters", [(0.75, 1e-8, 1e-8), (2.5, 1e3, 1e3), (0, 0.01, 3), (2, 3, 0), (-0.7, 0, 3)]
)
def test_gig_methods(parameters, method):
    law = GIG(*parameters)
    assert distance(law.cdf(law.rvs(N, seed=1, method=method))) < KS_LIMIT


@pytest.mark.parametrize("parameters", [(1, 2, 3), (0, 1e-6, 1e-6), (0.3, 1, 0)])
def test_the_inversion_table_is_precise(parameters):
    law, z = GIG(*parameters), jax.random.normal(jax.random.key(1), (N,))
    assert_allclose(law.cdf(law.rvs(N, 1, "pinv")), stats.norm.cdf(z), rtol=0, atol=1e-9)


@pytest.mark.usefixtures("quick_compilation")
def test_arrays_of_parameters():
    law = GIG([-3, 0.2, 50], [[1.0], [1e-3]], 2.0)
    draws = law.sample(KEY, (N // 4, 4))
    assert draws.shape == (N // 4, 4, 2, 3)
    # One law at a time, for which the cdf is already compiled.
    laws = [GIG(p, a, 2.0) for a in (1.0, 1e-3) for p in (-3, 0.2, 50)]
    uniform = np.transpose(
        [one.cdf(x) for one, x in zip(laws, np.reshape(draws, (N, 6)).T, strict=True)]
    )
    assert max(map(distance, uniform.T)) < KS_LIMIT
    assert np.abs(np.corrcoef(uniform.T) - np.eye(6)).max() < 4 / np.sqrt(N)
    assert np.unique(draws).size == draws.size
    assert law.rvs(5, method="scipy").shape == law.rvs(5, method="pinv").shape == (5, 2, 3)


@pytest.mark.usefixtures("quick_compilation")
def test_seeds_and_shapes():
    law = GIG(1, 2, 3)
    assert_array_equal(law.rvs(N, 3), law.sample(jax.random.key(3), N))
    assert not np.intersect1d(law.rvs(N, 3), law.rvs(N, 4)).size
    assert law.rvs(0).shape == (0,)
    assert jax.vmap(law.sample)(jax.random.split(KEY, 3)).shape == (3,)
    with pytest.raises(ValueError, match="number of draws"):
        law.rvs(-1)
    with pytest.raises(ValueError, match="method must be one of"):
        law.rvs(5, method="ratio")
    with pytest.raises(TypeError, match="cannot be traced"):
        jax.jit(lambda law: law.rvs(5, method="scipy"))(law)


@pytest.mark.usefixtures("quick_compilation")
def test_an_invalid_traced_law_ends_with_nan():
    assert np.isnan(jax.jit(lambda a: GIG(1.0, a, 1.0).rvs(N))(-1.0)).all()


@pytest.mark.slow
def test_gradients_of_draws_are_unbiased():
    v = jnp.array([-0.8, 1.5, 2.0])
    slopes = np.asarray(jax.jit(jax.jacfwd(lambda v: GIG(*v).sample(KEY, (N,))))(v))
    mean = lambda p, a, b: stats.geninvgauss.mean(p, (a * b) ** 0.5, scale=(b / a) ** 0.5)
    exact = [(mean(*np.add(v, h)) - mean(*np.subtract(v, h))) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert np.all(abs(slopes.mean(0) - exact) < 4 * stats.sem(slopes))


@pytest.mark.usefixtures("quick_compilation")
def test_reverse_gradient_of_gamma_draws_is_jax_own():
    total = lambda alpha: Gamma(alpha, 1.0).sample(KEY, (N,)).sum()
    slopes = jax.jit(jax.lax.random_gamma_grad)(np.full(N, 0.7), Gamma(0.7, 1).sample(KEY, (N,)))
    assert_allclose(jax.jit(jax.grad(total))(0.7), np.asarray(slopes).sum(), rtol=1e-10)
