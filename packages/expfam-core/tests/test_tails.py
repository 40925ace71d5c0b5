"""Tail probabilities and quantiles, against mpmath."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from expfam_core import GIG, Gamma, InverseGamma, InverseGaussian

Q = np.array([1e-100, 1e-20, 1e-4, 0.2, 0.5, 0.9])
LAWS = [
    (1.9891, 7.1958, 0.9276),
    (0.0, 1e-12, 1e-12),
    (0.01, 1e-40, 1e-40),
    (0.75, 1e-8, 1e-8),
    (-0.5, 1e-16, 2.25),
    (-100.0, 1e-3, 1e3),
    (2.5, 1e8, 1e8),
    (0.4, 2.0, 0.0),
    (1e6, 3.0, 0.0),
    (-1.0, 0.0, 2.0),
]


@pytest.mark.parametrize("parameters", LAWS)
def test_tails_and_quantiles(oracle, parameters):
    law = GIG(*parameters)
    for side, x in enumerate(np.array([law.ppf(Q), law.isf(Q)])):
        expected = np.array([oracle.log_tails(*parameters, float(point)) for point in x], float)
        assert_allclose(np.exp(expected[:, side]), Q, rtol=2e-10)
        assert_allclose(law.cdf(x), np.exp(expected[:, 0]), rtol=2e-10)
        assert_allclose(law.sf(x), np.exp(expected[:, 1]), rtol=2e-10)
        assert_allclose(law.log_cdf(x), expected[:, 0], rtol=2e-10)
        assert_allclose(law.log_sf(x), expected[:, 1], rtol=2e-10)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Gamma(3.5, 1.5), stats.gamma(3.5, scale=1 / 1.5)),
        (InverseGamma(4.5, 2), stats.invgamma(4.5, scale=2)),
        (InverseGaussian(1.2, 2), stats.invgauss(0.6, scale=2)),
        (GIG(0.7, 1.6, 0.9), stats.geninvgauss(0.7, 1.2, scale=0.75)),
    ],
)
def test_each_family_against_scipy(law, reference):
    x = np.array([0.05, 0.3, 1.0, 2.5, 7.0, 30.0])
    assert_allclose(law.cdf(x), reference.cdf(x), rtol=1e-7)


def test_log_tails_far_beyond_underflow():
    x = np.array([1e3, 1e8, 1e30, 1e100, 1e200, 1e300])
    assert_allclose(Gamma(2, 1).log_sf(x), np.log1p(x) - x, rtol=1e-12)
    assert_allclose(Gamma(2, 1).log_cdf(1e-3 / x), -2 * np.log(1e3 * x) - np.log(2), rtol=1e-7)
    assert_allclose(InverseGamma(1, 1).log_cdf(1 / x), -x, rtol=1e-12)
    assert_allclose(InverseGamma(1, 1).log_sf(x), np.log(-np.expm1(-1 / x)), rtol=1e-13)


@pytest.mark.parametrize("alpha", [1e-8, 1e-4, 0.02])
def test_tiny_gamma_shapes(alpha):
    x = np.array([1e-300, 1e-30, 1e-9, 1e-3, 1.0, 50.0])
    assert_allclose(Gamma(alpha, 1).cdf(x), stats.gamma.cdf(x, alpha), rtol=1e-12)
    assert_allclose(Gamma(alpha, 1).sf(x), stats.gamma.sf(x, alpha), rtol=1e-10)


@pytest.mark.usefixtures("quick_compilation")
def test_arrays_of_parameters_broadcast_against_the_points():
    alpha, beta, x = np.array([0.5, 2, 40]), np.array([[1.0], [3.0]]), np.array([[[0.4]], [[12.0]]])
    assert_allclose(GIG(alpha, 2 * beta, 0).cdf(x), stats.gamma.cdf(x * beta, alpha), rtol=1e-10)


def test_known_values():
    assert InverseGaussian(1.65, 590).cdf(2) == pytest.approx(0.999879176327109, rel=1e-14)
    assert InverseGamma(1, 1).cdf(1) == pytest.approx(0.367879441171442, rel=1e-14)
    assert_allclose(InverseGaussian(1e8, 2.25).ppf(Q)[4], 4.94574575, rtol=1e-8)
    assert_allclose(InverseGaussian(1e20, 1).ppf(Q)[4], 2.19810934, rtol=1e-8)


def test_ends_and_undefined_arguments():
    law, nan, inf = GIG(1, 2, 3), np.nan, np.inf
    x = [-inf, -1, 0, inf, nan, 1e308]
    assert_array_equal(law.cdf(x), [0, 0, 0, 1, nan, 1])
    assert_array_equal(law.sf(x), [1, 1, 1, 0, nan, 0])
    q = [0, 1, -0.1, 1.1, nan, inf]
    assert_array_equal(law.ppf(q), [0, inf, nan, nan, nan, nan])
    assert_array_equal(law.isf(q), [inf, 0, nan, nan, nan, nan])


@pytest.mark.usefixtures("quick_compilation")
def test_derivatives():
    v, q = np.array([-1.2, 0.7, 2.0]), np.array([1e-30, 0.1, 0.45, 0.5, 0.7, 0.999])
    x = GIG(*v).ppf(q)
    for name, at in (("log_cdf", x), ("ppf", q)):

        def f(v, at, name=name):
            return getattr(GIG(*v), name)(at)

        in_law, in_point = jax.device_get(jax.jit(jax.jacrev(f, (0, 1)))(v, at))
        differences = [np.subtract(f(v + h, at), f(v - h, at)) / 2e-6 for h in 1e-6 * np.eye(3)]
        assert_allclose(in_law, np.transpose(differences), rtol=1e-6)
        density = np.asarray(GIG(*v).pdf(x))
        assert_allclose(
            np.diag(in_point), 1 / density if name == "ppf" else density / q, rtol=1e-10
        )
