"""Ragged and wide tables: filled gaps, second maxima, shrinkage, and the time and memory of each.

    python benchmarks/real_histories.py [FOLDER] [--part gaps maxima shrinkage speed]

FOLDER holds panels as in `calibration.py`, for the part on gaps. The other parts use skfolio's
stocks, and made-up tables where they must be wider.
"""

import argparse
import statistics
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, signal, stats
from skfolio import datasets
from sklearn.covariance import LedoitWolf

import calibration
import harness
import normix_mixtures as nm

WINDOW = 1000
DCC_JOB = """
import resource, sys, time
import numpy as np
import normix_mixtures as nm
X = np.load(sys.argv[1])
began = time.perf_counter()
model = nm.fit_dynamic(X, correlation="dcc").model
fitted = time.perf_counter()
model.horizon_risk(np.full(X.shape[1], 1 / X.shape[1]), 0.99, 10, returns="simple", paths=10_000)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
print(fitted - began, time.perf_counter() - fitted, peak)
"""


def damaged(prices, rng):
    """The prices with 3% of them removed, and a third of the assets listed late."""
    values, (n, d) = prices.to_numpy(copy=True), prices.shape
    values[1:][rng.random((n - 1, d)) < 0.03] = np.nan
    for j in rng.permutation(d)[: d // 3]:
        values[: n - rng.integers(75, 750), j] = np.nan
    return pd.DataFrame(values, prices.index, prices.columns)


def read_filled(prices, folder):
    prices.to_csv(path := Path(folder, "prices.csv"))
    return nm.read_returns(path, prices=True, returns="simple", missing="fill")


def gaps(tables):
    rng, moves, passes = np.random.default_rng(0), [], {"whole": [], "filled": []}
    with tempfile.TemporaryDirectory() as folder:
        for X in tables.values():
            prices = 100 * (1 + X).cumprod()
            for end in rng.integers(WINDOW + 1, len(X), 20):
                part = prices[end - WINDOW - 1 : end]
                both = read_filled(damaged(part, rng), folder), part.pct_change()[1:]
                filled, whole = (nm.fit_risk(x).value_at_risk(0.99) for x in both)
                moves.append(filled / whole - 1)
            both = {"whole": X[1:], "filled": read_filled(damaged(prices, rng), folder)}
            for weights in calibration.portfolios(X, WINDOW).values():
                # Both are judged on the losses that their own table shows.
                for name, table in both.items():
                    found = calibration.forecasts(table, weights, "portfolio", {})
                    losses = -(np.asarray(table) @ weights)[WINDOW:]
                    passes[name].append(calibration.scored(losses, found)["passes"])
    changes = (f"{x:.1%}" for x in (np.mean(moves), *np.quantile(np.abs(moves), [0.5, 0.95])))
    shares = (f"{np.mean(x):.0%} of {len(x)}" for x in passes.values())
    header = ["Mean change in VaR", "Median size", "95% within", "Pass, whole", "Pass, filled"]
    harness.table(header, [[*changes, *shares]])


def best_of_many_starts(x, rng):
    """The normal GJR likelihood, written here, by SciPy's optimiser from 24 random starts."""
    y = x / x.std()

    def loss(p):
        mu, omega, rise, fall, beta = p
        e = y - mu
        first = omega + ((rise + fall) / 2 + beta) * np.mean(e * e)
        news = omega + np.where(e < 0, fall, rise) * e * e
        variance = signal.lfilter([1], [1, -beta], np.r_[first, news[:-1]]) + 1e-12
        return np.sum(np.log(variance) + e * e / variance) / 2

    bounds, values = [(-1, 1), (0, 3), (0, 5), (0, 5), (0, 1)], []
    for _ in range(24):
        beta = 1 - 10 ** rng.uniform(-3, 0)
        shares = (1 - beta) * rng.dirichlet(np.ones(3))
        start = [y.mean(), shares[0], 2 * shares[1], 2 * shares[2], beta]
        values.append(optimize.minimize(loss, start, method="SLSQP", bounds=bounds).fun)
    return -np.nanmin(values) - len(x) * np.log(x.std() * np.sqrt(2 * np.pi))


def maxima():
    rng, short = np.random.default_rng(20), []
    # RRC's price is stale on a third of its early days, where the likelihood has no maximum.
    R = np.log(datasets.load_sp500_dataset().drop(columns="RRC")).diff()[1:].to_numpy()
    for _ in range(400):
        n = rng.integers(250, 1001)
        x = R[rng.integers(len(R) - n) :, rng.integers(R.shape[1])][:n]
        short.append(best_of_many_starts(x, rng) - nm.fit_dynamic(x, "normal").log_likelihood)
    row = [len(short), int(np.sum(np.array(short) > 0.05)), f"{max(short):.2g}"]
    harness.table(["Windows", "Over 0.05 below the best", "Largest gap"], [row])


def made_up(rng, n, d):
    """Returns with five factors, heavy tails and a volatility that clusters."""
    loadings = rng.normal([1, 0, 0, 0, 0], 0.4, (d, 5))
    noise = rng.normal(size=(n, 5)) @ loadings.T + rng.uniform(0.8, 2, d) * stats.t(8).rvs(
        (n, d), rng
    )
    level = np.exp(signal.lfilter([1], [1, -0.98], 0.07 * rng.normal(size=n)))
    return 0.007 * (level * np.sqrt(rng.wald(1, 4, n)))[:, None] * noise


def shrinkage_row(title, X, rows, ahead):
    """The least-risk portfolios of each window, on the rows that follow it."""
    ours, theirs = [], []
    for end in range(rows, len(X) - ahead + 1, ahead):
        traded = np.mean(X[end - rows : end] == 0, axis=0) < 0.25  # a stale price looks safe
        past, fresh = X[end - rows : end, traded], X[end : end + ahead, traded]
        best = nm.fit(past, "nig", shrink="auto").model.min_shortfall_portfolio(0.975)
        linear = np.linalg.solve(LedoitWolf().fit(past).covariance_, np.ones(traded.sum()))
        ours.append(fresh @ best.weights)
        theirs.append(fresh @ linear / linear.sum())
    ours, theirs = np.sort(np.concatenate(ours)), np.sort(np.concatenate(theirs))
    tail = len(ours) // 40
    ratios = ours.std() / theirs.std(), ours[:tail].mean() / theirs[:tail].mean()
    return [title, f"{rows} x {X.shape[1]}", *(f"{x:.3f}" for x in ratios)]


def shrinkage(tables):
    rng = np.random.default_rng(0)
    cases = [
        (name, X.to_numpy(), ratio * X.shape[1], 60)
        for name, X in tables.items()
        if X.shape[1] >= 20
        for ratio in (2, 6)
    ]
    cases += [("made up", made_up(rng, 2750, 500), 750, 500)]
    cases += [("made up", made_up(rng, 2250, 500), 250, 500)]
    header = ["Data", "Window", "Deviation, ours / Ledoit-Wolf", "Shortfall, ours / Ledoit-Wolf"]
    harness.table(header, [shrinkage_row(*case) for case in cases])


def speed():
    rng = np.random.default_rng(0)
    X = made_up(rng, 2500, 500)
    days = pd.bdate_range("2015-01-01", periods=len(X), name="date")
    prices = pd.DataFrame(100 * np.cumprod(1 + X, 0), days).add_prefix("S")
    with tempfile.TemporaryDirectory() as folder:
        damaged(prices, rng).to_csv(path := Path(folder, "prices.csv"), float_format="%.6g")
        reading = (
            "from normix_mixtures._tables.files.api import read_returns; "
            f"read_returns({str(path)!r}, prices=True, missing='em')"
        )
        risk = "-m", "normix_mixtures", "risk", path, "--prices", "--missing", "fill"
        runs = [
            [harness.process(sys.executable, *x)[0] for x in (risk, ("-c", reading))]
            for _ in range(3)
        ]
        ours, base = map(statistics.median, zip(*runs, strict=True))
        against = f"reading it: {harness.seconds(base)}", f"{ours / base:.2g}"
        rows = [
            ["`normix risk --missing fill`, 500 ragged names", harness.seconds(ours), *against, ""]
        ]
        for d in (150, 500):
            np.save(path := Path(folder, "returns.npy"), X[:, :d])
            fit, paths, peak = map(
                float, harness.process(sys.executable, "-c", DCC_JOB, path)[1].split()
            )
            against = f"the fit: {harness.seconds(fit)}", f"{paths / fit:.2g}"
            title = f"Ten-day DCC risk on 10,000 paths, {d} names"
            rows.append([title, harness.seconds(paths), *against, f"{peak / 1e6:.0f} MB"])
    harness.table(["2,500 days", "Time", "Against", "Times as long", "Peak memory"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--part", nargs="+", default=["speed", "gaps", "maxima", "shrinkage"])
    arguments = parser.parse_known_args()[0]
    harness.start("Real histories")
    warnings.simplefilter("ignore")  # of stale prices and crashes in real data
    tables = calibration.panels(arguments.folder)
    parts = {
        "speed": speed,
        "gaps": lambda: gaps(tables),
        "maxima": maxima,
        "shrinkage": lambda: shrinkage(tables),
    }
    for part in arguments.part:
        parts[part]()


if __name__ == "__main__":
    main()
