"""The observed information, by Louis's formula (J. R. Stat. Soc. B 44, 1982).

It is the information that the rows would hold if Y were seen too, less the posterior covariance of
their score. That score is linear in (log Y, 1/Y, Y), so both terms are sums of GIG moments.

The parameters move along the columns b_i of a `basis`, which frees them of units and keeps the
matrix well conditioned. In order, the directions are:

- mu along b_i, and then gamma along b_i, for the first d columns;
- Sigma along b_i b_k' + b_k b_i', for each of the `pairs` (i, k);
- p, a and b.
"""

import numpy as np

from expfam_core.engine import Array, Backend

from .._em.e_step import distances
from .._em.estimate import Estimate
from .._em.groups import observe, over_rows
from .._law.dispersion import Cholesky, Dispersion
from .._law.frames import frame_of
from .._law.law import Law
from .._law.mixing import Mixing
from .._law.posterior import posterior

# The natural parameters of (log Y, 1/Y, Y) are (p - 1, -b/2, -a/2).
# These are their slopes in p, a and b.
_NATURAL = np.array([[1, 0, 0], [0, 0, -0.5], [0, -0.5, 0]])


def basis(xp: Backend, dispersion: Dispersion, scale: Array) -> Array:
    """The columns along which the parameters move: those of L, or the axes and then those of F."""
    if isinstance(dispersion, Cholesky):
        return dispersion.L
    return xp.concatenate([xp.diag(scale), dispersion.F], axis=1)


def pairs(dispersion: Dispersion) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of columns of the `basis`, one for each free entry of Sigma.

    For a factor model they move the entries of F on and below its diagonal, and then those of D.
    """
    if isinstance(dispersion, Cholesky):
        i, k = np.tril_indices(len(dispersion.L))
        return i, k
    d, r = dispersion.F.shape
    i, k = np.tril_indices(d, m=r)
    return np.r_[i, :d], np.r_[d + k, :d]


def _finite(xp: Backend, moments: Array) -> Array:
    """An infinite moment goes with an a or b that is held at zero, so it has no effect."""
    return xp.where(xp.isfinite(moments), moments, 0)


def _blocks(xp: Backend, rows: list[list[Array]]) -> Array:
    return xp.concatenate([xp.concatenate(row, axis=-1) for row in rows], axis=-2)


def _complete(
    xp: Backend, law: Law, M: Array, z: Array, h: Array, share: Array, inv_y: Array, y: Array
) -> Array:
    """The expected information of (x, Y) about mu, gamma and Sigma.

    M, z and h are the products through inv(Sigma) of the basis with itself, with each row's
    residual and with gamma. `inv_y` and `y` are each row's posterior means.
    """
    d, (i, k) = len(law.mu), pairs(law.dispersion)
    mean_z, mean_z_inv_y = share[..., None, :] @ z, (share * inv_y)[..., None, :] @ z
    mean_inv_y, mean_y = ((share * x).sum(-1)[..., None, None] for x in (inv_y, y))
    # With r = x - mu - gamma Y, these are the means of r / Y, of r and of r r' / Y.
    by_mu, by_gamma = mean_z_inv_y - h, mean_z - mean_y * h
    W = xp.outer_sum((share * inv_y)[..., None] * z, z) - h.mT @ by_gamma - mean_z.mT @ h

    def with_location(mean: Array) -> Array:
        return M[..., :d, i] * mean[..., k] + M[..., :d, k] * mean[..., i]

    def at(matrix: Array, rows: np.ndarray, columns: np.ndarray) -> Array:
        return matrix[..., rows, :][..., columns]

    N = W - M / 2
    cross = at(M, i, k) * at(N, k, i)
    dispersion = at(M, i, i) * at(N, k, k) + at(M, k, k) * at(N, i, i) + cross + cross.mT
    if not isinstance(law.dispersion, Cholesky):  # F F' is curved in each column of F
        dispersion -= xp.where((k[:, None] == k) & (k >= d), at(W - M, i, i), 0)
    own, mu, gamma = M[..., :d, :d], with_location(by_mu), with_location(by_gamma)
    rows = [[mean_inv_y * own, own, mu], [own, mean_y * own, gamma], [mu.mT, gamma.mT, dispersion]]
    return _blocks(xp, rows)


def _missing(xp: Backend, law: Law, z: Array, h: Array, share: Array, spread: Array) -> Array:
    """The mean posterior covariance of the score, where `spread` is that of (log Y, 1/Y, Y)."""
    d, (i, k) = len(law.mu), pairs(law.dispersion)

    def slopes(mu: Array, gamma: Array, pair: Array, statistic: int) -> Array:
        shape = xp.broadcast_to(xp.asarray(_NATURAL[statistic], z.dtype), (*mu.shape[:-1], 3))
        return xp.concatenate([mu, gamma, pair, shape], axis=-1)

    # What multiplies 1/Y in the score differs between rows. For log Y and Y it does not.
    by_inv_y = slopes(z[..., :d], 0 * z[..., :d], z[..., i] * z[..., k], 1)
    by_log_y = slopes(0 * h[..., :d], 0 * h[..., :d], 0 * h[..., i], 0)
    by_y = slopes(0 * h[..., :d], -h[..., :d], h[..., i] * h[..., k], 2)
    shared, spread = xp.concatenate([by_log_y, by_y], axis=-2), share[..., None, None] * spread
    mixed = xp.outer_sum(by_inv_y, spread[..., 1, ::2]) @ shared
    own = xp.outer_sum(spread[..., 1, 1:2] * by_inv_y, by_inv_y)
    return own + mixed + mixed.mT + shared.mT @ spread[..., ::2, ::2].sum(-3) @ shared


def information(estimate: Estimate, X: Array, weights: Array) -> tuple[Array, Array]:
    """The mean information of the rows; and the mean slope of their log-likelihood along a + b."""
    xp, law = estimate.xp, estimate.law
    directions = basis(xp, law.dispersion, estimate.scale).T

    def of_rows(X: Array, share: Array, seen: Array | None) -> tuple[Array, Array]:
        observed = observe(xp, law, frame_of(xp, law.dispersion), X, seen)
        frame, (g, Q) = observed.frame, distances(xp, observed, share)
        B = frame.enter(directions if seen is None else xp.where(seen[:, None], directions, 0))
        if not isinstance(law.dispersion, Cholesky):
            B, entered = frame.pull(B), B
        else:
            entered = B
        residuals = xp.where(share[..., None] > 0, observed.residuals, 0)
        M, z, h = (rows @ B.mT for rows in (entered, residuals, observed.skew))
        post, prior = posterior(xp, law.mixing, observed.k, g, Q)
        inv_y, y = _finite(xp, post.inv_y), _finite(xp, post.y)
        found = _complete(xp, law, M, z, h, share, inv_y, y)
        found = xp.pad(found, [(0, 0)] * (found.ndim - 2) + [(0, 3), (0, 3)])
        if law.mixing is None:
            return found, 0 * share.sum(-1)
        p, a, b = law.mixing
        spread = Mixing(p + observed.k, a + g, b + Q).covariance(xp)
        natural = xp.asarray(np.pad(_NATURAL, [(0, 0), (found.shape[-1] - 3, 0)]), X.dtype)
        found += natural.T @ _finite(xp, law.mixing.covariance(xp)) @ natural
        slope = (_finite(xp, prior.y + prior.inv_y) - (share * (y + inv_y)).sum(-1)) / 2
        return found - _missing(xp, law, z, h, share, _finite(xp, spread)), slope

    size = 2 * len(law.mu) + len(pairs(law.dispersion)[0])
    return over_rows(xp, of_rows, X, weights, size**2)
