"""Volatility models on skfolio's 20 S&P stocks, against arch and multiarch if they are installed.

The peers start their recursions differently, which moves a log-likelihood by a nat or two either
way. So the gain in the table is over the peer's estimates, both judged from our start.
"""

import importlib.metadata
import importlib.util
import time
import warnings

import numpy as np
from skfolio.datasets import load_sp500_dataset

import harness
import normix_mixtures as nm
from normix_mixtures import fit_dynamic

HEADER = ["Model", "Peer", "Ours, first", "Ours, later", "Peer, first", "Peer, later"]
HEADER += ["Ratio, first", "Ratio, later", "Gain in log-likelihood"]


def student(df, correlation):
    zero = np.zeros(len(correlation))
    return nm.NormalInverseGamma.from_classical(
        mu=zero, gamma=zero, sigma=correlation, alpha=df / 2, beta=df / 2
    )


def row(title, peer, ours, theirs, gain):
    name = f"{peer} {importlib.metadata.version(peer)}"
    times = map(harness.seconds, (*ours[:2], *theirs[:2]))
    ratios = (harness.ratio(b / a) for a, b in zip(ours[:2], theirs[:2], strict=True))
    return [title, name, *times, *ratios, gain]


def alone(title, ours):
    return [title, "not installed", *map(harness.seconds, ours[:2]), "", "", "", "", ""]


def each_stock(returns):
    title, columns = "GJR with t innovations, each stock", list(returns.to_numpy().T.copy())
    ours = harness.measure(
        lambda: [fit_dynamic(x, "t", "gjr", symmetric=True) for x in columns], 5, 3
    )
    if importlib.util.find_spec("arch") is None:
        return alone(title, ours)
    from arch import arch_model

    def peer():  # arch needs percentages
        models = (arch_model(100 * x, p=1, o=1, q=1, dist="t") for x in columns)
        return [model.fit(disp="off", show_warning=False) for model in models]

    theirs, gains = harness.measure(peer, 3, 4), []
    for name, x, mine, other in zip(returns, columns, ours.value, theirs.value, strict=True):
        mu, omega, alpha, leverage, beta, df = other.params
        if not mine.converged or other.convergence_flag:
            print(f"{name}: ours is {mine.status}, and arch's flag is {other.convergence_flag}.\n")
            continue
        law = student(df, np.eye(1))
        model = nm.DynamicModel(mu, omega, alpha, beta, leverage=leverage, innovations=law)
        gains.append(mine.log_likelihood - model.log_likelihood(100 * x) - len(x) * np.log(100))
    return row(title, "arch", ours, theirs, f"{min(gains):.2g} to {max(gains):.2g}")


def dcc(returns, family):
    title = f"GJR and DCC, {family}"
    ours = harness.measure(lambda: fit_dynamic(returns, family, "gjr", "dcc", True), 2, 3)
    if importlib.util.find_spec("multiarch") is None:
        return alone(title, ours)
    import multiarch

    theirs = harness.measure(
        lambda: multiarch.DCC(returns, vol="gjr", corr_dist=family).fit(se=None), 2, 3
    )
    found, d = np.asarray(theirs.value.params), returns.shape[1]
    mu, omega, alpha, leverage, beta = found[: 5 * d].reshape(d, 5).T
    target = np.asarray(theirs.value.Qbar)
    law = student(found[-1], target) if family == "t" else nm.Normal.from_classical(0 * mu, target)
    weights = tuple(found[5 * d :][:2])
    model = nm.DynamicModel(mu, omega, alpha, beta, leverage=leverage, innovations=law, dcc=weights)
    gain = ours.value.log_likelihood - model.log_likelihood(returns.to_numpy())
    return row(title, "multiarch", ours, theirs, f"{gain:.3g}")


def main():
    harness.start("Volatility")
    warnings.simplefilter("ignore", nm.ConvergenceWarning)  # the statuses are reported
    returns = load_sp500_dataset().pct_change().dropna()
    harness.table(HEADER, [each_stock(returns), dcc(returns, "normal"), dcc(returns, "t")])
    began = time.perf_counter()
    report = nm.backtest(returns, None, "nig", "gjr", "dcc", window=1000, refit_every=20)
    spent = harness.seconds(time.perf_counter() - began)
    cells = [report.name, len(report.returns), len(report.failures), spent]
    harness.table(
        ["Backtest with a refit every 20 days", "Forecasts", "Failed refits", "Time"], [cells]
    )


if __name__ == "__main__":
    main()
