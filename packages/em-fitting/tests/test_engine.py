"""EM on NumPy."""

import subprocess
import sys
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import em_fitting as em
from em_fitting.engine import Blocks, Expectations, fit_on_numpy

TIMES = np.minimum(np.random.default_rng(0).exponential(5, 2000), 1)
WEIGHTS = np.random.default_rng(1).uniform(0, 2, 2000)


def library_of(x):
    return jnp if isinstance(x, jax.Array) else np


class Lifetime(NamedTuple):
    """Exponential lifetimes that are cut off at 1, on either array library."""

    rate: float

    def em_expectations(self, x, weights, relative):
        xp, share = library_of(x), weights / weights.sum()
        value = share @ ((x < 1) * xp.log(self.rate) - self.rate * x)
        return Expectations(share @ (x + (x == 1) / self.rate), value)

    def m_step(self, eta, most=np.inf):
        return Lifetime(library_of(eta).minimum(1 / eta, most))

    def em_coordinates(self):
        return library_of(self.rate).log(self.rate)

    def from_em_coordinates(self, x):
        return Lifetime(library_of(x).exp(x))

    def em_score(self, eta):
        return 1 - self.rate * eta


@pytest.mark.parametrize("accelerate", [False, True])
def test_weighted_blocks_reach_the_closed_form_by_the_compiled_fitters_steps(accelerate):
    options = {"tol": 1e-10, "accelerate": accelerate}
    chunks = list(zip(np.split(TIMES, [300]), np.split(WEIGHTS, [300]), strict=True))
    found = fit_on_numpy(Lifetime(np.float64(1)), Blocks(chunks), **options)
    assert found.converged
    assert found.model.rate == pytest.approx(WEIGHTS @ (TIMES < 1) / (WEIGHTS @ TIMES), rel=1e-5)
    compiled = em.BatchEMFitter(**options).fit(Lifetime(jnp.array(1.0)), em.Rows(TIMES, WEIGHTS))
    np.testing.assert_allclose(found.log_likelihoods[:5], compiled.log_likelihoods[:5], 1e-10)


def test_running_out_of_iterations_is_a_status_and_no_warning():
    found = fit_on_numpy(Lifetime(np.float64(1)), Blocks([TIMES]), max_iter=2, tol=0)
    assert (found.status, found.n_iter) == ("max_iter", 2)


@pytest.mark.parametrize("weight", [-1.0, np.nan, np.inf])
def test_a_bad_weight_is_named_by_its_row_in_the_whole_source(weight):
    chunks = [TIMES, (TIMES[:2], [1, weight])]
    for data in (Blocks(chunks), em.Stream(chunks)):
        with pytest.raises(ValueError, match=rf"weights\[2001\] is {weight}"):
            data.mean(lambda _, x, weights: weights @ x / weights.sum(), None)


def test_keywords_reach_the_m_step():
    fitter = em.BatchEMFitter(m_step_kwargs={"most": 0.1}, track_ll=True)
    assert fitter.fit(Lifetime(jnp.array(0.05)), TIMES).model.rate == pytest.approx(0.1)


def test_the_engine_imports_no_jax():
    code = "import sys, em_fitting.engine; print('jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
