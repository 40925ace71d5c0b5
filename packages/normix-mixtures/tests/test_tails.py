"""Points come in sixes or alone, so that each kernel compiles at most twice."""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import normix_mixtures as nm

ORACLE = json.loads(Path(__file__).with_name("tail_values.json").read_text())


def gh(p, a, b, gamma, mu=0.0, sigma=1.0):
    return nm.UnivariateGeneralizedHyperbolic.from_classical(
        mu=mu, gamma=gamma, sigma=sigma**2, p=p, a=a, b=b
    )


def six(values):
    return np.resize(np.asarray(values, float), 6)


@pytest.mark.parametrize("name", ORACLE)
def test_tails_and_quantiles_match_mpmath(name):
    case = ORACLE[name]
    model, x = gh(*case["law"]), case["x"]
    sides = [
        (x[:3], case["log_cdf"], model.log_cdf, model.cdf, model.log_sf, model.ppf),
        (x[2:], case["log_sf"], model.log_sf, model.sf, model.log_cdf, model.isf),
    ]
    for points, logs, log_tail, tail, log_other, inverse in sides:
        points, logs = six(points), six(logs)
        assert_allclose(log_tail(points), logs, rtol=0, atol=2e-11)
        assert_allclose(tail(points), np.exp(logs), rtol=2e-11)
        assert_allclose(
            log_other(points), np.log1p(-np.exp(logs)), rtol=1e-7 if logs.max() > -1e-6 else 1e-10
        )
        assert_allclose(log_tail(inverse(np.exp(logs))), logs, rtol=0, atol=1e-10)


def test_cases_that_scipy_gets_wrong():
    assert_allclose(
        nm.from_scipy(stats.genhyperbolic(1, 3, 2)).sf(six(85)), 4.32272524505119e-37, 1e-12
    )
    assert_allclose(
        nm.from_scipy(stats.norminvgauss(0.1, 0.09)).sf(six(1500)), 6.35435789911677e-11, 1e-12
    )


@pytest.mark.parametrize("frozen", [stats.t(1), stats.t(4.5, 1, 2), stats.norm(1, 2)])
def test_closed_forms(frozen):
    model, q = nm.from_scipy(frozen), six([1e-100, 1e-20, 1e-3, 0.3, 0.6, 0.999])
    x = np.asarray(model.ppf(q))
    assert_allclose(frozen.cdf(x), q, 1e-11)
    assert_allclose(model.cdf(x), q, 1e-11)
    assert_allclose(frozen.sf(np.asarray(model.isf(q))), q, 1e-11)


def test_quantiles_invert_the_tails_of_random_laws():
    rng = np.random.default_rng(0)
    for i in range(120):
        p, gamma = 10 ** rng.uniform([-2, -5], [3, 4]) * rng.choice([-1, 1], 2)
        edge = (2 * p, 0) if p > 0 else (0, -2 * p)
        model = gh(p, *(edge if i % 2 else [10 ** rng.uniform(-9, 7)] * 2), gamma * (i % 7 > 0))
        q = np.r_[10 ** -rng.uniform(1, 100, 3), rng.uniform(size=3)]
        x = np.asarray(model.isf(q))
        # A quantile may be beyond the floats, or so close to the cusp that it is zero.
        inner = np.clip(x, -1e270, 1e270)
        step = 1e-14 * np.abs(inner) + 1e-300
        above, below = np.asarray(model.sf(inner + step)), np.asarray(model.sf(inner - step))
        assert np.all((above <= q * (1 + 1e-10)) | (x == np.inf)), (p, gamma)
        assert np.all((below >= q * (1 - 1e-10)) | (x == -np.inf)), (p, gamma)


def test_ends_and_remote_points():
    for model in (gh(1, 2, 0, 0), nm.from_scipy(stats.norm())):
        x = [-np.inf, -1e300, 0, np.nan, 1e300, np.inf]
        assert_allclose(model.cdf(x), [0, 0, 0.5, np.nan, 1, 1], 1e-12)
        assert_allclose(model.ppf(six([0, 1, np.nan])), six([-np.inf, np.inf, np.nan]))
        assert_allclose(model.isf(six([0, 1])), six([np.inf, -np.inf]))
    x = six([1e3, 1e8, 1e13, 1e15, 1e40, 1e300])
    assert_allclose(gh(1, 2, 0, 0).log_sf(x), -np.sqrt(2) * x - np.log(2), 1e-12)  # Laplace's law


def test_long_inputs_go_through_in_blocks():
    x = np.linspace(-30, 30, 5000).reshape(50, 100)
    assert_allclose(nm.from_scipy(stats.t(3)).sf(x), stats.t.sf(x, 3), 1e-11)


@pytest.mark.parametrize("name", ORACLE)
def test_points_that_share_their_work_match_mpmath(name):
    """Each known point stands in a crowd, so that its panel is interpolated if it can be."""
    case = ORACLE[name]
    model, x = gh(*case["law"]), np.array(case["x"])
    crowd = x * (1 + 1e-4 * np.arange(60)[:, None])
    assert_allclose(model.log_cdf(crowd)[0, :3], case["log_cdf"], rtol=0, atol=2e-11)
    assert_allclose(model.log_sf(crowd)[0, 2:], case["log_sf"], rtol=0, atol=2e-11)


@pytest.mark.parametrize("df", [0.7, 3, 40])
def test_many_points_match_students_law(df):
    model, q = nm.from_scipy(stats.t(df)), np.geomspace(1e-40, 0.5, 3000)
    x = np.asarray(model.ppf(q))
    assert_allclose(stats.t.cdf(x, df), q, 1e-11)
    assert_allclose(model.sf(-x), stats.t.cdf(x, df), 1e-11)


def test_many_points_around_a_cusp():
    x = np.r_[np.linspace(-40, 40, 2001), np.nan, np.inf]
    assert_allclose(gh(1, 2, 0, 0).cdf(x), stats.laplace.cdf(x, scale=0.5**0.5), 1e-11)
    # With skew this law is the difference of two exponential ones, of these means.
    up, down = (np.sqrt(2.25) + 0.5) / 2, (np.sqrt(2.25) - 0.5) / 2
    expected = np.where(x > 0, up * np.exp(-x / up), up - down * np.expm1(x / down)) / (up + down)
    assert_allclose(gh(1, 2, 0, 0.5).sf(x), expected, 1e-11)


def test_the_shared_rule_agrees_with_the_panels_that_jax_takes():
    rng, compiled = np.random.default_rng(1), jax.jit(lambda model, x: model.log_sf(x))
    for i in range(60):
        p, gamma = 10 ** rng.uniform([-1, -3], [2, 1]) * rng.choice([-1, 1], 2)
        edge = (2 * p, 0) if p > 0 else (0, -2 * p)
        model = gh(p, *(edge if i % 2 else [10 ** rng.uniform(-4, 3)] * 2), gamma)
        x = np.asarray(model.isf(np.r_[10 ** -rng.uniform(1, 30, 50), rng.uniform(size=250)]))
        assert_allclose(model.log_sf(x), compiled(model, x), rtol=0, atol=2e-11)


def quantities(v):
    model = gh(*v[:6])
    return jnp.stack([model.log_sf(v[6]), model.ppf(v[7]), model.mode()])


jacobian = jax.jit(jax.jacrev(quantities))


@pytest.mark.parametrize(
    "at",
    [
        (0.7, 1.4, 0.9, 0.3, 0.1, 1.5, 40.0, 1e-12),
        (-0.5, 1.0, 1.0, 50.0, 0.1, 0.5, 20.0, 0.9),
        (-2.5, 0.0, 5.0, 0.0, 0.1, 1.0, -3.0, 0.01),
        (-0.7, 0.0, 2.0, 0.4, 0.1, 1.0, 1e6, 0.999),
        (0.4, 1.0, 0.0, -0.3, 0.1, 2.0, 0.15, 0.6),
        (1.3, 2.0, 0.0, 0.5, 0.1, 1.0, -1.0, 0.2),
    ],
)
def test_gradients_match_differences(at):
    at = np.array(at)
    found = np.asarray(jacobian(at))
    assert np.isfinite(found).all()
    for j in range(8):
        if j in (1, 2) and at[j] == 0:
            continue  # one side of an edge is no law
        size = min(at[j], 1 - at[j]) if j == 7 else abs(at[j]) or 1
        step = 1e-5 * size * np.eye(8)[j]
        slope = (np.asarray(quantities(at + step)) - np.asarray(quantities(at - step))) / (
            2 * step[j]
        )
        assert_allclose(found[:, j], slope, rtol=2e-6, atol=1e-7 / size)


def test_hazard_of_remote_points():
    for x in (1e3, 1e9, 1e30):
        found = jacobian(np.array([1, 2, 0, 0, 0, 1, x, 0.3]))
        assert found[0, 6] == pytest.approx(-np.sqrt(2), rel=1e-8)


@pytest.mark.parametrize(
    "law", [(0.7, 1.4, 0.9, 0.3), (-0.5, 1, 1, -40), (-2, 0, 4, 1), (1.2, 2, 0, 1)]
)
def test_mode_is_where_the_bessel_density_is_level(law):
    p, a, b, gamma = law

    def slope(x):
        ratio = np.sqrt((a + gamma**2) / (b + x * x))
        w = ratio * (b + x * x)
        return gamma - x * ratio * special.kve(p - 1.5, w) / special.kve(p - 0.5, w)

    expected = optimize.brentq(slope, gamma * 1e-9, 5 * gamma, xtol=1e-15)
    assert gh(*law, mu=1.0).mode() == pytest.approx(1 + expected, rel=1e-10)


def test_mode_without_skew_or_at_a_cusp():
    for model in (
        gh(0.4, 1, 0, 2, 3),
        gh(1, 1, 0, 2, 3),
        gh(-1, 0, 1, 0, 3),
        nm.Normal([3], [[2]]),
    ):
        assert model.mode() == 3


@pytest.mark.parametrize(
    "law",
    [
        (0.7, 1.4, 0.9, 0.3),
        (0.1, 2, 0, -1),
        (-4.2, 0, 3, 1),
        (1, 150, 150, 30),
        (1, 250, 250, 30),
        (1, 1e9, 1e9, 1e5),
    ],
)
def test_skewness_and_kurtosis_match_mpmath(law):
    with mp.workdps(60):
        p, a, b, g = map(mp.mpf, law)

        def norm(p):
            if a * b == 0:
                return mp.gamma(abs(p)) * ((a + b) / 2) ** -abs(p)
            return mp.besselk(p, mp.sqrt(a * b)) * (b / a) ** (p / 2)

        y1, y2, y3, y4 = (norm(p + k) / norm(p) for k in range(1, 5))
        m1, m2, m3 = g * y1, g**2 * y2 + y1, g**3 * y3 + 3 * g * y2
        m4, variance = g**4 * y4 + 6 * g**2 * y3 + 3 * y2, m2 - m1**2
        skewness = float((m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5)
        kurtosis = float((m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3)
    assert_allclose([gh(*law).skewness(), gh(*law).kurtosis()], [skewness, kurtosis], 1e-7)


@pytest.mark.parametrize(
    ("p", "gamma", "expected"),
    [
        (-2.5, 0, [0, 6]),
        (-1.8, 0, [0, np.inf]),
        (-1.2, 0, [np.nan, np.inf]),
        (-2.5, -1, [-np.inf, np.inf]),
        (-1.8, 1, [np.nan, np.nan]),
    ],
)
def test_moments_that_do_not_exist(p, gamma, expected):
    model = gh(p, 0, 3, gamma)
    assert_allclose([model.skewness(), model.kurtosis()], expected, 1e-10)


def test_shape_is_componentwise(factor_model):
    one = factor_model.marginal(1).to_scipy().stats("sk")
    assert_allclose([factor_model.skewness()[1], factor_model.kurtosis()[1]], one, 1e-10)
    assert nm.Normal([0, 1], np.eye(2)).kurtosis().tolist() == [0, 0]


def test_any_model_with_one_column_is_elementwise():
    model = nm.NormalInverseGamma.from_classical(mu=[0], gamma=[0], sigma=[[1]], alpha=2, beta=2)
    assert_allclose(model.cdf(list(range(6))), stats.t.cdf(range(6), 4), 1e-12)
    assert_allclose(nm.Normal([1], [[2]]).cdf(six(0)), stats.norm.cdf(-0.5), 1e-13)


def test_errors(factor_model):
    for name in [
        "cdf",
        "sf",
        "log_cdf",
        "log_sf",
        "ppf",
        "isf",
        "value_at_risk",
        "expected_shortfall",
    ]:
        with pytest.raises(ValueError, match=f"{name} needs d = 1.*project"):
            getattr(factor_model, name)(0.5)
    for method in (factor_model.mode, factor_model.to_scipy):
        with pytest.raises(ValueError, match="project"):
            method()
    with pytest.raises(ValueError, match="q must be a probability, from 0 to 1, not 95"):
        gh(1, 1, 1, 0).ppf([0.5, 95])
    for bad in ([1, -1, 1, 0, 0, 1, 0, 0.5], [-1, 1, 0, 0, 0, 1, 0, 0.5]):
        assert np.isnan(np.asarray(jacobian(np.array(bad, float)))[:2, 4:6]).any(axis=1).all()
