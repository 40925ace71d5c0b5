"""Plain and accelerated EM on the guide's lifetimes."""

from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np

from em_fitting.engine import Blocks, Expectations, fit_on_numpy


class Lifetime(NamedTuple):
    """The guide's model, in NumPy."""

    rate: float

    def em_expectations(self, x: np.ndarray, weights: np.ndarray, relative: bool) -> Expectations:
        """The mean lifetime, and the mean log-likelihood."""
        terms = x + (x == 1) / self.rate, (x < 1) * np.log(self.rate) - self.rate * x
        return Expectations(*np.average(terms, axis=1, weights=weights))

    def m_step(self, eta: float) -> "Lifetime":
        """The rate of lifetimes with this mean."""
        return Lifetime(1 / eta)

    def em_coordinates(self) -> float:
        """The log of the rate."""
        return np.log(self.rate)

    def from_em_coordinates(self, x: float) -> "Lifetime":
        """The model at that coordinate."""
        return Lifetime(np.exp(x))

    def em_score(self, eta: float) -> float:
        """The gradient in that coordinate."""
        return 1 - self.rate * eta


x = np.minimum(np.random.default_rng(0).exponential(20, 5000), 1)
best = np.mean(x < 1) * (np.log(np.sum(x < 1) / x.sum()) - 1)

figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
for name, accelerate in (("Plain EM", False), ("accelerate=True", True)):
    start = Lifetime(np.float64(1))
    found = fit_on_numpy(start, Blocks([x]), tol=1e-12, accelerate=accelerate)
    gaps = best - found.log_likelihoods
    axes.plot(1 + np.arange(len(gaps)), np.maximum(gaps, 1e-16), linewidth=1.8, label=name)
axes.set(xlabel="Iteration", ylabel="Mean log-likelihood still to gain")
axes.set(yscale="log", ylim=(1e-12, 1))
axes.legend(frameon=False)
axes.spines[["top", "right"]].set_visible(False)
figure.savefig("em-fitting.png", dpi=110)
