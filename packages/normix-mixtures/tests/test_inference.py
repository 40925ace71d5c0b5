import pickle

import numpy as np
import pytest
from scipy import stats

import normix_mixtures as nm

ROWS = 1859
TRUTH = nm.NormalInverseGaussian.from_classical(mu=0.1, gamma=-0.3, sigma=2.0, mu_ig=1, lam=0.8)


def numerical_covariance(value, at, steps):
    """The inverse of minus the Hessian of `value`, by central differences."""
    moves, hessian = np.diag(steps), np.zeros((len(at), len(at)))
    for i, j in zip(*np.triu_indices(len(at)), strict=True):
        h, k = moves[i], moves[j]
        change = value(at + h + k) - value(at + h - k) - value(at - h + k) + value(at - h - k)
        hessian[i, j] = hessian[j, i] = change / (4 * steps[i] * steps[j])
    return np.linalg.inv(-hessian)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gh", {}),
        ("gh", {"fixed": {"omega": 2.0}}),
        ("nig", {"missing": "em"}),
        ("nig", {"factors": 1}),
        ("t", {"factors": 1, "missing": "em", "symmetric": True}),
        ("vg", {"fixed": {"alpha": 4.0}}),
    ],
)
def test_errors_match_a_numerical_hessian(family, options, factor_model, draw, scipy_log_density):
    X = draw(factor_model, n=500)[:, [0, 1, 4] if "factors" in options else [0, 2]]
    if "missing" in options:
        X[:150, 0] = X[100::9, 1] = np.nan
    errors = nm.fit(X, family, **options).standard_errors()
    estimates, d = errors.estimates, X.shape[1]
    flat = np.concatenate([np.ravel(x) for x in estimates.values()])
    unique = [
        np.tri(d).ravel() if k == "sigma" else np.ones(np.size(x)) for k, x in estimates.items()
    ]
    spread = np.sqrt(errors.covariance.diagonal())
    free = np.flatnonzero(np.concatenate(unique) * spread)
    assert len(free) == nm.fit(X, family, **options).n_params

    def value(point):
        whole = flat.copy()
        whole[free] = point
        parts = np.split(whole, np.cumsum([np.size(x) for x in estimates.values()])[:-1])
        v = {k: x.reshape(np.shape(estimates[k])) for k, x in zip(estimates, parts, strict=True)}
        if "F" in v:
            sigma = v["F"] @ v["F"].T + np.diag(v["D"])
        else:
            sigma = np.tril(v["sigma"]) + np.tril(v["sigma"], -1).T
        if family == "gh":
            kappa = np.hypot(v["p"], v["omega"])
            mixing = v["p"], kappa + v["p"], kappa - v["p"]
        elif family == "nig":
            mixing = -0.5, v["lam"], v["lam"]
        else:
            mixing = (-v["df"] / 2, 0, v["df"]) if family == "t" else (4.0, 8.0, 0)
        return scipy_log_density(X, v["mu"], v["gamma"], sigma, *mixing).sum()

    expected = numerical_covariance(value, flat[free], 3e-3 * spread[free])
    scale = np.outer(spread[free], spread[free])
    np.testing.assert_allclose(
        errors.covariance[np.ix_(free, free)] / scale, expected / scale, atol=1e-3
    )
    assert (errors.on_boundary, errors.note) == (False, "")


def test_coverage():
    truth, runs, hits = {"mu": 0.1, "gamma": -0.3, "sigma": 2.0, "lam": 0.8}, 400, 0
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        y = rng.wald(1, 0.8, ROWS)
        errors = nm.fit(rng.normal(0.1 - 0.3 * y, np.sqrt(2 * y)), "nig").standard_errors()
        hits += np.array(
            [np.squeeze(abs(errors.estimates[k] - v) < 1.96 * errors[k]) for k, v in truth.items()]
        )
    assert np.all(abs(hits / runs - 0.95) < 3 * np.sqrt(0.95 * 0.05 / runs))


def test_the_normal_fit_has_its_textbook_errors(draw):
    x = draw(TRUTH)[:, 0]
    errors = nm.fit(x, "normal").standard_errors()
    assert errors["mu"][0] == pytest.approx(x.std() / np.sqrt(ROWS))
    assert errors["sigma"][0, 0] == pytest.approx(x.var() * np.sqrt(2 / ROWS))


def test_an_optimum_on_the_boundary_is_stated():
    x = stats.t(4).ppf((np.arange(ROWS) + 0.5) / ROWS)
    x[[0, -1]] *= 2
    general, t = nm.fit(x, "gh"), nm.fit(x, "t")
    errors = general.standard_errors()
    assert errors.on_boundary
    assert errors["omega"] == 0
    assert errors["p"] == pytest.approx(t.standard_errors()["df"] / 2, rel=1e-3)
    assert "on the boundary omega = 0" in general.summary()
    assert nm.likelihood_ratio_test(t, general).p_value == pytest.approx(1, abs=1e-2)


def test_likelihood_ratio(draw):
    X = draw(TRUTH)
    symmetric, skewed = nm.fit(X, "nig", symmetric=True), nm.fit(X, "nig")
    test = nm.likelihood_ratio_test(symmetric, skewed)
    assert (test.statistic, test.df) == (2 * (skewed.log_likelihood - symmetric.log_likelihood), 1)
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1))
    for pair, message in [
        ((skewed, symmetric), "not nested"),
        ((symmetric, nm.fit(X, "t")), "not nested"),
        ((nm.fit(X, "t", symmetric=True), nm.fit(X, "vg")), "not nested"),
        ((symmetric, nm.fit(X * 2, "nig")), "different data"),
    ]:
        with pytest.raises(ValueError, match=message):
            nm.likelihood_ratio_test(*pair)


def test_summaries_without_errors(eustock):
    with pytest.warns(nm.ConvergenceWarning):
        spike = nm.fit(eustock, "vg")
    assert "repeated rows" in " ".join(spike.summary().split())
    assert "AIC" not in spike.summary()
    restored = pickle.loads(pickle.dumps(nm.fit(eustock, "t")))
    assert "no longer has its data" in restored.summary()


def test_static_and_dynamic_fits_rank_together(eustock):
    x = eustock[:600, 0]
    static, dynamic = nm.fit(x, "nig"), nm.fit_dynamic(x, "nig", "garch")
    ranked = nm.Comparison([static, dynamic], "bic")
    assert ranked.best is dynamic is ranked["garch-nig"]
    assert ranked["nig"] is static
    assert [line.split()[0] for line in repr(ranked).splitlines()] == ["model", "garch-nig", "nig"]
    again = nm.compare(x, "nig", volatility=[None, "garch"], criterion="bic")
    assert list(again.to_frame().bic) == pytest.approx([dynamic.bic, static.bic])
    with pytest.warns(UserWarning, match="different data"):
        nm.Comparison([nm.fit(2 * x, "nig"), dynamic])


def test_likelihood_ratios_of_dynamic_fits(eustock):
    x = eustock[:, 1]
    garch, gjr = (nm.fit_dynamic(x, "t", volatility) for volatility in ("garch", "gjr"))
    gain = 2 * (gjr.log_likelihood - garch.log_likelihood)
    found = nm.likelihood_ratio_test(garch, gjr)
    assert found == (pytest.approx(gain), 1, pytest.approx(stats.chi2.sf(gain, 1)), "")
    assert "unidentified" in nm.likelihood_ratio_test(nm.fit(x, "t"), garch).note
    pair = (nm.fit_dynamic(eustock[:500], "normal", volatility) for volatility in ("garch", "gjr"))
    assert "in steps" in nm.likelihood_ratio_test(*pair).note
    for smaller, larger in [(gjr, garch), (garch, nm.fit_dynamic(x, "nig"))]:
        with pytest.raises(ValueError, match="not nested"):
            nm.likelihood_ratio_test(smaller, larger)
    with pytest.raises(ValueError, match="different data"):
        nm.likelihood_ratio_test(garch, nm.fit_dynamic(eustock[:, 2], "t"))
