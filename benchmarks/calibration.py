"""How often each method of `fit_risk` passes its backtests, how steady it is, and how quick.

    python benchmarks/calibration.py [FOLDER] [--part coverage steadiness speed]
        [--method portfolio filtered historical joint arch] [--window 1000] [--period day]

FOLDER holds a CSV file of log returns for each panel, with the dates in its first column. Without
it, the panels are skfolio's stocks and factor funds, and the example data. The peer is arch's GJR
with a skew t, if arch is installed.
"""

import argparse
import importlib.util
import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from skfolio import datasets

import harness
import normix_mixtures as nm

REFIT_EVERY = 20
LEVELS = (0.99, 0.975)
STEADY_DAYS = 250
HAS_ARCH = importlib.util.find_spec("arch") is not None


def panels(folder):
    """Each panel's simple returns, by name."""
    if folder is not None:
        paths = sorted(Path(folder).glob("*.csv*"))
        if not paths:
            sys.exit(f"{folder} has no CSV files.")
        read = {path.name: pd.read_csv(path, index_col=0, parse_dates=True) for path in paths}
        return {name.partition(".")[0]: np.expm1(logs) for name, logs in read.items()}
    prices = {
        "stocks": datasets.load_sp500_dataset(),
        "factors": datasets.load_factors_dataset(),
        "indices": pd.read_csv(harness.PRICES),
    }
    return {name: table.pct_change()[1:] for name, table in prices.items()}


def portfolios(X, window):
    """Five portfolios, or two of a single asset. None uses a row after the first window."""
    d = X.shape[1]
    found = {"equal": np.full(d, 1 / d), "equal, short": np.full(d, -1 / d)}
    if d == 1:
        return found
    is_long = np.arange(d) % 2 == 0
    least = np.linalg.solve(np.cov(X[:window].T), np.ones(d))
    return found | {
        "long-short": np.where(is_long, 1 / is_long.sum(), -1 / (~is_long).sum()),
        "single": np.eye(d)[0],
        "least variance": (least / least.sum()).round(6),
    }


def arch_forecasts(returns, window):
    """The value at risk and the shortfall at each level, from arch on the same schedule."""
    from arch import arch_model

    found, start = {level: [] for level in LEVELS}, None
    for today in range(window, len(returns), REFIT_EVERY):
        unit = returns[today - window : today].std()
        y = returns[today - window : today + REFIT_EVERY] / unit
        model = arch_model(y[:window], p=1, o=1, q=1, dist="skewt", rescale=False)
        fit = model.fit(disp="off", show_warning=False, starting_values=start)
        if fit.convergence_flag:
            fit = model.fit(disp="off", show_warning=False)
        if not fit.convergence_flag or start is None:
            start = fit.params.to_numpy()
        mu, omega, alpha, gamma, beta, *shape = start
        variance, sigmas = fit.conditional_volatility[-1] ** 2, []
        for shock in y[window - 1 : -1] - mu:
            variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
            sigmas.append(variance**0.5)
        for level, parts in found.items():
            quantile = model.distribution.ppf(1 - level, shape)
            beyond = model.distribution.partial_moment(1, quantile, shape) / (1 - level)
            parts.append(-unit * (mu + np.outer([quantile, beyond], sigmas)))
    return {level: np.concatenate(parts, axis=1) for level, parts in found.items()}


def forecasts(X, weights, method, options):
    if method == "arch":
        return arch_forecasts(X.to_numpy() @ weights, options["window"])
    if method == "joint":
        options = options | {"period": None}
    report = nm.backtest(X, weights, method=method, refit_every=REFIT_EVERY, **options)
    reports = {level: report.at_level(level) for level in LEVELS}
    return {level: (x.value_at_risk, x.expected_shortfall) for level, x in reports.items()}


def two_sided_shortfall_p(losses, quantile, shortfall, level):
    """Acerbi and Szekely's Z2, with a normal law whose variance comes from the breaches."""
    tail, ratios = 1 - level, (losses / shortfall)[losses > quantile]
    square = 1 + (ratios.var() / ratios.mean() ** 2 if len(ratios) > 1 else 0)
    excess = ratios.sum() / (tail * len(losses)) - 1
    return 2 * stats.norm.sf(abs(excess) / np.sqrt((square / tail - 1) / len(losses)))


def scored(losses, found):
    """One case's counts, its mean FZ0 score at 97.5%, and whether it passes all seven tests."""
    p_values = [two_sided_shortfall_p(losses, *found[0.975], 0.975)]
    counts = {}
    for level, (quantile, _) in found.items():
        flags = losses > quantile
        counts[level] = flags.sum()
        p_values += [
            nm.kupiec_test(flags, level).p_value,
            nm.christoffersen_test(flags, level).p_value,
            nm.dynamic_quantile_test(flags, quantile, level, simulations=1999).p_value,
        ]
    score = nm.fz0_score(losses, *found[0.975], 0.975).mean()
    return counts | {"forecasts": len(losses), "fz0": score, "passes": min(p_values) >= 0.05}


def coverage(tables, methods, options):
    window, results = options["window"], {}
    cases = [(X, w) for X in tables.values() for w in portfolios(X, window).values()]
    for method in methods:
        results[method] = pd.DataFrame(
            scored(-(X.to_numpy() @ w)[window:], forecasts(X, w, method, options)) for X, w in cases
        )
    header = [f"{len(cases)} cases", "Pass all seven", "Breaches at 99%", "At 97.5%", "Mean FZ0"]
    rows = [
        [
            method,
            f"{found.passes.mean():.0%}",
            *(f"{found[level].sum() / found.forecasts.sum():.2%}" for level in LEVELS),
            f"{found.fz0.mean():.4f}",
            f"{(found.fz0 - results['arch'].fz0).mean():+.4f}" if "arch" in results else "",
        ]
        for method, found in results.items()
    ]
    harness.table([*header, "Less arch's"], rows)


def daily_move(X, method, window):
    """The mean share of the shortfall that moves between assets from one day to the next."""
    shares = []
    for today in range(len(X) - STEADY_DAYS, len(X)):
        if len(shares) % REFIT_EVERY == 0:
            risk = nm.fit_risk(X[today - window : today], method=method, window=window)
        parts = risk.contributions(0.975).expected_shortfall
        shares.append(parts / parts.sum())
        risk = risk.update(X[today : today + 1])
    return abs(np.diff(shares, axis=0)).sum(axis=1).mean() / 2


def steadiness(tables, methods, window):
    wide = [X for X in tables.values() if X.shape[1] > 1 and len(X) >= window + STEADY_DAYS]
    rows = [
        [method, f"{np.mean([daily_move(X, method, window) for X in wide]):.1%}"]
        for method in methods
        if method != "arch"
    ]
    harness.table(["Method", "Share of the shortfall that moves between assets in a day"], rows)


def seconds_of(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def speed():
    prices = datasets.load_sp500_dataset()
    X, weights = prices.pct_change()[1:], np.full(prices.shape[1], 1 / prices.shape[1])
    rows = []
    for call in ("first call", "second call"):
        ours = seconds_of(lambda: forecasts(X, weights, "portfolio", {}))
        row = [f"29-year backtest, {call}", harness.seconds(ours)]
        if HAS_ARCH:
            theirs = seconds_of(lambda: forecasts(X, weights, "arch", {"window": 1000}))
            row += [f"arch: {harness.seconds(theirs)}", harness.ratio(theirs / ours)]
        rows.append(row)
    with tempfile.TemporaryDirectory() as folder:
        prices.to_csv(path := Path(folder, "prices.csv"))
        commands = ["-m", "normix_mixtures", "risk", path, "--prices"], ["-c", "import jax"]
        runs = [[harness.process(sys.executable, *x)[0] for x in commands] for _ in range(5)]
    ours, theirs = map(statistics.median, zip(*runs, strict=True))
    against = f"`import jax`: {harness.seconds(theirs)}", harness.ratio(theirs / ours)
    rows.append(["`normix risk` with its verdict", harness.seconds(ours), *against])
    harness.table(["20 S&P stocks", "Ours", "Against", "Ratio"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--part", nargs="+", default=["coverage", "steadiness", "speed"])
    everyone = ["portfolio", "filtered", "historical", "joint"] + ["arch"] * HAS_ARCH
    parser.add_argument("--method", nargs="+", default=everyone)
    parser.add_argument("--window", type=int, default=1000)
    parser.add_argument("--period")
    arguments = parser.parse_known_args()[0]
    harness.start("Calibration")
    warnings.simplefilter("ignore")  # of refits that fail, and of stale prices in real data
    tables = {name: X for name, X in panels(arguments.folder).items() if len(X) > arguments.window}
    if "speed" in arguments.part:
        speed()
    if "coverage" in arguments.part:
        coverage(tables, arguments.method, {"window": arguments.window, "period": arguments.period})
    if "steadiness" in arguments.part:
        steadiness(tables, arguments.method, arguments.window)


if __name__ == "__main__":
    main()
