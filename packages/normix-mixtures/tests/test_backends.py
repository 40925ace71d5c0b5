"""NumPy and JAX run the same formulas, and must give the same answers."""

import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import normix_mixtures as nm


def both(X, family, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nm.ConvergenceWarning)
        return [nm.fit(X, family, backend=backend, **options) for backend in ("cpu", "jax")]


def assert_same_fit(on_numpy, on_jax, status):
    assert (on_numpy.status, on_jax.status) == (status, status)
    assert on_numpy.message == on_jax.message
    assert jax.tree.structure(on_numpy.model) == jax.tree.structure(on_jax.model)
    assert all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(on_numpy.model))
    # A collapsed fit's likelihood is as large as rounding lets it be, so its path is compared.
    assert_allclose(on_numpy.log_likelihoods[:4], on_jax.log_likelihoods[:4], 1e-10)
    if status != "degenerate":
        assert on_numpy.log_likelihood == pytest.approx(on_jax.log_likelihood, abs=1e-6)


@pytest.mark.parametrize(
    ("family", "options", "status"),
    [
        ("nig", {}, "converged"),
        ("t", {"symmetric": True, "fixed": {"df": 4}}, "converged"),
        ("gh", {"weights": np.resize([0, 1, 2.5], 1859)}, "converged"),
        ("hyperbolic", {}, "converged"),
        ("normal", {}, "converged"),
        ("t", {"max_iter": 3}, "max_iter"),
        ("vg", {}, "degenerate"),
    ],
)
def test_fits_agree(family, options, status, eustock):
    assert_same_fit(*both(eustock, family, **options), status)


def test_a_collapsed_dispersion_is_degenerate_on_both(eustock):
    X = eustock.copy()
    X[:1750, 2] = 0
    assert_same_fit(*both(X, "t"), "degenerate")


@pytest.mark.parametrize("change", [{"L_Sigma": 1e-170 * np.eye(4)}, {"mu": np.full(4, 1e150)}])
def test_failed_fits_agree(change, eustock):
    """The first overflows, and the second leaves a scatter with no Cholesky factor."""
    start = nm.fit(eustock, "nig").model.replace(**change)
    on_numpy, on_jax = both(eustock, "nig", init=start)
    assert on_numpy.status == on_jax.status != "converged"
    assert on_numpy.n_iter == on_jax.n_iter
    assert_allclose(on_numpy.log_likelihood, on_jax.log_likelihood, 1e-9)
    if "L_Sigma" in change:
        assert on_numpy.status == "failed"


def test_factors_with_gaps_agree_and_so_do_their_errors(factor_model, draw):
    X = draw(factor_model, n=400)
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    on_numpy, on_jax = both(X, "nig", factors=2, missing="em")
    assert_same_fit(on_numpy, on_jax, "converged")
    assert_allclose(on_numpy.standard_errors()["D"], on_jax.standard_errors()["D"], 1e-3)


@pytest.mark.parametrize("family", ["gh", "vg"])
@pytest.mark.parametrize("options", [{"factors": 2}, {"missing": "em"}])
def test_every_family_takes_factors_and_gaps(family, options, draw, factor_model, assert_optimal):
    X = draw(factor_model.replace(lam=4.0), n=800)
    if "missing" in options:
        X[:300, 1] = X[::5, 4] = np.nan
    assert_optimal(nm.fit(X, family, **options), X)


def test_blocks_and_threads_change_nothing(eustock):
    """These rows fill several blocks, of which one has no weight."""
    X, weights = np.tile(eustock, (300, 1)), np.repeat(np.arange(300) >= 150, len(eustock))
    tiled, plain = nm.fit(X, "t", weights=weights / 150, max_iter=50), nm.fit(eustock, "t")
    assert tiled.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-6)


def test_the_choice_of_backend_is_checked(eustock):
    with pytest.raises(ValueError, match="backend must be"):
        nm.fit(eustock, backend="numpy")
    with pytest.raises(TypeError, match="cannot use traced values"):
        jax.eval_shape(lambda X: nm.fit(X, "t", backend="cpu").log_likelihood, eustock)
    with pytest.raises(ValueError, match="cannot use devices"):
        nm.fit(eustock, backend="cpu", devices=jax.devices())


def everything(model, x, weights):
    one = model.project(weights)
    return {
        "log_prob": model.log_prob(x),
        "moments": (model.mean(), model.cov(), model.kurtosis()),
        "tails": (one.log_cdf(x[:, 0]), one.log_sf(x[:, 0]), one.mode()),
        "risk": (one.value_at_risk(0.99), one.expected_shortfall(0.99)),
        "contributions": tuple(model.risk_contributions(weights, 0.99)),
        "conditional": model.conditional([0], x[0, :1]).mean(),
    }


COMPILED = jax.jit(everything)


@pytest.mark.parametrize(
    "mixing", [(0.7, 1.4, 0.9), (-4.5, 0, 9), (0.8, 2, 0), (-0.5, 1e7, 1e7), (-0.5, 1e-4, 1e-4)]
)
def test_methods_agree(mixing):
    model = nm.GeneralizedHyperbolic.from_classical(
        mu=[0.1, -0.2],
        gamma=[0.3, -0.4],
        sigma=[[1, 0.3], [0.3, 2]],
        **dict(zip("pab", mixing, strict=True)),
    )
    x = np.random.default_rng(0).standard_cauchy((300, 2))
    x[1:5] = [[0.1, -0.2], [np.inf, 0], [np.nan, 0], [1e100, 1]]
    weights = np.array([0.7, 0.6])
    found, expected = everything(model, x, weights), COMPILED(model, x, weights)
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert isinstance(ours, jax.Array)
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        assert_allclose(ours, theirs, 1e-9, 1e-12)


def test_tails_and_risk_under_vmap():
    def figures(lam):
        one = nm.UnivariateNormalInverseGaussian.from_classical(
            mu=0, gamma=-0.2, sigma=1, mu_ig=1, lam=lam
        )
        return one.cdf(-2.0), one.value_at_risk(0.99), one.expected_shortfall(0.99)

    shapes = np.array([0.1, 1.0, 30.0])
    assert_allclose(np.transpose(jax.vmap(figures)(shapes)), [*map(figures, shapes)], 1e-10)


def test_results_have_the_type_that_their_arguments_promote_to(eustock):
    single = nm.fit(eustock.astype("float32"), "nig").model
    one = single.project([1, 1, 0, 0])
    assert {x.dtype.name for x in (single.mu, single.mean(), one.ppf(0.1))} == {"float32"}
    assert single.log_prob(eustock).dtype == np.float64
    with jax.enable_x64(False):
        assert one.cdf(eustock[:3, 0]).dtype == np.float32
