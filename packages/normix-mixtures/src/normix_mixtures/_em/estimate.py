"""The model that `fit` iterates. The family is data in it, so all families share compiled code."""

from typing import NamedTuple

from em_fitting.engine import Expectations
from expfam_core.engine import NUMPY, Array, Backend

from .._law.law import Law
from .._law.mixing import on_unit_scale, times_moment
from . import scatter
from .e_step import Moments, e_step
from .m_step import mixing_step, normal_step
from .shape import Shape

_SHRUNK = 1e-4  # of a column's scale: a dispersion below this may be on its way to nothing
_CAPTURED = 30.0  # a mean E[1/Y] above this comes from rows that lie next to mu


class Estimate(NamedTuple):
    """A law on the scale where log Y has its mode at 0, with what the fit holds fixed.

    It is an `em_fitting.AcceleratedModel`, and its methods are those that em-fitting describes.

    Attributes:
        law: The law.
        shape: What is held of the law of Y.
        symmetric: Whether gamma is held at zero.
        origin: The data's centre.
        scale: The data's spread. These two free the coordinates of units.
        xp: The backend of the arrays.
    """

    law: Law
    shape: Shape
    symmetric: Array
    origin: Array
    scale: Array
    xp: Backend = NUMPY

    def em_expectations(self, X: Array, weights: Array, relative: bool) -> Expectations:
        shrunk = self.xp.any(self.law.dispersion.own_scale() < _SHRUNK * self.scale)
        return self.xp.call(e_step, self.law, X, weights, shrunk)

    def m_step(self, moments: Moments) -> "Estimate":
        xp = self.xp
        law = normal_step(xp, self.law, moments, self.symmetric)
        if law.mixing is not None:
            mixing = xp.call(mixing_step, law.mixing, moments[:3], *self.shape[:2])
            mixing = self.shape.bounded(xp, mixing)
            law = law._replace(mixing=mixing).rescaled(1 / mixing.unit(xp))
        return self._replace(law=law)

    def em_convergence_params(self) -> tuple[Array, ...]:
        return self.law.mu, self.law.gamma, *self.law.dispersion

    def em_coordinates(self) -> tuple[Array, ...]:
        return self.xp.call(_coordinates, self)

    def from_em_coordinates(self, x: tuple[Array, ...]) -> "Estimate":
        xp, (_, _, dispersion, mixing) = self.xp, self.law
        centre, gamma = x[0] * self.scale
        mixing = None if mixing is None else self.shape.from_coordinates(xp, x[2], mixing)
        dispersion = scatter.from_coordinates(xp, dispersion, x[1], self.scale)
        return self._replace(law=Law(centre - gamma + self.origin, gamma, dispersion, mixing))

    def em_score(self, moments: Moments) -> tuple[Array, ...]:
        xp, (_, gamma, dispersion, mixing) = self.xp, self.law
        frame = scatter.scatter_frame(xp, dispersion)
        gamma = frame.enter(gamma)
        unexplained = moments.e - times_moment(xp, gamma, moments.y)
        by_mu, by_gamma = frame.pull(xp.stack([moments.e_inv_y - gamma, unexplained]))
        location = xp.stack([by_mu, xp.where(self.symmetric, 0, by_gamma - by_mu)]) * self.scale
        pairs = xp.stack([gamma, moments.e]), xp.stack([unexplained, gamma])
        shape = () if mixing is None else (self.shape.score(xp, mixing, moments),)
        scores = location, frame.score(moments.scatter - frame.scatter(*pairs), self.scale), *shape
        if mixing is None:
            return scores
        # With no slope to follow, the fitter takes EM's own steps. They reach a pole in a few
        # passes, where a quadratic model of the likelihood would overshoot it time after time.
        pole = (mixing.b == 0) & (mixing.p < len(self.origin) / 2)
        return tuple(xp.where(pole & (moments.inv_y > _CAPTURED), 0, x) for x in scores)


def _coordinates(xp: Backend, estimate: Estimate) -> tuple[Array, ...]:
    mu, gamma, dispersion, mixing = estimate.law
    # Near the normal law mu and gamma grow in opposite directions, so mu + gamma is a coordinate.
    location = xp.stack([mu - estimate.origin + gamma, gamma]) / estimate.scale
    shape = () if mixing is None else (estimate.shape.coordinates(xp, mixing),)
    return location, scatter.coordinates(xp, dispersion, estimate.scale), *shape


def constrained(xp: Backend, start: Estimate) -> Estimate:
    """The start, moved to the scale and into the family in which the fit works."""
    law = start.law._replace(gamma=xp.where(start.symmetric, 0, start.law.gamma))
    if law.mixing is None:
        return start._replace(law=law)
    own = law.mixing.p, xp.sqrt(law.mixing.a) * xp.sqrt(law.mixing.b)
    pairs = zip(start.shape[:2], own, strict=True)
    mixing = on_unit_scale(xp, *(xp.where(xp.isnan(held), x, held) for held, x in pairs))
    law = law.rescaled(1 / law.mixing.unit(xp))
    return start._replace(law=law._replace(mixing=start.shape.bounded(xp, mixing)))
