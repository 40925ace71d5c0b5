"""`sample_density`: named parameters, transforms of a user's own, and bad input."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hmc_systems as hs

pytestmark = pytest.mark.filterwarnings(r"ignore:Of \d+ transitions")

KEY = jax.random.key(0)
# Unhashable, and with a Jacobian that is left to be summed.
POSITIVE = SimpleNamespace(constrain=jnp.exp, unconstrain=jnp.log, log_det_jacobian=lambda y: y)


class Simplex:
    def constrain(self, y):
        return jax.nn.softmax(jnp.append(y, 0))

    def unconstrain(self, x):
        return jnp.log(x[:-1] / x[-1])

    def log_det_jacobian(self, y):
        return jnp.log(self.constrain(y)).sum()


TRANSFORMS = {"weights": Simplex(), "rates": POSITIVE}
INIT = {"weights": [0.2, 0.3, 0.5], "rates": {"a": 1, "b": np.ones((2, 2))}}


def dirichlet_and_gammas(p):
    a, b = p["rates"]["a"], p["rates"]["b"]
    return jnp.log(p["weights"]) @ jnp.arange(3.0) + 2 * jnp.log(a) - a + jnp.sum(jnp.log(b) - b)


def test_eight_schools(assert_mean):
    effects = np.array([28, 8, -3, 7, -1, 1, 18, 12])
    errors = np.array([15, 10, 16, 11, 9, 11, 10, 18])

    def log_density(p):
        residuals = (effects - p["mu"] - p["tau"] * p["z"]) / errors
        prior = p["mu"] ** 2 / 50 + jnp.log1p(p["tau"] ** 2 / 25) + p["z"] @ p["z"] / 2
        return -prior - residuals @ residuals / 2

    init = {"mu": 0.0, "tau": 1.0, "z": np.zeros(8)}
    draws = hs.sample_density(log_density, init, KEY, 1000, 72_000, transforms={"tau": POSITIVE})
    # posteriordb's figures are themselves good to 0.03.
    assert draws.positions["mu"].mean() == pytest.approx(4.41, abs=0.05)
    assert draws.positions["tau"].mean() == pytest.approx(3.60, abs=0.05)
    # Exactly: mu and z integrate out, which leaves a quadrature over tau.
    tau = np.exp(np.linspace(-15, 8, 1001))
    weights = 1 / (errors**2 + tau[:, None] ** 2)
    precision = weights.sum(1) + 1 / 25
    mu = weights @ effects / precision
    mass = np.sqrt(weights.prod(1) / precision) * tau / (1 + tau**2 / 25)
    mass *= np.exp((precision * mu**2 - weights @ effects**2) / 2)
    assert_mean(draws.positions["mu"], mu @ mass / mass.sum(), 0.012)
    assert_mean(draws.positions["tau"], tau @ mass / mass.sum(), 0.012)


@pytest.mark.usefixtures("quick_compilation")
def test_nested_parameters_and_a_transform_that_changes_shape(assert_mean):
    draws = hs.sample_density(dirichlet_and_gammas, INIT, KEY, 500, 4000, transforms=TRANSFORMS)
    assert draws.positions["rates"]["b"].shape == (4, 4000, 2, 2)
    assert_mean(draws.positions["weights"], np.array([1, 2, 3]) / 6, 0.003)
    assert_mean(draws.positions["rates"]["a"], 3, 0.03)
    assert_mean(draws.positions["rates"]["b"], 2, 0.03)


@pytest.mark.usefixtures("quick_compilation")
def test_going_on_and_a_start_for_each_chain():
    def run(init, *lengths, **options):
        return hs.sample_density(dirichlet_and_gammas, init, KEY, *lengths, **options)

    whole, part = (run(INIT, 100, n, transforms=TRANSFORMS) for n in (500, 10))
    rest = run(part.last_state, None, 490, transforms=TRANSFORMS)
    assert_array_equal(rest.positions["weights"], whole.positions["weights"][:, 10:])
    with pytest.raises(ValueError, match="transforms of its run"):
        run(part.last_state)
    last = jax.tree.map(lambda leaf: leaf[:, -1], part.positions)
    again = run(last, 0, 0, transforms=TRANSFORMS, batched_init=True)
    assert_allclose(again.last_state.positions, part.last_state.positions, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"transforms": {"rate": POSITIVE}}, ValueError, "names 'rate'"),
        ({"transforms": {"weights": jnp.exp}}, TypeError, "lacks constrain"),
        ({"init": INIT | {"weights": [0.2, 0.3, 0.6]}}, ValueError, "chain 0: 'weights'"),
        ({"init": INIT | {"rates": -1}}, ValueError, "chain 0: 'rates'"),
        ({"init": {}}, ValueError, "no parameters"),
        ({"batched_init": True}, ValueError, "one leading axis"),
        ({"log_density": lambda p: p["weights"]}, ValueError, "log_density must be a scalar"),
    ],
)
@pytest.mark.usefixtures("quick_compilation")
def test_bad_input(options, error, message):
    defaults = {"log_density": dirichlet_and_gammas, "init": INIT, "transforms": TRANSFORMS}
    with pytest.raises(error, match=message):
        hs.sample_density(key=KEY, **defaults | options)
