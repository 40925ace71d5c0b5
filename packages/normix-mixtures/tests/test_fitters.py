"""The models under the fitters of normix's API."""

import jax
import numpy as np
import pytest

import normix_mixtures as nm

LINE = {"mu": 0.0, "gamma": 0.2, "sigma": 1.0}


@pytest.mark.parametrize(
    "model",
    [
        nm.VarianceGamma.from_classical(**LINE, alpha=0.7, beta=1),
        nm.NormalInverseGamma.from_classical(**LINE, alpha=0.4, beta=1),
        nm.GeneralizedHyperbolic.from_classical(**LINE, p=30, a=1e7, b=1e7),
    ],
)
@pytest.mark.parametrize("decades", [1, 12])
def test_the_e_step_table_is_exact_over_any_range(model, decades):
    x = np.logspace(-decades, decades / 3, 400)[:, None]
    eta, rows = model.e_step(x), model.joint.conditional_expectations(x)
    for name, values in rows.items():
        assert getattr(eta, name) == pytest.approx(float(values.mean()), rel=1e-12, abs=1e-14)
    assert eta.E_XXT_inv_Y[0, 0] == pytest.approx(
        float(np.mean(x[:, 0] ** 2 * rows["E_inv_Y"])), rel=1e-12
    )


def test_mcecm_never_lowers_the_likelihood(eustock):
    eustock = np.where(eustock.any(1)[:, None], eustock, np.roll(eustock, 5, axis=0))  # no holidays
    start = nm.GeneralizedHyperbolic.default_init(eustock)
    result = start.fit(eustock, algorithm="mcecm", tol=1e-2)
    assert result.converged
    assert result.log_likelihoods[0] > start.marginal_log_likelihood(eustock)
    assert np.all(np.diff(result.log_likelihoods) > 0)
    assert result.log_likelihoods[-1] == pytest.approx(
        result.model.marginal_log_likelihood(eustock)
    )
    assert result.model.log_det_sigma() == pytest.approx(0, abs=1e-10)


def test_plain_em_reports_a_collapse(eustock):
    start = nm.VarianceGamma.default_init(eustock).replace(mu=np.full(4, 1e-5), alpha=1.0)
    with pytest.warns(nm.ConvergenceWarning, match="26 repeated rows"):
        assert start.fit(eustock, tol=1e-8).status == "degenerate"


def test_factor_steps(factor_model, draw):
    again = factor_model.m_step(factor_model.compute_eta_from_model())
    np.testing.assert_allclose(again.F, factor_model.F, atol=1e-10)
    np.testing.assert_allclose(again.D, factor_model.D, atol=1e-10)
    X = draw(factor_model)
    model, values = type(factor_model).default_init(X, r=2), []
    for _ in range(8):
        model = model.m_step(model.e_step(X))
        values.append(model.marginal_log_likelihood(X))
    assert np.all(np.diff(values) > 0)
    assert model.replace(subordinator=nm.InverseGaussian(2, 3)).mu_ig == 2


def test_incremental_em_with_shrinkage(eustock):
    start = nm.NormalInverseGaussian.default_init(eustock)
    target, found = nm.eta0_isotropic(start, 1e-4), []
    for tau in (0.0, 3.0):
        rule = nm.Shrinkage(nm.EWMAUpdate(0.2), target, tau)
        fitter = nm.IncrementalEMFitter(eta_update=rule, batch_size=150, regularization="a_eq_b")
        found.append(fitter.fit(start, eustock, key=jax.random.key(0)))
    assert 26373.11 - 15 < found[0].log_likelihood < 26373.11
    assert found[1].model.sigma()[0, 1] < 0.1 * found[0].model.sigma()[0, 1]
