"""The two risk measures on the density of a portfolio of the example data."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import normix_mixtures as nm

returns = nm.read_returns("examples/data/eustock_prices.csv", prices=True, returns="simple")
law = nm.fit(returns, "nig").model.project(np.full(4, 0.25))
quantile, shortfall = -float(law.value_at_risk(0.95)), -float(law.expected_shortfall(0.95))
figure = Figure(figsize=(7, 3), layout="constrained")
ax, x, tail = figure.subplots(), np.linspace(-0.04, 0.03, 300), np.linspace(-0.04, quantile, 100)
ax.plot(x, law.pdf(x))
ax.fill_between(tail, law.pdf(tail), color="#c81e1e", alpha=0.3, linewidth=0)
for at, height, text in [
    (quantile, 30, f"value at risk, {-quantile:.2%}: where the worst 5% begin "),
    (shortfall, 18, f"expected shortfall, {-shortfall:.2%}: their mean "),
]:
    ax.vlines(at, 0, height, "#c81e1e")
    ax.text(at, height, text.replace(": ", ": \n"), ha="right", va="top")
ax.set(xlabel="one-day return", ylabel="density", ylim=(0, None))
ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
ax.spines[["top", "right"]].set_visible(False)
figure.savefig("tails-and-risk.png")
