"""The multivariate normal family."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import expfam_core as ef
from expfam_core import MultivariateNormal

pytestmark = pytest.mark.usefixtures("quick_compilation")

MU, SIGMA = np.array([0.1, -0.2, 1.0]), np.array([[1, 0.3, 0], [0.3, 2, -0.5], [0, -0.5, 0.7]])
LAW, REFERENCE = MultivariateNormal.from_classical(MU, SIGMA), stats.multivariate_normal(MU, SIGMA)
DATA = REFERENCE.rvs(200, random_state=0)
PSI = jax.jit(MultivariateNormal._log_partition_from_theta)
GRAD_PSI = jax.jit(jax.grad(PSI))


def test_density():
    x = DATA.reshape(50, 4, 3)
    assert_allclose(LAW.log_prob(x), REFERENCE.logpdf(x), rtol=1e-13)
    canonical = LAW.sufficient_statistics(DATA[0]) @ LAW.natural_params() - LAW.log_partition()
    assert_allclose(canonical, REFERENCE.logpdf(DATA[0]), rtol=1e-13)
    assert LAW.log_prob([np.inf, np.inf, 0]) == -np.inf
    assert_allclose(LAW.entropy(), REFERENCE.entropy())
    assert_allclose(LAW.varentropy(), 1.5)
    assert_allclose(LAW.renyi(2), -stats.multivariate_normal(cov=2 * SIGMA).logpdf([0, 0, 0]))


def test_parameters():
    theta = LAW.natural_params()
    assert_allclose(LAW.expectation_params(), GRAD_PSI(theta), atol=1e-13)
    assert_allclose(LAW.fisher_information(), jax.jit(jax.hessian(PSI))(theta), atol=1e-12)
    for again in (LAW.from_natural(theta), LAW.from_expectation(LAW.expectation_params(), tol=1)):
        assert_allclose(again.mean(), MU)
        assert_allclose(again.sigma, SIGMA, atol=1e-14)
        assert again.d == again.dim == 3


def test_divergences():
    other = MultivariateNormal.from_classical(-MU, SIGMA @ SIGMA)
    thetas = LAW.natural_params(), other.natural_params()
    kl = ef.kl_divergence_from_psi(PSI, GRAD_PSI, *thetas)
    assert_allclose(ef.kl_divergence(LAW, other), kl, rtol=1e-12)
    assert_allclose(ef.squared_hellinger(LAW, other), ef.squared_hellinger_from_psi(PSI, *thetas))
    with pytest.raises(ValueError, match="differ in dimension"):
        LAW.kl_divergence(MultivariateNormal([0], [[1]]))
    for p, q in ((LAW, ef.Gamma(1, 1)), (ef.Gamma(1, 1), LAW)):
        with pytest.raises(TypeError, match="share no family"):
            ef.squared_hellinger(p, q)


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1e8, 1), (0, 1e-12)])
def test_fit_follows_the_origin_and_units(shift, scale):
    fitted = MultivariateNormal.fit_mle(shift + scale * DATA)
    assert_allclose((fitted.mu - shift) / scale, DATA.mean(0), atol=1e-7)
    assert_allclose(fitted.cov() / scale**2, np.cov(DATA.T, bias=True), atol=1e-7)


def test_draws():
    n = 20_000
    white = np.linalg.solve(np.linalg.cholesky(SIGMA), (LAW.rvs(n) - MU).T)
    assert abs(white.mean(1)).max() < 4 / np.sqrt(n)
    assert abs(np.cov(white) - np.eye(3)).max() < 4 * np.sqrt(2 / n)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MultivariateNormal(MU, SIGMA), "lower triangular"),
        (lambda: MultivariateNormal(MU, np.eye(2)), "shapes"),
        (lambda: LAW.from_classical(MU, -SIGMA), "positive definite"),
        (lambda: LAW.from_classical(MU, np.tril(SIGMA)), "symmetric"),
        (lambda: LAW.from_expectation([1, 0.5]), "infeasible"),
        (lambda: LAW.from_natural([1, 2, 3]), r"d \+ d²"),
        (lambda: LAW.log_prob([1.0]), "3 entries"),
        (lambda: LAW.fit(DATA[:3]), "at least 4 rows"),
        (lambda: LAW.fit(DATA * [1, 0, 1]), "Column 1 of X is constant"),
        (lambda: LAW.fit(np.c_[DATA[:, :2], DATA[:, :2] @ [0.3, 0.7]]), "Column 2 .* collinear"),
        (lambda: LAW.fit(np.c_[DATA[:, :2] + 1e6, DATA[:, 0] - DATA[:, 1]]), "2 .* collinear"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
