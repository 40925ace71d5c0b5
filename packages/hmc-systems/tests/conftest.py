"""Models and statistical checks that the test modules share."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import hmc_systems as hs


def quartic(q):
    return q @ q / 2 + jnp.sum(q**4) / 10 + q[0] * q[1] / 4


def ellipsoid(q):
    return jnp.array([q[0] ** 2 + 2 * q[1] ** 2 + q[2] ** 2 / 2 - 1])


def lower_factor(q):
    return jnp.eye(len(q)) + jnp.tril(jnp.outer(jnp.tanh(q), jnp.cos(q))) / 4


def dense_metric(q):
    return jnp.eye(len(q)) + jnp.outer(q, q) / 3


def scalar_metric(q):
    return 1 + q @ q / 3


def diagonal_metric(q):
    return 1 + q[::-1] ** 2 / 2


class RankOneMetric:
    """I + u uᵀ: a user's class with only the required members. It is no pytree."""

    def __init__(self, u, strength):
        self.u, self.strength = u, strength
        self.det = 1 + strength * u @ u

    def __matmul__(self, v):
        return v + self.strength * self.u * (self.u @ v)

    @property
    def inv(self):
        return RankOneMetric(self.u, -self.strength / self.det)

    @property
    def log_abs_det(self):
        return jnp.log(self.det)

    @property
    def grad_log_abs_det(self):
        return 2 * self.strength * self.u / self.det

    def grad_quadratic_form_inv(self, v):
        solved = self.inv @ v
        return -2 * self.strength * solved * (self.u @ solved)


@pytest.fixture(scope="session")
def make_system():
    """Builds a system by name, on `quartic`, in 2 or 3 dimensions (3 if it is constrained)."""

    def make(name, dim=3):
        metric = np.array([[2.0, 0.3, 0.1], [0.3, 1.0, -0.2], [0.1, -0.2, 0.7]])[:dim, :dim]
        constrained = hs.DenseConstrainedEuclideanMetricSystem
        return {
            "euclidean": lambda: hs.EuclideanMetricSystem(quartic, metric=metric),
            "gaussian": lambda: hs.GaussianEuclideanMetricSystem(quartic, metric=metric),
            "scalar": lambda: hs.ScalarRiemannianMetricSystem(quartic, scalar_metric),
            "diagonal": lambda: hs.DiagonalRiemannianMetricSystem(quartic, diagonal_metric),
            "cholesky": lambda: hs.CholeskyFactoredRiemannianMetricSystem(quartic, lower_factor),
            "dense": lambda: hs.DenseRiemannianMetricSystem(quartic, dense_metric),
            "softabs": lambda: hs.SoftAbsRiemannianMetricSystem(quartic, softabs_coeff=1.5),
            "own class": lambda: hs.RiemannianMetricSystem(
                quartic, RankOneMetric, jnp.tanh, metric_kwargs={"strength": 0.5}
            ),
            "hausdorff": lambda: constrained(quartic, ellipsoid, metric=metric),
            "conditioned": lambda: constrained(
                quartic, ellipsoid, metric=metric, dens_wrt_hausdorff=False
            ),
            "gaussian conditioned": lambda: hs.GaussianDenseConstrainedEuclideanMetricSystem(
                quartic, ellipsoid, metric=metric
            ),
        }[name]()

    return make


@pytest.fixture(scope="session")
def assert_mean():
    """Checks a mean of draws (chains, draws, ...) to 4.5 standard errors, from 40 batches a chain.

    `resolution` bounds the standard error, so that a chain that mixes badly cannot pass. Another
    CPU's rounding gives other draws, as another seed would. So make a run long enough that its
    standard error is at most about 0.7 of `resolution`, and less if the values have heavy tails.
    """

    def check(values, expected, resolution):
        chains, draws, *shape = values.shape
        batches = values.reshape(chains * 40, draws // 40, *shape).mean(axis=1)
        error = batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
        assert np.all(error < resolution), error
        assert np.all(np.abs(batches.mean(axis=0) - expected) <= 4.5 * error), (
            batches.mean(0),
            error,
        )

    return check


@pytest.fixture(scope="session")
def draw():
    """`sample`, for targets on which some steps are expected to be rejected."""

    def run(system, init, *lengths, **options):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Of \d+ transitions", hs.SamplingWarning)
            return hs.sample(system, init, jax.random.key(0), *lengths, **options)

    return run
