"""The tables of the sweep in optimum_search.py on which one start of EM falls short."""

import numpy as np
import pytest
from optimum_search import SHORT, log_z, real, simulated

import normix_mixtures as nm

# The best that `best_of_many` finds. It takes several seconds for each.
HARD = {
    "danish": (("evir", "danish", None), {"nig": -3399.395, "t": -3389.943, "gh": -3382.558}),
    "eruptions": (("datasets", "faithful", ["eruptions"]), {"vg": -383.251, "gh": -383.251}),
    "waiting": (("datasets", "faithful", ["waiting"]), {"t": -1083.188, "vg": -1079.774}),
    "second skew": (23, {"vg": -160.711, "gh": -160.711}),
    "special case at a limit": (34, {"nig": -100.455, "gh": -100.455}),
    "another family's start": (50, {"gh": -2653.185}),
}


def log_likelihood(model, X):
    """By SciPy's Bessel function."""
    gig, L = model.subordinator.to_gig(), np.asarray(model.L_Sigma)
    p, a, b = float(gig.p), float(gig.a), float(gig.b)
    z, h = np.linalg.solve(L, (X - np.asarray(model.mu)).T).T, np.linalg.solve(L, model.gamma)
    tilted = log_z(p - len(h) / 2, a + h @ h, b + np.sum(z * z, 1))[0] + z @ h
    return np.sum(tilted - log_z(p, a, b)[0] - np.log(np.sqrt(2 * np.pi) * L.diagonal()).sum())


@pytest.mark.parametrize("case", HARD)
def test_default_fits_reach_the_best_known(case):
    source, best = HARD[case]
    _, X = simulated(source) if isinstance(source, int) else real(*source)
    for found in nm.compare(X, list(best)):
        assert found.converged
        assert found.log_likelihood > best[found.family] - SHORT
        assert found.log_likelihood == pytest.approx(log_likelihood(found.model, X), abs=SHORT)


def test_insurance_losses_are_a_shifted_gig():
    assert "shifted generalized inverse Gaussian" in nm.fit(real("evir", "danish", None)[1]).message
