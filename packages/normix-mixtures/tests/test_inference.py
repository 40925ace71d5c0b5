import pickle

import numpy as np
import pytest
from scipy import stats

import normix_mixtures as nm

ROWS = 1859
TRUTH = nm.NormalInverseGaussian.from_classical(mu=0.1, gamma=-0.3, sigma=2.0, mu_ig=1, lam=0.8)


def test_errors_match_a_numerical_hessian(draw, scipy_log_density):
    X = draw(TRUTH)
    errors = nm.fit(X, "gh").standard_errors()
    at = np.concatenate([np.ravel(x) for x in errors.estimates.values()])
    assert list(errors) == ["mu", "gamma", "sigma", "p", "omega"]

    def value(v):
        kappa = np.hypot(v[3], v[4])
        return scipy_log_density(
            X, v[:1], v[1:2], v[2:3, None], v[3], kappa + v[3], kappa - v[3]
        ).sum()

    steps = 2e-4 * np.eye(5)
    hessian = [
        [
            value(at + h + k) - value(at + h - k) - value(at - h + k) + value(at - h - k)
            for h in steps
        ]
        for k in steps
    ]
    np.testing.assert_allclose(
        errors.covariance, np.linalg.inv(-np.array(hessian) / 16e-8), rtol=2e-3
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
