"""The law of the mixing variable Y, which is always a generalized inverse Gaussian (GIG) law."""

from typing import NamedTuple

from expfam_core import engine
from expfam_core.engine import Array, Backend

NORMAL_KAPPA = 1e4  # beyond it the excess kurtosis, about 3 / kappa, is out of sight


class Mixing(NamedTuple):
    """The parameters of the density of Y, which is proportional to y^(p-1) exp(-(a y + b/y)/2).

    The Gamma law is b = 0, and the inverse Gamma law is a = 0.
    """

    p: Array
    a: Array
    b: Array

    def scaled(self, s: Array) -> "Mixing":
        """The law of s Y."""
        return Mixing(self.p, self.a / s, self.b * s)

    def unit(self, xp: Backend) -> Array:
        """The value of Y at the mode of log Y: a scale that exists even where the mean does not."""
        return engine.centre(xp, *self).m

    def kappa(self, xp: Backend) -> Array:
        """The curvature of log Y's log density at its mode. X tends to normal as it grows."""
        A, B, _ = engine.centre(xp, *self)
        return A + B

    def means(self, xp: Backend) -> tuple[Array, Array, Array]:
        """E[log Y], E[1/Y] and E[Y], which are infinite where they do not exist."""
        zero = xp.zeros_like(self.p)
        return engine.tilted_moments(xp, *self, zero, zero, zero)[1:]

    def covariance(self, xp: Backend) -> Array:
        """The covariance of (log Y, 1/Y, Y), on two new last axes."""
        return xp.with_rule(engine.covariance, *xp.broadcast_arrays(*self))


def on_unit_scale(xp: Backend, p: Array, omega: Array) -> Mixing:
    """The GIG of this p and omega = sqrt(ab) whose log has its mode at 0."""
    A, B = engine.shape_weights(xp, p, omega)
    return Mixing(p, 2 * A, 2 * B)


def times_moment(xp: Backend, coefficient: Array, moment: Array) -> Array:
    """A product in which a term that is absent stays zero though its moment is infinite."""
    return coefficient * xp.where((coefficient == 0) & xp.isinf(moment), 0, moment)


def with_least_shape(xp: Backend, gamma: Mixing, least: Array | float) -> Mixing:
    """A Gamma law with its shape raised to `least` if it is lower, and its mean kept."""
    p = xp.maximum(gamma.p, least)
    return Mixing(p, gamma.a * (p / gamma.p), gamma.b)
