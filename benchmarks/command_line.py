"""First answers: whole processes with nothing cached, beside the time that importing JAX takes."""

import statistics
import sys
import tempfile
from pathlib import Path

from skfolio.datasets import load_sp500_dataset

import harness

ROUNDS = 7
ANALYSIS = """
import sys, time
import jax
import numpy as np
import normix_mixtures as nm
jax.config.update("jax_enable_x64", True)
X, weights = np.diff(np.log(np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)), axis=0), [0.25] * 4
began = time.perf_counter()
best = nm.compare(X)[0]
best.summary()
float(best.model.project(weights).value_at_risk(0.99))
float(best.model.project(weights).expected_shortfall(0.99))
best.model.risk_contributions(weights, 0.99)
best.model.min_shortfall_portfolio(0.975)
print(time.perf_counter() - began)
"""


def main():
    harness.start("First answers")
    with tempfile.TemporaryDirectory() as folder:
        stocks, model = Path(folder, "stocks.csv"), Path(folder, "model.json")
        load_sp500_dataset().to_csv(stocks)
        normix = sys.executable, "-m", "normix_mixtures"
        harness.process(*normix, "fit", harness.PRICES, "--prices", "--out", model)

        def whole(*words):
            return lambda: harness.process(*words)[0]

        jobs = {
            "J: `python -c 'import jax'`": whole(sys.executable, "-c", "import jax"),
            "`normix fit`, 1,859 x 4": whole(*normix, "fit", harness.PRICES, "--prices"),
            "`normix risk`": whole(*normix, "risk", model),
            "`normix fit`, 8,312 x 20": whole(*normix, "fit", stocks, "--prices"),
            "A first analysis in Python, after the imports": lambda: float(
                harness.process(sys.executable, "-c", ANALYSIS, harness.PRICES)[1]
            ),
        }
        rounds = [[job() for job in jobs.values()] for _ in range(ROUNDS)]
    times = [statistics.median(column) for column in zip(*rounds, strict=True)]
    rows = (
        [name, harness.seconds(time), f"{time / times[0]:.2f} J"]
        for name, time in zip(jobs, times, strict=True)
    )
    harness.table(["Work", "Time", "In J"], rows)


if __name__ == "__main__":
    main()
