"""Backtest the one-day risk of an equal-weight portfolio of four European indices.

Each model is fitted to the last 500 days and refitted every 20, so every forecast is out of sample.
The static models keep one law between refits. The others update their volatilities every day. The
script prints the tests side by side, and draws two of the models in backtest.png.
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

MODELS = [  # the family, the volatility and the correlation
    ("normal", None, "constant"),
    ("nig", None, "constant"),
    ("normal", "gjr", "constant"),
    ("nig", "ewma", "constant"),
    ("nig", "gjr", "dcc"),
]
comparison = nm.BacktestComparison(
    nm.backtest(returns, weights, *model, window=500, refit_every=20, level=0.99)
    for model in MODELS
)
print(comparison)

figure = Figure(figsize=(10, 6), layout="constrained")
top, bottom = figure.subplots(2, sharex=True, sharey=True)
comparison["static-nig"].plot(top).label_outer()
comparison["gjr-dcc-nig"].plot(bottom)
figure.savefig("backtest.png")
