"""Known values, and arguments at which the textbook formulas lose their digits."""

import jax
import mpmath
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from mpmath import log, loggamma, mpf
from scipy import stats

import matrix_priors as mp
from matrix_priors._stream import Stream, threefry

S = np.array([[1.0, 0.5], [0.5, 2.0]])
KEY = jax.random.key(0)


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(80):
        yield


def close(value, expected, rtol=1e-13, atol=0.0):
    np.testing.assert_allclose(value, np.array(expected, float), rtol=rtol, atol=atol)


def test_lkj_constants_and_a_huge_shape():
    eta, r = 1e14, 1e-7
    huge = (eta - 1) * log(1 - mpf(r) ** 2) - log(mpmath.beta(0.5, eta))
    value = mp.LKJCorr([1, 10, eta], 2).log_prob([[0], [0], [r]])
    close(value, [-0.693147180559945, 0.566432796397594, huge])
    close(mp.LKJCorr(n=1, p=3).log_prob([0, 0, 0]), -1.59631259113886)


@pytest.mark.usefixtures("quick_compilation")
def test_lkj_correlations_of_size_four():
    law = mp.LKJCorr(1, 4)
    draws = np.asarray(law.sample(KEY, 500))
    assert np.all(np.abs((draws**2).mean(0) - 1 / 5) < 4 * (draws**2).std(0) / np.sqrt(500))
    assert np.linalg.eigvalsh(law.to_matrix(draws)).min() > 0


def test_any_vector_gives_a_correlation_factor():
    y = np.random.default_rng(0).normal(size=(4, 45)) * [[1e-9], [1], [10], [30]]
    transform = mp.LKJCholesky(1, 10).transform
    factor = np.asarray(transform.constrain(y))
    close((factor**2).sum(-1), 1)
    assert np.all(np.diagonal(factor, axis1=1, axis2=2) > 0)
    assert not np.triu(factor, 1).any()
    close(transform.unconstrain(factor[:3]), y[:3], 1e-12)


def test_wisharts():
    x = np.array([[2, 0.3], [0.3, 1]])
    close(mp.InverseWishart(5, S).log_prob(x), -6.74252370673954)

    nu = 2.0**40
    x = nu * S + 2.0**20 * x
    m, v = mpmath.matrix(x), mpmath.matrix(S)
    expected = (nu - 3) / 2 * log(mpmath.det(m)) - sum((v**-1 * m)[i, i] for i in (0, 1)) / 2
    expected -= nu * log(2) + nu / 2 * log(mpmath.det(v)) + log(mpmath.pi) / 2
    expected -= loggamma(nu / 2) + loggamma((nu - 1) / 2)
    # Rounding the factor of x moves the result by √nu eps. The textbook formula is off by 1e-3.
    close(mp.WishartBartlett("W", S, nu).log_prob(x), expected, 0, 2e-9)


def test_student_t_from_tiny_to_infinite_degrees_of_freedom():
    nu = np.array([1e-8, 1, 1e8, 1e15, 3, np.inf])
    x = np.array([[1.5]] * 4 + [[1e200], [1.5]])

    def oracle(nu, x):
        constant = loggamma((nu + 1) / 2) - loggamma(nu / 2) - log(nu * mpmath.pi) / 2
        return constant - (nu + 1) / 2 * log(1 + mpf(x) ** 2 / nu)

    def density(nu):
        value = mp.MvStudentT(nu, [[1.0]]).log_prob(x)
        return value.sum(), value

    slope, value = jax.device_get(jax.jit(jax.grad(density, has_aux=True))(nu))
    pairs = list(zip(map(mpf, nu[:-1]), x[:-1, 0], strict=True))
    close(value, [*(oracle(*pair) for pair in pairs), stats.norm.logpdf(1.5)])
    # The slope in log nu is what a sampler sees.
    expected = [n * mpmath.diff(lambda n, x=x: oracle(n, x), n) for n, x in pairs]
    close(slope[:-1] * nu[:-1], expected, 1e-12, 1e-14)
    assert slope[-1] == 0


@pytest.mark.usefixtures("quick_compilation")
def test_moments_that_do_not_exist():
    law = mp.MvStudentT([1, 2, np.inf], S)
    np.testing.assert_array_equal(np.asarray(law.mean())[:, 0], [np.nan, 0, 0])
    np.testing.assert_array_equal(np.asarray(law.var())[:, 0], [np.nan, np.inf, 1])
    np.testing.assert_array_equal(
        mp.InverseWishart(3, S).mean(), [[np.inf, np.nan], [np.nan, np.inf]]
    )
    assert mp.HalfCauchy().mean().item() == np.inf


def test_every_form_of_a_badly_scaled_covariance():
    units, x = np.array([1e-100, 1e120]), np.array([0.3, -1.0])
    expected = stats.multivariate_normal([0, 0], S).logpdf(x) - np.log(units).sum()
    factor, square = units[:, None] * np.linalg.cholesky(S), np.outer(units, units)
    forms = {"cov": S * square}, {"tau": np.linalg.inv(S) / square}, {"chol": factor}
    for form in (*forms, {"chol": factor.T, "lower": False}):
        close(mp.MvNormal(0, **form).log_prob(x * units), expected)


def test_multinomial_with_zeros_and_huge_counts():
    n, p = np.array([1, 0, 1, 1e12]), np.array([[0, 0.05, 0.95]] * 3 + [[0.25, 0.25, 0.5]])
    x = np.array([[0, 1, 0], [0, 0, 0], [1, 0, 0], [25e10 + 1e6, 25e10, 5e11 - 1e6]])

    def density(p):
        value = mp.Multinomial(n, p).log_prob(x)
        return value[0], value

    slope, value = jax.device_get(jax.jit(jax.grad(density, has_aux=True))(p))
    huge = loggamma(n[3] + 1) + sum(
        k * log(q) - loggamma(k + 1) for k, q in zip(x[3], p[3], strict=True)
    )
    close(value, [-2.99573227355399, 0, -np.inf, huge])
    close(slope, [[-1, 19, -1], [0, 0, 0], [0, 0, 0], [0, 0, 0]])


def test_dirichlet_multinomial_tends_to_the_multinomial():
    a, x = np.array([[1e16], [1e-12]]) * [1, 3], [[2, 3], [0, 5]]
    value = mp.DirichletMultinomial(5, a).log_prob(x)
    close(value, [stats.binom.logpmf(2, 5, 0.25), np.log(0.75)], 1e-10)


def test_dirichlet_at_the_edge_and_at_huge_concentrations():
    a = np.array([[1, 8], [2, 8], [0.5, 8], [2.0**45, 2.0**45], [2, 3]])
    x = np.array([[0, 1]] * 3 + [[0.5 + 2.0**-24, 0.5 - 2.0**-24], [0.25, 0.75]])

    def density(x):
        value = mp.Dirichlet(a).log_prob(x)
        return value[0] + value[-1], value

    slope, value = jax.device_get(jax.jit(jax.grad(density, has_aux=True))(x))
    huge = loggamma(2**46) - 2 * loggamma(2**45) + (2**45 - 1) * sum(map(log, x[3]))
    close(value, [np.log(8), -np.inf, np.inf, huge, stats.beta(2, 3).logpdf(0.25)])
    close(slope[[0, -1]], [[0, 7], [4, 8 / 3]])


def test_dirichlet_slopes_at_huge_and_unequal_concentrations():
    """A sampler sees the slope in the log of a common factor, in which the huge terms cancel."""
    a = np.array([[3e13, 9e13], [1e-300, 1e10], [7e3, 3e3]])
    x = np.array([[0.25 + 2.0**-24, 0.75 - 2.0**-24], [2.0**-40, 1 - 2.0**-40], [0.6875, 0.3125]])

    def oracle(factor, a, x):
        a = [factor * mpf(value) for value in a]
        terms = ((p - 1) * log(q) - loggamma(p) for p, q in zip(a, x, strict=True))
        return loggamma(sum(a)) + sum(terms)

    density = lambda factor: mp.Dirichlet(factor * a).log_prob(x)
    value, slope = jax.device_get(jax.jit(lambda t: jax.jvp(density, (t,), (1.0,)))(1.0))
    rounding = 4 * np.sqrt(a.sum(1)) * np.finfo(float).eps  # the effect of one rounding of x
    for j, point in enumerate(zip(a, x, strict=True)):
        close(value[j], oracle(1, *point), 1e-13, rounding[j])
        close(slope[j], mpmath.diff(lambda t, at=point: oracle(t, *at), 1), 1e-13, rounding[j])


def test_dirichlet_in_log_space():
    a = np.array([30, 69.998, 0.002])
    law = mp.Dirichlet(a)
    log_x = np.asarray(law.sample_log(KEY, 500))
    assert np.isfinite(log_x).all()
    assert log_x.min() < -1000
    expected = log_x @ (a - 1) + float(loggamma(100) - sum(map(loggamma, a)))
    close(law.log_prob_from_log(log_x), expected, 1e-12, 1e-12)


@pytest.mark.parametrize(
    ("law", "sf", "far"),
    [
        (mp.HalfCauchy(2.0), lambda x: mpmath.atan(2 / x) * 2 / mpmath.pi, 1e60),
        (mp.HalfNormal(sd=2.0), lambda x: mpmath.erfc(x / mpmath.sqrt(8)), 21.0),
        (mp.Exponential(2.0), lambda x: mpmath.exp(-2 * x), 50.0),
    ],
)
def test_scalar_tails(law, sf, far):
    x = np.array([1e-30, 0.7, far])
    above = np.array([sf(mpf(value)) for value in x])
    below = 1 - above
    expected = {
        "cdf": below,
        "sf": above,
        "log_cdf": [*map(log, below)],
        "log_sf": [*map(log, above)],
    }
    values = jax.jit(lambda x: {name: getattr(law, name)(x) for name in expected})
    for name, value in values(x).items():
        close(value, expected[name])
    close(values(np.array([-1, np.inf, np.nan]))["cdf"], [0, 1, np.nan])
    close(law.ppf([*map(float, below[:2]), 1.1]), [*x[:2], np.nan])
    close(law.isf([0, *map(float, above[1:])]), [np.inf, *x[1:]])


def test_half_cauchy():
    law = mp.HalfCauchy.dist(beta=2.0, shape=2)
    close(
        law.log_prob([1, 2e200]),
        [stats.halfcauchy(0, 2).logpdf(1), -np.log(np.pi) - 400 * np.log(10)],
    )
    assert stats.kstest(np.ravel(law.sample(KEY, 5000)), stats.halfcauchy(0, 2).cdf).pvalue > 1e-3


@pytest.mark.usefixtures("quick_compilation")
def test_the_generator_is_threefry():
    words, counters = np.array([7, 2**31 + 5], "u4"), np.arange(8, dtype="u4")
    ours = jax.jit(threefry)(words, counters[:4], counters[4:])
    np.testing.assert_array_equal(np.ravel(ours), threefry_2x32(words, counters))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_streams_are_uniform_and_independent(dtype):
    first, second = Stream.of(KEY).split()
    streams = [(first, 0), (first, 1), (second, 0), (Stream.of(jax.random.key(1)).split()[0], 0)]
    u = np.array([stream.uniform((10_000,), dtype, turn) for stream, turn in streams])
    assert 0 < u.min() < u.max() < 1
    assert stats.kstest(u.ravel(), "uniform").pvalue > 1e-3
    assert np.abs(np.corrcoef(u) - np.eye(4)).max() < 4 / 100

    # Normals come in pairs, whose radius and angle give the uniforms back.
    z = np.asarray(first.normal((2, 5000), dtype), float)
    back = np.exp(-(z**2).sum(0) / 2), np.arctan2(*z) / (2 * np.pi) + 0.5
    close(np.ravel(back), u[0], 0, 8 * np.finfo(dtype).eps)
