import functools
import math

import mpmath as mp
import numpy as np
import pytest
from flint import arb, ctx


def arb_log_k(v, z):
    """log K to 200 bits: Arb's, or where that is slow an Arb sum of the defining integral."""
    v, z = abs(arb(v)), arb(z)
    kappa = (v * v + z * z).sqrt()
    if kappa < 300:
        for ctx.prec in (600, 1500, 5000):
            value = z.bessel_k(v).log()
            if value.rad() < 2.0**-300:
                return value.mid()
        raise AssertionError(f"Arb did not converge at {v}, {z}")
    ctx.prec = 1500 if z > 1e100 else 600
    kappa, mode = (v * v + z * z).sqrt(), (v / z).asinh()
    step = 0.35 / kappa.sqrt()
    nodes = (k * step for k in range(-60, 61))
    total = sum((-2 * kappa * (t / 2).sinh() ** 2 - v * (t.sinh() - t)).exp() for t in nodes)
    return (v * mode - kappa + (total * step / 2).log()).mid()


@functools.cache
def arb_derivative(v, z, i, j, scaled=False):
    """Central differences with steps of 2^-60, far below the rounding of a float64."""
    h, total = arb(2) ** -60, arb(0)
    for a in range(i + 1):
        for b in range(j + 1):
            ctx.prec = 1500
            at = arb(z) * (1 + (j / 2 - b) * h)
            value = arb_log_k(arb(v) + (i / 2 - a) * h, at)
            ctx.prec = 1500
            total += (-1) ** (a + b) * math.comb(i, a) * math.comb(j, b) * (value + scaled * at)
    return float(total / h ** (i + j) / arb(z) ** j)


@pytest.fixture(scope="session")
def oracle():
    assert arb_derivative(400.0, 300.0, 0, 0) == pytest.approx(
        float(mp.log(mp.besselk(400, 300))), rel=1e-15
    )
    return np.vectorize(arb_derivative, otypes=[float])


@pytest.fixture(scope="session")
def hard_points():
    """Both sides of every switch of method, the extremes, the zeros of log K, and random points."""
    orders = [0, 1e-12, 1e-4, 0.01, 0.3, 0.5, 0.5001, 1, 1.5, 2.7, 9.5, 17, 23.6, 24, 60, 1e3, 1e5]
    arguments = [1e-300, 1e-150, 1e-20, 1e-3, 0.5, 1.999, 2, 7, 23.99, 24, 1e3, 1e8, 1e150, 1e300]
    v, z = (grid.ravel() for grid in np.meshgrid(orders, arguments))
    rng = np.random.default_rng(0)
    large = 10 ** rng.uniform(1, 5, 60)
    near_zero = large * (0.662743419 + rng.normal(size=60) * 10 ** rng.uniform(-7, -1, 60))
    v = np.concatenate([v, large, rng.uniform(-30, 30, 200)])
    z = np.concatenate([z, near_zero, 10 ** rng.uniform(-1.5, 1.7, 200)])
    return v, z


@pytest.fixture(scope="session")
def check():
    def compare(got, want, tolerance):
        got, finite = np.asarray(got), np.isfinite(want)
        np.testing.assert_array_equal(got[~finite], want[~finite])
        error = abs(got[finite] - want[finite]) / np.maximum(1, abs(want[finite]))
        worst = np.flatnonzero(finite)[np.argmax(np.nan_to_num(error, nan=np.inf))]
        assert error.max() <= tolerance, (error.max(), worst, got[worst], want[worst])

    return compare
