"""One contract for the four scalar families, with SciPy as the oracle."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from expfam_core import GIG, Gamma, InverseGamma, InverseGaussian, kl_divergence, squared_hellinger

pytestmark = pytest.mark.usefixtures("quick_compilation")

FAMILIES = {
    "gamma": (Gamma(3.5, 1.5), stats.gamma(3.5, scale=1 / 1.5)),
    "inverse gamma": (InverseGamma(4.5, 2), stats.invgamma(4.5, scale=2)),
    "inverse Gaussian": (InverseGaussian(1.2, 2), stats.invgauss(0.6, scale=2)),
    "GIG": (GIG(0.7, 1.6, 0.9), stats.geninvgauss(0.7, 1.2, scale=0.75)),
}
X = np.array([0.05, 0.3, 1.0, 2.5, 7.0, 30.0])
# A trapezoid rule in log x on this grid is exact to rounding for all the laws above.
GRID = np.exp(np.linspace(-30, 30, 1201))
each_family = pytest.mark.parametrize(("law", "reference"), FAMILIES.values(), ids=FAMILIES)


def integral(values):
    return integrate.trapezoid(values * GRID, np.log(GRID))


def statistics(law, x):
    return np.asarray(jax.jit(law.sufficient_statistics)(x))


def log_density(reference):
    return np.maximum(np.nan_to_num(reference.logpdf(GRID), nan=-np.inf), -1e200)


@each_family
def test_density(law, reference):
    assert_allclose(law.log_prob(X), reference.logpdf(X), rtol=1e-13)
    theta, psi = np.asarray(law.natural_params()), float(law.log_partition())
    canonical = np.asarray(law.log_base_measure(X)) + statistics(law, X) @ theta
    assert_allclose(canonical - psi, reference.logpdf(X), rtol=1e-13)
    assert_allclose(law.bregman_divergence(theta, 0 * theta), psi, rtol=1e-14)
    outside = [-np.inf, -1, 0, np.inf, np.nan, -1e-300]
    assert_array_equal(law.pdf(outside), [0, 0, 0, 0, np.nan, 0])
    assert_allclose(law.to_gig().log_prob(X), reference.logpdf(X), rtol=1e-13)


@each_family
def test_score_ignores_points_off_the_support(law, reference):
    def total(theta):
        values = type(law).from_natural(theta).log_prob(np.r_[X, -1, 0])
        return jnp.where(jnp.isfinite(values), values, 0).sum()

    expected = (statistics(law, X) - np.asarray(law.expectation_params())).sum(0)
    assert_allclose(jax.jit(jax.grad(total))(law.natural_params()), expected, rtol=1e-11)


@each_family
def test_moments(law, reference):
    density = np.exp(log_density(reference))
    assert_allclose([law.mean(), law.var()], reference.stats(), rtol=1e-12)
    assert_allclose(law.std(), reference.std(), rtol=1e-12)
    orders = np.array([-1.5, 0, 2.5])
    assert_allclose(
        law.raw_moments(orders), integral(GRID ** orders[:, None] * density), rtol=1e-12
    )
    t = statistics(law, GRID).T
    eta = integral(t * density)
    assert_allclose(law.expectation_params("cpu"), eta, rtol=1e-12)
    centred = t - eta[:, None]
    assert_allclose(law.fisher_information(), integral(centred * centred[:, None] * density), 1e-12)
    around = reference.logpdf(float(law.mode()) * np.array([1 - 1e-6, 1, 1 + 1e-6]))
    assert around.argmax() == 1


@each_family
def test_entropies(law, reference):
    log_f = log_density(reference)
    entropy = -integral(np.exp(log_f) * log_f)
    assert_allclose(law.entropy(), entropy, rtol=1e-12)
    spread = integral((np.exp(log_f / 2) * (log_f + entropy)) ** 2)
    assert_allclose(law.varentropy(), spread, rtol=1e-12)
    assert_allclose(law.renyi(1 + 1e-7), entropy - spread * 5e-8, rtol=1e-12)
    assert_allclose(law.renyi(2.5), np.log(integral(np.exp(2.5 * log_f))) / -1.5, rtol=1e-12)


def test_a_divergent_density_power():
    assert Gamma(0.5, 1).log_density_power(2.5) == np.inf


@each_family
def test_parameters_round_trip(law, reference):
    family, leaves = type(law), jax.tree.leaves
    assert_allclose(leaves(family.from_natural(law.natural_params())), leaves(law), rtol=1e-14)
    assert_allclose(leaves(family.from_expectation(law.expectation_params())), leaves(law), 1e-11)


@each_family
def test_fit_matches_the_mean_statistics(law, reference):
    data = reference.rvs(4000, random_state=0)
    eta = statistics(law, data).mean(0)
    for fitted in (type(law).fit_mle(data), law.fit(data[:, None]), law.default_init(list(data))):
        assert_allclose(fitted.expectation_params(), eta, rtol=1e-10)
    # 2n KL is chi-squared with at most three degrees of freedom, whose 99.99% point is 21.1.
    assert 2 * len(data) * kl_divergence(fitted, law) < 21.1


def exact_fit(family, data):
    """The maximum-likelihood parameters, by mpmath."""
    x = [mp.mpf(value) for value in data]
    mean = lambda f: mp.fsum(map(f, x)) / len(x)
    log, inverse, plain = mean(mp.log), mean(lambda v: 1 / v), mean(lambda v: v)
    if family is InverseGaussian:
        return [plain, 1 / (inverse - 1 / plain)]
    scale, log = (plain, log) if family is Gamma else (inverse, -log)
    gap = mp.log(scale) - log
    bracket = 1 / (2 * gap), 1 / gap
    alpha = mp.findroot(lambda a: (mp.log(a) - mp.digamma(a)) / gap - 1, bracket, "anderson")
    return [alpha, alpha / scale]


@pytest.mark.parametrize("family", [Gamma, InverseGamma, InverseGaussian])
@pytest.mark.usefixtures("oracle")
def test_fits_are_precise_however_little_the_data_vary(family):
    z, compiled = np.random.default_rng(0).normal(size=30), jax.jit(family.fit_mle)
    for data in (np.exp(30 * z), np.exp(z), 1e7 + z, 1e100 * (1 + 1e-9 * z)):
        expected = np.array(exact_fit(family, data), float)
        for fit in (family.fit_mle, compiled):
            assert_allclose(jax.tree.leaves(fit(data)), expected, rtol=1e-12)
    assert np.isnan(jax.tree.leaves(compiled(z))).all()


def test_a_gig_fit_warns_where_rounding_hides_the_spread():
    z = np.random.default_rng(0).normal(size=30)
    assert GIG.fit_mle(1e5 + z).std() == pytest.approx(z.std(), rel=1e-3)
    with pytest.warns(RuntimeWarning, match="Fit Gamma, InverseGamma or InverseGaussian"):
        GIG.fit_mle(1e7 + z)


def test_concrete_fits_and_moments_compile_no_kernel(caplog):
    data = np.random.default_rng(0).gamma(3.0, size=77)
    with jax.log_compiles():
        for law, _ in FAMILIES.values():
            law.fit_mle(data).raw_moment(np.arange(5))
    assert not any(
        name in caplog.text for name in ("best_fits", "moment", "_shape_and_rate", "[77")
    )


@each_family
def test_masked_entries_are_never_fitted(law, reference):
    with pytest.raises(ValueError, match="masked entries"):
        law.fit_mle(np.ma.masked_equal([1.0, 2.0, 3.0, 99.0], 99))


def test_parameters_are_copied():
    alpha = np.ones(64)
    law = Gamma(alpha, 1)
    alpha -= 2
    assert_array_equal(law.alpha, 1)


@pytest.mark.parametrize("value", ["2", None, 1j])
def test_a_parameter_that_is_no_real_number(value):
    with pytest.raises(TypeError, match="Expected real numbers"):
        GIG(value, 1, 1)


@each_family
@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, np.nan, 2], "Row 1 .* not finite"),
        ([1, 2, 0], "Row 2 .* outside the support"),
        ([2, 2, 2], "constant"),
        ([2], "at least 2 rows"),
        ([], "one observation in each row"),
        ([[1, 2], [3, 4]], "one column"),
    ],
)
def test_bad_data(law, reference, data, message):
    with pytest.raises(ValueError, match=message):
        law.fit_mle(data)


@each_family
@pytest.mark.parametrize("name", FAMILIES)
def test_divergences_across_families(law, reference, name):
    other, log_f, log_g = FAMILIES[name][0], log_density(reference), log_density(FAMILIES[name][1])
    kl = integral(np.exp(log_f) * (log_f - log_g))
    assert_allclose(kl_divergence(law, other), kl, rtol=1e-11, atol=1e-14)
    affinity = integral(np.exp((log_f + log_g) / 2))
    assert_allclose(squared_hellinger(law, other), 1 - affinity, rtol=1e-11, atol=1e-13)


def test_divergences_at_the_extremes(oracle):
    assert kl_divergence(InverseGamma(0.5, 1), Gamma(2, 1)) == np.inf
    expected = 0.5 * np.log(0.5) + 0.5
    assert_allclose(kl_divergence(InverseGamma(0.5, 1), InverseGamma(0.5, 2)), expected, rtol=1e-13)
    p, q = (3.0, 1e12, 1e12), (-2.0, 2e12, 2.000002e12)
    log, inverse, mean = oracle.eta(*p)
    kl = (
        oracle.log_z(*q)
        - oracle.log_z(*p)
        + 5 * log
        + ((q[1] - p[1]) * mean + (q[2] - p[2]) * inverse) / 2
    )
    assert_allclose(kl_divergence(GIG(*p), GIG(*q)), float(kl), rtol=1e-9)


@pytest.mark.parametrize("name", ["to_gamma", "to_inverse_gamma", "to_inverse_gaussian"])
def test_projections_minimise_the_divergence(name):
    law = FAMILIES["GIG"][0]
    best = getattr(law, name)()
    for step in np.r_[np.eye(2), -np.eye(2)]:
        nearby = type(best)(*(np.array(jax.tree.leaves(best)) * (1 + 1e-5 * step)))
        assert kl_divergence(law, nearby) > kl_divergence(law, best)


def test_known_values_and_missing_moments():
    assert Gamma(400, 100).log_prob(4) == pytest.approx(0.690291045939497, rel=1e-14)
    assert GIG(0.75, 1e-8, 1e-8).mean() == pytest.approx(1.5e8, rel=1e-10)
    assert GIG(2.5, 1000, 1000).mean() == pytest.approx(1.00300299700001, rel=1e-14)
    assert_allclose([Gamma(a, 3).pdf(0) for a in (0.5, 1, 2)], [np.inf, 3, 0])
    assert Gamma(0.5, 1).mode() == 0
    for law in (InverseGamma(1, 2), GIG(-1, 0, 4)):
        assert law.mean() == law.var() == law.raw_moment(1) == np.inf
    assert (
        InverseGamma(1.5, 2).var() == GIG(-1.5, 0, 4).var() == Gamma(1, 1).raw_moment(-1) == np.inf
    )
    with pytest.raises(ValueError, match="infeasible"):
        GIG(-1, 0, 4).to_gamma()
    assert Gamma(2, 1).to_gig(boundary_eps=1e-3).b == 1e-3
    assert InverseGamma(2, 1).to_gig(boundary_eps=1e-3).a == 1e-3
    rows = GIG.expectation_params_batch([2, -2], [2, 0], [0, 2], backend="cpu")
    assert_allclose(rows[:, 1:], [[1, 2], [2, 1]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Gamma(-1, 1), "alpha=-1.0"),
        (lambda: InverseGamma(1, [1, 0]), r"beta=0.0 at index \(1,\)"),
        (lambda: InverseGaussian(np.nan, 1), "mu=nan"),
        (lambda: GIG(1, 0, 1), "a = 0 with p < 0"),
        (lambda: GIG(0, 1, 0), "b = 0 with p > 0"),
        (lambda: GIG([1, 2], [1, 2, 3], 1), "must broadcast"),
        (lambda: jax.jit(lambda: Gamma(1, np.inf))(), "beta=inf"),
        (lambda: Gamma.from_natural([1, 2, 3]), "2 entries"),
        (lambda: Gamma.from_expectation([1, 2]), "infeasible"),
        (lambda: InverseGamma.from_expectation([-1, -1]), "infeasible"),
        (lambda: InverseGaussian.from_expectation([1, 1]), "infeasible"),
        (lambda: Gamma(1, 1).expectation_params("gpu"), "backend must be one of"),
        (lambda: Gamma(1, 1).to_gig(boundary_eps=-1), "boundary_eps"),
        (lambda: Gamma(1, 1).renyi(0), "alpha must be positive"),
        (lambda: GIG.from_moments([0, 2, 2], omega=-1), "omega must be"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("build", [Gamma, InverseGamma, InverseGaussian, lambda x, y: GIG(1, x, y)])
def test_an_invalid_traced_parameter_gives_nan(build):
    def summaries(x):
        law = build(x, 1.0)
        return law.log_prob(1.0), law.log_prob(-1.0), law.mean(), law.mode(), *law.natural_params()

    values = jax.jit(summaries)(-1.0)
    assert np.isnan(values[:4]).all()
    assert np.isnan(values[4:]).any()


def test_single_precision_stays_single():
    law, reference = GIG(*np.float32([0.7, 1.6, 0.9])), FAMILIES["GIG"][1]
    x = np.float32(X)
    found = law.log_prob(x), law.cdf(x), GIG.from_expectation(law.expectation_params()).a
    for value, expected in zip(found, (reference.logpdf(X), reference.cdf(X), 1.6), strict=True):
        assert value.dtype == np.float32
        assert_allclose(value, expected, rtol=1e-4)
    for call in (law.var, lambda: law.ppf(x), lambda: law.rvs(6), lambda: law.log_tilt(1, 0, x)):
        assert jax.eval_shape(lambda call=call: call()).dtype == np.float32


@pytest.mark.slow
@pytest.mark.parametrize("name", ["var", "varentropy", "entropy", "mode"])
def test_gradients_of_summaries(name):
    v = np.array([0.7, 1.6, 0.9])
    summary = lambda v: getattr(GIG(*v), name)()
    differences = [(summary(v + h) - summary(v - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert_allclose(jax.jit(jax.grad(summary))(v), differences, rtol=1e-7)


@pytest.mark.parametrize(("floor", "expected"), [(1.0, (2, 4)), (3.0, (3, 6))])
def test_a_floor_under_the_gamma_shape_keeps_the_mean(floor, expected):
    law = Gamma.from_expectation(Gamma(2, 4).expectation_params(), alpha_min=floor)
    assert_allclose((law.alpha, law.beta), expected)
