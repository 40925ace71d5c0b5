"""Families that a user writes on the base class."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from numpy.testing import assert_allclose
from scipy import special, stats

from expfam_core import ExponentialFamily, kl_divergence, squared_hellinger

pytestmark = pytest.mark.usefixtures("quick_compilation")


class Poisson(ExponentialFamily):
    """Only the four abstract methods."""

    rate: float

    @staticmethod
    def _log_partition_from_theta(theta):
        return jnp.exp(theta[0])

    def natural_params(self):
        return jnp.log(jnp.array([self.rate]))

    @staticmethod
    def sufficient_statistics(x):
        return jnp.array([x])

    @staticmethod
    def log_base_measure(x):
        return jnp.where(x >= 0, -gammaln(x + 1), -jnp.inf)


class Dirichlet(ExponentialFamily):
    """Vector observations of any length, and a domain with an edge."""

    alpha: jax.Array

    @staticmethod
    def _log_partition_from_theta(theta):
        value = gammaln(theta + 1).sum() - gammaln((theta + 1).sum())
        return jnp.where(jnp.all(theta > -1), value, jnp.inf)

    def natural_params(self):
        return self.alpha - 1

    @staticmethod
    def sufficient_statistics(x):
        return jnp.log(x)

    @staticmethod
    def log_base_measure(x):
        return jnp.where(jnp.all(x > 0), 0.0, -jnp.inf)

    def _log_base_measure_constant(self):
        return 0.0

    @classmethod
    def from_natural(cls, theta):
        return cls(theta + 1)


ALPHA = np.array([0.3, 2.0, 5.0])
LAW = Dirichlet(jnp.asarray(ALPHA))
DATA = stats.dirichlet.rvs(ALPHA, 300, random_state=0)


def test_four_methods_are_enough():
    law, counts = Poisson(2.5), np.array([[0, 1], [7, -1]])
    assert_allclose(law.log_prob(counts), stats.poisson.logpmf(counts, 2.5))
    assert_allclose(law.expectation_params(), [2.5])
    assert_allclose(law.fisher_information(), [[2.5]])
    assert_allclose(kl_divergence(law, Poisson(1.0)), 2.5 * np.log(2.5) - 1.5)
    assert_allclose(squared_hellinger(law, Poisson(1.0)), -np.expm1(-((2.5**0.5 - 1) ** 2) / 2))
    for missing in (law.mean, law.std, law.entropy, lambda: law.cdf(1), lambda: law.rvs(1)):
        with pytest.raises(NotImplementedError, match="Poisson"):
            missing()
    with pytest.raises(TypeError, match="share no family"):
        kl_divergence(law, LAW)


def test_vector_observations():
    assert_allclose(LAW.log_prob(DATA[:3]), stats.dirichlet.logpdf(DATA[:3].T, ALPHA))
    assert_allclose(LAW.entropy(), stats.dirichlet.entropy(ALPHA))
    theta = LAW.natural_params()
    assert_allclose(LAW.varentropy(), theta @ LAW.fisher_information() @ theta)
    with pytest.raises(ValueError, match="no trailing part"):
        LAW.log_prob([0.5, 0.5])


def test_a_point_off_the_support_reaches_no_gradient():
    def total(alpha, x):
        values = Dirichlet(alpha).log_prob(x)
        return jnp.where(jnp.isfinite(values), values, 0).sum()

    gradients = jax.jit(jax.grad(total, (0, 1)))(ALPHA, np.array([DATA[0], [0, -1, 2]]))
    assert_allclose(gradients[0], np.log(DATA[0]) - LAW.expectation_params())
    assert_allclose(gradients[1], [(ALPHA - 1) / DATA[0], np.zeros(3)])


def test_fit():
    for fitted in (Dirichlet.fit_mle(DATA), LAW.fit(DATA), LAW.fit(DATA, backend="cpu")):
        means = special.digamma(fitted.alpha) - special.digamma(fitted.alpha.sum())
        assert_allclose(means, np.log(DATA).mean(0), rtol=0, atol=1e-10)


def test_from_expectation_under_transformations():
    solve = lambda eta: Dirichlet.from_expectation(eta, method="newton").alpha
    etas = np.stack([LAW.expectation_params(), np.zeros(3)])
    both = jax.jacrev(lambda eta: (solve(eta),) * 2, has_aux=True)
    jacobians, found = jax.device_get(jax.jit(jax.vmap(both))(etas))
    assert_allclose(found[0], ALPHA, rtol=1e-8)
    assert np.isnan(found[1]).all()
    inverse = np.linalg.inv(LAW.fisher_information())
    assert_allclose(jacobians[0], inverse, rtol=1e-7)
    with pytest.raises(ValueError, match="infeasible"):
        Dirichlet.from_expectation([0.0, 0.0, 0.0])


def test_a_fit_without_x64_warns_once():
    with jax.enable_x64(False), pytest.warns(UserWarning, match="jax_enable_x64") as caught:  # noqa: PT031
        for _ in range(2):
            with pytest.raises(ValueError, match="not finite"):
                Dirichlet.fit_mle([[np.nan] * 3])
    assert len(caught) == 1
