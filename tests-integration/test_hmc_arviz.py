"""ArviZ reads the draws of hmc-systems."""

import dataclasses

import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hmc_systems

arviz = pytest.importorskip("arviz", reason="ArviZ 1 needs Python 3.12")


@pytest.fixture(scope="module")
def draws():
    def log_density(p):
        return -((p["level"] - 3) ** 2 + p["group"]["effects"] @ p["group"]["effects"]) / 2

    init = {"level": 0.0, "group": {"effects": np.zeros(2)}}
    return hmc_systems.sample_density(log_density, init, jax.random.key(0))


def test_summary_has_named_variables(draws):
    data = draws.to_arviz(coords={"side": ["left", "right"]}, dims={"group.effects": ["side"]})
    summary = arviz.summary(data, round_to="none")
    assert set(summary.index) == {"level", "group.effects[left]", "group.effects[right]"}
    assert abs(summary["mean"]["level"] - 3) < 4 * summary["mcse_mean"]["level"]
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 2000


def test_energy_and_divergences(draws):
    data = draws.to_arviz()
    assert data.sample_stats["diverging"].dtype == bool
    assert data.sample_stats["diverging"].dims == ("chain", "draw")
    assert_array_equal(data.sample_stats["energy"], draws.stats["energy"])
    # On a normal target, resampling the momentum moves the energy as far as it ranges.
    assert np.allclose(arviz.bfmi(data)["energy"], 1.1, atol=0.3)
    arviz.plot_energy(data, backend="matplotlib")
    plt.close("all")


def test_names_for_the_coordinates_of_a_vector(draws):
    vector = dataclasses.replace(draws, positions=draws.positions["group"]["effects"])
    assert vector.to_arviz().posterior["pos"].shape == (4, 1000, 2)
    assert_array_equal(
        vector.to_arviz(var_names=["x", "y"]).posterior["y"], vector.positions[..., 1]
    )
    with pytest.raises(ValueError, match="2 different names"):
        vector.to_arviz(var_names=["x", "x"])
