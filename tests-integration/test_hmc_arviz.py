"""ArviZ reads the draws of hmc-systems."""

import dataclasses

import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import hmc_systems

arviz = pytest.importorskip("arviz", reason="ArviZ 1 needs Python 3.12")


@pytest.fixture(scope="module")
def draws():
    def log_density(p):
        return -((p["level"] - 3) ** 2 + p["group"]["effects"] @ p["group"]["effects"]) / 2

    init = {"level": 0.0, "group": {"effects": np.zeros(2)}}
    return hmc_systems.sample_density(log_density, init, jax.random.key(0), num_samples=2000)


def test_summary_has_named_variables(draws):
    data = draws.to_arviz(coords={"side": ["left", "right"]}, dims={"group.effects": ["side"]})
    summary = arviz.summary(data, round_to="none")
    assert set(summary.index) == {"level", "group.effects[left]", "group.effects[right]"}
    assert abs(summary["mean"]["level"] - 3) < 4 * summary["mcse_mean"]["level"]
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 4000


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
    assert vector.to_arviz().posterior["pos"].shape == (4, 2000, 2)
    assert_array_equal(
        vector.to_arviz(var_names=["x", "y"]).posterior["y"], vector.positions[..., 1]
    )
    with pytest.raises(ValueError, match="2 different names"):
        vector.to_arviz(var_names=["x", "x"])


@pytest.mark.parametrize("shape", [(4, 1000), (2, 101), (3, 10), (2, 4), (1, 200)])
def test_diagnostics_agree(draws, shape):
    noise = np.random.default_rng(0).normal(size=(*shape, 6))
    chain = np.arange(shape[0])[:, None, None]
    positions = {
        "independent": noise,
        "sticky": lfilter([1], [1, -0.95], noise, axis=1),
        "antithetic": lfilter([1], [1, 0.7], noise, axis=1),
        "apart": noise + 3 * chain,
        "wider": noise * (1 + 3 * chain),
        "heavy": noise / noise[..., ::-1],
        "tied": np.round(2 * noise),
    }
    ours = dataclasses.replace(draws, positions=positions).diagnostics()
    data = arviz.from_dict({"posterior": positions})
    theirs = {
        "ess_bulk": arviz.ess(data, method="bulk"),
        "ess_tail": arviz.ess(data, method="tail", prob=(0.05, 0.95)),
        "mcse_mean": arviz.mcse(data, method="mean"),
    }
    if shape[0] > 1 and shape[1] > 4:  # ArviZ needs two chains, and warns if a half is constant.
        theirs["r_hat"] = arviz.rhat(data, method="rank")
    for diagnostic, values in theirs.items():
        for name in positions:
            assert_allclose(ours[diagnostic][name], values[name], 1e-10, 0, err_msg=diagnostic)
