"""Backtest the one-day value at risk of an equal-weight portfolio of four European indices.

Each model is fitted to the last 500 days and forecasts the next 20, so every forecast is out of
sample. A refit starts from the fit before it, and all windows have one length, so only the first
two fits of a family compile. Kupiec's test checks the number of breaches, and Christoffersen's adds
their clusters. Heavy tails cut the excess of breaches at the high levels, but both tests still
reject all three models, none of which follows changes in volatility.
"""

from pathlib import Path

import jax
import numpy as np

import normix_mixtures as nm

jax.config.update("jax_enable_x64", True)

WINDOW, STEP = 500, 20
LEVELS = np.array([0.95, 0.99, 0.995])

prices = np.loadtxt(Path(__file__).parent / "data/eustock_prices.csv", delimiter=",", skiprows=1)
returns = prices[1:] / prices[:-1] - 1
# A holiday repeats the last prices. Its row of zeros is no return, and a vg or gh fit can collapse
# on to such rows.
returns = returns[returns.any(axis=1)]
weights = np.full(4, 0.25)


def forecasts(family):
    """The value at risk at each level, for every day after the first window."""
    result, rows = None, []
    for today in range(WINDOW, len(returns), STEP):
        result = nm.fit(returns[today - WINDOW : today], family, init=result)
        rows.append(result.model.project(weights).value_at_risk(LEVELS))
    return np.repeat(rows, STEP, axis=0)[: len(returns) - WINDOW]


losses = -returns[WINDOW:] @ weights
print(f"{len(losses)} days out of sample\n")
print("model   level  expected  breaches  Kupiec p  Christoffersen p")
for family in ("normal", "nig", "t"):
    for level, value_at_risk in zip(LEVELS, forecasts(family).T, strict=True):
        breaches = losses > value_at_risk
        rate, both = nm.kupiec_test(breaches, level), nm.christoffersen_test(breaches, level)
        print(
            f"{family:6} {level:6.3f} {rate.expected:9.1f} {rate.breaches:9d} "
            f"{rate.p_value:9.2g} {both.p_value:17.2g}"
        )
