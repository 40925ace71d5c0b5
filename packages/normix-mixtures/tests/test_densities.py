import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import normix_mixtures as nm

X = np.array([0.5, 1.0])


def test_density_is_the_integral_over_y(plane_model, over_y):
    assert plane_model.pdf(X) == pytest.approx(over_y(plane_model, X), rel=1e-11)
    same = (
        plane_model.to_generalized_hyperbolic(),
        plane_model.regularize_a_eq_b(),
        plane_model.regularize_det_sigma(2.0),
    )
    for other in same:
        assert other.log_prob(X) == pytest.approx(float(plane_model.log_prob(X)), rel=1e-13)
    assert same[2].log_det_sigma() == pytest.approx(2)


def test_student_t_and_the_variance_gamma_cusp():
    line = {"mu": 0.0, "gamma": 0.0, "sigma": 1.0}
    t = nm.GeneralizedHyperbolic.from_classical(**line, p=-2.5, a=0, b=5)
    assert t.log_prob(1) == pytest.approx(-1.51558425943659, rel=1e-13)
    vg = nm.VarianceGamma.from_classical(**line, alpha=2, beta=1)
    assert vg.log_prob([0.0]) == pytest.approx(-1.03972077083992, rel=1e-13)
    assert vg.joint.conditional_expectations([0.0])["E_inv_Y"] == pytest.approx(2, rel=1e-13)
    assert vg.replace(alpha=0.4).log_prob(0.0) == np.inf
    nearly_normal = nm.NormalInverseGaussian.from_classical(**line, mu_ig=1, lam=1e13)
    assert nearly_normal.log_prob(1.0) == pytest.approx(stats.norm.logpdf(1), abs=1e-11)


def test_gradient_in_every_parameter(scipy_log_density):
    def ours(v):
        model = nm.GeneralizedHyperbolic.from_classical(
            mu=v[0], gamma=v[1], sigma=v[2], p=v[3], a=v[4], b=v[5]
        )
        return model.log_prob(jnp.array([0.7, jnp.inf]))[0]

    def theirs(v):
        return scipy_log_density(np.array([[0.7]]), v[:1], v[1:2], v[2:3, None], *v[3:])[0]

    at = np.array([0.1, 0.3, 1.5, -0.8, 1.2, 0.7])
    expected = [(theirs(at + h) - theirs(at - h)) / 2e-5 for h in 1e-5 * np.eye(6)]
    np.testing.assert_allclose(jax.jit(jax.grad(ours))(at), expected, rtol=1e-7)


def test_draws_have_the_moments(plane_model):
    draws = np.asarray(plane_model.rvs(200_000, seed=1))
    error = np.sqrt(plane_model.var() / len(draws))
    assert np.all(abs(draws.mean(0) - plane_model.mean()) < 4 * error)
    products = np.prod(draws - draws.mean(0), axis=1)
    assert abs(products.mean() - plane_model.cov()[0, 1]) < 4 * stats.sem(products)


def test_moments_that_do_not_exist():
    t = nm.NormalInverseGamma.from_classical(
        mu=[1, 1], gamma=[0, -1], sigma=np.eye(2), alpha=0.8, beta=1
    )
    np.testing.assert_array_equal(t.mean(), [1, -np.inf])
    assert np.isnan(t.replace(alpha=0.5).mean()[0])
    np.testing.assert_allclose(t.replace(alpha=1.5).var(), [2, np.inf])


def test_factor_model_equals_its_dense_form(
    factor_model, draw, scipy_log_density, scipy_parameters
):
    rows = draw(factor_model, n=5)
    expected = scipy_log_density(rows, *scipy_parameters(factor_model))
    np.testing.assert_allclose(factor_model.log_prob(rows), expected, rtol=1e-12)
    draws = np.asarray(factor_model.rvs(200_000))
    np.testing.assert_allclose(
        np.cov(draws.T), factor_model.cov(), atol=0.03
    )  # five standard errors


@pytest.mark.parametrize("dense", [False, True])
def test_closure(dense, factor_model, draw, scipy_log_density, scipy_parameters):
    model = factor_model.affine(np.eye(6)) if dense else factor_model
    model, x = model.replace(columns=list("abcdef")), draw(factor_model, n=1)[0]

    def density(model, x):
        return scipy_log_density(np.atleast_2d(x), *scipy_parameters(model))[0]

    seen = density(model, np.where(np.isin(range(6), [1, 4]), x, np.nan))
    part, rest = model.marginal(["e", 1]), model.conditional({"e": x[4], "b": x[1]})
    assert type(part) is type(model)
    assert (part.columns, rest.columns) == (("e", "b"), tuple("acdf"))
    assert density(part, x[[4, 1]]) == pytest.approx(seen)
    assert density(rest, x[[0, 2, 3, 5]]) == pytest.approx(density(model, x) - seen)
    A = np.random.default_rng(0).normal(size=(6, 6))
    assert density(model.affine(A, 2.0), A @ x + 2) == pytest.approx(
        density(model, x) - np.linalg.slogdet(A)[1]
    )
    one = model.project(A[0])
    assert one.mean().shape == ()
    assert one.var() == pytest.approx(A[0] @ model.cov() @ A[0])
    assert model.project(pd.Series({"c": 2.0})).mean() == pytest.approx(
        2 * model.marginal("c").mean()
    )


def test_bad_input(factor_model):
    good = {"mu": [0, 0], "gamma": [0, 0], "sigma": np.eye(2), "alpha": 1, "beta": 1}
    for change, message in [
        ({"sigma": [[1, 2], [2, 1]]}, "positive definite"),
        ({"sigma": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"gamma": [0]}, "gamma must have shape"),
        ({"alpha": -1}, "alpha must be positive"),
        ({"mu": [0, np.nan]}, "mu must be finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            nm.VarianceGamma.from_classical(**good | change)
    named = factor_model.replace(columns=list("abcdef"))
    for call, message in [
        (lambda: named.project([1, 2]), "weights must have shape"),
        (lambda: named.project(np.zeros(6)), "all zero"),
        (lambda: named.marginal(["z"]), "No column is named"),
        (lambda: named.conditional([0, 0], [1, 1]), "none twice"),
        (lambda: named.affine(np.ones((2, 6))), "independent"),
        (lambda: named.replace(sigma=1), "Cannot replace"),
        (lambda: named.log_prob(np.zeros(5)), "6 entries"),
        (lambda: named.log_prob(pd.DataFrame(np.eye(6), columns=list("bacdez"))), "unknown .* 'z'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
