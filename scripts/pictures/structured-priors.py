"""How the prior's scale sets the smoothness of a P-spline fit."""

import matplotlib.pyplot as plt
import numpy as np

import structured_priors as sp

NOISE = 0.3
x = np.linspace(0, 1, 100)
y = np.sin(6 * x) + np.random.default_rng(0).normal(0, NOISE, 100)
design = np.asarray(sp.BSplineBasis.equidistant(x, size=20)(x))
penalty = np.asarray(sp.difference_penalty(20))

figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
axes.plot(x, y, ".", color="0.6", label="Data")
for tau in (0.01, 0.1, 10):
    precision = design.T @ design / NOISE**2 + penalty / tau**2
    coef = np.linalg.solve(precision, design.T @ y / NOISE**2)
    axes.plot(x, design @ coef, linewidth=1.8, label=f"scale = {tau}")
axes.set(xlabel="x", ylabel="y, and its posterior mean")
axes.legend(frameon=False)
axes.spines[["top", "right"]].set_visible(False)
figure.savefig("structured-priors.png", dpi=110)
