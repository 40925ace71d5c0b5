import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import normix_mixtures as nm

X = np.array([[0.3, -1.0], [2.0, 0.5], [-3.0, 4.0]])


@pytest.fixture(scope="module")
def log_density(scipy_log_density, scipy_parameters):
    return lambda model: scipy_log_density(X[:, : model.d], *scipy_parameters(model))


@pytest.mark.parametrize(
    "frozen",
    [
        stats.genhyperbolic(0.7, 2, -1, 0.5, 3),
        stats.genhyperbolic(p=-2, b=0.3, a=1, scale=0.5),
        stats.norminvgauss(2, 1, loc=-1, scale=2),
        stats.t(df=3.5, loc=1, scale=2),
    ],
)
def test_scipy_round_trip(frozen, log_density):
    model = nm.from_scipy(frozen)
    assert_allclose(log_density(model), frozen.logpdf(X[:, 0]), 1e-12)
    assert model.to_scipy().dist.name == frozen.dist.name
    assert_allclose(model.to_scipy().logpdf(X[:, 0]), frozen.logpdf(X[:, 0]), 1e-12)


def test_to_scipy(plane_model, log_density):
    one = plane_model.project([1, 2])
    if one.family in ("vg", "t"):
        with pytest.raises(ValueError, match="SciPy has no"):
            one.to_scipy()
    else:
        assert_allclose(one.to_scipy().logpdf(X[:, 0]), log_density(one), 1e-12)


def test_normal_laws():
    assert nm.from_scipy(stats.t(np.inf, 1, 2)).to_scipy().stats() == (1, 4)
    assert nm.from_scipy(stats.norm(1, 2)).to_ghyp() == {"mu": 1, "sigma": 2}
    assert nm.from_ghyp({"mu": 1, "sigma": 2}).to_scipy().stats() == (1, 4)


@pytest.mark.parametrize("form", ["chi.psi", "alpha.bar", "alpha.delta"])
def test_ghyp_round_trip(plane_model, form, log_density):
    for model in (plane_model, plane_model.project([1, 2])):
        assert_allclose(log_density(nm.from_ghyp(model.to_ghyp(form))), log_density(model), 1e-12)


def test_ghyp_forms_mean_what_they_say(log_density):
    named = {"lambda": 0.7, "chi": 2, "psi": 3, "mu": [0, 1], "gamma": [0.2, -0.4]}
    model = nm.from_ghyp(named | {"sigma": [[2, 0.5], [0.5, 3]]}, columns=["u", "v"])
    assert (model.a, model.b, model.columns) == (3, 2, ("u", "v"))
    bar, mean = (
        model.to_ghyp("alpha.bar"),
        stats.geninvgauss.mean(0.7, 6**0.5, scale=(2 / 3) ** 0.5),
    )
    assert_allclose([bar["alpha.bar"], *bar["gamma"]], [6**0.5, 0.2 * mean, -0.4 * mean])

    p, alpha, delta, beta, mu, Delta = model.to_ghyp("alpha.delta").values()
    e, root = X - mu, np.sqrt(alpha**2 - beta @ Delta @ beta)
    r = np.sqrt(delta**2 + np.sum(e @ np.linalg.inv(Delta) * e, 1))
    constant = (root / delta) ** p / (2 * np.pi * special.kv(p, delta * root))
    density = constant * special.kv(p - 1, alpha * r) * (r / alpha) ** (p - 1) * np.exp(e @ beta)
    assert_allclose(np.log(density), log_density(model), 1e-12)

    t = nm.from_ghyp({"lambda": -2.5, "alpha.bar": 0, "mu": 0, "sigma": 2, "gamma": 0})
    assert t.to_scipy().std() == pytest.approx(2)


def test_bad_conversions():
    good = {"lambda": 1, "chi": 1, "psi": 1, "mu": 0, "sigma": 1, "gamma": 0}
    for call, message in [
        (lambda: nm.from_scipy(stats.t(-1)), "df must be positive"),
        (lambda: nm.from_scipy(stats.t([3, 4])), "one finite number"),
        (lambda: nm.from_scipy(stats.norminvgauss(1, 1)), r"\|b\| < a"),
        (lambda: nm.from_ghyp(good | {"alpha.bar": 1}), "one of these sets"),
        (lambda: nm.from_ghyp(good | {"sigma": -1}), "sigma must be positive"),
        (lambda: nm.from_ghyp(good | {"chi": -1}), "chi must not be negative"),
        (
            lambda: nm.from_ghyp({"lambda": 1, "alpha": 1, "delta": 1, "beta": 2, "mu": 0}),
            "at least",
        ),
        (lambda: nm.from_ghyp(good).to_ghyp("chi"), "form must be"),
        (lambda: nm.from_scipy(stats.t(2)).to_ghyp("alpha.bar"), "no mean"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    for other in (stats.gamma(2), stats.t):
        with pytest.raises(TypeError, match="frozen"):
            nm.from_scipy(other)
