"""The three adapters behave as NumPyro's distributions do: shapes, batches, pytrees and loops."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpy.testing import assert_allclose
from numpyro.contrib.control_flow import scan
from numpyro.infer.util import log_density
from scipy import stats

import normix_mixtures as nm
from expfam_core.numpyro import GeneralizedInverseGaussian
from normix_mixtures.numpyro import MixtureDistribution
from split_normal.numpyro import SplitNormal

KEY = jax.random.key(0)
SCALES = np.array([0.5, 1.0, 2.0])  # as many as there are steps, so that a wrong axis broadcasts
STEPS = np.array([0.3, 0.9, 1.7])


def nig(c, scale):
    return nm.UnivariateNormalInverseGaussian.from_classical(
        mu=c, gamma=0.5, sigma=1.0, mu_ig=1.0, lam=scale
    )


def nig_density(c, scale, x):
    return stats.norminvgauss.logpdf(
        x, np.sqrt(scale**2 + scale / 4), scale**0.5 / 2, c, scale**0.5
    )


def split_density(c, x):
    return np.log(2 / (SCALES + 1)) + stats.norm.logpdf((x - c) / np.where(x < c, SCALES, 1))


# For each: the distribution at one step, its batch and event shapes, and SciPy's log density.
CASES = {
    "split normal": (lambda c: SplitNormal(c, SCALES, 1.0), (3,), (), split_density),
    "gig": (
        lambda c: GeneralizedInverseGaussian(c, SCALES, 1.0),
        (3,),
        (),
        lambda c, x: stats.geninvgauss.logpdf(x, c, SCALES**0.5, scale=SCALES**-0.5),
    ),
    "one mixture": (
        lambda c: MixtureDistribution(nig(c, 2.0)),
        (),
        (),
        lambda c, x: nig_density(c, 2.0, x),
    ),
    "stacked mixtures": (
        lambda c: MixtureDistribution(jax.vmap(nig, (None, 0))(c, SCALES)),
        (3,),
        (),
        lambda c, x: nig_density(c, SCALES, x),
    ),
    "vectors": (
        lambda c: MixtureDistribution(nm.Normal(c * jnp.ones(3), np.diag(SCALES))),
        (),
        (3,),
        lambda c, x: stats.norm.logpdf(x, c, SCALES).sum(-1),
    ),
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def points(shape):
    return np.random.default_rng(0).uniform(0.2, 2.5, shape)


def test_shapes_expansion_and_moments(case):
    make, batch, event, density = case
    law = make(0.7)
    assert (law.batch_shape, law.event_shape) == (batch, event)
    wide = law.expand((2, 3))
    mean, variance = np.asarray(law.mean), np.asarray(law.variance)
    assert mean.shape == variance.shape == batch + event
    draws = np.asarray(wide.sample(KEY, (2000,)))
    assert draws.shape == (2000, 2, 3, *event)
    assert np.asarray(law.support(draws)).all()
    assert np.all(abs(draws.mean(0) - mean) < 4.5 * np.sqrt(variance / 2000))
    assert abs(np.corrcoef(draws.reshape(2000, 6, -1)[:, :2, 0].T)[0, 1]) < 4.5 / 2000**0.5
    x = points((2, 3, *event))
    assert_allclose(wide.log_prob(x), density(0.7, x), 1e-10)
    assert_allclose(wide.to_event(1).log_prob(x), density(0.7, x).sum(-1), 1e-10)
    if not event:
        assert_allclose(law.icdf(law.cdf(x)), x, 1e-8)


def test_it_passes_through_jit_and_vmap(case):
    make, batch, event, density = case
    x = points((2, 3, *event))  # the shape above, whose density is compiled
    assert_allclose(jax.jit(lambda law: law)(make(0.7)).log_prob(x), density(0.7, x), 1e-10)
    x, stacked = points(batch + event), jax.vmap(make)(STEPS)
    found = jax.vmap(lambda law: law.log_prob(x))(stacked)
    assert_allclose(found, [density(c, x) for c in STEPS], 1e-10)


@pytest.mark.parametrize("in_plate", [False, True])
def test_scan_gives_the_sum_of_a_python_loop(case, in_plate):
    make, batch, event, density = case
    shape = (2, 3) if in_plate else batch
    xs = points((3, *shape, *event))

    def step(carry, given):
        law = make(given[0])
        numpyro.sample("x", law.expand(shape) if in_plate else law, obs=given[1])
        return carry, None

    total = log_density(lambda: scan(step, 0.0, (STEPS, xs)), (), {}, {})[0]
    assert total == pytest.approx(sum(density(c, x).sum() for c, x in zip(STEPS, xs, strict=True)))
