"""The GIG formulas on NumPy, against SciPy and against the same formulas on JAX."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from expfam_core.engine import (
    NUMPY,
    best_fit,
    covariance,
    log_density_of_log,
    log_density_ratio,
    tilted_moments,
)
from expfam_core.jax_engine import jax_backend

JAX = jax_backend()
LAWS = [(1.9891, 7.1958, 0.9276), (-0.5, 0.01, 0.02), (30.0, 200.0, 100.0), (3.0, 2.0, 0.0)]


def scipy_law(p, a, b):
    if b == 0:
        return stats.gamma(p, scale=2 / a)
    return stats.geninvgauss(p, np.sqrt(a * b), scale=np.sqrt(b / a))


@pytest.mark.usefixtures("quick_compilation")  # test_tilt.py checks the optimised kernel
@pytest.mark.parametrize("law", LAWS)
def test_tilted_means_are_bessel_ratios_on_both_backends(law):
    tilt = np.array(-1.5), np.array(0.3), np.geomspace(1e-3, 1e3, 7)
    p, a, b = (x + dx for x, dx in zip(law, tilt, strict=True))
    w = np.sqrt(a * b)
    ours = NUMPY.call(tilted_moments, *np.array(law), *tilt)
    assert_allclose(ours.E_Y, w / a * special.kve(p + 1, w) / special.kve(p, w), 1e-12)
    assert_allclose(ours.E_inv_Y, w / b * special.kve(p - 1, w) / special.kve(p, w), 1e-12)
    assert_allclose(JAX.call(tilted_moments, *np.array(law), *tilt), ours, 1e-12, 1e-13)


@pytest.mark.parametrize("law", LAWS)
def test_density_and_variance(law):
    peer = scipy_law(*law)
    y = peer.mean() * np.array([0.3, 1, 2])
    found = NUMPY.call(log_density_of_log, *np.array(law), y)
    assert_allclose(found, peer.logpdf(y) + np.log(y), 1e-11)
    other = np.array([[2.5], [3.0], [0.5]])
    ratio = NUMPY.call(log_density_ratio, np.array(law), other, y)
    assert_allclose(ratio, peer.logpdf(y) - scipy_law(*other[:, 0]).logpdf(y), 1e-11)
    assert_allclose(NUMPY.call(covariance, *np.array(law))[2, 2], peer.var(), 1e-10)


@pytest.mark.parametrize("law", LAWS)
def test_the_best_fit_to_a_laws_means_is_that_law(law):
    means = NUMPY.call(tilted_moments, *np.array(law), *np.zeros(3))[1:]
    assert_allclose(NUMPY.call(best_fit, *means, *np.full(5, np.nan))[:3], law, 1e-6)


def test_the_engine_imports_no_jax():
    code = "import sys, expfam_core.engine; print('jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
