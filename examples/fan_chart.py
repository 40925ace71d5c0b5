"""Draw a fan chart from modes, uncertainties and skews: `python examples/fan_chart.py [IMAGE]`.

The forecast is invented for the example.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import split_normal as sn

quarters = np.arange(13)
mode = 2 + 1.5 * np.exp(-quarters / 3)
uncertainty = 0.02 + 1.3 * np.sqrt(1 - np.exp(-quarters / 5))
forecast = sn.numpy.SplitNormal.from_fan_chart(mode, uncertainty, skew=0.04 * quarters)

figure = Figure(figsize=(7, 4), layout="constrained")
axes = figure.subplots()
for coverage, shade in ((0.9, "#f4c7c3"), (0.6, "#e67c73"), (0.3, "#b3261e")):
    band = forecast.ppf(0.5 - coverage / 2), forecast.isf(0.5 - coverage / 2)
    axes.fill_between(quarters, *band, color=shade, linewidth=0, label=f"central {coverage:.0%}")
axes.plot(quarters, mode, color="black", linewidth=1, label="mode")
axes.set(xlabel="Quarters ahead", ylabel="Inflation (%)", xlim=(0, 12), title="An upside risk")
axes.legend(loc="lower left", frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "fan_chart.png")
print(f"Chance of over 3% in three years: {forecast.sf(3.0)[-1]:.1%}")
