"""The data, models and oracles that the tests share."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

import normix_mixtures as nm
from normix_mixtures._cli.main import main

ROWS = 1859  # as many as the example data has
FULL = {
    "nig": (nm.NormalInverseGaussian, {"mu_ig": 1.2, "lam": 2.0}),
    "t": (nm.NormalInverseGamma, {"alpha": 3.0, "beta": 2.0}),
    "vg": (nm.VarianceGamma, {"alpha": 2.5, "beta": 1.5}),
    "gh": (nm.GeneralizedHyperbolic, {"p": 0.7, "a": 1.4, "b": 0.9}),
}


@pytest.fixture(scope="session", params=list(FULL))
def plane_model(request):
    cls, shape = FULL[request.param]
    return cls.from_classical(mu=[0.1, -0.2], gamma=[0.3, 0.1], sigma=[[1, 0.3], [0.3, 2]], **shape)


@pytest.fixture(scope="session")
def factor_model():
    F = [[1, 0], [0.8, 0.5], [0.5, -0.7], [-0.4, 0.3], [0.9, 0.2], [0.1, 0.8]]
    D = [0.5, 0.3, 0.8, 0.4, 0.6, 0.5]
    mu, gamma = np.linspace(-1, 1, 6), np.linspace(0.3, -0.2, 6)
    return nm.FactorNormalInverseGaussian(mu, gamma, F, D, mu_ig=1.0, lam=1.5)


@pytest.fixture(scope="session")
def eustock():
    path = Path(__file__).parents[3] / "examples" / "data" / "eustock_prices.csv"
    return np.diff(np.log(np.loadtxt(path, delimiter=",", skiprows=1)), axis=0)


def mixing_law(model):
    """SciPy's version of the law of Y."""
    gig = model.subordinator.to_gig()
    p, a, b = float(gig.p), float(gig.a), float(gig.b)
    if b == 0:
        return stats.gamma(p, scale=2 / a)
    if a == 0:
        return stats.invgamma(-p, scale=b / 2)
    return stats.geninvgauss(p, np.sqrt(a * b), scale=np.sqrt(b / a))


@pytest.fixture(scope="session")
def draw():
    """Draws made by SciPy and NumPy alone."""

    def sample(model, seed=0, n=ROWS):
        rng = np.random.default_rng(seed)
        y = mixing_law(model).rvs(n, random_state=rng)[:, None]
        z = rng.multivariate_normal(np.zeros(model.d), np.asarray(model.sigma()), n)
        return np.asarray(model.mu) + np.asarray(model.gamma) * y + np.sqrt(y) * z

    return sample


@pytest.fixture(scope="session")
def over_y():
    """The integral of function(y) f(x, y) over y, by quadrature."""

    def integral(model, x, function=lambda y: 1.0):
        law, (mu, gamma, sigma) = (
            mixing_law(model),
            map(np.asarray, (model.mu, model.gamma, model.sigma())),
        )

        def integrand(u):
            y = np.exp(u)
            return (
                function(y)
                * y
                * law.pdf(y)
                * stats.multivariate_normal.pdf(x, mu + gamma * y, y * sigma)
            )

        return integrate.quad(integrand, -12, 8, epsabs=0, epsrel=1e-12)[0]

    return integral


@pytest.fixture(scope="session")
def scipy_log_density():
    """The GH log density from SciPy's Bessel function. NaN marks an entry that is not seen."""

    def log_z(p, a, b):
        if a == 0 or np.all(b == 0):
            return special.gammaln(abs(p)) - abs(p) * np.log((a + b) / 2)
        w = np.sqrt(a * b)
        return np.log(2 * special.kve(p, w)) - w + p / 2 * np.log(b / a)

    def log_density(X, mu, gamma, sigma, p, a, b):
        result, gaps = np.zeros(len(X)), np.isnan(X)
        for pattern in np.unique(gaps[~gaps.all(1)], axis=0):
            rows, seen = (gaps == pattern).all(1), ~pattern
            e, skew, part = X[rows][:, seen] - mu[seen], gamma[seen], sigma[np.ix_(seen, seen)]
            inverse = np.linalg.inv(part)
            tilt = log_z(
                p - seen.sum() / 2, a + skew @ inverse @ skew, b + np.sum(e @ inverse * e, 1)
            )
            constant = log_z(p, a, b) + np.linalg.slogdet(2 * np.pi * part)[1] / 2
            result[rows] = tilt + e @ inverse @ skew - constant
        return result

    return log_density


@pytest.fixture(scope="session")
def scipy_parameters():
    def parameters(model):
        gig = model.subordinator.to_gig()
        return [np.array(x) for x in (model.mu, model.gamma, model.sigma(), gig.p, gig.a, gig.b)]

    return parameters


@pytest.fixture(scope="session")
def assert_optimal(scipy_log_density, scipy_parameters):
    """Check a fit's likelihood with SciPy, and that no small move of a parameter gains.

    `held` names the shape parameters that the fit held: "p", "omega" or both.
    """

    def check(result, X, weights=1.0, symmetric=False, held=()):
        at = scipy_parameters(result.model)
        value = np.sum(weights * scipy_log_density(X, *at))
        assert result.converged
        assert result.log_likelihood == pytest.approx(value, abs=1e-7)
        rng, scale = np.random.default_rng(0), np.sqrt(np.diag(at[2]))
        for _ in range(5):
            mu, gamma, stretch = 1e-3 * rng.normal(size=(3, len(scale)))
            for s in (1, -1):
                sigma = at[2] * np.outer(1 + s * stretch, 1 + s * stretch)
                moved = at[0] + s * mu * scale, at[1] + s * gamma * scale * (not symmetric), sigma
                assert np.sum(weights * scipy_log_density(X, *moved, *at[3:])) < value
        p, a, b = at[3:]
        for s in (0.99, 1.01):
            shapes = [(p, a * s, b), (p, a, b * s)] if "omega" not in held else []
            shapes += [(p * s, a, b)] if "p" not in held and result.family != "nig" else []
            for shape in shapes:
                assert np.sum(weights * scipy_log_density(X, *at[:3], *shape)) <= value

    return check


@pytest.fixture
def normix(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        return main(list(map(str, words))), *capsys.readouterr()

    return run
