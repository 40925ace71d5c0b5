"""How far log K reaches beyond what a float64 can hold of K itself."""

import matplotlib.pyplot as plt
import numpy as np

from bessel_jax import log_kv

z = np.geomspace(1e-3, 2e3, 400)
largest = np.log(np.finfo(float).max)

figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
axes.axhspan(-largest, largest, color="0.92", label="K fits in a float64")
for v in (0, 50, 150, 400):
    axes.plot(z, log_kv(v, z, backend="cpu"), linewidth=1.8, label=f"order v = {v}")
axes.set(xscale="log", xlabel="Argument z", ylabel="log K", xlim=(z[0], z[-1]), ylim=(-2000, 4000))
axes.legend(frameon=False)
axes.spines[["top", "right"]].set_visible(False)
figure.savefig("bessel-jax.png", dpi=110)
