import tracemalloc

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import normix_mixtures as nm

ROWS = 1859


def test_example_data(eustock, assert_optimal):
    with pytest.warns(nm.ConvergenceWarning, match=r"vg: .* 26 repeated rows \(126, 131"):
        ranked = nm.compare(eustock)
    assert [r.family for r in ranked] == ["t", "gh", "nig", "normal", "vg"]
    assert (ranked[-1].status, ranked[-1].converged) == ("degenerate", False)
    assert ranked["nig"].log_likelihood > 26373.1021 - 0.01  # R's ghyp 1.6.5
    assert ranked["gh"].log_likelihood >= ranked.best.log_likelihood > 26374.5824 - 0.01
    for family in ("t", "nig", "gh"):
        assert_optimal(ranked[family], eustock)
        assert np.all(np.diff(ranked[family].log_likelihoods) > -1e-13)
    normal = stats.multivariate_normal(eustock.mean(0), np.cov(eustock.T, bias=True))
    assert ranked["normal"].log_likelihood == pytest.approx(normal.logpdf(eustock).sum())
    assert ranked["t"].bic == pytest.approx(19 * np.log(ROWS) - 2 * ranked["t"].log_likelihood)
    assert str(ranked).splitlines()[-1].split()[:4] == ["vg", "-", "-", "-"]


def test_recovers_parameters_from_its_own_draws(plane_model):
    shape = {key: getattr(plane_model, key) for key in plane_model._family.keys}
    truth = type(plane_model).from_classical(
        mu=[0, 1, 2, 3], gamma=[0.5, 0, -0.5, 0.2], sigma=np.eye(4) + 0.5, **shape
    )
    X = truth.rvs(200_000, seed=3)[:ROWS]
    result = nm.fit(X, truth.family)
    assert type(result.model) is type(truth)
    gain = result.log_likelihood - truth.log_prob(X).sum()
    assert 0 < 2 * gain < stats.chi2.isf(1e-4, result.n_params)
    assert np.all(abs(result.model.mu - truth.mu) < 4 * result.standard_errors()["mu"])


@pytest.mark.parametrize("family", ["nig", "t", "vg", "gh"])
def test_units_and_origin_near_the_normal_limit(family):
    x = np.random.default_rng(0).normal(5, 1, 2000)[:ROWS]
    base, moved, scaled = (nm.fit(data, family) for data in (x, x - 5, x * 1e-6))
    assert moved.log_likelihood == pytest.approx(base.log_likelihood, abs=1e-4)
    assert scaled.log_likelihood + ROWS * np.log(1e-6) == pytest.approx(
        base.log_likelihood, abs=1e-4
    )
    assert base.log_likelihood > stats.norm.logpdf(x, x.mean(), x.std()).sum() - 1e-4
    np.testing.assert_allclose(moved.model.mean() + 5, base.model.mean(), atol=1e-4)
    np.testing.assert_allclose(scaled.model.std() * 1e6, base.model.std(), rtol=1e-4)


def test_very_different_units(eustock):
    scale, base = np.array([1e-60, 1, 1e60, 3]), nm.fit(eustock, "nig")
    other = nm.fit((eustock + 1e3) * scale, "nig")
    assert other.model.lam == pytest.approx(float(base.model.lam), rel=1e-5)
    np.testing.assert_allclose(other.model.gamma / scale, base.model.gamma, rtol=1e-4)


@pytest.mark.parametrize("law", [stats.cauchy, stats.expon, stats.uniform, stats.lognorm(1)])
def test_hard_shapes_converge(law):
    x = law.rvs(size=ROWS, random_state=np.random.default_rng(1))
    nig, t, gh = (nm.fit(x, family) for family in ("nig", "t", "gh"))
    assert gh.log_likelihood >= max(nig.log_likelihood, t.log_likelihood) - 1e-6
    assert gh.log_likelihood == pytest.approx(float(gh.model.log_prob(x).sum()), abs=1e-6)


def test_student_t_matches_scipy():
    x = stats.t(1.5, 2, 3).rvs(ROWS, random_state=np.random.default_rng(2))
    for fixed, options in [(None, {}), ({"df": 4}, {"fdf": 4})]:
        result, (df, loc, scale) = (
            nm.fit(x, "t", symmetric=True, fixed=fixed),
            stats.t.fit(x, **options),
        )
        model = result.model
        np.testing.assert_allclose(
            [2 * model.alpha, model.mu[0], model.L_Sigma[0, 0]], [df, loc, scale], rtol=1e-3
        )
        assert (model.gamma[0], result.n_params) == (0, 2 if fixed else 3)


def test_fixed_shapes(eustock, assert_optimal):
    hyperbolic, held = nm.fit(eustock, "hyperbolic"), nm.fit(eustock, "gh", fixed={"omega": 2.0})
    assert hyperbolic.model.p == 2.5
    assert held.model.a * held.model.b == pytest.approx(4)
    assert_optimal(held, eustock, held=["omega"])
    for step in (0.05, -0.05):
        nearby = nm.fit(eustock, "gh", fixed={"omega": 2.0, "p": float(held.model.p) + step})
        assert nearby.log_likelihood < held.log_likelihood
    plain = nm.fit(eustock, "nig", symmetric=True, fixed={"lam": 1})
    assert_optimal(plain, eustock, symmetric=True, held=["omega"])


def test_weights_count_as_repeats(eustock, assert_optimal):
    counts = np.resize([0, 1, 2], ROWS)
    wild = np.where(counts[:, None] == 0, 1e100, eustock)
    weighted, repeated = nm.fit(wild, "t", weights=counts), nm.fit(eustock.repeat(counts, 0), "t")
    assert weighted.bic == pytest.approx(repeated.bic, abs=1e-6)
    assert_optimal(weighted, eustock, counts)


def test_a_column_of_mostly_zeros_is_degenerate(eustock):
    frame = pd.DataFrame(eustock, columns=list("abcd"), copy=True)
    frame.loc[:1750, "c"] = 0
    with pytest.warns(nm.ConvergenceWarning, match="column 'c'"):
        ranked = nm.compare(frame, ["normal", "t"])
    assert ranked.best.family == "normal"


def test_frames_warm_starts_and_no_recompilation(eustock, caplog):
    base = nm.fit(eustock.tolist(), "nig", backend="jax")
    with jax.log_compiles():
        results = [
            nm.fit(pd.DataFrame(eustock, columns=list("abcd")), "t", backend="jax"),
            nm.fit(pl.DataFrame(eustock, schema=list("abcd")), backend="jax"),
        ]
        warm = nm.fit(eustock[1:], "nig", init=base, backend="jax")
    assert "Compiling" not in caplog.text
    assert [r.model.columns for r in results] == [tuple("abcd")] * 2
    assert warm.n_iter < base.n_iter


def test_under_jit():
    x = stats.t(4).rvs(100, random_state=np.random.default_rng(0))
    result = jax.jit(lambda x: nm.fit(x, "t", symmetric=True))(x)
    assert result.status == "converged"
    assert result.log_likelihood == pytest.approx(
        stats.t.logpdf(x, *stats.t.fit(x)).sum(), abs=1e-5
    )


def test_factors(factor_model, draw, assert_optimal):
    X = draw(factor_model)
    result = nm.fit(X, "nig", factors=2)
    assert_optimal(result, X)
    assert (type(result.model), result.n_params) == (type(factor_model), 30)
    assert (
        0
        < 2 * (result.log_likelihood - factor_model.marginal_log_likelihood(X) * ROWS)
        < stats.chi2.isf(1e-4, 30)
    )
    errors = result.standard_errors()
    assert np.all(abs(errors.estimates["F"] - factor_model.F) <= 4 * errors["F"] + 1e-12)
    assert np.all(abs(errors.estimates["D"] - factor_model.D) < 4 * errors["D"])


def test_more_columns_than_rows_forms_no_square_matrix():
    rng, d = np.random.default_rng(0), 3001
    F = rng.normal(size=(d, 2))
    X = rng.normal(size=(150, 2)) @ F.T + rng.normal(size=(150, d))
    X /= np.sqrt(rng.gamma(3, 1 / 3, (150, 1)))
    tracemalloc.start()
    model = nm.fit(X, "t", factors=2, symmetric=True, tol=1e-6).model
    with pytest.warns(UserWarning, match="150 rows are too few"):
        model.min_shortfall_portfolio(0.975, bounds=(0, None))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * d * d / 2
    part, truth = model.marginal(range(300)), F[:300] @ F[:300].T + np.eye(300)
    assert np.corrcoef(part.sigma().ravel(), truth.ravel())[0, 1] > 0.95
    traced = jax.jit(lambda X: nm.fit(X, "t", factors=2).log_likelihood)
    program = traced.lower(X[:, :301]).as_text()
    assert "301x2x" in program
    assert "301x301" not in program


@pytest.mark.parametrize("factors", [None, 2])
def test_missing_values(factors, factor_model, draw, assert_optimal):
    X = draw(factor_model)
    X[:700, 5] = X[:300, 1] = X[::7, 2] = X[10] = np.nan
    with pytest.raises(ValueError, match=r"Row 0, column 1, is nan.*missing=\"em\""):
        nm.fit(X, "nig", factors=factors)
    result = nm.fit(X, "nig", factors=factors, missing="em")
    assert_optimal(result, X)
    assert result.n_obs == ROWS - 1


def test_missing_values_in_a_normal_fit_have_andersons_closed_form(eustock):
    X = eustock[:, :2].copy()
    X[:900, 1] = np.nan
    slope, intercept = np.polyfit(*X[900:].T, 1)
    result = nm.fit(X, "normal", missing="em")
    np.testing.assert_allclose(
        result.model.mu, [X[:, 0].mean(), intercept + slope * X[:, 0].mean()], rtol=1e-4
    )
    assert result.standard_errors()["mu"][0] == pytest.approx(
        X[:, 0].std() / np.sqrt(ROWS), rel=1e-4
    )


def test_bad_input(eustock):
    def changed(index, value):
        X = eustock.copy()
        X[index] = value
        return pd.DataFrame(X, columns=list("abcd"))

    for X, options, message in [
        (changed((7, 2), np.inf), {}, "Row 7, column 'c', is inf"),
        (changed(np.s_[:, 1], 0.1), {}, "column 'b' is constant"),
        (
            changed(np.s_[:, 3], eustock[:, 0] - 2 * eustock[:, 2] + 1),
            {},
            "column 'd' is collinear with column 'a', column 'c'",
        ),
        (changed(np.s_[:, 1], np.nan), {"missing": "em"}, "column 'b' has no values"),
        ([[1, np.nan], [2, np.nan], [np.nan, 1], [np.nan, 2]], {"missing": "em"}, "share fewer"),
        (np.ma.masked_less(eustock, -0.05), {}, "is nan"),
        (eustock[:5], {}, "at least 6 rows"),
        (eustock[:0], {}, "no rows"),
        (eustock * 1e200, {}, "Change its units"),
        (np.zeros((3, 100_000)), {}, "factors=r"),
        (np.zeros((2, 2, 2)), {}, "vector or a matrix"),
        (eustock, {"family": "cauchy"}, "family must be"),
        (eustock, {"weights": [1, 2]}, "2 weights for 1859 rows"),
        (eustock, {"weights": -np.ones(ROWS)}, "not negative"),
        (eustock, {"factors": 4}, "factors must be"),
        (eustock, {"fixed": {"df": 3}}, "Cannot fix 'df'"),
        (eustock, {"family": "t", "fixed": {"df": 0}}, "positive"),
        (eustock, {"missing": "drop"}, "missing must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            nm.fit(X, **options)
    with pytest.raises(TypeError, match="Column 'day' does not hold numbers"):
        nm.fit(pd.DataFrame({"day": ["Mon"] * 9, "x": range(9)}))


def test_float32_warns_once_and_comes_close(eustock):
    with jax.enable_x64(False):
        with pytest.warns(UserWarning, match="jax_enable_x64"):
            nm.fit(eustock, "nig")
        result = nm.fit(eustock, "t")
    assert (result.model.mu.dtype, result.converged) == (np.float32, True)
    assert result.log_likelihood == pytest.approx(26374.584, abs=0.05)
