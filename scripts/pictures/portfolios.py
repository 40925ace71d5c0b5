"""The efficient frontier of the example data, with each index on its own."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import normix_mixtures as nm

returns = nm.read_returns("examples/data/eustock_prices.csv", prices=True, returns="simple")
model = nm.fit(returns, "nig").model
frontier = model.efficient_frontier(0.975, bounds=(0, None))
figure = Figure(figsize=(6, 3.6), layout="constrained")
ax = figure.subplots()
ax.plot(frontier.expected_shortfall, frontier.expected_return, label="best long portfolios")
for name, mean in zip(returns.columns, model.mean().tolist(), strict=True):
    shortfall = float(model.project({name: 1}).expected_shortfall(0.975))
    ax.plot(shortfall, mean, "o", color="0.3")
    ax.annotate(name, (shortfall, mean), xytext=(5, -10), textcoords="offset points")
ax.set(xlabel="one-day expected shortfall at 97.5%", ylabel="expected one-day return")
ax.margins(0.1)
for axis in (ax.xaxis, ax.yaxis):
    axis.set_major_formatter(PercentFormatter(1))
ax.spines[["top", "right"]].set_visible(False)
ax.legend(frameon=False)
figure.savefig("portfolios.png")
