"""Fits from disk of up to 10 million x 20 rows, and a factor model with more columns than rows.

It writes 1.6 GB to the temporary folder. Each size runs in its own process, so that the peak of
resident memory is that fit's alone. `--baseline=PYTHON` repeats the largest with the release that
PYTHON has.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import harness
import normix_mixtures as nm

COLUMNS = 20
CHUNK = 100_000


def draws(rng, n, loadings):
    d, r = loadings.shape
    y = rng.wald(1, 1.5, (n, 1))
    return 0.1 * y + np.sqrt(y) * (rng.normal(size=(n, r)) @ loadings.T + rng.normal(size=(n, d)))


def write(path, n):
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(COLUMNS, 3))
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (n, COLUMNS)}
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(n // CHUNK):
            draws(rng, CHUNK, loadings).tofile(file)


def fit_file(path):
    timing = harness.measure(lambda: nm.fit(path, "nig"), repeats=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(json.dumps([timing.first, timing.later, timing.value.n_iter + 1, peak / 1e9]))


def measured(python, path, n):
    output = subprocess.check_output([python, __file__, *sys.argv[1:], "--file", path])
    first, later, passes, peak = json.loads(output.splitlines()[-1])
    return passes, *map(harness.seconds, (first, later, later / passes / n)), f"{peak:.2f} GB"


def streams():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for n in (100_000, 1_000_000, 10_000_000):
            path = Path(folder) / "rows.npy"
            write(path, n)
            rows.append([f"{n:,}", *measured(sys.executable, path, n)])
        if harness.baseline():
            rows.append([f"{n:,}, baseline", *measured(harness.baseline(), path, n)])
    harness.table(
        ["Rows on disk", "Passes", "First call", "Later call", "A row and pass", "Peak resident"],
        rows,
    )


def factors():
    rng, rows = np.random.default_rng(1), []
    for d in (500, 2000, 8000):
        X = draws(rng, 1000, rng.normal(size=(d, 5)))
        timing = harness.measure(lambda X=X: nm.fit(X, "nig", factors=5), repeats=1)
        result, passes = timing.value, timing.value.n_iter + 1
        times = map(harness.seconds, (timing.first, timing.later, timing.later / passes))
        rows.append([f"{d:,}", result.status, passes, *times, f"{result.model.lam:.2f}"])
    header = [
        "Columns (1,000 rows, 5 factors)",
        "Status",
        "Passes",
        "First call",
        "Later call",
        "A pass",
        "lam (true 1.5)",
    ]
    harness.table(header, rows)


if __name__ == "__main__":
    harness.start("Scale")
    if "--file" in sys.argv:
        fit_file(sys.argv[-1])
    else:
        streams()
        factors()
