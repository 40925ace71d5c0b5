"""Backtest the one-day risk of an equal-weight portfolio of four European indices.

Each method is fitted to the last 500 days and refitted every 20, so every forecast is out of
sample. The script prints the tests side by side, and draws two of the methods in backtest.png.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import normix_mixtures as nm

prices = np.loadtxt(Path(__file__).parent / "data/eustock_prices.csv", delimiter=",", skiprows=1)
returns = prices[1:] / prices[:-1] - 1
# A holiday repeats the last prices. Its row of zeros is no return, and a vg or gh fit can collapse
# on to such rows.
returns = returns[returns.any(axis=1)]
weights = np.full(4, 0.25)

reports = [
    nm.backtest(returns, weights, method=method, window=500)
    for method in ("portfolio", "filtered", "historical")
]
reports += [
    nm.backtest(returns, weights, "normal", None, window=500),  # one law for all days
    nm.backtest(returns, weights, "nig", None, window=500),
    nm.backtest(returns, weights, "nig", "gjr", "dcc", window=500),
]
comparison = nm.BacktestComparison(reports)
print(comparison)

figure = Figure(figsize=(10, 6), layout="constrained")
top, bottom = figure.subplots(2, sharex=True, sharey=True)
comparison["static-nig"].plot(top).label_outer()
comparison["portfolio"].plot(bottom)
figure.savefig("backtest.png")
