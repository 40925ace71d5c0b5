"""Starting values: moments of the data, and principal components for a factor model."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._arguments import is_traced
from .._data.survey import Survey
from .dispersion import Cholesky, Dispersion, LowRank
from .steps import over_rows

_POWER_STEPS = 4  # EM itself goes on with the power iteration
_SPARE_DIRECTIONS = 4  # they speed the convergence of the wanted ones
_LEAST_NOISE = 0.05  # of a column's variance: from a smaller start EM is slow to raise it


def _correlation_times(frame: tuple[Array, ...], X: Array, weights: Array) -> Array:
    mean, scale, basis = frame

    def product(X: Array, share: Array, seen: Array | None) -> Array:
        z = (X - mean) / scale if seen is None else jnp.where(seen, (X - mean) / scale, 0)
        return z.T @ (share[:, None] * (z @ basis))

    return over_rows(product, X, weights)


def _principal_components(data: Any, mean: Any, scale: Any, r: int) -> LowRank:
    """Probabilistic PCA of the correlations, by subspace iteration, with no d x d matrix."""
    d, xp = len(mean), jnp if is_traced(mean) else np
    width = min(d, r + _SPARE_DIRECTIONS)
    basis = image = np.random.default_rng(0).normal(size=(d, width)).astype(mean.dtype)
    for _ in range(_POWER_STEPS):
        basis = xp.linalg.qr(image)[0]
        image = data.mean(_correlation_times, (mean, scale, basis))
        xp = jnp if is_traced(image) else np
        image = xp.asarray(image)
    values, vectors = xp.linalg.eigh(basis.T @ image)
    values, vectors = values[::-1][:r], basis @ vectors[:, ::-1][:, :r]
    F = vectors * xp.sqrt(xp.maximum(values - (d - values.sum()) / (d - r), _LEAST_NOISE))
    return LowRank(F * scale[:, None], xp.maximum(1 - (F * F).sum(1), _LEAST_NOISE) * scale**2)


def dispersion_of(found: Survey, data: Any, factors: int | None, dtype: Any) -> Dispersion:
    """The sample covariance, or its approximation by `factors` factors."""
    xp, dtype = jnp if is_traced(found) else np, jax.dtypes.canonicalize_dtype(dtype)
    if factors is not None:
        frame = found.mean.astype(dtype), found.scale().astype(dtype)
        return _principal_components(data, *frame, int(factors))
    if found.scatter.ndim == 1:
        return Cholesky(xp.diag(found.scale()).astype(dtype))
    return Cholesky(xp.linalg.cholesky(found.covariance()).astype(dtype))
