"""How the LKJ shape sets the prior of one correlation."""

import jax
import matplotlib.pyplot as plt
import numpy as np

import matrix_priors as mp

SIZE, SHAPES = 3, [0.3, 1, 10]
draws = np.asarray(mp.LKJCorr(eta=SHAPES, n=SIZE).sample(jax.random.key(0), 200_000))

figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
for j, eta in enumerate(SHAPES):
    density, edges = np.histogram(draws[:, j, 0], 50, (-1, 1), density=True)
    axes.stairs(density, edges, linewidth=1.8, label=f"eta = {eta}")
axes.set(xlabel=f"One correlation of a {SIZE} x {SIZE} matrix", ylabel="Density of the draws")
axes.legend(frameon=False)
axes.spines[["top", "right"]].set_visible(False)
figure.savefig("matrix-priors.png", dpi=110)
