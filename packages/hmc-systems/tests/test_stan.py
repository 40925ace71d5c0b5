"""`sample_stan`, on a model in NumPy with the interface of `bridgestan.StanModel`."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hmc_systems as hs

pytestmark = pytest.mark.usefixtures("quick_compilation")

KEY = jax.random.key(0)


class Model:
    """A rate that is Gamma(3, 1) and two normals, a 2 x 3 table of them, and generated noise."""

    def param_unc_names(self):
        return ["rate", "b.1", "b.2"]

    def param_names(self, *, include_tp=False, include_gq=False):
        table = [f"table.{row}.{column}" for column in (1, 2, 3) for row in (1, 2)]
        return ["rate", "b.1", "b.2", *table * include_tp, *["noise"] * include_gq]

    def log_density_gradient(self, theta_unc, *, propto=True, jacobian=True, out=None):
        assert theta_unc.dtype == np.float64
        assert theta_unc.flags.c_contiguous
        log_rate, *b = theta_unc
        if b[0] > 1.9:
            raise RuntimeError("log_density_gradient() failed with exception: b is too large")
        value = 3 * log_rate - np.exp(log_rate) - np.dot(b, b) / 2
        return value, np.array([3 - np.exp(log_rate), -b[0], -b[1]])

    def new_rng(self, seed):
        assert 0 <= seed < 2**32
        return np.random.default_rng(seed)

    def param_constrain(self, theta_unc, *, include_tp=False, include_gq=False, out=None, rng=None):
        b = theta_unc[1:]
        if include_gq and b[1] > 2:
            raise RuntimeError("param_constrain() failed with exception")
        table = np.outer(b, [1, 2, 3]).ravel(order="F") if include_tp else []
        return np.concatenate(
            [[np.exp(theta_unc[0])], b, table, [rng.normal()] if include_gq else []]
        )


def test_variables_rejections_and_going_on(assert_mean):
    model = Model()
    with pytest.warns(hs.SamplingWarning, match="diverged"):
        draws = hs.sample_stan(model, KEY, 200, 800, num_chains=2)
    rate, b, table, noise = (draws.positions[name] for name in ("rate", "b", "table", "noise"))
    assert_mean(rate, 3, 0.15)
    assert b[..., 0].max() <= 1.9
    assert_allclose(table, b[..., None] * [1, 2, 3])
    assert_array_equal(np.isnan(noise), b[..., 1] > 2)
    assert len(np.unique(noise[b[..., 1] <= 2])) == np.count_nonzero(b[..., 1] <= 2)
    more = hs.sample_stan(model, KEY, num_samples=0, init=draws.last_state, keep=["table"])
    assert more.positions["table"].shape == (2, 0, 2, 3)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"model": "model.stan"}, TypeError, "bridgestan.StanModel"),
        ({"init": [0.0, 0.0]}, ValueError, "2 coordinates, but the model has 3"),
        ({"init": np.zeros((2, 3)), "num_chains": 3}, ValueError, "init has 2 chains"),
        ({"init": [0.0, 5.0, 0.0]}, ValueError, "log density is not finite"),
        ({"reparameterise": ["tau"]}, ValueError, "the parameters are rate, b"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        hs.sample_stan(**{"model": Model(), "key": KEY} | options)
