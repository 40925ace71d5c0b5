"""GIG draws beside SciPy's. Run `python benchmarks/expfam.py`."""

import numpy as np
from scipy import stats

import harness
from expfam_core import GIG

DRAWS = 1_000_000
LAWS = [(1.9891, 7.1958, 0.9276), (-0.5, 0.01, 0.01), (2.5, 1000.0, 1000.0)]


def in_scipy(p, a, b):
    return stats.geninvgauss(p, np.sqrt(a * b), scale=np.sqrt(b / a))


def draws():
    rows = []
    levels = np.linspace(0.01, 0.99, 99)
    for parameters in LAWS:
        law, peer = GIG(*parameters), in_scipy(*parameters)
        ours = harness.measure(lambda law=law: law.rvs(DRAWS), budget=0.5)
        theirs = harness.measure(lambda peer=peer: peer.rvs(DRAWS, random_state=0), budget=0.5)
        points = np.asarray(law.ppf(levels))
        gaps = [
            np.abs(np.searchsorted(np.sort(t.value), points) / DRAWS - levels).max()
            for t in (ours, theirs)
        ]
        times = map(harness.seconds, (ours.first, ours.later, theirs.later))
        speed = harness.ratio(theirs.later / ours.later)
        rows.append([parameters, *times, speed, *(f"{gap:.1e}" for gap in gaps)])
    print("A million draws. The three laws share one compilation. The gap is the largest error of")
    print("the empirical cdf at the percentiles; exact draws stay under 1.6e-3 99 times in 100.\n")
    header = ["GIG(p, a, b)", "First call", "Later", "SciPy", "Speed-up", "Our gap", "SciPy's gap"]
    harness.table(header, rows)


if __name__ == "__main__":
    harness.start("expfam-core")
    draws()
