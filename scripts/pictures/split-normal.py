"""A split normal density, beside the two normal curves that it is cut from."""

import matplotlib.pyplot as plt
import numpy as np

import split_normal as sn

MODE, LEFT, RIGHT = 2.0, 0.5, 1.5
law, x = sn.numpy.SplitNormal(MODE, LEFT, RIGHT), np.linspace(-2, 7, 901)

figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
for side, scale, name in ((x <= MODE, LEFT, "scale_1"), (x >= MODE, RIGHT, "scale_2")):
    whole = law.pdf(MODE) * np.exp(-(((x - MODE) / scale) ** 2) / 2)
    (line,) = axes.plot(x, whole, ":", linewidth=1)
    axes.fill_between(
        x, law.pdf(x), where=side, color=line.get_color(), alpha=0.3, label=f"{name} = {scale}"
    )
axes.plot(x, law.pdf(x), "k", linewidth=1.8)
axes.vlines(law.mean(), 0, law.pdf(law.mean()), "k", "--", linewidth=1, label="Mean")
axes.set(xlabel=f"x, with the mode at {MODE:g}", ylabel="Density", ylim=(0, None))
axes.legend(frameon=False)
axes.spines[["top", "right"]].set_visible(False)
figure.savefig("split-normal.png", dpi=110)
