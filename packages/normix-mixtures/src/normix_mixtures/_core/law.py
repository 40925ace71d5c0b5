"""The one law behind every family: X = mu + gamma Y + sqrt(Y) N(0, Sigma), with Y from a GIG."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from expfam_core import GIG

from .dispersion import Cholesky, Dispersion, triangular_root

LOG_TWO_PI = math.log(2 * math.pi)


class Mixing(NamedTuple):
    """The GIG parameters of Y. The Gamma law is b = 0, and the inverse Gamma law a = 0."""

    p: Any
    a: Any
    b: Any

    def gig(self) -> GIG:
        return GIG(*self)

    def scaled(self, s: Any) -> "Mixing":
        """The law of s Y."""
        return Mixing(self.p, self.a / s, self.b * s)

    def kappa(self) -> Array:
        """The curvature of log Y's log density at its mode; the normal law is its limit."""
        return jnp.hypot(self.p, jnp.sqrt(self.a) * jnp.sqrt(self.b))

    def centre(self) -> Array:
        """exp of the mode of log Y: a scale of Y that exists for every GIG."""
        total = self.kappa() + jnp.abs(self.p)
        return jnp.where(self.p >= 0, total, self.b) / jnp.where(self.p >= 0, self.a, total)


class Law(NamedTuple):
    """A normal variance-mean mixture. With no `mixing`, Y is 1 and the law is normal."""

    mu: Any
    gamma: Any
    dispersion: Dispersion
    mixing: Mixing | None

    def rescaled(self, s: Any) -> "Law":
        """The same distribution of X, written with s Y in place of Y."""
        assert self.mixing is not None
        return Law(self.mu, self.gamma / s, self.dispersion.scaled(1 / s), self.mixing.scaled(s))


def times_moment(coefficient: Array, moment: Array) -> Array:
    """A product in which a term that is absent stays zero though its moment is infinite."""
    return coefficient * jnp.where((coefficient == 0) & jnp.isinf(moment), 0, moment)


def geometry(law: Law, x: Array) -> tuple[Array, Array, Array, Array]:
    """Residuals in the dispersion's frame; Q; the cross term; and gamma' inv(Sigma) gamma."""
    rows = law.dispersion.enter(x - law.mu)
    return rows, *law.dispersion.quadratic(rows, law.dispersion.enter(law.gamma))


@jax.jit
def log_prob(law: Law, x: Array) -> Array:
    """The log density of the rows of `x`."""
    d = len(law.mu)
    far = jnp.isinf(x).any(-1) & ~jnp.isnan(x).any(-1)
    _, Q, cross, g = geometry(law, jnp.where(far[..., None], jax.lax.stop_gradient(law.mu) + 1, x))
    tilt = -(Q + g) / 2 if law.mixing is None else law.mixing.gig().log_tilt(-d / 2, g, Q)
    return jnp.where(far, -jnp.inf, cross + tilt - (d * LOG_TWO_PI + law.dispersion.log_det()) / 2)


@functools.partial(jax.jit, static_argnums=2)
def sample(law: Law, key: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Draws of X and of Y."""
    mixing_key, normal_key = jax.random.split(key)
    noise = law.dispersion.draw(normal_key, shape)
    y = (
        jnp.ones(shape, noise.dtype)
        if law.mixing is None
        else law.mixing.gig().sample(mixing_key, shape)
    )
    return law.mu + times_moment(law.gamma, y[..., None]) + jnp.sqrt(y)[..., None] * noise, y


@jax.jit
def mean(law: Law) -> Array:
    """E[X]. It is infinite on the side of a heavy skewed tail, and NaN if both tails are heavy."""
    if law.mixing is None:
        return law.mu + law.gamma
    p, a, _ = law.mixing
    undefined = (law.gamma == 0) & (a == 0) & (p >= -0.5)
    return jnp.where(undefined, jnp.nan, law.mu + times_moment(law.gamma, law.mixing.gig().mean()))


@functools.partial(jax.jit, static_argnums=1)
def covariance(law: Law, diagonal: bool = False) -> Array:
    """Cov[X] = E[Y] Sigma + Var[Y] gamma gamma', or its diagonal."""
    sigma = law.dispersion.diagonal() if diagonal else law.dispersion.matrix()
    if law.mixing is None:
        return sigma
    gig, skew = law.mixing.gig(), law.gamma**2 if diagonal else jnp.outer(law.gamma, law.gamma)
    return gig.mean() * sigma + times_moment(skew, gig.var())


@jax.jit
def project(law: Law, weights: Array) -> Law:
    """The law of `weights @ X`, with d = 1."""
    scale = jnp.linalg.norm(law.dispersion.root_times(weights)).reshape(1, 1)
    return Law((weights @ law.mu)[None], (weights @ law.gamma)[None], Cholesky(scale), law.mixing)


@jax.jit
def affine(law: Law, matrix: Array, shift: Array) -> Law:
    """The law of `matrix @ X + shift`."""
    root = triangular_root(law.dispersion.root_times(matrix))
    return Law(matrix @ law.mu + shift, matrix @ law.gamma, Cholesky(root), law.mixing)


@jax.jit
def marginal(law: Law, index: Array) -> Law:
    """The law of `X[index]`."""
    return Law(law.mu[index], law.gamma[index], law.dispersion.subset(index), law.mixing)


@jax.jit
def conditional(law: Law, known: Array, rest: Array, values: Array) -> Law:
    """The law of `X[rest]` given `X[known] == values`, in which Y has its posterior."""
    seen = marginal(law, known)
    rows = jnp.stack([values - seen.mu, seen.gamma])
    dispersion, (shift, skew) = law.dispersion.given(known, rest, rows)
    mixing = law.mixing
    if mixing is not None:
        _, Q, _, g = geometry(seen, values)
        mixing = Mixing(mixing.p - len(known) / 2, mixing.a + g, mixing.b + Q)
    return Law(law.mu[rest] + shift, law.gamma[rest] - skew, dispersion, mixing)
