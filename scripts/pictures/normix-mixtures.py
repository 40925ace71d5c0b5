"""The families side by side, each with variance 1 and the three mixtures with equal kurtosis."""

import numpy as np
from matplotlib.figure import Figure

import normix_mixtures as nm

normal = {"mu": 0, "gamma": 0, "sigma": 1}
laws = {
    "normal": nm.UnivariateNormal(0, 1),
    "variance gamma": nm.UnivariateVarianceGamma.from_classical(**normal, alpha=1, beta=1),
    "normal inverse Gaussian": nm.UnivariateNormalInverseGaussian.from_classical(
        **normal, mu_ig=1, lam=1
    ),
    "Student t": nm.UnivariateNormalInverseGamma.from_classical(**normal, alpha=3, beta=2),
}
figure = Figure(figsize=(9, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
middle, far = np.linspace(-4, 4, 401), np.linspace(0, 12, 200)
for name, law in laws.items():
    style = {"label": name, **({"color": "0.5", "linestyle": "--"} if name == "normal" else {})}
    left.plot(middle, law.pdf(middle), **style)
    right.semilogy(far, law.sf(far), **style)
left.set(xlabel="return, in standard deviations", ylabel="density")
right.set(xlabel="loss, in standard deviations", ylabel="chance of a larger loss", ylim=(1e-8, 1))
right.legend(frameon=False)
for ax in (left, right):
    ax.spines[["top", "right"]].set_visible(False)
figure.savefig("normix-mixtures.png")
