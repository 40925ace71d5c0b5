"""The quick fit against closed forms and dense algebra, and what it reports when it cannot fit."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import optimize, sparse, stats

import structured_priors as sp
from structured_priors._additive import design
from structured_priors._additive.sparse_cholesky import Pattern, SparseCholesky

RNG = np.random.default_rng(0)
ROWS = 200
X, Z, G = RNG.random(ROWS), RNG.random(ROWS), RNG.choice(["a", "b", "c"], ROWS)
Y = np.sin(6 * X) + RNG.normal(0, 0.3, ROWS)
EVENTS = RNG.random(ROWS) < 1 / (1 + np.exp(-2 * np.sin(6 * X)))
COUNTS = RNG.poisson(np.exp(np.sin(6 * X)))
HEAVY = np.sin(6 * X) + np.exp(-2 * X) * RNG.standard_t(4, ROWS)
RESPONSES = {"normal": Y, "t": HEAVY, "binomial": EVENTS, "poisson": COUNTS, "gamma": np.exp(Y)}
CURVE = [sp.smooth("x")]


def fit(y, terms=CURVE, columns=None, **options):
    return sp.fit_additive(
        {"x": X, "z": Z, "g": G, "y": y} | (columns or {}), "y", terms, **options
    )


def test_a_straight_line_is_least_squares():
    found, line = fit(Y, [sp.linear("x")], {"x": X + 50}), stats.linregress(X + 50, Y)
    assert found.coefficients["x"] == pytest.approx((line.slope, line.stderr))
    assert found.coefficients["intercept"] == pytest.approx((line.intercept, line.intercept_stderr))


def test_a_balanced_random_intercept_is_the_analysis_of_variance():
    rng = np.random.default_rng(1)
    table = rng.normal(size=(5000, 1)) + rng.normal(0, 2, (5000, 4))
    data = {"y": table.ravel(), "id": np.arange(20000) // 4}
    found = sp.fit_additive(data, "y", sp.random_effect("id"))
    within, of_means = table.var(1, ddof=1).mean(), table.mean(1).var(ddof=1)
    between = of_means - within / 4
    assert found.scale**2 == pytest.approx(within)
    assert found.deviations["random_effect(id)"] ** 2 == pytest.approx(between, rel=1e-5)
    shrunk = between / of_means * (table.mean(1) - table.mean())
    np.testing.assert_allclose(found.effect("id").mean, shrunk, atol=1e-5)
    new = found.predict({"id": [-1]})
    assert new.mean == pytest.approx(table.mean())
    assert new.error**2 == pytest.approx(between + of_means / 5000, rel=1e-5)


def grid(side):
    cells = [divmod(k, side) for k in range(side**2)]
    return [[k for k, (i, j) in enumerate(cells) if abs(i - a) + abs(j - b) == 1] for a, b in cells]


def test_a_field_and_a_crossed_effect_against_dense_reml():
    rng = np.random.default_rng(2)
    data = {"r": rng.integers(0, 196, 400), "id": np.arange(400) % 70}
    y = np.sin(data["r"] / 40) + rng.normal(0, 0.5, 70)[data["id"]] + rng.normal(0, 0.4, 400)
    found = sp.fit_additive(data | {"y": y}, "y", [sp.field("r", grid(14)), sp.random_effect("id")])
    field = np.linalg.pinv(np.asarray(sp.mrf_penalty(grid(14))), hermitian=True)

    def prior(variances, a, b):
        same = a["id"][:, None] == b["id"]
        return variances[0] * field[np.ix_(a["r"], b["r"])] + variances[1] * same

    def solved(variances):
        inverse = np.linalg.inv(prior(variances, data, data) + variances[2] * np.eye(400))
        return inverse, inverse.sum(0) @ y / inverse.sum()

    def minus_reml(logs):
        inverse, mean = solved(np.exp(logs))
        squares = (y - mean) @ inverse @ (y - mean)
        return squares - np.linalg.slogdet(inverse)[1] + np.log(inverse.sum())

    variances = np.exp(optimize.minimize(minus_reml, [-1, -1, -2], jac="3-point", tol=1e-4).x)
    # Most of these pairs were never seen together, so their covariance is off the sparse pattern.
    new = {"r": np.arange(196), "id": np.arange(196) % 70}
    inverse, mean = solved(variances)
    gains = prior(variances, new, data) @ inverse
    variance = np.diag(prior(variances, new, new) - gains @ prior(variances, data, new))
    variance = variance + (1 - gains.sum(1)) ** 2 / inverse.sum()
    np.testing.assert_allclose(found.predict(new).mean, mean + gains @ (y - mean), atol=1e-4)
    np.testing.assert_allclose(found.predict(new).error ** 2, variance, rtol=1e-4)


@pytest.mark.parametrize("density", [0, 0.002, 0.01, 0.2])
def test_the_sparse_factor_against_the_dense_inverse(density):
    rng = np.random.default_rng(3)
    half = sparse.random_array((400, 400), density=density, rng=rng)
    matrix = sparse.csr_array(half + half.T + sparse.diags_array(1 + (half + half.T).sum(0)))
    factor, inverse = SparseCholesky(Pattern(matrix), matrix), np.linalg.inv(matrix.toarray())
    assert factor.log_det == pytest.approx(-np.linalg.slogdet(inverse)[1])
    rows, columns = np.indices((400, 400)).reshape(2, -1)
    np.testing.assert_allclose(factor.inverse_at(rows, columns), inverse.ravel(), atol=1e-14)


def test_a_t_law_with_a_smooth_scale_maximises_laplaces_approximation():
    """mgcv has no such family, so the criterion is written again from SciPy's density."""
    terms = [sp.smooth("x", basis="cr", size=6)]
    found = fit(HEAVY, terms, family="t", scale_terms=[sp.linear("x")])
    (term,) = terms[0].build({"x": X})
    location = np.column_stack([np.ones(ROWS), term.basis({"x": X}), np.zeros((ROWS, 2))])
    scale = np.column_stack([np.zeros((ROWS, 6)), np.ones(ROWS), X])
    penalty = np.diag([0, *term.penalties[0].diagonal(), 0, 0])
    shifts = 1e-3 * np.eye(8)

    def laplace(logs):
        weight, df = np.exp(logs)

        def loss(beta):
            density = stats.t.logpdf(HEAVY, df, beta @ location.T, np.exp(beta @ scale.T))
            return weight * np.sum(beta @ penalty * beta, -1) / 2 - density.sum(-1)

        def slope(beta):
            at = beta[..., None, :]
            return (loss(at + shifts) - loss(at - shifts)) / 2e-3

        beta = optimize.minimize(loss, np.zeros(8), jac=slope, tol=1e-3).x
        for _ in range(2):
            hessian = (slope(beta + shifts) - slope(beta - shifts)) / 2e-3
            beta = beta - np.linalg.solve(hessian, slope(beta))
        return loss(beta) + np.linalg.slogdet(hessian)[1] / 2 - 2 * logs[0], beta, hessian

    options = {"finite_diff_rel_step": 1e-3, "gtol": 1e-3}
    best = optimize.minimize(
        lambda logs: laplace(logs)[0], [-6, 1.5], jac="3-point", options=options
    )
    _, beta, hessian = laplace(best.x)
    assert found.df == pytest.approx(np.exp(best.x[1]), rel=2e-3)
    for part, matrix in {"location": location, "scale": scale}.items():
        prediction = found.predict(scale="link", part=part)
        errors = np.sqrt(np.sum(matrix @ np.linalg.inv(hessian) * matrix, 1))
        assert np.all(abs(prediction.mean - matrix @ beta) < 2e-3 * errors)
        np.testing.assert_allclose(prediction.error, errors, rtol=2e-3)


@pytest.mark.parametrize("family", ["t", "poisson", "binomial"])
def test_a_weight_repeats_a_row(family):
    y, times = RESPONSES[family], 1 + np.arange(ROWS) % 3
    weighted = fit(y, family=family, weights=times).predict()
    data = {"x": X.repeat(times), "y": y.repeat(times)}
    repeated = sp.fit_additive(data, "y", CURVE, family=family).predict({"x": X})
    np.testing.assert_allclose(weighted.mean, repeated.mean, atol=1e-5)
    np.testing.assert_allclose(weighted.error, repeated.error, rtol=1e-4)


@pytest.mark.parametrize("family", RESPONSES)
def test_a_weight_of_zero_drops_a_row(family):
    y, kept = RESPONSES[family], np.arange(ROWS) % 4 > 0
    terms = [sp.smooth("x", basis="cp", period=(0, 1))]
    weighted = fit(y, terms, family=family, weights=kept)
    fewer = sp.fit_additive({"x": X[kept], "y": y[kept]}, "y", terms, family=family)
    np.testing.assert_allclose(weighted.predict().error, fewer.predict({"x": X}).error, rtol=1e-4)
    assert weighted.log_likelihood == pytest.approx(fewer.log_likelihood, abs=1e-4)


def test_log_likelihoods_and_the_scale_of_the_response():
    laws = {
        "normal": lambda f, mean: stats.norm(mean, f.scale).logpdf,
        "t": lambda f, mean: stats.t(f.df, mean, f.scale).logpdf,
        "binomial": lambda f, mean: stats.bernoulli(mean).logpmf,
        "poisson": lambda f, mean: stats.poisson(mean).logpmf,
    }
    for family, law in laws.items():
        found = fit(RESPONSES[family], family=family)
        mean, link = found.predict(), found.predict(scale="link")
        expected = law(found, mean.mean)(RESPONSES[family] * 1.0).sum()
        assert found.log_likelihood == pytest.approx(expected)
        moved = found.predict(offset=1e-7 * link.error).mean
        np.testing.assert_allclose(mean.error, (moved - mean.mean) / 1e-7, rtol=1e-4)
        np.testing.assert_allclose(
            mean.upper, found.predict(offset=1.959964 * link.error).mean, 1e-5
        )


@pytest.mark.parametrize("spread", [0.5, 0.05, 1e-4])
def test_the_gamma_law_at_any_shape(spread):
    y = np.random.default_rng(4).gamma(spread**-2, spread**2 * np.exp(X))
    found = fit(y, family="gamma", scale_terms=[])
    mean, scale = found.predict().mean, found.predict(part="scale").mean
    assert scale[0] == pytest.approx(spread, rel=4 / np.sqrt(2 * ROWS))
    expected = stats.gamma.logpdf(y, scale**-2, scale=mean * scale**2).sum()
    assert found.log_likelihood == pytest.approx(expected)


def test_effects_and_the_intercept_add_up():
    chain = {"a": ["b"], "b": ["a", "c"], "c": ["b"]}
    found = fit(Y + (G == "c"), [*CURVE, sp.field("g", chain), sp.smooth("x", by="z")], offset="z")
    data = {"x": X, "z": Z, "g": G}
    effects = {name: found.effect(name, data).mean for name in found.terms}
    total = found.coefficients["intercept"].estimate + sum(effects.values()) + Z
    np.testing.assert_allclose(total, found.predict(data).mean, atol=1e-12)
    assert effects["field(g)"].sum() == pytest.approx(0, abs=1e-10)
    assert found.edf == pytest.approx(1 + sum(found.term_edf.values()))
    with pytest.raises(ValueError, match="'x' does not name one term"):
        found.effect("x")


def test_an_offset_is_never_forgotten():
    found = fit(COUNTS, family="poisson", offset=Z)
    with pytest.raises(ValueError, match="Give offset="):
        found.predict({"x": X})
    np.testing.assert_allclose(found.predict({"x": X}, offset=Z).mean, found.predict().mean)
    with pytest.raises(ValueError, match="no column 'z'"):
        fit(COUNTS, family="poisson", offset="z").predict({"x": X})


def test_terms_of_one_column_share_their_free_part():
    both = fit(Y, [*CURVE, sp.linear("x")])
    np.testing.assert_allclose(both.predict().error, fit(Y).predict().error, rtol=1e-5)
    slopes = fit(Y, [sp.linear("x"), sp.linear("x", by="g")])
    assert list(slopes.coefficients) == ["intercept", "x", "x:g=b", "x:g=c"]


def test_rows_beyond_the_memory_budget_give_the_same_fit(monkeypatch):
    rng = np.random.default_rng(5)
    data = {"x": rng.random(12000), "id": np.arange(12000) % 9}
    data["y"] = rng.poisson(np.exp(np.sin(6 * data["x"]) + data["id"] / 9))
    terms = [sp.smooth("x", basis="cr", size=25), sp.random_effect("id")]
    whole = sp.fit_additive(data, "y", terms, family="poisson")
    monkeypatch.setattr(design, "_STORED_BYTES", 2**21)
    partial = sp.fit_additive(data, "y", terms, family="poisson")
    np.testing.assert_allclose(partial.predict().error, whole.predict().error, rtol=1e-12)


ISLAND = [sp.field("g", {"a": ["b"], "b": ["a"], "c": []})]
WITH_FACTOR = [*CURVE, sp.factor("g")]


@pytest.mark.parametrize(
    ("y", "terms", "options", "status", "message"),
    [
        (X > 0.5, CURVE, {"family": "binomial"}, "separated", r"by smooth\(x\)"),
        (abs(X - 0.5) > 0.2, CURVE, {"family": "binomial"}, "separated", "every row"),
        (EVENTS & (G != "a"), WITH_FACTOR, {"family": "binomial"}, "separated", r"by factor\(g\):"),
        (EVENTS | (G == "c"), WITH_FACTOR, {"family": "binomial"}, "separated", r"by factor\(g\):"),
        (COUNTS * (G != "b"), WITH_FACTOR, {"family": "poisson"}, "separated", r"by factor\(g\):"),
        (COUNTS * (G != "c"), ISLAND, {"family": "poisson"}, "separated", r"by field\(g\)"),
        (2 * X + 1, CURVE, {}, "degenerate", "exactly"),
        (np.exp(X), CURVE, {"family": "gamma"}, "degenerate", "exactly"),
        (np.where(Z < 0.9, 0, Y), CURVE, {"family": "t"}, "degenerate", "exactly"),
        (Y, CURVE, {"max_iter": 1}, "max_iter", "Raise max_iter"),
    ],
)
def test_a_failure_is_reported_and_repeated(y, terms, options, status, message):
    with pytest.warns(UserWarning, match=message):
        found = fit(y, terms, **options)
    assert (found.status, found.converged) == (status, False)
    assert found.message in found.summary()
    with pytest.warns(UserWarning, match=message):
        assert np.isfinite(found.predict().error).all()


@pytest.mark.parametrize("family", ["normal", "t", "gamma"])
@pytest.mark.parametrize(("rows", "term"), [(2, sp.linear("x")), (6, sp.smooth("x", size=6))])
def test_a_fit_through_every_row_is_degenerate(family, rows, term):
    x = np.linspace(0, 2, rows)
    with pytest.warns(UserWarning, match="exactly"):
        found = sp.fit_additive({"x": x, "y": 2 + np.sin(x)}, "y", term, family=family)
    assert found.status == "degenerate"


def test_a_criterion_with_no_maximum_is_reported():
    """The location can pass through the one row of a level, whose scale then falls without end."""
    terms, columns = [sp.factor("k")], {"k": np.arange(ROWS) == 0}
    with pytest.warns(UserWarning, match="too few rows"):
        assert fit(Y, terms, columns, scale_terms=terms).status == "stalled"


def test_separation_leaves_the_other_estimates_alone():
    terms, kept = [sp.linear("x"), sp.factor("g")], G != "c"
    with pytest.warns(UserWarning, match="separated"):
        found = fit(EVENTS & kept, terms, family="binomial")
    rest = {"x": X[kept], "g": G[kept], "y": EVENTS[kept]}
    expected = sp.fit_additive(rest, "y", terms, family="binomial").coefficients["x"]
    assert found.coefficients["x"] == pytest.approx(expected, rel=1e-3)


def test_extreme_fits_raise_no_false_alarm():
    assert fit(EVENTS & (G != "c"), [*CURVE, sp.random_effect("g")], family="binomial").converged
    assert fit(COUNTS * (X > 0.5), family="poisson").converged
    assert fit(np.random.default_rng(6).poisson(np.exp(30 * X - 15)), family="poisson").converged
    assert fit(2 * X + 1e-6 * (Y - np.sin(6 * X))).scale == pytest.approx(3e-7, rel=0.2)
    assert fit(np.r_[1e9, Y[1:]], family="t").edf == pytest.approx(fit(Y).edf, abs=0.5)
    # One far row that agrees with the trend carries no information.
    y, line = np.r_[False, EVENTS[1:]], [sp.linear("x")]
    far = fit(y, line, {"x": np.r_[1e6, X[1:]]}, family="binomial")
    rest = sp.fit_additive({"x": X[1:], "y": y[1:]}, "y", line, family="binomial")
    assert far.coefficients["x"] == pytest.approx(rest.coefficients["x"], rel=1e-4)


@pytest.mark.parametrize(
    ("y", "terms", "options", "message"),
    [
        (Y, CURVE, {"family": "gaussian"}, "family must be one of 'normal'"),
        (Y, ["x"], {}, "terms must list terms"),
        (Y, CURVE * 2, {}, "given twice"),
        (Y, [sp.smooth("y")], {}, "'y' is also a column of a term"),
        (np.ones(ROWS), CURVE, {}, "'y' is constant"),
        (np.zeros(ROWS), CURVE, {"family": "poisson"}, "'y' is constant"),
        (-COUNTS, CURVE, {"family": "poisson"}, "'y' holds -.* cannot be negative"),
        (X, CURVE, {"family": "poisson"}, "is a count"),
        (X, CURVE, {"family": "binomial"}, "number of trials"),
        (COUNTS, CURVE, {"family": "gamma"}, "'y' holds 0 .* must be positive"),
        (COUNTS, CURVE, {"family": "poisson", "scale_terms": CURVE}, "has no scale"),
        (Y, [sp.random_effect("z")], {}, "'z' has a level for each row"),
        (Y, CURVE, {"df": 4}, "df is for"),
        (Y, CURVE, {"weights": Y}, "must be 0 or more"),
        (Y, CURVE, {"offset": Y[1:]}, "'offset=' has 199 rows"),
        (Y, [*CURVE, sp.linear("z")], {"columns": {"z": 2 * X}}, r"collinear with linear\(z\)"),
        (Y, [sp.linear("z")], {"columns": {"z": 0.1}}, r"linear\(z\) cannot be estimated"),
        (Y, [sp.linear("g"), sp.factor("g")], {}, "collinear"),
        (Y, [*ISLAND, sp.factor("g")], {}, r"cannot tell .* field\(g\)"),
        (Y, [sp.factor("z"), sp.linear("x")], {}, "201 coefficients with no penalty"),
    ],
)
def test_bad_models(y, terms, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(y, terms, **options)


def test_the_picture_draws_each_effect():
    squares = {name: [[k, 0], [k + 1, 0], [k + 1, 1], [k, 1]] for k, name in enumerate("abc")}
    terms = [*CURVE, sp.field("g", polygons=squares), sp.random_effect("id")]
    terms += [sp.tensor("x", "z", interaction=True), sp.factor("k")]
    found = fit(Y + (G == "a"), terms, {"id": np.arange(ROWS) % 25, "k": np.arange(ROWS) % 2})
    figure = found.plot()
    figure.canvas.draw()
    panels = {axes.get_title(): axes for axes in figure.axes if axes.get_title()}
    plt.close(figure)
    assert list(panels) == list(found.terms)
    for name in ("smooth(x)", "factor(k)"):
        np.testing.assert_array_equal(panels[name].lines[0].get_ydata(), found.effect(name).mean)
    np.testing.assert_array_equal(
        panels["field(g)"].collections[0].get_array(), found.effect("g").mean
    )


def test_the_fit_imports_no_jax_and_a_plain_one_no_scipy():
    script = """
import sys, numpy as np, structured_priors as sp
data = {"x": np.arange(30), "y": np.arange(30) % 7, "r": np.arange(30) % 2}
sp.fit_additive(data, "y", sp.smooth("x")).summary()
assert "scipy" not in sys.modules
sp.fit_additive(data, "y", sp.field("r", [[1], [0]]), family="poisson").predict()
assert "jax" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
