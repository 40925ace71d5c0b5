"""The E-step and the M-step, on moments of the residuals e = x - mu.

Moments about the model's own centre, in its own frame, lose no digits to a large mean or to an
ill-conditioned Sigma.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from em_fitting import Expectations
from expfam_core import GIG

from .law import LOG_TWO_PI, Law, Mixing, geometry, times_moment
from .posterior import Posterior, posterior

# The density at mu is infinite if b = 0 and p <= d/2. Just above that p, a row at mu already
# holds the fit at a maximum that only rounding keeps finite.
_POLE_MARGIN = 0.05
_AT_MU = 0.75  # a row is at mu when b + Q is below eps to this power, on the scale of Y
_OFF_SUPPORT = -1.4  # Sigma has collapsed when some Q is above eps to this power, likewise
_CONSTANT_Y = -0.7  # for a kappa above eps to this power, Var[log Y] is near its own rounding
_TILT_ERROR = 2  # of the mean log tilt, in roundings


class Moments(NamedTuple):
    """Posterior means over rows, with e in the dispersion's frame."""

    log_y: Array
    inv_y: Array
    y: Array
    e: Array
    e_inv_y: Array
    scatter: Array  # of e e' / Y
    prior: Posterior | None  # the model's own means of log Y, 1/Y and Y


def singular_rows(mixing: Mixing | None, k: Any, Q: Array) -> tuple[Array, Array]:
    """Which rows sit on a pole of the density, and which lie off a collapsed Sigma's support."""
    eps = float(jnp.finfo(Q.dtype).eps)
    if mixing is None:
        return Q < 0, eps**_OFF_SUPPORT < Q
    scale = mixing.centre()
    at_mu = mixing.b + Q < eps**_AT_MU * scale
    return at_mu & (mixing.p + k < _POLE_MARGIN), eps**_OFF_SUPPORT * scale < Q


def _sum_rows(*columns: Array) -> Array:
    return jnp.stack([jnp.sum(column) for column in columns])


def _residual_moments(law: Law, rows: Array, share: Array, inv_y: Array) -> tuple[Array, ...]:
    e, e_inv_y = jnp.stack([share, inv_y]) @ rows
    return e, e_inv_y, law.dispersion.scatter(inv_y[:, None] * rows, rows)


def _completed_moments(
    law: Law, X: Array, seen: Array, share: Array, inv_y: Array, y: Array
) -> tuple[Array, ...]:
    """The whole residual is u + Y v + sqrt(Y) noise, where v and the noise vanish if seen."""
    frame, observed = law.dispersion, observed_part(law, seen)
    regressed = frame.times(
        observed.dispersion.solve(jnp.vstack([X - observed.mu, observed.gamma]))
    )
    u, v = frame.enter(regressed[:-1]), frame.enter(jnp.where(seen, 0, law.gamma - regressed[-1]))
    e, e_inv_y, scatter = _residual_moments(law, u, share, inv_y)
    whole = e + times_moment(v, y)
    scatter += frame.scatter(jnp.stack([whole, v]), jnp.stack([v, e])) + frame.unexplained(seen)
    return whole, e_inv_y + v, scatter


def _expect(law: Law, X: Array, share: Array, seen: Array | None) -> Expectations:
    """One pass with weights that sum to 1. Only the `seen` columns are observed, if given."""
    observed = law if seen is None else observed_part(law, seen)
    k = -0.5 * (len(law.mu) if seen is None else jnp.sum(seen, dtype=X.dtype))
    rows, Q, _, g = geometry(observed, X)
    # Rows of no weight may be wild, and must not stretch the table or poison the sums.
    used = share > 0
    Q = jnp.where(used, Q, Q[jnp.argmax(share)])
    post, prior = posterior(law.mixing, jnp.asarray(k, Q.dtype), g, Q)
    pole, outside = singular_rows(law.mixing, k, Q)
    inv_y, y = times_moment(share, post.inv_y), times_moment(share, post.y)
    log_tilt = jnp.where(used, share * post.log_tilt, 0)
    sums = _sum_rows(share * post.log_y, inv_y, y, log_tilt, share * (pole | outside))
    inv_y = jnp.where(jnp.isinf(inv_y), 0, inv_y)  # such a row is at mu, so its residual is 0
    if seen is None:
        normal = _residual_moments(law, rows, share, inv_y)
    else:
        normal = _completed_moments(law, X, seen, share, inv_y, sums[2])
    # Under extreme skew the cross term and the tilt are huge, and nearly cancel.
    rounding = _TILT_ERROR * jnp.finfo(Q.dtype).eps * g * jnp.where(sums[2] < jnp.inf, sums[2], 0)
    # The cross term is linear in the residual, so only the mean residual enters.
    frame = observed.dispersion
    cross = frame.quadratic(
        normal[0] if seen is None else share @ rows, frame.enter(observed.gamma)
    )[1]
    constant = cross + k * LOG_TWO_PI - frame.log_det() / 2
    return Expectations(
        Moments(*sums[:3], *normal, prior=prior), sums[3] + constant, sums[4], rounding
    )


def observed_part(law: Law, seen: Array) -> Law:
    """The law of the seen columns, with the others zero and of no effect on Q."""
    mu, gamma = jnp.where(seen, law.mu, 0), jnp.where(seen, law.gamma, 0)
    return Law(mu, gamma, law.dispersion.masked(seen), law.mixing)


def over_rows(function: Callable[..., Any], X: Array, weights: Array) -> Any:
    """The weighted mean of `function(rows, shares, seen)`, over a table of either layout.

    A table with gaps comes as groups of rows that lack the same columns, with shape
    (groups, rows, d + 1). NaN marks the gaps, and the last column holds the rows' weights.
    """
    if X.ndim == 2:
        return function(X, weights / jnp.sum(weights), None)

    @jax.jit
    def group(rows: Array, share: Array) -> Any:
        seen = ~jnp.isnan(rows[0, :-1])
        means = function(jnp.where(seen, rows[:, :-1], 0), rows[:, -1] / jnp.sum(rows[:, -1]), seen)
        return jax.tree.map(lambda leaf: jnp.where(share > 0, share * leaf, 0), means)

    shares = weights / jnp.sum(weights)
    zero = jax.tree.map(jnp.zeros_like, jax.eval_shape(group, X[0], shares[0]))
    add = lambda sums, part: (jax.tree.map(jnp.add, sums, group(*part)), None)  # noqa: E731
    return jax.lax.scan(add, zero, (X, shares))[0]


@jax.jit
def e_step(law: Law, X: Array, weights: Array) -> Expectations:
    """The moments, the mean log-likelihood and the share of rows at a singularity."""
    X = X.astype(jnp.result_type(X, law.mu))
    return over_rows(lambda *part: _expect(law, *part), X, weights.astype(X.dtype))


def normal_step(law: Law, moments: Moments, symmetric: Any = False) -> Law:
    """The M-step for mu, gamma and Sigma: a regression of e on 1 and Y, with weights 1/Y."""
    # In the reciprocals, an infinite E[1/Y] or E[Y] gives the right limit.
    u, v = 1 / moments.inv_y, jnp.where(symmetric, 0, 1 / moments.y)
    e, e_inv_y, frame = moments.e, moments.e_inv_y, law.dispersion
    spread = 1 - u * v  # positive by Jensen's inequality, and zero if Y is constant
    gamma = v * (e - u * e_inv_y) / jnp.where(spread > 0, spread, jnp.inf)
    shift = u * (e_inv_y - gamma)
    fitted = jnp.stack([shift, gamma])
    scatter = moments.scatter - frame.scatter(jnp.stack([e_inv_y, e]), fitted)
    shift, gamma = frame.leave(fitted)
    return Law(law.mu + shift, gamma, frame.fitted(scatter), law.mixing)


def mixing_step(start: Mixing, log_y: Any, inv_y: Any, y: Any, p: Any, omega: Any) -> Mixing:
    """The M-step for Y, with p and omega = sqrt(ab) held where they are not NaN."""
    gig = GIG.from_moments(jnp.stack([log_y, inv_y, y]), p=p, omega=omega, start=start.gig())
    # At the normal limit Y is constant to rounding, and its means then fit no GIG.
    keep = jnp.isnan(gig.p) & (start.kappa() > jnp.finfo(gig.p.dtype).eps ** _CONSTANT_Y)
    return Mixing(
        *(jnp.where(keep, *pair) for pair in zip(start, (gig.p, gig.a, gig.b), strict=True))
    )
