"""From the means of the statistics back to the law."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from expfam_core import GIG, Gamma, InverseGamma, InverseGaussian

N = 1000
NAN = np.nan
ETA = np.array([-0.393573198427294, 1.72296083942278, 0.774954622786705])

m_step = jax.jit(lambda eta, p, omega, start: GIG.from_moments(eta, p=p, omega=omega, start=start))
# One concrete problem is solved on NumPy, and a traced one on JAX.
each_backend = pytest.mark.parametrize(
    "solve",
    [GIG.from_expectation, lambda eta: m_step(np.array(eta), NAN, NAN, GIG(1, 1, 1))],
    ids=["numpy", "jax"],
)


def random_laws(region, seed=0):
    rng = np.random.default_rng(seed)
    sign = rng.choice([-1, 1], N)
    p, log_omega = {
        "wide": (sign * 10 ** rng.uniform(-3, 2, N), rng.uniform(-6, 4, N)),
        "next to a boundary": (rng.uniform(-3, 3, N), rng.uniform(-12, 1, N)),
        "nearly Gaussian": (sign * 10 ** rng.uniform(0, 10, N), rng.uniform(2, 10, N)),
    }[region]
    log_scale = rng.uniform(-10, 10, N)
    return GIG(p, 10 ** (log_omega - log_scale), 10 ** (log_omega + log_scale))


def parameters(law):
    return np.array([law.p, law.a, law.b])


@pytest.mark.parametrize("region", ["wide", "next to a boundary", "nearly Gaussian"])
@pytest.mark.parametrize("start", [None, "wide", "next to a boundary", "nearly Gaussian"])
def test_round_trip(region, start):
    eta = np.asarray(random_laws(region).expectation_params())
    theta0 = start and random_laws(start, seed=1).natural_params()
    again = GIG.from_expectation(eta, theta0=theta0, maxiter=30).expectation_params()
    again = np.asarray(again)
    assert_allclose(again[:, 0], eta[:, 0], rtol=1e-9, atol=1e-9)
    assert_allclose(again[:, 1:], eta[:, 1:], rtol=1e-9)


@pytest.mark.parametrize("region", ["wide", "next to a boundary", "nearly Gaussian"])
def test_round_trip_of_single_laws_on_numpy(region):
    for law in parameters(random_laws(region)).T[:20]:
        eta = np.asarray(GIG(*law).expectation_params())
        again = np.asarray(GIG.from_expectation(eta, maxiter=30).expectation_params())
        assert_allclose(again[0], eta[0], rtol=1e-9, atol=1e-9)
        assert_allclose(again[1:], eta[1:], rtol=1e-9)


@each_backend
def test_known_case(solve):
    assert_allclose(GIG(1.9891, 7.1958, 0.9276).expectation_params(), ETA, rtol=1e-14)
    assert_allclose(parameters(solve(ETA)), [1.9891, 7.1958, 0.9276], rtol=1e-11)


@pytest.mark.parametrize("excess", [1.0, 1.3, np.inf])
@pytest.mark.parametrize("alpha", [1.5, 40.0, 1e5])
@each_backend
def test_an_optimum_on_the_boundary_is_exact(alpha, excess, solve):
    log, inverse, mean = special.digamma(alpha) - np.log(2), 2 / (alpha - 1) * excess, alpha / 2
    gamma, mirrored = solve([log, inverse, mean]), solve([-log, mean, inverse])
    assert_allclose(parameters(gamma), [alpha, 4, 0], rtol=1e-9)
    assert_allclose(parameters(mirrored), [-alpha, 0, 4], rtol=1e-9)


def loss(eta, p, a, b):
    omega = np.sqrt(a * b)
    z = np.log(2 * special.kve(p, omega)) - omega + p / 2 * np.log(b / a)
    return z - p * eta[0] + (b * eta[1] + a * eta[2]) / 2


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize(
    ("p", "omega"), [(-0.5, NAN), (2.5, NAN), (0.0, NAN), (NAN, 0.01), (NAN, 30.0), (1.0, 2.0)]
)
def test_fixed_parameters_against_direct_search(p, omega, mirror):
    eta = ETA[[0, 2, 1]] * [-1, 1, 1] if mirror else ETA
    found = parameters(m_step(eta, p, omega, GIG(1, 1, 1)))

    def objective(x):
        order, size = x[0] if np.isnan(p) else p, np.exp(x[1]) if np.isnan(omega) else omega
        return loss(eta, order, size / np.exp(x[2]), size * np.exp(x[2]))

    best = min(optimize.minimize(objective, [s, 0.5, 0.0]).fun for s in (-3.0, 3.0))
    assert loss(eta, *found) <= best + 1e-12
    assert np.isnan(p) or found[0] == p
    assert np.isnan(omega) or np.sqrt(found[1] * found[2]) == pytest.approx(omega, rel=1e-14)


def test_special_cases_are_the_named_families():
    gamma = Gamma.from_expectation(ETA[[0, 2]])
    inverse = InverseGamma.from_expectation([-ETA[1], ETA[0]])
    wald = InverseGaussian.from_expectation(ETA[[2, 1]])
    for p, omega, sign, law in [
        (NAN, 0.0, 1, gamma),
        (NAN, 0.0, -1, inverse),
        (-0.5, NAN, 1, wald),
    ]:
        found = m_step(ETA, p, omega, GIG(sign, 1, 1))
        assert_allclose(parameters(found), parameters(law.to_gig()), rtol=1e-12)
    assert_allclose(parameters(m_step(ETA, 10.0, NAN, GIG(1, 1, 1))), [10, 20 / ETA[2], 0])
    assert_allclose(parameters(m_step(ETA, -2.0, 0.0, GIG(1, 1, 1))), [-2, 0, 4 / ETA[1]])


@pytest.mark.parametrize("region", ["wide", "next to a boundary", "nearly Gaussian"])
@pytest.mark.parametrize("fixed", ["p", "omega"])
def test_round_trip_with_a_fixed_parameter(region, fixed):
    law = random_laws(region)
    eta = law.expectation_params()
    held = {"p": np.full(N, NAN), "omega": np.full(N, NAN)}
    held[fixed] = law.p if fixed == "p" else np.sqrt(np.multiply(law.a, law.b))
    again = GIG.from_moments(eta, **held).expectation_params()
    assert_allclose(again, eta, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    "eta", [[0, 1, 1], [1, 2, 2], [-1, 2, 2], [0, -2, 2], [0, np.inf, np.inf], [NAN, 2, 2]]
)
def test_infeasible_means(eta):
    with pytest.raises(ValueError, match="infeasible"):
        GIG.from_expectation(eta)
    assert np.isnan(parameters(m_step(np.array(eta, float), NAN, NAN, GIG(1, 1, 1)))).all()


@pytest.mark.parametrize("eta", [ETA, np.tile(ETA, (N, 1))], ids=["numpy", "jax"])
def test_running_out_of_steps_warns(eta):
    with pytest.warns(RuntimeWarning, match="did not converge in 1 steps"):
        GIG.from_expectation(eta, maxiter=1)


@pytest.mark.usefixtures("quick_compilation")
def test_implicit_derivatives():
    start = GIG(1, 1, 1)
    theta = lambda eta, p, omega: m_step(eta, p, omega, start).natural_params()
    jacobian = jax.jit(jax.jacrev(lambda x: theta(x[:3], x[3], x[4])))
    fisher = GIG(1.9891, 7.1958, 0.9276).fisher_information()
    assert_allclose(jacobian(np.r_[ETA, NAN, NAN])[:, :3], np.linalg.inv(fisher), rtol=1e-8)
    points = [np.r_[ETA, held] for held in ([-0.5, NAN], [NAN, 2.0], [1.0, 2.0], [10.0, NAN])]
    for x in [*points, np.array([-0.2, 5.0, 1.0, NAN, NAN]), np.array([-0.2, np.inf, 1, NAN, NAN])]:
        steps = 1e-6 * np.eye(5)
        ends = [[theta(y[:3], float(y[3]), float(y[4])) for y in (x + h, x - h)] for h in steps]
        differences = np.transpose([(up - down) / 2e-6 for up, down in ends])
        assert_allclose(jacobian(x), differences, rtol=1e-6, atol=1e-7, err_msg=str(x))


def test_gamma_shape_at_any_size(oracle):
    alpha = 10.0 ** np.arange(-8, 13)
    gaps = np.array([-oracle.mean_log(a, 2 * a, 0) for a in alpha], float)
    for solve in (Gamma.from_expectation, jax.jit(Gamma.from_expectation)):
        assert_allclose(solve(np.c_[-gaps, np.ones_like(gaps)]).alpha, alpha, rtol=1e-13)
