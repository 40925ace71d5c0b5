"""The tilted normaliser, its derivatives and the tilted moments, against mpmath."""

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from expfam_core import GIG

# Each row holds p, a and b, then k, da and db.
CASES = np.array(
    [
        (1.9891, 7.1958, 0.9276, -2.0, 0.3, 5.0),
        (0.0, 1e-9, 1e-7, -0.5, 0.0, 0.0),
        (0.75, 1e-8, 1e-8, -10.0, 0.01, 30.0),
        (-0.5, 1e20, 1e-20, -1.5, 3e19, 4e-20),
        (-5.5, 1e-12, 5.0, -2.0, 1e-14, 2.0),
        (-3.5, 0.0, 5.0, -0.5, 0.0, 1.5),
        (-3.5, 0.0, 5.0, -0.5, 0.2, 1.0),
        (4.5, 2.0, 0.0, -0.5, 0.1, 0.0),
        (4.5, 2.0, 0.0, -10.0, 0.1, 3.0),
        (2.5, 60.0, 60.0, -2.0, 0.5, 40.0),
        (63.0, 2.0, 1.0, 2.0, 0.0, 0.0),
        (2.5, 1.0, 1.0, -2.0, 0.5, 1e9),
        (-0.5, 1e12, 1e12, -10.0, 0.3, 25.0),
        (1e10, 2e10, 0.0, -2.0, 0.1, 6.0),
        (1e10, 2e10, 0.0, -2.0, 0.0, 0.0),
        (-1e10, 0.0, 2e10, -2.0, 0.0, 6.0),
        (-1e10, 3e9, 2e10, -2.5, 0.1, 6.0),
    ]
)


# So few concrete laws have their moments computed on NumPy. Under `jit` they run on JAX.
each_backend = pytest.mark.parametrize("run", [lambda f: f, jax.jit], ids=["numpy", "jax"])


def tilt(x):
    return GIG(*x[:3]).log_tilt(*x[3:])


def moments(x):
    return GIG(*x[:3]).tilted_moments(*x[3:])


@each_backend
def test_values(oracle, run):
    expected = [float(oracle.log_tilt(*row)) for row in CASES]
    law = GIG(*CASES.T[:3])
    assert_allclose(law.log_tilt(*CASES.T[3:]), expected, rtol=2e-14, atol=1e-13)
    assert_allclose(run(moments)(CASES.T).log_tilt, expected, rtol=5e-15, atol=5e-15)


@each_backend
def test_tilted_moments(oracle, run):
    found = run(moments)(CASES.T)
    expected = np.array([oracle.eta(*(row[:3] + row[3:])) for row in CASES], float)
    assert_allclose(found.E_log_Y, expected[:, 0], rtol=1e-14, atol=1e-14)
    assert_allclose(np.transpose(found[2:]), expected[:, 1:], rtol=1e-14)


def derivatives_of_log_z(oracle, p, a, b):
    """The gradient and Hessian in (p, a, b), from moments, so they hold on the boundaries."""
    p, h = mp.mpf(p), mp.mpf(10) ** -15
    up, down = oracle.moment(p, a, b, 1), oracle.moment(p, a, b, -1)
    log = oracle.mean_log(p, a, b)
    pp = (oracle.log_z(p + h, a, b) - 2 * oracle.log_z(p, a, b) + oracle.log_z(p - h, a, b)) / h**2
    pa = -up * (oracle.mean_log(p + 1, a, b) - log) / 2
    pb = -down * (oracle.mean_log(p - 1, a, b) - log) / 2
    aa, bb = (oracle.moment(p, a, b, 2) - up**2) / 4, (oracle.moment(p, a, b, -2) - down**2) / 4
    ab = (1 - up * down) / 4
    return np.array([log, -up / 2, -down / 2]), np.array([[pp, pa, pb], [pa, aa, ab], [pb, ab, bb]])


hessian_and_gradient = jax.jit(jax.jacfwd(lambda x: (jax.grad(tilt)(x),) * 2, has_aux=True))


@pytest.mark.usefixtures("quick_compilation")
def test_first_and_second_derivatives(oracle):
    hessians, gradients = zip(*map(hessian_and_gradient, CASES), strict=True)
    for row, gradient, hessian in zip(CASES, np.array(gradients), np.array(hessians), strict=True):
        exact = [mp.mpf(x) for x in row]
        g0, h0 = derivatives_of_log_z(oracle, *exact[:3])
        g1, h1 = derivatives_of_log_z(oracle, *np.add(exact[:3], exact[3:]))
        g, h = np.r_[g1 - g0, g1].astype(float), np.block([[h1 - h0, h1], [h1, h1]]).astype(float)
        # An optimiser moves the law's own parameters by their size, so the errors in those
        # derivatives must be small on that scale: a difference of two moments would fail this.
        size = np.r_[np.maximum(abs(row[0]), 1), row[1:3], 0, 0, 0]
        slack = 1e-11 / np.where(size > 0, size, np.inf)
        slack = np.minimum(slack, 1e-11 * abs(np.tile(g1.astype(float), 2)) + 1e-11)
        slack[3] = 1e-15  # The derivative in k is a log, whose rounding is absolute.
        assert np.all(abs(gradient - g) <= 1e-10 * abs(g) + slack), row
        assert np.all(
            abs(hessian - h) <= 1e-8 * abs(h) + 1e-11 * abs(np.tile(h[3:, 3:], (2, 2)))
        ), row


@pytest.mark.usefixtures("quick_compilation")
def test_the_gradient_of_the_density_in_the_parameters(oracle):
    """It is t(x) less its mean. The last law has no mean, which must spoil no other slope."""
    slope = jax.jit(jax.grad(lambda law, x: GIG(*law).log_prob(x)))
    for p, a, b in [*CASES[:, :3], (0.0, 1e-30, 1e-20), (-0.5, 0.0, 2.0)]:
        mode, width = oracle.peak(*map(mp.mpf, (p, a, b)))
        x = mp.mpf(float(mp.exp(mode + min(width, 1))))
        log, inverse, mean = oracle.eta(p, a, b)
        expected = np.array([mp.log(x) - log, (mean - x) / 2, (inverse - 1 / x) / 2], float)
        found, exists = np.asarray(slope(np.array([p, a, b]), float(x))), np.isfinite(expected)
        assert np.isfinite(found).all()
        assert_allclose(found[exists], expected[exists], rtol=1e-9, err_msg=str((p, a, b)))


@pytest.mark.slow
@pytest.mark.usefixtures("quick_compilation")
def test_the_hessian_of_the_density_is_that_of_the_normaliser(oracle):
    hessian = jax.jit(jax.hessian(lambda v: GIG(*v[:3]).log_prob(v[3])))
    for p, a, b in CASES[[0, 5, 7, 9, 10], :3]:
        x = 1.5
        across = np.array([[1 / x, -1 / 2, 1 / (2 * x**2)]])
        in_law = -derivatives_of_log_z(oracle, p, a, b)[1].astype(float)
        expected = np.block([[in_law, across.T], [across, (1 - p - b / x) / x**2]])
        assert_allclose(hessian(np.array([p, a, b, x])), expected, rtol=1e-7)


def test_a_missing_moment_leaves_the_other_derivatives_finite(oracle):
    # Cauchy: at a = 0 neither the prior nor the posterior has a mean.
    hessian, gradient = hessian_and_gradient(np.array([-0.5, 0.0, 1.0, -0.5, 0.0, 2.0]))
    dp = oracle.mean_log(-1, 0, 3) - oracle.mean_log(-0.5, 0, 1)
    assert np.isfinite(hessian).all()
    assert_allclose(np.asarray(gradient)[[0, 2, 5]], [float(dp), 1 / 2 - 1 / 3, -1 / 3], rtol=1e-13)


@each_backend
def test_divergent_and_undefined_tilts(run):
    rows = [
        ((1.0, 2.0, 0.0, -1.0, 0.0, 0.0), np.inf),
        ((-1.0, 0.0, 2.0, 1.5, 0.0, 1.0), np.inf),
        ((1.0, 2.0, 1.0, 0.0, -3.0, 0.0), np.inf),
        ((1e3, 2.0, 0.0, -2e3, 0.0, 0.0), np.inf),
        ((1.0, 2.0, 1.0, 0.0, 0.0, np.inf), -np.inf),
        ((1.0, 2.0, 1.0, 0.0, 0.0, np.nan), np.nan),
    ]
    x, expected = (np.resize(c, (len(CASES), *np.shape(c)[1:])) for c in zip(*rows, strict=True))
    law = GIG(*x.T[:3])
    np.testing.assert_array_equal(law.log_tilt(*x.T[3:]), expected)
    np.testing.assert_array_equal(run(moments)(x.T).log_tilt, expected)


@pytest.mark.slow
@pytest.mark.usefixtures("quick_compilation")
def test_one_law_broadcasts_against_many_tilts():
    law, k, db = GIG(3, 2, 0), np.array([[-2.0], [70.0]]), np.r_[0, np.geomspace(1e-6, 1e6, 30)]
    expected = law.tilted_moments(k, 0.1, db).log_tilt
    assert expected.shape == (2, 31)
    assert_allclose(law.log_tilt(k, 0.1, db), expected, rtol=1e-13, atol=1e-13)


@each_backend
def test_fisher_information(oracle, run):
    laws = np.r_[CASES[:, :3], [(1.5, 2.0, 0.0), (-0.5, 0.0, 2.0)]]
    found = np.asarray(run(GIG.fisher_information)(GIG(*laws.T)))
    for law, matrix in zip(CASES[:, :3], found, strict=False):
        scale = np.array([1, -2, -2])
        expected = derivatives_of_log_z(oracle, *law)[1][[0, 2, 1]][:, [0, 2, 1]].astype(float)
        assert_allclose(matrix, expected * np.outer(scale, scale), rtol=1e-12)
    assert_allclose(found[-2, 1], [-4, np.inf, -2])
    assert_allclose(found[-1, 2], [np.inf, -np.inf, np.inf])


@pytest.mark.slow
@pytest.mark.usefixtures("quick_compilation")
def test_the_gradient_of_the_means_is_the_fisher_information():
    laws = GIG(*CASES[[0, 5, 7, 9, 12], :3].T)
    means = lambda theta: GIG.from_natural(theta).expectation_params()
    jacobian = jax.jit(jax.vmap(jax.jacrev(means)))(laws.natural_params())
    assert_allclose(jacobian, laws.fisher_information(), rtol=1e-9)
