"""The tables of the sweep in optimum_search.py on which one start of EM falls short."""

import mpmath as mp
import numpy as np
import pytest
from optimum_search import SHORT, real, simulated

import normix_mixtures as nm

# The best that `best_of_many` finds. It takes several seconds for each. For seed 34's gh it finds
# a higher peak still, which is the known miss below.
HARD = {
    "danish": (("evir", "danish", None), {"nig": -3399.395, "t": -3389.943, "gh": -3382.558}),
    "eruptions": (("datasets", "faithful", ["eruptions"]), {"vg": -383.251, "gh": -383.251}),
    "waiting": (("datasets", "faithful", ["waiting"]), {"t": -1083.188, "vg": -1079.774}),
    "second skew": (23, {"vg": -160.711, "gh": -160.711}),
    "special case at a limit": (34, {"nig": -100.455, "gh": -100.455}),
    "another family's start": (50, {"gh": -2653.185}),
}


def log_likelihood(model, X):
    """By mpmath, as near a limit the terms are too large for SciPy's Bessel function."""

    def log_z(p, a, b):
        if a * b == 0:
            return mp.loggamma(abs(p)) - abs(p) * mp.log((a + b) / 2)
        return mp.log(2 * mp.besselk(p, mp.sqrt(a * b))) + p / 2 * mp.log(b / a)

    gig, d = model.subordinator.to_gig(), model.d
    with mp.workdps(30):
        p, a, b = (mp.mpf(float(x)) for x in (gig.p, gig.a, gig.b))
        W = mp.matrix(model.L_Sigma.tolist()) ** -1
        mu, h, total = mp.matrix(model.mu.tolist()), W * mp.matrix(model.gamma.tolist()), 0
        for row, count in zip(*np.unique(X, axis=0, return_counts=True), strict=True):
            z = W * (mp.matrix(row.tolist()) - mu)
            total += count * (
                log_z(p - d / 2, a + mp.fdot(h, h), b + mp.fdot(z, z)) + mp.fdot(z, h)
            )
        return float(total + len(X) * (mp.log(mp.det(W) / (2 * mp.pi) ** (d / 2)) - log_z(p, a, b)))


@pytest.mark.parametrize("case", HARD)
def test_default_fits_reach_the_best_known(case):
    source, best = HARD[case]
    _, X = simulated(source) if isinstance(source, int) else real(*source)
    for found in nm.compare(X, list(best)):
        assert found.converged
        assert found.log_likelihood > best[found.family] - SHORT
        if "limit" in found.message:
            assert found.log_likelihood == pytest.approx(log_likelihood(found.model, X), abs=1e-5)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="no start leads to this peak")
@pytest.mark.parametrize(("seed", "best"), [(34, -100.031), (111, -162.723)])
def test_the_known_misses_of_the_general_family(seed, best):
    assert nm.fit(simulated(seed)[1], "gh").log_likelihood > best - SHORT


def test_insurance_losses_are_a_shifted_gig():
    assert "shifted generalized inverse Gaussian" in nm.fit(real("evir", "danish", None)[1]).message
