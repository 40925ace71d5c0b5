import jax
import numpy as np
import pytest
from scipy import stats

import normix_mixtures as nm

X = np.array([0.5, 1.0])


def assert_same(first, second, rtol=1e-8):
    for a, b in zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True):
        np.testing.assert_allclose(a, b, rtol=rtol, atol=1e-12)


def test_exponential_form_and_round_trips(plane_model):
    joint, xy = plane_model.joint, np.append(X, 0.8)
    theta = joint.natural_params()
    form = (
        joint.log_base_measure(xy) + theta @ joint.sufficient_statistics(xy) - joint.log_partition()
    )
    normal = stats.multivariate_normal.logpdf(X, joint.mu + 0.8 * joint.gamma, 0.8 * joint.sigma())
    assert form == pytest.approx(normal + joint.subordinator().log_prob(0.8))
    assert joint.log_prob(xy) == pytest.approx(form)
    assert joint.log_prob_joint(X, -1.0) == -np.inf
    assert_same(type(joint).from_natural(theta), joint)
    assert_same(type(joint).from_expectation(joint.expectation_params()), joint)
    assert_same(plane_model.m_step(plane_model.compute_eta_from_model()), plane_model)


def test_conditional_expectations(plane_model, over_y):
    found = plane_model.joint.conditional_expectations(X)
    for name, function in {"E_log_Y": np.log, "E_inv_Y": np.reciprocal, "E_Y": lambda y: y}.items():
        assert found[name] == pytest.approx(
            over_y(plane_model, X, function) / over_y(plane_model, X), rel=1e-9
        )


@pytest.fixture(scope="module")
def pair():
    first = nm.JointNormalInverseGaussian.from_classical(
        mu=[0.1, -0.2], gamma=[0.3, 0.1], sigma=[[1, 0.3], [0.3, 2]], mu_ig=1.2, lam=4
    )
    second = nm.JointVarianceGamma.from_classical(
        mu=[0, 0.1], gamma=[0.1, 0.1], sigma=[[1.3, 0], [0, 1.5]], alpha=3, beta=2
    )
    return first, second, first.sample(jax.random.key(0), 200_000)


def assert_mean(samples, expected):
    """Within 4.5 standard errors, entry by entry."""
    assert np.all(abs(np.mean(samples, 0) - expected) < 4.5 * stats.sem(samples))


def test_divergences_and_entropies_against_draws(pair):
    first, second, draws = pair
    own = np.asarray(first.log_prob(draws))
    ratio = own - np.asarray(second.log_prob(draws))
    assert_mean(ratio, nm.kl_divergence(first, second))
    assert_mean(1 - np.exp(-ratio / 2), nm.squared_hellinger(first, second))
    assert_mean(-own, first.entropy())
    assert_mean(np.exp(own), np.exp(-first.renyi(2.0)))
    marginals = nm.NormalInverseGaussian(first), nm.VarianceGamma(second)
    assert_mean((own - own.mean()) ** 2, marginals[0].joint_varentropy())
    assert marginals[0].joint_entropy() == first.entropy()
    assert marginals[0].joint_renyi(2.0) == first.renyi(2.0)
    assert nm.kl_divergence(*marginals) == nm.kl_divergence(first, second)


def test_fisher_information_and_fit_against_draws(pair):
    first, _, draws = pair
    t = np.asarray(jax.vmap(first.sufficient_statistics)(draws))
    assert_mean(t, first.expectation_params())
    centred = t - t.mean(0)
    assert_mean(centred[:, :, None] * centred[:, None], first.fisher_information())
    np.testing.assert_allclose(type(first).fit_mle(draws).expectation_params()[1:], t.mean(0)[1:])


def test_projections_match_the_moments_that_define_them(pair):
    general = nm.NormalInverseGaussian(pair[0]).to_generalized_hyperbolic().replace(p=1.0)
    eta = general.compute_eta_from_model()
    for projected, joint, names in [
        (general.to_variance_gamma(), general.joint.to_joint_variance_gamma(), ("E_Y", "E_log_Y")),
        (
            general.to_normal_inverse_gamma(),
            general.joint.to_joint_normal_inverse_gamma(),
            ("E_inv_Y", "E_log_Y"),
        ),
        (
            general.to_normal_inverse_gaussian(),
            general.joint.to_joint_normal_inverse_gaussian(),
            ("E_inv_Y", "E_Y"),
        ),
    ]:
        assert_same(projected.joint, joint)
        for name in names:
            assert getattr(projected.compute_eta_from_model(), name) == pytest.approx(
                getattr(eta, name)
            )


def test_shrinkage_targets(plane_model):
    for eta, sigma in [
        (nm.eta0_isotropic(plane_model, 1e-10), 1e-10 * np.eye(2)),
        (nm.eta0_diagonal(plane_model, [2, 3]), np.diag([2, 3])),
        (nm.eta0_from_model(plane_model), plane_model.sigma()),
    ]:
        np.testing.assert_allclose(
            type(plane_model).from_expectation(eta).sigma(), sigma, rtol=1e-5, atol=1e-15
        )


def test_raw_moments_that_have_lost_the_variance_are_an_error(plane_model):
    far = plane_model.replace(mu=[1e5, 0])
    assert far.m_step(far.compute_eta_from_model()).mu[0] == pytest.approx(1e5)
    with pytest.raises(ValueError, match="centre the data"):
        far.m_step(far.replace(mu=[1e9, 0]).compute_eta_from_model())
