"""Every system leaves its target invariant, under NUTS and under static HMC."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmc_systems as hs

STATIC = {"num_steps": (2, 6)}
RIEMANNIAN = ["scalar", "diagonal", "cholesky", "dense", "own class"]


def methods(names, default):
    """Both methods for each system. Each pair compiles for seconds, so most run with --slow."""
    return [
        pytest.param(
            name,
            options,
            id=f"{name}-{method}",
            marks=() if method in default[name] else pytest.mark.slow,
        )
        for name in names
        for method, options in (("nuts", {}), ("static", STATIC))
    ]


def moments(q):
    return np.concatenate([q, q**2, q[..., :1] * q[..., 1:2]], axis=-1)


def quartic(q):
    return np.sum(q**2 / 2 + q**4 / 10, axis=-1) + q[..., 0] * q[..., 1] / 4


@pytest.mark.parametrize(
    ("name", "options"),
    methods(
        ["euclidean", "gaussian", *RIEMANNIAN, "softabs"],
        dict.fromkeys(["euclidean", *RIEMANNIAN], "static") | {"gaussian": "nuts", "softabs": ""},
    ),
)
def test_unconstrained_moments(request, make_system, draw, assert_mean, name, options):
    if name != "softabs":  # Its steps cost more than optimising them does.
        request.getfixturevalue("quick_compilation")
    grid = np.stack(np.meshgrid(*[np.linspace(-6, 6, 101)] * 2), axis=-1).reshape(-1, 2)
    weights = np.exp(-quartic(grid) - (name == "gaussian") * np.sum(grid**2, axis=1) / 2)
    # Under SoftAbs, static trajectories are near half a period, so squares mix more slowly.
    length = 24_000 if name == "softabs" else 10_000
    draws = draw(make_system(name, 2), np.zeros((2, 2)), 200, length, **options)
    assert_mean(moments(draws.positions), weights @ moments(grid) / weights.sum(), 0.02)


@pytest.mark.parametrize(
    ("name", "options"),
    methods(
        ["hausdorff", "conditioned", "gaussian conditioned"],
        {"hausdorff": "static", "conditioned": "", "gaussian conditioned": "static"},
    ),
)
@pytest.mark.usefixtures("quick_compilation")
def test_moments_on_an_ellipsoid(make_system, draw, assert_mean, name, options):
    system, axes = make_system(name), np.sqrt([1, 0.5, 2])
    heights, height_weights = np.polynomial.legendre.leggauss(40)
    z, angle = (a.ravel() for a in np.meshgrid(heights, np.arange(80) * np.pi / 40))
    grid = axes * np.stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z], 1
    )
    # Conditioning gives the uniform measure of the sphere, and the surface measure is √G times it.
    weights = np.tile(height_weights, 80) * np.exp(-quartic(grid))
    if name == "hausdorff":
        normals = grid / axes**2
        weights *= np.sqrt(np.sum(normals @ np.linalg.inv(system.metric.array) * normals, axis=1))
    if name == "gaussian conditioned":
        weights *= np.exp(-np.sum(grid**2, axis=1) / 2)
    draws = draw(system, np.eye(3)[[0, 0]], 200, 20_000, **options)
    assert_allclose(np.sum((draws.positions / axes) ** 2, axis=2), 1, atol=1e-12)
    assert_mean(moments(draws.positions), weights @ moments(grid) / weights.sum(), 0.02)


# A new momentum changes the energy by about √dim, and the log variance v costs dim / 2 of energy a
# unit. In 10 dimensions v therefore moves by about 1 a draw, and needs some 50 draws to mix.
# That holds only if the metric follows the whole funnel. Its eigenvalues stop at 1 / coeff, and
# above v = log(coeff) a chain makes rare, long excursions, which a short run may miss.
@pytest.mark.parametrize(
    ("dim", "start", "coeff", "length", "num_steps"),
    [
        (3, 0.0, 1.0, 8000, None),
        pytest.param(10, 1.0, 1e4, 12_000, None, marks=pytest.mark.slow),
        pytest.param(10, 1.0, 1e4, 24_000, (5, 12), marks=pytest.mark.slow),
    ],
    ids=["3-nuts", "10-nuts", "10-static"],
)
def test_funnel_under_softabs(draw, assert_mean, dim, start, coeff, length, num_steps):
    def funnel(q):
        return q[0] ** 2 / 18 + (dim - 1) * q[0] / 2 + jnp.exp(-q[0]) * (q[1:] @ q[1:]) / 2

    # The Hessian at the start has a repeated eigenvalue.
    system = hs.SoftAbsRiemannianMetricSystem(funnel, softabs_coeff=coeff)
    q = draw(system, np.full((2, dim), start), 200, length, num_steps=num_steps).positions
    v = q[..., 0]
    assert_mean(v, 0, 0.2)
    assert_mean(v**2, 9, 0.8)
    assert_mean(v < -3, 0.158655, 0.025)
    assert_mean(v > 3, 0.158655, 0.025)
    assert_mean(q[..., 1] ** 2 * np.exp(-v), 1, 0.05)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_torus(draw, assert_mean, dtype):
    def wave(q):
        radius = jnp.hypot(q[..., 0], q[..., 1])
        return jnp.sin(4 * jnp.arctan2(q[..., 1], q[..., 0])) * (radius - 1) / 0.5

    system = hs.DenseConstrainedEuclideanMetricSystem(
        lambda q: jnp.log(jnp.hypot(q[0], q[1])) - jnp.log1p(0.9 * wave(q)),
        lambda q: (jnp.hypot(q[0], q[1]) - 1) ** 2 + q[2] ** 2 - 0.25,
    )
    draws = draw(system, np.array([[1.5, 0, 0]] * 2, dtype), 500, 24_000)
    assert draws.positions.dtype == dtype
    assert_mean(np.asarray(wave(draws.positions), float), 0.225, 0.005)


def test_normal_conditioned_on_a_parabola_with_an_adapted_metric(draw, assert_mean):
    system = hs.DenseConstrainedEuclideanMetricSystem(
        lambda q: q @ q / 2, lambda q: q[1:] - q[:1] ** 2, dens_wrt_hausdorff=False
    )
    x = np.linspace(-4, 4, 401)
    weights = np.exp(-(x**2) / 2 - x**4 / 2)
    draws = draw(system, np.zeros((2, 2)), 500, 80_000, adapt_metric="dense")
    assert_mean(draws.positions[..., 0] ** 2, weights @ x**2 / weights.sum(), 0.006)
    assert not np.allclose(draws.last_state.inverse_metric, np.eye(2), atol=0.1)


@pytest.mark.usefixtures("quick_compilation")
def test_a_region_of_nan_is_never_entered(assert_mean):
    system = hs.EuclideanMetricSystem(lambda q: jnp.sum(q + 0 * jnp.sqrt(q)))
    with pytest.warns(hs.SamplingWarning, match="diverged") as caught:
        draws = hs.sample(system, np.ones((2, 1)), jax.random.key(0), 500, 20_000)
    assert len(caught) == 1
    assert f" {draws.stats['diverging'].sum()} diverged" in str(caught[0].message)
    assert draws.positions.min() > 0
    assert_mean(draws.positions, 1, 0.05)


@pytest.mark.usefixtures("quick_compilation")
def test_a_gaussian_system_with_a_flat_likelihood_keeps_a_finite_step(draw, assert_mean):
    draws = draw(
        hs.GaussianEuclideanMetricSystem(lambda q: 0.0), np.zeros((2, 2)), 200, 20_000, **STATIC
    )
    assert_allclose(draws.last_state.step_size, 1)
    assert_mean(moments(draws.positions), [0, 0, 1, 1, 0], 0.03)
