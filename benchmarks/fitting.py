"""Fits of the 8,312 x 20 daily returns in skfolio's S&P 500 data, beside R's ghyp and normix.

`--baseline=PYTHON` also times the compiled fits beside those of the release that PYTHON has.
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from skfolio.datasets import load_sp500_dataset

import harness
import normix_mixtures as nm
from em_fitting import Rows

CLASSES = {
    "nig": "NormalInverseGaussian",
    "t": "NormalInverseGamma",
    "vg": "VarianceGamma",
    "gh": "GeneralizedHyperbolic",
}
SHAPES = {"nig": ("mu_ig", "lam"), "t": ("alpha", "beta"), "vg": ("alpha", "beta"), "gh": "pab"}
GHYP = """
suppressMessages(library(ghyp))
X <- diff(log(as.matrix(Filter(is.numeric, read.csv(commandArgs(TRUE)[1])))))
fits <- list(fit.gaussmv(X))
for (f in list(fit.NIGmv, fit.tmv, fit.VGmv, fit.ghypmv)) fits <- c(fits, f(X, silent = TRUE))
cat(sprintf("%.2f", logLik(fits[[5]])))
"""
# It prints the least later time of each way of running fits.
FOUR_FITS = """
import inspect, json, sys, time
import jax, numpy as np
import normix_mixtures as nm
jax.config.update("jax_enable_x64", True)
X, families = np.load(sys.argv[1]), ("nig", "t", "vg", "gh")
compiled = {"backend": "jax"} if "backend" in inspect.signature(nm.fit).parameters else {}
ways = {
    "By default": lambda: [nm.fit(X, f).log_likelihood for f in families],
    "`backend='jax'`": lambda: [nm.fit(X, f, **compiled).log_likelihood for f in families],
    "NIG under `jit`": lambda fit=jax.jit(lambda X: nm.fit(X, "nig").log_likelihood): fit(X),
}
def timed(call):
    began = time.perf_counter()
    jax.block_until_ready(call())
    return time.perf_counter() - began
print(json.dumps({name: min(timed(f) for _ in range(12)) for name, f in ways.items()}))
"""


def has_ghyp():
    check = ["Rscript", "-e", "library(ghyp)"]
    return shutil.which("Rscript") and not subprocess.run(check, capture_output=True).returncode


def whole_processes(stocks):
    """Five fits from a file of prices: `normix fit`, and the same in R."""
    if not has_ghyp():
        print("R's ghyp is not installed, so it is left out.\n")
        return
    rows, script = [], stocks.with_suffix(".R")
    script.write_text(GHYP)
    for name, path, rounds in (("1,859 x 4", harness.PRICES, 5), ("8,312 x 20", stocks, 1)):
        command = sys.executable, "-m", "normix_mixtures", "fit", path, "--prices", "--json"
        ours = [harness.process(*command) for _ in range(5)]
        peer = [harness.process("Rscript", script, path) for _ in range(rounds)]
        gh = next(fit for fit in json.loads(ours[0][1])["fits"] if fit["family"] == "gh")
        times = [statistics.median(time for time, _ in runs) for runs in (ours, peer)]
        likelihoods = f"{gh['log_likelihood']:.2f} / {peer[0][1].split()[-1]}"
        rows.append(
            [name, likelihoods, *map(harness.seconds, times), harness.ratio(times[1] / times[0])]
        )
    harness.table(["Returns", "GH log-likelihood, ours / ghyp", "Ours", "ghyp", "Ratio"], rows)


def releases(path):
    """Later calls of the four fits, here and in the baseline: the least of several turns."""
    pythons = sys.executable, harness.baseline()
    turns = [
        [json.loads(harness.process(python, "-c", FOUR_FITS, path)[1]) for python in pythons]
        for _ in range(3)
    ]
    ours, other = (
        {way: min(run[way] for run in runs) for way in runs[0]} for runs in zip(*turns, strict=True)
    )
    rows = (
        [way, *map(harness.seconds, (time, other[way])), harness.ratio(other[way] / time)]
        for way, time in ours.items()
    )
    harness.table(["Later calls", "This release", "Baseline", "Ratio"], rows)


def fits(X):
    import normix

    rows, totals = [], np.zeros((2, 2))
    for family, name in CLASSES.items():
        cls = getattr(normix, name)
        ours = harness.measure(lambda family=family: nm.fit(X, family))
        peer = harness.measure(
            lambda cls=cls: cls.default_init(X).fit(X).model, repeats=3, budget=5
        )
        # normix's model is scored by our density, which the tests check against SciPy.
        shape = {key: getattr(peer.value, key) for key in SHAPES[family]}
        theirs = ours.value.model.replace(
            mu=peer.value.mu, gamma=peer.value.gamma, L_Sigma=peer.value.L_Sigma, **shape
        )
        totals += [ours[:2], peer[:2]]
        rows.append(
            [
                family,
                f"{ours.value.log_likelihood:.2f} / {theirs.log_prob(X).sum():.2f}",
                f"{harness.seconds(ours.first)} / {harness.seconds(peer.first)}",
                f"{harness.seconds(ours.later)} / {harness.seconds(peer.later)}",
                harness.ratio(peer.later / ours.later),
            ]
        )
    first, later = (" / ".join(map(harness.seconds, pair)) for pair in totals.T)
    gains = totals[1] / totals[0]
    rows.append(
        [
            "all four",
            "",
            f"{first}: {harness.ratio(gains[0])}",
            later,
            harness.ratio(gains[1]),
        ]
    )
    harness.table(
        ["Family", "Log-likelihood, ours / normix", "First call", "Later calls", "Ratio"], rows
    )


def per_turn(function, matrix, data, turns):
    """Seconds for `function(matrix, data)` inside a compiled loop, where a fit runs it."""

    @jax.jit
    def loop(matrix, data):
        def turn(i, _):
            # The barriers keep XLA from hoisting the work, or dropping any of its results.
            return jax.lax.optimization_barrier(
                function(*jax.lax.optimization_barrier((matrix * (1 + 1e-9 * i), data)))
            )

        return jax.lax.fori_loop(
            0, turns, turn, jax.tree.map(jnp.zeros_like, jax.eval_shape(function, matrix, data))
        )

    return harness.measure(lambda: loop(matrix, data), budget=3).later / turns


def e_step(X):
    """A compiled E-step beside the two matrix products that it cannot do without."""
    model, rows = nm.fit(X, "gh").model, []

    def expectations(L, data):
        return data.mean(lambda m, X, w: m.em_expectations(X, w, True), model.replace(L_Sigma=L))

    def products(L, X):
        return (X @ L).T @ (X @ L)

    for table, turns in ((X, 50), (np.resize(X, (1_000_000, X.shape[1])), 3)):
        step = per_turn(expectations, model.L_Sigma, Rows(table), turns)
        limit = per_turn(products, model.L_Sigma, jnp.asarray(table), turns)
        verdict = harness.ratio(step / limit)
        rows.append([f"{len(table):,}", harness.seconds(step), harness.seconds(limit), verdict])
    harness.table(["Rows", "E-step", "Its two products", "Ratio"], rows)


def main():
    harness.start("Fitting")
    prices = load_sp500_dataset()
    X = np.diff(np.log(prices.to_numpy()), axis=0)
    with tempfile.TemporaryDirectory() as folder:
        prices.to_csv(stocks := Path(folder, "stocks.csv"))
        whole_processes(stocks)
        if harness.baseline():
            np.save(returns := Path(folder, "returns.npy"), X)
            releases(returns)
    fits(X)
    e_step(X)


if __name__ == "__main__":
    main()
