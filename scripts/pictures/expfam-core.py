"""Three special cases of the GIG law, with one mean and variance but different tails."""

import matplotlib.pyplot as plt
import numpy as np

from expfam_core import GIG

# Each has mean 1 and variance 1/2.
LAWS = {"Gamma": (2, 4, 0), "Inverse Gaussian": (-0.5, 2, 2), "Inverse Gamma": (-4, 0, 6)}
x = np.linspace(0.005, 15, 1500)

figure, (body, tail) = plt.subplots(1, 2, figsize=(7.4, 3.2), layout="constrained")
for name, parameters in LAWS.items():
    density = GIG(*parameters).pdf(x)
    body.plot(x, density, linewidth=1.8)
    tail.plot(x, density, linewidth=1.8, label=f"{name}: GIG{parameters}")
body.set(xlabel="x", ylabel="Density", xlim=(0, 3))
tail.set(xlabel="x", ylabel="Density, on a log scale", yscale="log", xlim=(0, 15), ylim=(1e-11, 3))
tail.legend(frameon=False, fontsize=8, loc="lower left")
for axes in (body, tail):
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig("expfam-core.png", dpi=110)
