"""Dynamic models against plain loops and SciPy's densities."""

import json
import pickle
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import normix_mixtures as nm

GARCH = {
    "mu": np.array([0.05, -0.02, 0.0]),
    "omega": np.array([0.05, 0.1, 0.02]),
    "alpha": np.array([0.04, 0.1, 0.02]),
    "leverage": np.array([0.1, 0.0, 0.06]),
    "beta": np.array([0.87, 0.8, 0.93]),
}
SIGMA = np.array([[1, 0.5, 0.3], [0.5, 1, -0.1], [0.3, -0.1, 1]])
LAM, DCC = 1.5, (0.05, 0.9)


def nig(gamma=(-0.4, -0.2, 0.1), sigma=SIGMA):
    return nm.NormalInverseGaussian.from_classical(
        mu=np.zeros(len(gamma)), gamma=gamma, sigma=sigma, mu_ig=1.0, lam=LAM
    )


def true_model(dcc=DCC):
    return nm.DynamicModel(**GARCH, innovations=nig(), dcc=dcc, columns=["a", "b", "c"])


class Loop:
    """The model's equations, one row at a time."""

    def __init__(self, model, X=None):
        self.mu, self.omega, self.alpha, self.leverage, self.beta = (
            np.asarray(getattr(model, name)) for name in GARCH
        )
        self.a, self.b = map(float, model.dcc or (0, 0))
        law = model.innovations
        self.target, gamma = np.asarray(law.cov()), np.asarray(getattr(law, "gamma", 0 * self.mu))
        self.V = 0 if model.family == "normal" else float(law.subordinator.var())
        self.skew = gamma / np.sqrt(1 - self.V * gamma @ np.linalg.solve(self.target, gamma))
        self.h, self.Q = np.asarray(model.variance), self.target
        if X is not None:
            lasting = self.alpha + self.leverage / 2 + self.beta
            self.h = self.omega + lasting * np.mean((X - self.mu) ** 2, 0)

    def law(self):
        R = self.Q / np.sqrt(np.outer(self.Q.diagonal(), self.Q.diagonal()))
        gamma = self.skew / np.sqrt(1 + self.V * self.skew @ np.linalg.solve(R, self.skew))
        s = np.sqrt(self.h)
        return (
            self.mu - s * gamma,
            s * gamma,
            (R - self.V * np.outer(gamma, gamma)) * np.outer(s, s),
        )

    def see(self, x):
        e = x - self.mu
        z = e / np.sqrt(self.h)
        self.Q = (1 - self.a - self.b) * self.target + self.a * np.outer(z, z) + self.b * self.Q
        self.h = self.omega + (self.alpha + self.leverage * (e < 0)) * e**2 + self.beta * self.h


def drawn(model, n, seed=0):
    loop, rng, rows = Loop(model), np.random.default_rng(seed), []
    for y in stats.invgauss(1 / LAM, scale=LAM).rvs(n, random_state=rng):
        mu, gamma, sigma = loop.law()
        rows.append(mu + gamma * y + np.linalg.cholesky(y * sigma) @ rng.normal(size=len(mu)))
        loop.see(rows[-1])
    return np.array(rows)


@pytest.fixture(scope="module")
def X():
    return drawn(true_model(), 6000)


@pytest.fixture(scope="module")
def fitted(X):
    return nm.fit_dynamic(X, "nig", "gjr", "dcc")


@pytest.fixture(scope="module")
def frame(X):
    return pd.DataFrame(X[:400], pd.bdate_range("2020-01-01", periods=400), ["a", "b", "c"])


@pytest.mark.parametrize("dcc", [None, DCC])
@pytest.mark.parametrize("d", [1, 3, 45])
def test_the_filter_likelihood_and_forecast(d, dcc, scipy_log_density):
    rng = np.random.default_rng(d)
    law = nig(rng.normal(size=d) / 5, 0.3 + 0.7 * np.eye(d))
    model = nm.DynamicModel(
        0.1, 0.1, 0.05, rng.uniform(0, 0.85, d), leverage=0.1, innovations=law, dcc=dcc
    )
    np.testing.assert_allclose(model.innovations.mean(), 0, atol=1e-14)
    np.testing.assert_allclose(model.innovations.var(), 1, rtol=1e-13)
    rows = rng.standard_t(5, (300, d))
    loop, value, volatility = Loop(model, rows), 0, []
    for x in rows:
        value += scipy_log_density(x[None], *loop.law(), -0.5, LAM, LAM)[0]
        volatility.append(np.sqrt(loop.h))
        loop.see(x)
    filtered = model.filter(rows)
    assert model.log_likelihood(rows) == pytest.approx(value, rel=1e-12)
    np.testing.assert_allclose(filtered.volatility, volatility, rtol=1e-13)
    forecast = filtered.model.forecast()
    assert type(forecast) is nm.NormalInverseGaussian
    for ours, theirs in zip(
        (forecast.mu, forecast.gamma, forecast.sigma()), loop.law(), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-13)
    np.testing.assert_allclose(forecast.var(), loop.h, rtol=1e-12)
    np.testing.assert_allclose(
        forecast.cov() / np.outer(*[forecast.std()] * 2), filtered.model.correlation
    )


def test_known_parameters_are_recovered(X, fitted):
    errors, truth = fitted.standard_errors(), GARCH | {"dcc_a": DCC[0], "dcc_b": DCC[1], "lam": LAM}
    assert fitted.converged
    assert list(errors) == list(truth)
    for name, value in truth.items():
        assert np.all(abs(errors.estimates[name] - value) < 3.5 * errors[name]), name
    np.testing.assert_allclose(
        fitted.model.innovations.gamma, true_model().innovations.gamma, atol=0.06
    )
    assert fitted.log_likelihood == pytest.approx(float(fitted.model.log_likelihood(X)), rel=1e-12)
    assert fitted.log_likelihood > true_model().log_likelihood(X)
    assert fitted.n_params == 3 * 5 + 3 + 3 + 1 + 2


@pytest.mark.parametrize("family", ["normal", "nig", "t", "vg", "gh", "hyperbolic"])
def test_one_column_is_at_its_joint_maximum(X, family):
    x = X[:1500, 0]
    result = nm.fit_dynamic(x, family)
    model, errors = result.model, result.standard_errors("hessian")
    assert result.converged
    assert model.log_likelihood(x) == pytest.approx(result.log_likelihood, rel=1e-12)
    np.testing.assert_allclose(model.innovations.var(), 1, rtol=1e-9)
    at = {name: np.asarray(getattr(model, name)) for name in GARCH}
    for name in GARCH:
        for sign in (1, -1):
            moved = at | {name: at[name] + sign * 0.01 * errors[name]}
            other = nm.DynamicModel(**moved, innovations=model.innovations)
            assert other.log_likelihood(x) < result.log_likelihood


def test_the_general_family_is_no_worse_than_its_special_cases(X):
    values = {
        f: nm.fit_dynamic(X[:600, 1], f, "garch").log_likelihood for f in ("nig", "t", "vg", "gh")
    }
    assert values["gh"] >= max(values.values())


def test_the_errors_of_a_skewed_fit_match_differences_of_scipys_likelihood(X):
    x = X[:1000, 0]
    result = nm.fit_dynamic(x, "nig")
    at = np.concatenate([np.ravel(v) for v in result.standard_errors().estimates.values()])

    def rows(theta):
        mu, omega, alpha, leverage, beta, lam, skew = theta
        e = x - mu
        h = [omega + (alpha + leverage / 2 + beta) * np.mean(e**2)]
        for shock in e[:-1]:
            h.append(omega + (alpha + leverage * (shock < 0)) * shock**2 + beta * h[-1])
        scale, delta = np.sqrt(np.array(h) / (1 + skew**2 / lam)), lam**0.5
        b = skew * delta
        return stats.norminvgauss.logpdf(e, np.hypot(lam, b), b, -skew * scale, delta * scale)

    steps = 1e-5 * np.eye(7)
    slopes = lambda t: np.array([rows(t + s) - rows(t - s) for s in steps]) / 2e-5
    scores = slopes(at)
    inverse = np.linalg.inv([(slopes(at - s) - slopes(at + s)).sum(1) / 2e-5 for s in steps])
    assert scores.sum(1) @ inverse @ scores.sum(1) < 1e-7
    outer = scores @ scores.T
    expected = {
        "hessian": inverse,
        "outer_product": np.linalg.inv(outer),
        "sandwich": inverse @ outer @ inverse,
    }
    for kind, covariance in expected.items():
        found = result.standard_errors(kind).covariance
        np.testing.assert_allclose(found.diagonal(), covariance.diagonal(), rtol=1e-3)


def test_the_ewma(X):
    x = X[:1000, 0]
    model = nm.fit_dynamic(x, "normal", "ewma", decay=0.97).model
    squares = (x - float(model.mu[0])) ** 2
    average = pd.Series([squares.mean(), *squares]).ewm(alpha=0.03, adjust=False).mean()
    assert model.variance[0] == pytest.approx(average.iloc[-1], rel=1e-12)
    assert not model.stationary
    # With a mixture its scale is fitted, so that the residuals are standardised in fact.
    scaled = nm.fit_dynamic(X[:1000], "nig", "ewma").model
    np.testing.assert_allclose(scaled.filter(X[:1000]).residuals.var(0), 1, atol=0.02)
    np.testing.assert_array_equal(scaled.beta, 0.94)
    fixed, free = (nm.fit_dynamic(x, "t", "ewma", decay=decay) for decay in (0.94, None))
    assert free.log_likelihood > fixed.log_likelihood
    assert free.n_params == fixed.n_params + 1


@pytest.mark.parametrize("columns", [[0], [0, 1, 2]])
def test_units_origin_and_order_do_not_matter(X, columns):
    rows, d = X[:800, columns], len(columns)
    scale, shift = np.array([1e-7, 100, 1e9])[:d], np.array([1e-6, -300, 0])[:d]
    one, other = (
        nm.fit_dynamic(x, "nig", "gjr", "dcc") for x in (rows, (rows * scale + shift)[:, ::-1])
    )
    assert other.log_likelihood == pytest.approx(
        one.log_likelihood - 800 * np.log(scale).sum(), abs=1e-4
    )
    np.testing.assert_allclose(other.model.beta[::-1], one.model.beta, rtol=1e-7)
    risks = [
        r.model.forecast().project(w).value_at_risk(0.99)
        for r, w in ((one, np.ones(d)), (other, 1 / scale[::-1]))
    ]
    assert risks[1] + (shift / scale).sum() == pytest.approx(float(risks[0]), rel=1e-5)


def test_persistence_counts_the_skew_and_is_not_forced_below_one():
    model = nm.DynamicModel(0, 0.1, 0.05, 0.8, leverage=0.2, innovations=nig([-0.8], [[1.0]]))
    law = model.innovations.marginal(0).to_scipy()
    below = integrate.quad(lambda z: z * z * law.pdf(z), -80, 0, epsabs=1e-12)[0]
    assert below > 0.6
    assert model.persistence[0] == pytest.approx(0.85 + 0.2 * below, rel=1e-9)
    assert model.stationary
    wild = nm.DynamicModel(0, 0.1, 0.6, 0.55, variance=1.0, innovations=nig([0.0], [[1.0]]))
    result = nm.fit_dynamic(drawn(wild, 3000), "nig", "garch", symmetric=True)
    assert result.converged
    assert result.model.persistence[0] == pytest.approx(1.15, abs=0.1)
    assert not result.model.stationary
    assert "not stationary" in result.notes[0]
    assert "not stationary" in repr(result)


def test_a_skewed_t_may_have_tails_too_heavy_for_a_variance():
    x = np.random.default_rng(0).standard_t(3, 3000) * np.repeat([1, 2, 1], 1000)
    skewed, even = (nm.fit_dynamic(x, "t", "garch", symmetric=flag) for flag in (False, True))
    assert skewed.standard_errors().estimates["df"] == pytest.approx(3, abs=0.5)
    assert skewed.log_likelihood >= even.log_likelihood
    assert skewed.model.persistence[0] == np.inf
    assert "only a scale" in skewed.notes[-1]


def test_many_columns_by_composite_likelihood_or_factors():
    d = 60
    law = nig(np.full(d, -0.1), 0.4 + 0.6 * np.eye(d))
    rows = drawn(nm.DynamicModel(0, 0.05, 0.08, 0.87, innovations=law, dcc=(0.03, 0.94)), 1200)
    result = nm.fit_dynamic(rows, "nig", "garch", "dcc")
    errors = result.standard_errors()
    for name, value in {"dcc_a": 0.03, "dcc_b": 0.94}.items():
        assert abs(errors.estimates[name] - value) < 3.5 * errors[name]
    assert result.log_likelihood == pytest.approx(
        float(result.model.log_likelihood(rows)), rel=1e-11
    )
    few = nm.fit_dynamic(rows[:120], "nig", "ewma", factors=2)
    assert type(few.model.forecast()) is nm.FactorNormalInverseGaussian
    np.testing.assert_allclose(few.model.forecast().var(), few.model.variance)
    assert "lam" in few.summary()


def test_update_is_the_recursion_and_keeps_track_of_dates(frame):
    model = nm.fit_dynamic(frame[:300], "nig", "gjr", "dcc").model
    loop = Loop(model, frame[:300].to_numpy())
    for x in frame.to_numpy():
        loop.see(x)
    whole, singly = model.update(frame[300:][["c", "a", "b"]]), model
    for day in frame.index[300:]:
        singly = singly.update(frame.loc[day][::-1])
    for found in (whole, singly, model.update(frame[300:].to_numpy())):
        np.testing.assert_allclose(found.variance, loop.h, rtol=1e-12)
        np.testing.assert_allclose(found.Q, loop.Q, rtol=1e-11)
    assert whole.origin.end == singly.forecast().origin.end == "2021-07-13"
    assert model.update(frame[:0]) is model
    assert whole.forecast().min_shortfall_portfolio(0.975).weights.sum() == pytest.approx(1)
    for again in (frame[299:], frame.iloc[299]):
        with pytest.raises(ValueError, match="already seen the rows up to 2021-02-23"):
            model.update(again)
    with pytest.warns(UserWarning, match="no rows between 2021-02-23 and"):
        model.update(frame[350:])
    with pytest.warns(UserWarning, match="stale"):
        model.update(np.zeros((25, 3)))
    with pytest.raises(ValueError, match="3 columns"):
        model.update([1.0, 2.0])


def test_saving_keeps_every_bit(frame, eustock, tmp_path):
    frame = pd.DataFrame(eustock[:400, :3], frame.index, frame.columns)
    for options in ({"correlation": "dcc"}, {"factors": 1}, {"family": "normal"}):
        result = nm.fit_dynamic(frame, **options)
        nm.save(result, tmp_path / "m.json")
        for found in (nm.load(tmp_path / "m.json"), pickle.loads(pickle.dumps(result)).model):
            assert jax.tree.all(jax.tree.map(np.array_equal, found, result.model))
            assert (found.columns, found.origin) == (("a", "b", "c"), result.model.origin)
    document = json.loads((tmp_path / "m.json").read_text())
    del document["sha256"]
    document["state"]["variance"][1] = -1
    (tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="damaged: variance must be positive"):
        nm.load(tmp_path / "m.json")


def test_a_file_of_version_1_still_opens():
    """This file stands for what users have stored. Never rewrite it."""
    model = nm.load(Path(__file__).parent / "saved" / "dynamic-version-1.json")
    loop = Loop(true_model())
    loop.see(np.array([-2.0, 1.0, 0.5]))
    np.testing.assert_allclose(model.forecast().sigma(), loop.law()[2], rtol=1e-12)
    assert model.columns == ("a", "b", "c")


@pytest.mark.parametrize(
    ("family", "dcc"),
    [("normal", True), *(pytest.param("nig", x, marks=pytest.mark.slow) for x in (False, True))],
)
def test_the_likelihood_under_jit_and_grad(X, family, dcc):
    rows = X[:200]

    def value(theta, rows=rows):
        if family == "normal":
            law = nm.Normal.from_classical(np.zeros(3), SIGMA + theta[1] * np.eye(3))
        else:
            law = nm.NormalInverseGaussian.from_classical(
                mu=np.zeros(3), gamma=theta[0] * np.ones(3), sigma=SIGMA, mu_ig=1.0, lam=theta[1]
            )
        weights = (theta[7], theta[8]) if dcc else None
        model = nm.DynamicModel(*theta[2:6], leverage=theta[6], innovations=law, dcc=weights)
        return model.log_likelihood(rows)

    # The persistence is above 1, so the long-run variance is NaN, which must not spread.
    theta = np.array([-0.2, 1.5, 0.02, 0.05, 0.15, 0.85, 0.1, 0.05, 0.9])
    compiled = jax.jit(jax.value_and_grad(value))
    found, gradient = compiled(theta, rows)
    assert found == pytest.approx(float(value(theta)), rel=1e-11)
    differences = [(value(theta + s) - value(theta - s)) / 2e-6 for s in 1e-6 * np.eye(9)]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-5)
    assert jnp.isnan(compiled(theta * [1, 1, 1, -0.01, 1, 1, 1, 1, 1], rows)[0])


def test_a_compiled_mixture_has_the_same_likelihood(X):
    model = true_model()
    compiled = jax.jit(nm.DynamicModel.log_likelihood)(model, X[:200])
    assert compiled == pytest.approx(float(model.log_likelihood(X[:200])), rel=1e-11)


def test_a_model_passes_through_scan(X):
    model = nm.DynamicModel(**GARCH, dcc=DCC)
    step = lambda model, x: (model.update(x), model.forecast().log_prob(x))
    last, values = jax.lax.scan(step, model, X[:50])
    np.testing.assert_allclose(last.Q, model.update(X[:50]).Q, rtol=1e-12)
    assert values[-1] == pytest.approx(float(model.update(X[:49]).forecast().log_prob(X[49])))


def spoilt(frame, rows, value):
    frame = frame.copy()
    frame.iloc[rows, 1] = value
    return frame


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: spoilt(f, 5, np.nan), "At 2020-01-08, column 'b' is nan.*no gaps"),
        (lambda f: f[:99], "at least 100 rows, but X has 99"),
        (lambda f: f[::-1], "oldest to newest"),
        (lambda f: f.sample(frac=1, random_state=0), "oldest to newest"),
        (lambda f: f.set_axis(f.index.strftime("%Y-%m-%d"))[::-1], "oldest to newest"),
        (lambda f: f.set_axis(f.index.strftime("%Y%m%d").astype(int))[::-1], "oldest to newest"),
        (lambda f: f.set_axis(f.index.where(f.index != f.index[3])), "no date"),
        (lambda f: pd.concat([f[:10], f[9:]]), "two rows for 2020-01-14"),
        (lambda f: spoilt(f, slice(370, None), 0), "column 'b' is 0 in all 30 rows.*stale"),
        (lambda f: spoilt(f, slice(0, 150), 0), "150 rows from 2020-01-01"),
        (lambda f: spoilt(f, slice(None), 0), "column 'b' is constant"),
        (lambda f: f.assign(b=2 * f.a), "collinear"),
        (lambda f: 100 + f.cumsum(), "prices"),
    ],
)
def test_faulty_rows_are_named(frame, change, message):
    with pytest.raises(ValueError, match=message):
        nm.fit_dynamic(change(frame))


def test_doubtful_rows_are_named(frame, X):
    with pytest.warns(UserWarning, match="no rows between 2020-05-19 and 2020-10-07"):
        nm.fit_dynamic(frame.drop(frame.index[100:200]), "normal")
    with pytest.warns(UserWarning, match="order cannot be checked"):
        nm.fit_dynamic(frame.set_axis(frame.index.strftime("%d/%m/%Y")), "normal")
    assert "30 rows from 2020-05-20" in nm.fit_dynamic(spoilt(frame, slice(100, 130), 0)).notes[0]
    hours = pd.date_range("2021-10-25", periods=400, freq="h", tz="Europe/London")  # clocks go back
    assert nm.fit_dynamic(frame.set_axis(hours), "normal").converged
    stale = np.where(np.arange(1000) % 100 < 60, 0, X[:1000, 0])[:-1]
    with pytest.warns(nm.ConvergenceWarning, match="degenerate.*is 0 in 600 rows"):
        assert nm.fit_dynamic(stale, "t", symmetric=True).status == "degenerate"
    with pytest.warns(nm.ConvergenceWarning, match="max_iter"):
        result = nm.fit_dynamic(frame, max_iter=1)
    with pytest.raises(ValueError, match="status is max_iter"):
        result.standard_errors()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: nm.fit_dynamic(f, volatility="egarch"), "volatility must be one of"),
        (lambda f: nm.fit_dynamic(f, volatility=None), "use fit"),
        (lambda f: nm.fit_dynamic(f, correlation="dcc", factors=1), "constant correlation"),
        (lambda f: nm.fit_dynamic(f, decay=0.9), "belongs to the ewma"),
        (lambda f: nm.fit_dynamic(f, volatility="ewma", decay=94), "between 0 and 1"),
        (lambda f: nm.fit_dynamic(f, "normal").standard_errors("hessian"), "only kind='sandwich'"),
        (lambda _: nm.DynamicModel(0, 0.1, 0.1, 0.8, leverage=-0.2), r"alpha \+ leverage"),
        (lambda _: nm.DynamicModel([0, 0], 0.1, 0.1, 0.8, dcc=(0.2, 0.8)), "below 1"),
        (lambda _: nm.DynamicModel(0, 0.1, 0.3, 0.8).forecast(), "no long-run variance"),
        (lambda _: nm.DynamicModel([0, 0], [1, 1, 1], 0.1, 0.8), "mu must have shape"),
    ],
)
def test_faulty_options_are_named(frame, call, message):
    with pytest.raises(ValueError, match=message):
        call(frame)
