"""The guide's recipe for a PyMC model gives the exact posterior. See requirements.txt."""

import re
from pathlib import Path

import jax
import numpy as np
import pytest

import hmc_systems as hmc

pm = pytest.importorskip("pymc", reason="PyMC has its own requirements")

GUIDE = Path(__file__).parents[2] / "docs" / "guides" / "hmc-systems.md"


def test_the_recipe_of_the_guide():
    section = GUIDE.read_text(encoding="utf-8").partition("### PyMC")[2]
    recipe = re.search(r"```text\n(.*?)```", section, re.DOTALL)[1]
    with pm.Model() as model:
        rate = pm.Gamma("rate", alpha=2, beta=1)
        pm.Uniform("part", 0, rate)  # Its support depends on another variable.
        pm.Dirichlet("weights", np.array([2.0, 3.0, 5.0]))
        pm.Deterministic("wait", 1 / rate)
        pm.Poisson("counts", rate, observed=[3, 1, 4, 1, 5])
    names = {"jax": jax, "hmc": hmc, "model": model, "key": jax.random.key(0)}
    exec(recipe, names)

    # The rate's posterior is Gamma(16, 6).
    expected = {"rate": 16 / 6, "part": 8 / 6, "weights": [0.2, 0.3, 0.5], "wait": 6 / 15}
    draws = names["draws"]
    errors = draws.diagnostics()["mcse_mean"]
    assert set(draws.positions) == set(expected)
    for name, mean in expected.items():
        assert np.all(errors[name] < 0.02 * np.abs(mean))
        assert np.all(abs(draws.positions[name].mean((0, 1)) - mean) < 4.5 * errors[name])
