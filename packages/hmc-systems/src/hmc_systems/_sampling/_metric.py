"""Estimation of a constant metric, from the draws and gradients in windows of the warm-up.

The inverse metric S solves S Cov(gradient) S = Cov(position), which minimises the Fisher divergence
between the rescaled target and a standard normal. For a normal target a few draws give the exact
answer, however little the chain has moved, so windows can start short.
"""

from types import ModuleType
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from .._linalg import Square
from .._matrices._base import PositiveDefiniteMatrix
from .._matrices._dense import DensePositiveDefiniteMatrix
from .._matrices._diagonal import PositiveDiagonalMatrix
from .._state import Scalar, Vector

Squares = TypeVar("Squares", Array, np.ndarray)

_FIRST_WINDOW = 10
_WINDOW_GROWTH = 1.5
# The share of the warm-up, at its end, in which only the step size adapts, and its least length.
_FINAL_SHARE = 0.15
_LEAST_FINAL = 10
# Enough windows for any warm-up that an int32 can count.
_MOST_WINDOWS = 64
# At equilibrium a smooth target has S ≤ Var(position). A gradient that barely varies, as beside a
# hard boundary, would break that bound by any factor. Short windows get more room, because there
# the chain has not yet spread.
_SHORT_WINDOW = 50
_ROOM_IN_SHORT, _ROOM_IN_LONG = 1e4, 4.0
# With under two draws a dimension, correlations are mostly noise, and get this relative ridge.
_SPARSE_RIDGE = 0.1
# How many draws' weight the last metric has when gradients cannot be used.
_PRIOR_DRAWS = 5


def window_ends(num_warmup: int) -> np.ndarray:
    """The iterations after which the metric is renewed, padded with the largest int32."""
    last = num_warmup - max(round(_FINAL_SHARE * num_warmup), _LEAST_FINAL)
    ends = np.full(_MOST_WINDOWS, np.iinfo(np.int32).max, np.int32)
    end, length, index = 0, float(_FIRST_WINDOW), 0
    while last - end >= _FIRST_WINDOW:
        end += round(length)
        length *= _WINDOW_GROWTH
        if last - end < length:  # The next window would not fit, so this one takes the rest.
            end = last
        ends[index], index = end, index + 1
    return ends


class Moments(NamedTuple):
    """Welford's running means and scatter of the position (row 0) and the gradient (row 1)."""

    size: Scalar
    mean: Float[Array, "2 dim"]
    scatter: Float[Array, "2 dim"] | Float[Array, "2 dim dim"]

    @classmethod
    def empty(cls, inverse_metric: Array) -> "Moments":
        """No draws, with a scatter of the form of this inverse metric."""
        shape, dtype = inverse_metric.shape, inverse_metric.dtype
        return cls(
            jnp.zeros((), dtype), jnp.zeros((2, shape[0]), dtype), jnp.zeros((2, *shape), dtype)
        )

    def add(self, pos: Vector, gradient: Vector) -> "Moments":
        """Take in one draw."""
        size = self.size + 1
        change = jnp.stack([pos, gradient]).astype(size.dtype) - self.mean
        square = change**2 if self.scatter.ndim == 2 else change[:, :, None] * change[:, None, :]
        return Moments(size, self.mean + change / size, self.scatter + square * (self.size / size))


def metric_from(inverse_metric: Array) -> PositiveDefiniteMatrix:
    """The metric, from its inverse as a diagonal or a dense array."""
    if inverse_metric.ndim == 1:
        return PositiveDiagonalMatrix(inverse_metric).inv
    return DensePositiveDefiniteMatrix(inverse_metric).inv


def renew(old: Array, moments: Moments, use_gradients: bool) -> tuple[Array, Scalar]:
    """The next inverse metric, and the log of the factor by which the step size should change."""
    dense = old.ndim == 2
    covariances = moments.scatter / moments.size
    variances = jnp.diagonal(covariances, axis1=1, axis2=2) if dense else covariances
    old_diagonal = jnp.diagonal(old) if dense else old
    if use_gradients:
        room = room_for(jnp, moments.size)
        new = jnp.minimum(jnp.sqrt(variances[0]) / jnp.sqrt(variances[1]), room * variances[0])
        new = jnp.where(_usable(new), new, old_diagonal)
        if dense:
            new = _dense_estimate(covariances, new, moments.size)
    else:
        # On a manifold the draws may span only a subspace, so the last metric fills the rest.
        prior = _PRIOR_DRAWS * jnp.mean(variances[0] / old_diagonal) * old
        new = (moments.scatter[0] + prior) / (moments.size + _PRIOR_DRAWS)

    # The energy error grows as the sum of (step size × frequency)⁴, and the new metric says that
    # the squared frequencies under the old one were the eigenvalues of new⁻¹ old.
    if dense:
        ratio = DensePositiveDefiniteMatrix(new).inv @ old
        mean_square = jnp.sum(ratio * ratio.T) / len(old)
    else:
        mean_square = jnp.mean((old / new) ** 2)
    usable = _usable(mean_square)
    return jnp.where(usable, new, old), jnp.where(usable, jnp.log(mean_square) / 4, 0)


def room_for(xp: ModuleType, size: ArrayLike) -> Scalar:
    """How many times the variance of `size` draws their inverse metric may be."""
    return xp.where(xp.less(size, _SHORT_WINDOW), _ROOM_IN_SHORT, _ROOM_IN_LONG)


def balancing_root(
    xp: ModuleType, of_pos: Squares, of_gradient: Squares, least: ArrayLike = 0.0
) -> Squares:
    """F such that S = F Fᵀ solves S G S = P, in NumPy or JAX.

    `least` is a known lower bound on the eigenvalues of P G, which rounding might break.
    """
    root = xp.linalg.cholesky(of_pos)
    values, vectors = xp.linalg.eigh(root.mT @ of_gradient @ root)
    return (root @ vectors) * xp.maximum(values, least)[..., None, :] ** -0.25


def _usable(value: Array) -> Bool[Array, "..."]:
    return jnp.isfinite(value) & (value > 0)


def _dense_estimate(covariances: Array, diagonal: Vector, size: Scalar) -> Square:
    """Solve S G S = P in the coordinates that the diagonal estimate makes standard."""
    scales = jnp.outer(jnp.sqrt(diagonal), jnp.sqrt(diagonal))
    of_pos, of_gradient = covariances[0] / scales, covariances[1] * scales
    spread = jnp.diagonal(of_pos)
    least = jnp.finfo(spread.dtype).eps ** 0.5
    ridge = jnp.where(size < 2 * len(spread), _SPARSE_RIDGE, least) * spread
    # The two diagonals are equal unless the diagonal estimate was bounded. This keeps that bound.
    of_gradient += jnp.diag(spread - jnp.diagonal(of_gradient) + ridge)
    factor = balancing_root(jnp, of_pos + jnp.diag(ridge), of_gradient)
    return factor @ factor.T * scales
