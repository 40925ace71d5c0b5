"""Starting values: moments of the data, and principal components for a factor model."""

from collections.abc import Callable

import numpy as np

from expfam_core.engine import NUMPY, Array, Backend

from .._em.groups import over_rows
from .._law.dispersion import Cholesky, Dispersion, LowRank
from .._law.frames import frame_of
from .._law.law import Law
from .._tables.moments import Survey
from .runners import Data, Runner

_POWER_STEPS = 4  # EM itself goes on with the power iteration
_SPARE_DIRECTIONS = 4  # they speed the convergence of the wanted ones
_SKEW_SHARE = 0.6
_LEAST_NOISE = 0.05  # of a column's variance: from a smaller start EM is slow to raise it


def _correlation_times(
    given: tuple[Backend, Array, Array, Array], X: Array, weights: Array
) -> Array:
    xp, mean, scale, basis = given

    def product(X: Array, share: Array, seen: Array | None) -> Array:
        z = (X - mean) / scale
        z = z if seen is None else xp.where(seen[:, None], z, 0)
        return xp.outer_sum(z, share[..., None] * (z @ basis))

    return over_rows(xp, product, X, weights, basis.size)


def _principal_components(runner: Runner, data: Data, mean: Array, scale: Array, r: int) -> LowRank:
    """Probabilistic PCA of the correlations, by subspace iteration, with no d x d matrix."""
    d = len(mean)
    width = min(d, r + _SPARE_DIRECTIONS)
    basis = image = np.random.default_rng(0).normal(size=(d, width)).astype(mean.dtype)
    xp = runner.between_passes(mean)
    for _ in range(_POWER_STEPS):
        basis = xp.qr(image)[0]
        image = data.mean(_correlation_times, (runner.xp, mean, scale, basis))
        xp = runner.between_passes(image)
        image = xp.asarray(image)
    values, vectors = xp.eigh(basis.T @ image)
    values, vectors = values[::-1][:r], basis @ vectors[:, ::-1][:, :r]
    F = vectors * xp.sqrt(xp.maximum(values - (d - values.sum()) / (d - r), _LEAST_NOISE))
    return LowRank(F * scale[:, None], xp.maximum(1 - (F * F).sum(1), _LEAST_NOISE) * scale**2)


def _dispersion(
    runner: Runner, found: Survey, data: Callable[[], Data], factors: int | None
) -> Dispersion:
    xp, dtype = runner.between_passes(found), runner.working_dtype
    if factors is not None:
        frame = found.mean.astype(dtype), found.scale().astype(dtype)
        return _principal_components(runner, data(), *frame, int(factors))
    if found.scatter.ndim == 1:
        return Cholesky(xp.diag(found.scale()).astype(dtype))
    return Cholesky(xp.cholesky(found.covariance()).astype(dtype))


def normal_start(
    runner: Runner, found: Survey, data: Callable[[], Data], factors: int | None
) -> Law:
    """The normal law with the sample mean and covariance, or with `factors` principal components.

    Only the second needs the rows, which `data` lays out.
    """
    mu = found.mean.astype(runner.working_dtype)
    with np.errstate(all="ignore"):  # rows of no weight may be wild
        return Law(mu, 0 * mu, _dispersion(runner, found, data, factors), None)


def mixture_start(xp: Backend, found: Survey, normal: Law) -> Law:
    """`normal`, unless a column is wild. Then it has the medians, and next to no correlation."""
    wild, (centre, scale) = found.is_wild().any(), found.frame(xp)
    if isinstance(normal.dispersion, Cholesky):
        plain = Cholesky(xp.diag(scale))
    else:  # loadings of exactly zero would stay so
        F = normal.dispersion.F * (_LEAST_NOISE * scale / found.scale())[:, None]
        plain = LowRank(F, scale**2)
    dispersion = xp.tree_map(lambda x, y: xp.where(wild, x, y), plain, normal.dispersion)
    return Law(centre, xp.zeros_like(centre), dispersion, None)


def leaning_starts(start: Law, direction: np.ndarray) -> dict[str, Law]:
    """Two laws with the mean of `start`, far from any edge: skewed along `direction`, and against.

    Skew explains most of their variance in that direction.
    """
    assert start.mixing is not None
    frame = frame_of(NUMPY, start.dispersion)
    length = np.sqrt(frame.square(frame.enter(direction)) / start.mixing.kappa(NUMPY))
    gamma = direction * np.sqrt(_SKEW_SHARE) / length
    dispersion = start.dispersion.scaled(np.asarray(1 - _SKEW_SHARE))
    sides = {"along": gamma, "against": -gamma}
    return {name: Law(start.mu - g, g, dispersion, start.mixing) for name, g in sides.items()}
