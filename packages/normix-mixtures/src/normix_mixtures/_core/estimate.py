"""The model that `fit` iterates. The family is data in it, so all families share compiled code."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from em_fitting import Expectations

from . import steps
from .law import Law, times_moment
from .shape import Shape


class Estimate(NamedTuple):
    """A law on the scale where log Y has its mode at 0, with what the fit holds fixed.

    It is an `em_fitting.AcceleratedModel`. `origin` and `scale` make its coordinates unitless.
    """

    law: Law
    shape: Shape
    symmetric: Any
    origin: Any
    scale: Any

    def em_expectations(self, X: Array, weights: Array, relative: bool) -> Expectations:
        return steps.e_step(self.law, X, weights)

    def m_step(self, moments: steps.Moments) -> "Estimate":
        law = steps.normal_step(self.law, moments, self.symmetric)
        if law.mixing is not None:
            mixing = steps.mixing_step(law.mixing, *moments[:3], *self.shape)
            law = law._replace(mixing=mixing).rescaled(1 / mixing.centre())
        return self._replace(law=law)

    def em_convergence_params(self) -> Any:
        return self.law.mu, self.law.gamma, self.law.dispersion

    # Near the normal law mu and gamma grow in opposite directions, so mu + gamma is a coordinate.

    @jax.jit
    def em_coordinates(self) -> tuple[Array, ...]:
        mu, gamma, dispersion, mixing = self.law
        location = jnp.stack([mu - self.origin + gamma, gamma]) / self.scale
        shape = () if mixing is None else (self.shape.coordinates(mixing),)
        return location, dispersion.coordinates(self.scale), *shape

    def from_em_coordinates(self, x: tuple[Array, ...]) -> "Estimate":
        _, _, dispersion, mixing = self.law
        centre, gamma = x[0] * self.scale
        mixing = None if mixing is None else self.shape.from_coordinates(x[2], mixing)
        dispersion = dispersion.from_coordinates(x[1], self.scale)
        return self._replace(law=Law(centre - gamma + self.origin, gamma, dispersion, mixing))

    def em_score(self, moments: steps.Moments) -> tuple[Array, ...]:
        _, gamma, frame, mixing = self.law
        gamma = frame.enter(gamma)
        unexplained = moments.e - times_moment(gamma, moments.y)
        by_mu, by_gamma = frame.pull(jnp.stack([moments.e_inv_y - gamma, unexplained]))
        location = jnp.stack([by_mu, jnp.where(self.symmetric, 0, by_gamma - by_mu)]) * self.scale
        pairs = jnp.stack([gamma, moments.e]), jnp.stack([unexplained, gamma])
        shape = () if mixing is None else (self.shape.score(mixing, moments),)
        return location, frame.score(moments.scatter - frame.scatter(*pairs), self.scale), *shape
