"""Fits whose optimum is hard to reach: at a limit, under very heavy tails, or on a floor."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import normix_mixtures as nm


@pytest.mark.parametrize("df", [0.8, 0.5, 0.3])
def test_a_t_with_no_mean_converges_at_scipys_maximum(df):
    x = np.random.default_rng(1).standard_t(df, 1000)
    peer = stats.t.logpdf(x, *stats.t.fit(x, df, loc=0, scale=1)).sum()
    found = nm.fit(x, "t", symmetric=True)
    assert found.converged
    assert found.log_likelihood == pytest.approx(peer, abs=1e-4)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("family", "law", "name"),
    [("nig", stats.invgauss, "inverse Gaussian"), ("t", stats.invgamma, "inverse Gamma")],
)
def test_one_sided_data_reach_the_shifted_law_of_y(family, law, name, side):
    x = 1 + np.random.default_rng(0).pareto(3, 500)
    limit = law(*law.fit(x, 1.5, loc=0.95, scale=0.4))
    found = nm.fit(side * x, family)
    assert found.converged
    assert f"shifted {name} law" in found.message
    assert found.log_likelihood == pytest.approx(limit.logpdf(x).sum(), abs=0.01)
    model, points = found.model, limit.ppf([0.01, 0.5, 0.99, 1 - 1e-6])
    np.testing.assert_allclose(
        model.log_prob(side * points[:, None]), limit.logpdf(points), 0, 5e-3
    )
    beyond = model.sf if side == 1 else model.cdf
    np.testing.assert_allclose(beyond(side * points), limit.sf(points), 5e-3)
    loss = model.project([-side])
    assert loss.value_at_risk(0.99) == pytest.approx(points[2], rel=2e-3)
    tail_mean = limit.expect(lb=points[2], conditional=True)
    assert loss.expected_shortfall(0.99) == pytest.approx(tail_mean, rel=5e-3)
    assert found.standard_errors().on_boundary


@pytest.mark.parametrize("family", ["nig", "t", "vg", "gh"])
def test_light_tails_reach_the_normal_limit_and_say_so(family):
    x = np.random.default_rng(0).uniform(-1, 1, 300)
    found = nm.fit(x, family, symmetric=True)
    assert found.converged
    assert "normal limit" in found.message
    normal = stats.norm.logpdf(x, x.mean(), x.std()).sum()
    assert found.log_likelihood == pytest.approx(normal, abs=0.01)


@pytest.mark.parametrize("seed", [0, 1, 2, 12])
def test_a_run_that_rounding_keeps_going_at_the_normal_limit_has_converged(seed):
    x = np.random.default_rng(seed).uniform(-1, 1, 300)
    found = nm.fit(x, "t", symmetric=True, max_iter=80, tol=1e-30)
    assert found.converged
    normal = stats.norm.logpdf(x, x.mean(), x.std()).sum()
    assert found.log_likelihood == pytest.approx(normal, abs=1e-4)


def test_an_interior_optimum_names_no_limit(eustock):
    assert "limit" not in nm.fit(eustock, "nig").message


@pytest.mark.parametrize(
    ("alpha_min", "floor"), [("density", 2.1), ("inverse_moment", 3.1), (4, 4)]
)
def test_a_floor_under_alpha_rescues_a_degenerate_fit(eustock, assert_optimal, alpha_min, floor):
    found = nm.fit(eustock, "vg", alpha_min=alpha_min)
    assert found.converged
    assert found.model.alpha == pytest.approx(floor)
    assert "alpha_min" in found.message
    assert found.log_likelihood == pytest.approx(float(found.model.log_prob(eustock).sum()))
    if floor > 3:
        assert_optimal(found, eustock, held=["p"])
        assert found.standard_errors()["alpha"] == 0


def test_a_floor_that_does_not_bind_changes_nothing():
    rng = np.random.default_rng(0)
    x = np.sqrt(rng.gamma(3, size=2000)) * rng.normal(size=2000)
    free, bounded = nm.fit(x, "vg"), nm.fit(x, "vg", alpha_min="inverse_moment")
    assert bounded.log_likelihood == pytest.approx(free.log_likelihood, abs=1e-6)
    assert "alpha_min" not in bounded.message


def test_the_floor_holds_in_compare_and_under_jit(eustock):
    ranked = nm.compare(eustock, ["vg", "t"], alpha_min=4)
    assert ranked["t"].log_likelihood == nm.fit(eustock, "t").log_likelihood
    traced = jax.jit(lambda X: nm.fit(X, "vg", alpha_min=4).log_likelihood)(eustock)
    assert traced == pytest.approx(ranked["vg"].log_likelihood, abs=1e-5)


def test_the_floor_in_a_models_own_fit(eustock):
    start = nm.VarianceGamma.default_init(eustock)
    found = start.fit(eustock, alpha_min="inverse_moment", track_ll=True)
    assert found.model.alpha == pytest.approx(3.1)
    assert (np.diff(found.log_likelihoods) > -1e-12).all()


def test_the_floored_step_is_the_most_likely_one(eustock):
    model = nm.VarianceGamma.default_init(eustock)
    eta = model.e_step(eustock)
    step = model.m_step_subordinator(eta, alpha_min=9.0)
    rate = optimize.brentq(lambda beta: 9 / beta - float(eta.E_Y), 1e-3, 1e3)
    assert (step.alpha, step.beta) == pytest.approx((9, rate))


@pytest.mark.parametrize("alpha_min", ["smooth", -1, np.nan, True])
def test_bad_floors(eustock, alpha_min):
    with pytest.raises(ValueError, match="alpha_min must be"):
        nm.fit(eustock, "vg", alpha_min=alpha_min)


def test_floors_that_cannot_apply(eustock):
    with pytest.warns(UserWarning, match="no effect on 't'"):
        nm.fit(eustock, "t", alpha_min=5)
    with pytest.raises(ValueError, match="below alpha_min"):
        nm.fit(eustock, "vg", alpha_min=5, fixed={"alpha": 4})


@pytest.mark.parametrize("seed", [5, 39, 66, 95])
def test_a_factor_that_leaves_a_column_no_noise_converges(seed):
    rng, correlation = np.random.default_rng(seed), [[1, 0.8, 0.7], [0.8, 1, 0.3], [0.7, 0.3, 1]]
    X = rng.multivariate_normal(np.zeros(3), correlation, 500) * np.sqrt(rng.wald(1, 2, (500, 1)))
    found = nm.fit(X, "nig", factors=1)
    assert found.converged
    assert found.model.D[0] < 1e-6
