"""What every distribution promises. Each is a batch of two, and shapes repeat to save compiling."""

import functools
import itertools
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy import special, stats

import matrix_priors as mp

S = np.array([[1.0, 0.5, 0.1], [0.5, 2.0, -0.3], [0.1, -0.3, 0.7]])
U = np.array([[2.0, -0.6], [-0.6, 1.0]])
MU, A = np.array([1.0, -2.0, 0.5]), np.array([0.6, 2.0, 5.0])
LOW, BELOW, ABOVE = np.tril_indices(3), np.tril_indices(3, -1), np.triu_indices(3, 1)
DRAWS = 20_000
# LLVM's optimiser would double the time of this file. test_extremes.py runs with it.
pytestmark = pytest.mark.usefixtures("quick_compilation")


def square(x, indices):
    matrix = np.zeros((3, 3))
    matrix[indices] = x
    return matrix


def lkj(eta, r):
    """As independent beta laws of the partial correlations, with their Jacobian."""
    spread = np.sqrt((1 - r[0] ** 2) * (1 - r[1] ** 2))
    partial = np.array([r[0], r[1], (r[2] - r[0] * r[1]) / spread])
    b = eta + np.array([0.5, 0.5, 0])
    return stats.beta(b, b, -1, 2).logpdf(partial).sum() - np.log(spread)


def lkj_factor(eta, factor):
    return lkj(eta, (factor @ factor.T)[ABOVE]) + np.log(factor[1, 1])


def gram_jacobian(factor):
    return np.log(8 * np.prod(np.diag(factor) ** [3, 2, 1]))


def lkj_covariance(eta, x):
    factor = square(x, LOW)
    cov, sd = factor @ factor.T, np.linalg.norm(factor, axis=1)
    density = lkj(eta, (cov / np.outer(sd, sd))[ABOVE]) + stats.halfnorm(0, A).logpdf(sd).sum()
    return density - np.log(8 * np.prod(sd**3)) + gram_jacobian(factor)


# name: (two values of a parameter t, the distribution, its log density by SciPy, a point outside)
FAMILIES = {
    "MvNormal": (
        [1, 3],
        lambda t: mp.MvNormal(MU, tau=t[..., None, None] * S),
        lambda t, x: stats.multivariate_normal(MU, np.linalg.inv(t * S)).logpdf(x),
        [0, np.inf, 0],
    ),
    "MvStudentT": (
        [9, 1000],
        lambda t: mp.MvStudentT(t, mu=MU, cov=S),
        lambda t, x: stats.multivariate_t(MU, S, t).logpdf(x),
        [0, -np.inf, 0],
    ),
    "MatrixNormal": (
        [1, 3],
        lambda t: mp.MatrixNormal(S[:2], rowcov=t[..., None, None] * U, coltau=S),
        lambda t, x: stats.matrix_normal(S[:2], t * U, np.linalg.inv(S)).logpdf(x),
        np.inf,
    ),
    "Dirichlet": (
        [0.8, 30],
        lambda t: mp.Dirichlet(t[..., None] * A),
        lambda t, x: stats.dirichlet(t * A).logpdf(x),
        [0.5, 0.6, -0.1],
    ),
    "Multinomial": (
        [0.1, 40],
        lambda t: mp.Multinomial(60, A + t[..., None] * np.array([1, 0, 0])),
        lambda t, x: stats.multinomial(60, np.add(A, [t, 0, 0]) / (A.sum() + t)).logpmf(x),
        [30, 29.5, 0.5],
    ),
    "DirichletMultinomial": (
        [0.8, 30],
        lambda t: mp.DirichletMultinomial(60, t[..., None] * A),
        lambda t, x: stats.dirichlet_multinomial(t * A, 60).logpmf(x),
        [30, 30, 1],
    ),
    "Wishart": (
        [3.5, 40],
        lambda t: mp.Wishart(t, S),
        lambda t, x: stats.wishart(t, S).logpdf(x),
        S + square([0.1, 0, 0], ABOVE),
    ),
    "WishartBartlett": (
        [3.5, 60],
        lambda t: mp.WishartBartlett("W", np.linalg.cholesky(S), t, True, True),
        lambda t, x: stats.wishart(t, S).logpdf(x @ x.T) + gram_jacobian(x),
        S,
    ),
    "InverseWishart": (
        [15, 40],
        lambda t: mp.InverseWishart(t, S),
        lambda t, x: stats.invwishart(t, S).logpdf(x),
        S - np.eye(3),
    ),
    "LKJCorr": ([0.8, 30], lambda t: mp.LKJCorr(t, 3), lkj, [0.9, 0.9, -0.9]),
    "LKJCholesky": ([0.8, 30], lambda t: mp.LKJCholesky(t, 3), lkj_factor, 2 * np.eye(3)),
    "LKJCholeskyCov": (
        [0.8, 30],
        lambda t: mp.LKJCholeskyCov(t, 3, mp.HalfNormal(A)),
        lkj_covariance,
        [1, 0, -1, 0, 0, 1],
    ),
    "HalfNormal": ([1, 3], mp.HalfNormal, lambda t, x: stats.halfnorm(0, t).logpdf(x), -1),
    "Exponential": ([1, 3], mp.Exponential, lambda t, x: stats.expon(0, 1 / t).logpdf(x), -1),
}
# The entries of a value that its density is taken over.
COORDINATES = {
    "Dirichlet": (slice(-1),),
    "Wishart": LOW,
    "WishartBartlett": LOW,
    "LKJCorr": (...,),
    "LKJCholesky": BELOW,
    "LKJCholeskyCov": (...,),
    "HalfNormal": (None,),
}


@functools.cache
def drawn(name):
    t, build, *_ = FAMILIES[name]
    law = build(np.array(t, float))
    return law, np.asarray(law.sample(jax.random.key(1), DRAWS))


@functools.cache
def moments(name):
    all_three = lambda law: (law.mean(), law.var(), law.cov() if hasattr(law, "cov") else None)
    return jax.device_get(jax.jit(all_three)(drawn(name)[0]))


@pytest.mark.parametrize("name", FAMILIES)
def test_draws_have_the_moments(name):
    law, x = drawn(name)
    assert x.shape == (DRAWS, 2, *law.event_shape)
    assert law.batch_shape == (2,)
    mean, var, cov = moments(name)
    checks = [(x, mean), ((x - mean) ** 2, var)]
    if cov is not None:
        checks.append(((x - mean)[..., None] * (x - mean)[..., None, :], cov))
    for values, expected in checks:
        standard_error = values.std(0) / np.sqrt(DRAWS)
        assert np.all(np.abs(values.mean(0) - expected) <= 4.5 * standard_error)


@pytest.mark.parametrize("name", FAMILIES)
def test_density_and_gradient_with_traced_parameters(name):
    t, build, oracle, outside = FAMILIES[name]
    t, x = np.array(t, float), drawn(name)[1][:4].copy()
    x[2], x[3] = outside, np.nan

    @jax.jit
    def evaluate(t):
        values, pull = jax.vjp(lambda t: build(t).log_prob(x), t)
        return values, pull(np.repeat([[1.0], [1.0], [0.0], [0.0]], 2, 1))[0]

    def expected(t):
        return np.array([[oracle(t[j], x[i, j]) for j in range(2)] for i in range(2)])

    values, gradient = jax.device_get(evaluate(t))
    np.testing.assert_allclose(values[:2], expected(t), rtol=1e-11)
    assert np.isneginf(values[2]).all()
    assert np.isnan(values[3]).all()
    slope = (expected(t * 1.0001) - expected(t * 0.9999)).sum(0) / (2e-4 * t)
    np.testing.assert_allclose(gradient, slope, rtol=1e-5, atol=1e-9)
    assert np.isnan(evaluate(-t - 1)[0]).all()


@pytest.mark.parametrize(
    "name",
    ["MvStudentT", "MatrixNormal", "Dirichlet", "Multinomial", "DirichletMultinomial", "Wishart"],
)
def test_two_derivatives_over_many_points(name):
    """Many points under one set of parameters take other loops and products than a few do."""
    (t, _), build, oracle, _ = FAMILIES[name]
    x = drawn(name)[1][:200, 0]

    def total(t):
        return build(t).log_prob(x)[:3].sum()

    evaluate = jax.jit(lambda t: jax.jvp(jax.value_and_grad(total), (t,), (1.0,)))
    (value, slope), (forward, curvature) = jax.device_get(evaluate(np.float64(t)))
    step = 1e-3 * t
    low, middle, high = (sum(oracle(t + h, point) for point in x[:3]) for h in (-step, 0, step))
    assert value == pytest.approx(middle, rel=1e-11)
    assert slope == pytest.approx((high - low) / (2 * step), rel=1e-4)
    assert forward == pytest.approx(slope, rel=1e-11)
    assert curvature == pytest.approx((high - 2 * middle + low) / step**2, rel=1e-4)


def test_second_derivatives_of_the_dirichlet():
    x = np.array([0.2, 0.3, 0.5])
    density = lambda point: mp.Dirichlet(point[:3]).log_prob(point[3:])
    in_a = special.polygamma(1, A.sum()) - np.diag(special.polygamma(1, A))
    expected = np.block([[in_a, np.diag(1 / x)], [np.diag(1 / x), np.diag((1 - A) / x**2)]])
    np.testing.assert_allclose(jax.jit(jax.hessian(density))(np.append(A, x)), expected, 1e-12)


def test_a_plain_object_serves_as_sd_dist():
    plain = SimpleNamespace(
        log_prob=lambda x: -np.asarray(x),
        sample=lambda key, shape: np.random.default_rng(0).exponential(size=shape),
    )
    eta = np.array([2.0, 5.0])
    prior = mp.LKJCholeskyCov(eta, 3, plain)
    x = np.asarray(prior.sample(jax.random.key(0), DRAWS))
    sd = np.sqrt(np.add.reduceat(x**2, [0, 1, 3], -1))
    np.testing.assert_allclose(sd, plain.sample(None, (DRAWS, 2, 3)))
    expected = mp.LKJCholeskyCov(eta, 3, mp.Exponential(1)).log_prob(x[:5])
    np.testing.assert_allclose(prior.log_prob(x[:5]), expected)


@pytest.mark.parametrize("name", COORDINATES)
def test_transform(name):
    t, build, oracle, _ = FAMILIES[name]
    law = build(np.array(t[0]))
    transform, x = law.transform, drawn(name)[1][0, 0]

    @jax.jit
    def evaluate(x):
        y = transform.unconstrain(x)
        jacobian, x = jax.jacfwd(lambda y: (transform.constrain(y),) * 2, has_aux=True)(y)
        return y, x, jacobian, transform.log_det_jacobian(y), law.log_prob_unconstrained(y)

    y, back, jacobian, log_det, density = jax.device_get(evaluate(x))
    np.testing.assert_allclose(back, x, rtol=1e-12)
    expected = np.linalg.slogdet(jacobian[COORDINATES[name]].reshape(y.size, y.size))[1]
    assert log_det == pytest.approx(expected, abs=1e-11)
    assert density == pytest.approx(oracle(t[0], x) + expected, abs=1e-11)


def test_counts_follow_their_mass_function():
    """The batch takes both samplers: inversion for small means, and rejection for large ones."""
    law, x = drawn("Multinomial")
    for j, k in itertools.product(range(2), range(3)):
        marginal = stats.binom(60, np.asarray(law.p)[j, k])
        edges = np.concatenate([[-1], np.arange(*marginal.ppf([0.002, 0.998])), [60]])
        observed = np.histogram(x[:, j, k], edges + 0.5)[0]
        assert stats.chisquare(observed, DRAWS * np.diff(marginal.cdf(edges))).pvalue > 1e-4


def test_dirichlet_shares_are_beta():
    law, x = drawn("Dirichlet")
    for a, draws in zip(np.asarray(law.a), x.swapaxes(0, 1), strict=True):
        for k in range(3):
            assert stats.kstest(draws[:, k], stats.beta(a[k], a.sum() - a[k]).cdf).pvalue > 1e-4


def test_t_with_1000_degrees_of_freedom():
    np.testing.assert_allclose(moments("MvStudentT")[2][1], S * 1000 / 998)


def test_gradients_of_draws():
    """d E log x / d a is known for a Dirichlet, from tiny to huge concentrations."""
    a = np.array([0.01, 2.0, 1e8, 1e8])
    draw = lambda a: mp.Dirichlet(a).sample_log(jax.random.key(0), 400)
    slopes = np.asarray(jax.jit(lambda a: jax.jvp(draw, (a,), (a * np.array([1, 1, 1, 0]),))[1])(a))
    expected = (
        special.polygamma(1, a) * a * [1, 1, 1, 0] - special.polygamma(1, a.sum()) * a[:3].sum()
    )
    assert np.all(np.abs(slopes.mean(0) - expected) < 4 * slopes.std(0) / 20)


@pytest.mark.parametrize(
    "name",
    ["MvNormal", "MvStudentT", "Dirichlet", "Multinomial", "Wishart", "LKJCorr", "LKJCholeskyCov"],
)
def test_lowers_for_cuda_under_vmap(name):
    t, build, *_ = FAMILIES[name]

    def work(t):
        x = build(t).sample(jax.random.key(0))
        return jax.value_and_grad(lambda t: build(t).log_prob(x))(t)

    exported = jax.export.export(jax.jit(jax.vmap(work)), platforms=["cuda"])(np.array(t, float))
    assert [value.shape for value in exported.out_avals] == [(2,), (2,)]
    assert "callback" not in exported.mlir_module()


def test_single_precision_stays_single():
    s, a = S.astype("f4"), A.astype("f4")
    laws = [
        *(mp.MvNormal(0, s), mp.MvStudentT(3, s), mp.MatrixNormal(rowcov=s, colcov=s)),
        *(mp.Dirichlet(a), mp.DirichletMultinomial(5, a), mp.Multinomial(5, a)),
        *(mp.Wishart(4, s), mp.InverseWishart(4, s), mp.LKJCorr(a, 3), mp.HalfCauchy(a)),
        mp.LKJCholeskyCov(2, 3, mp.HalfNormal(a)),
    ]
    for law in laws:
        x = jax.ShapeDtypeStruct(law.event_shape, "f4")
        results = jax.eval_shape(
            lambda law, x: (law.log_prob(x), law.sample(jax.random.key(0)), law.mean()), law, x
        )
        assert {result.dtype for result in results} == {np.dtype("f4")}, law
