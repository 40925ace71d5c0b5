"""Expected shortfall as a function of the weights, with its first two derivatives.

A portfolio's law depends on the weights w only through m = w'mu, g = w'gamma and its dispersion s.
Its shortfall is -m + f(g, s), where f is convex and grows in proportion to its two arguments.
"""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from ..._law.law import Law
from ..._law.maps import project
from ..._law.moments import mean
from ..._law.standard import standardise
from ..._tails.integrals import DENSITY, log_expectations
from ..losses import Risk, risk_and_gradients
from .curvature import Curvature

_BEND_KINDS = [(1.5, DENSITY), (0.5, DENSITY), (-0.5, DENSITY)]


class Local(NamedTuple):
    """Some weights, with their dispersion, their risk and the gradient of its shortfall."""

    weights: np.ndarray
    size: float
    risk: Risk
    gradient: np.ndarray

    @property
    def value(self) -> float:
        """The expected shortfall."""
        return float(self.risk.expected_shortfall)


class Shortfall:
    """The expected shortfall of the portfolios of one law, at one level.

    Attributes:
        means: The assets' expected returns.
        sigma: The dispersion matrix.
        scales: The square roots of its diagonal.
    """

    def __init__(self, law: Law, level: float) -> None:
        self._law, self._level = law, np.asarray(level)[()]
        self.means = np.asarray(NUMPY.call(mean, law))
        if not np.isfinite(self.means).all():
            raise ValueError(
                "This model's tails are so heavy that it has no mean, so expected shortfall is "
                "infinite and cannot be minimised."
            )
        self.sigma, self.scales = Curvature.of(law.dispersion), np.sqrt(law.dispersion.diagonal())

    def size(self, weights: np.ndarray) -> float:
        """The dispersion s of a portfolio."""
        return float(np.linalg.norm(self._law.dispersion.root_times(NUMPY, weights)))

    def at(self, weights: np.ndarray) -> Local:
        """The risk of a portfolio. With no weights there is none, and no true gradient."""
        if not weights.any():
            return Local(weights, 0.0, Risk(*[np.zeros(())] * 4), weights)
        total, slopes = NUMPY.call(risk_and_gradients, self._law, weights, self._level)
        return Local(weights, self.size(weights), total, np.asarray(slopes.expected_shortfall))

    def _bend_in_skew(self, here: Local) -> float:
        """The second derivative of f in g: it follows the variance of Y at the value at risk."""
        mu, scale, g, unit, kernel = standardise(NUMPY, project(NUMPY, self._law, here.weights))
        if kernel is None:
            return 0.0
        logs = log_expectations(
            NUMPY, kernel, -g, (here.risk.value_at_risk + mu) / scale, _BEND_KINDS
        )
        spread = np.exp(logs[0]) - np.exp(2 * logs[1] - logs[2])
        bend = float(spread * unit**2 / ((1 - self._level) * scale))
        # It is infinite only for a t law with no skew, where the direction that it bends is zero.
        return bend if 0 < bend < np.inf else 0.0

    def curvature(self, here: Local, damping: float = 0.0) -> Curvature:
        """The Hessian, which is flat along the weights themselves.

        A `damping` of 1 bends that direction as much as Sigma bends any other.
        """
        weights, size, gamma = here.weights, here.size, np.asarray(self._law.gamma)
        growth, g = self.sigma.times(weights) / size, float(weights @ gamma)
        skew = g * float(here.risk.y_beyond) if g else 0.0
        by_size = max(here.value + float(weights @ self._law.mu) + skew, 0.0) / size**2
        with np.errstate(all="ignore"):
            bends = np.array([(damping - 1) * by_size, self._bend_in_skew(here)])
        return self.sigma.plus(by_size, np.column_stack([growth, gamma - g * growth / size]), bends)
