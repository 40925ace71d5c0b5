"""A law with d = 1, freed of its location, its scale and the scale of Y."""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import Array, Backend

from .law import Law


class Kernel(NamedTuple):
    """The density of t = log Y, up to a constant: exp(p t - A (e^t - 1) - B (e^-t - 1)).

    Its mode is at 0, so A - B equals p. But each of the three has a derivative of its own.
    """

    p: Array
    A: Array
    B: Array


class Standard(NamedTuple):
    """A law with d = 1 as mu + scale (g Y + sqrt(Y) N), where the law's own Y is `unit` Y."""

    mu: Array
    scale: Array
    g: Array
    unit: Array
    kernel: Kernel | None


def standardise(xp: Backend, law: Law) -> Standard:
    """The standard form. A traced law outside its domain has a scale of NaN."""
    mu, gamma = law.mu[0], law.gamma[0]
    root = law.dispersion.root_times(xp, xp.ones_like(law.mu))
    sigma = xp.sqrt(root @ root)
    sigma = xp.where(sigma > 0, sigma, np.nan)
    if law.mixing is None:
        return Standard(mu + gamma, sigma, xp.zeros_like(mu), xp.ones_like(mu), None)
    p, a, b = law.mixing
    unit = xp.constant(law.mixing.unit(xp))  # no result depends on it, so it needs no derivative
    scale = sigma * xp.sqrt(unit)
    return Standard(mu, scale, gamma * unit / scale, unit, Kernel(p, a * unit / 2, b / unit / 2))
