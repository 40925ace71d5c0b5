"""Correlation matrices, after Lewandowski, Kurowicka and Joe (2009)."""

import math
from typing import Literal, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from ._distribution import ContinuousDistribution, evaluate
from ._inputs import dimension, positive, with_event
from ._linalg import gram, log_det, try_cholesky
from ._packing import diagonal, pack, unpack, with_diagonal
from ._random import chi
from ._reductions import every, row_dot, row_sum
from ._special import log_rising_excess, log_root_mean, polynomial, with_slope_of
from ._stream import Stream
from ._transforms import (
    CorrelationFactor,
    PackedCorrelation,
    Transform,
    correlation_matrix,
    log_sech,
    own_transform,
)
from ._types import Bijection, Numbers, Shape

# log(1 - r) / (2r) in powers of r, to rounding for r below _NEAR_ONE.
_LOG_ROOT = tuple(-1 / (2 * k) for k in range(1, 9))
_NEAR_ONE = 0.01


def _row_shapes(eta: Array, n: int) -> Array:
    """b such that the square of the factor's diagonal entry i is Beta(b, i / 2)."""
    return eta[..., None] + jnp.arange(n - 1, -1, -1, dtype=eta.dtype) / 2


def log_normaliser(eta: Array, n: int) -> Array:
    """The log of the integral of det(R)^(eta - 1) over correlation matrices."""
    b, half = _row_shapes(eta, n)[..., 1:], np.arange(1, n, dtype=eta.dtype) / 2
    return jnp.sum(half * (math.log(math.pi) - jnp.log(b)) - log_rising_excess(b, half), -1)


def _off_diagonal_squares(factor: Array) -> Array:
    return row_sum(jnp.square(jnp.tril(jax.lax.stop_gradient(factor), -1)))


@jax.custom_jvp
def _log_pivot(pivot: Array, rest: Array) -> Array:
    """log u, where u² + rest = 1. Close to 1, `rest` tells it better than u does."""
    return jnp.where(rest < _NEAR_ONE, rest * polynomial(_LOG_ROOT, rest), jnp.log(pivot))


_log_pivot.defjvp(lambda primals, tangents: (_log_pivot(*primals), tangents[0] / primals[0]))


def log_pivots(factor: Array) -> Array:
    """The log diagonal of a factor with unit rows."""
    return _log_pivot(diagonal(factor), _off_diagonal_squares(factor))


def _log_prob_partial(eta: Array, n: int, y: Array) -> Array:
    """The log density of the inverse tanh of the partial correlations, which are independent."""
    powers = 2 * eta[..., None] + (n - 2 - np.tril_indices(n, -1)[1]).astype(y.dtype)
    return (powers * log_sech(y)).sum(-1) - log_normaliser(eta, n)


def sample_factor(stream: Stream, eta: Array, n: int, shape: Shape) -> Array:
    """The onion method: each row is some normals and a χ variable, scaled to unit length."""
    first, second = stream.split()
    z = first.normal((*shape, n * (n - 1) // 2), eta.dtype)
    pivots = chi(second, 2 * _row_shapes(eta, n)[..., 1:], (*shape, n - 1))
    pivots = jnp.concatenate([jnp.ones((*shape, 1), eta.dtype), pivots], -1)
    rows = with_diagonal(unpack(z, n, np.tril_indices(n, -1)), pivots)
    return rows / jnp.sqrt(row_sum(jnp.square(rows)))[..., None]


class LKJCholesky(ContinuousDistribution):
    r"""The lower Cholesky factor L of a correlation matrix $L L^T$ that follows `LKJCorr`.

    $$p(L) = \frac{1}{c_n(\eta)} \prod_{i=2}^n L_{ii}^{2\eta - 2 + n - i}$$

    A value is an n x n lower triangular matrix, with a positive diagonal and rows of length 1. The
    density is that of the entries below the diagonal, and $c_n$ is the constant of `LKJCorr`.
    Prefer this form when the model needs the factor, as `MvNormal(mu, chol=...)` does.

    Args:
        eta: The shape, above 0. At 1 all correlation matrices are equally likely. Larger values
            favour weak correlations.
        n: The size of the matrix, at least 2.

    Example:
        >>> print(LKJCholesky(eta=2, n=2).transform.constrain([math.atanh(0.6)]))
        [[1.  0. ]
         [0.6 0.8]]
    """

    eta: Float[Array, "..."]
    n: int = eqx.field(static=True)

    def __init__(self, eta: Real[Numbers, "..."], n: int) -> None:
        self.n = dimension(n, "n", 2)
        self.eta = positive(eta, "eta")

    @property
    def batch_shape(self) -> Shape:
        return self.eta.shape

    @property
    def event_shape(self) -> Shape:
        return self.n, self.n

    @property
    def transform(self) -> Transform:
        return CorrelationFactor(self.n)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        pivots, rest = diagonal(x), _off_diagonal_squares(x)
        valid = (pivots > 0) & (jnp.abs(pivots**2 + rest - 1) <= tolerance)
        inside = every(valid & (row_sum(jnp.abs(jnp.triu(x, 1))) == 0))
        logs = _log_pivot(jnp.where(valid, pivots, 1)[..., 1:], jnp.where(valid, rest, 0)[..., 1:])
        powers = 2 * _row_shapes(self.eta, self.n)[..., 1:] - 2
        return row_dot(logs, powers) - log_normaliser(self.eta, self.n), inside

    def _log_prob_unconstrained(self, y: Array) -> Array:
        return _log_prob_partial(self.eta, self.n, y)

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        return sample_factor(stream, self.eta, self.n, shape)

    def _pivot_moments(self) -> tuple[Array, Array]:
        """E u² for each diagonal entry u, and the log of E u over its root."""
        b = _row_shapes(self.eta, self.n)
        log_means = log_root_mean(b)
        return b / b[..., :1], log_means - log_means[..., :1]

    def _mean(self) -> Array:
        square, log_ratio = self._pivot_moments()
        return with_diagonal(jnp.zeros(self.event_shape), jnp.sqrt(square) * jnp.exp(log_ratio))

    def _var(self) -> Array:
        square, log_ratio = self._pivot_moments()
        below = jnp.tri(self.n) / (2 * self.eta[..., None, None] + self.n - 1)
        return with_diagonal(below, square * jnp.abs(jnp.expm1(2 * log_ratio)))


class LKJCorr(ContinuousDistribution):
    r"""A prior for an n x n correlation matrix R, from Lewandowski, Kurowicka and Joe (2009).

    $$p(R) = \det(R)^{\eta - 1} / c_n(\eta)$$

    The constant $c_n$ is the integral of the numerator over all correlation matrices. Each
    correlation has mean 0 and variance $1 / (2\eta + n - 1)$. A value is the n(n-1)/2 entries above
    the diagonal, row by row, of a positive definite R. `to_matrix` gives the whole of it.

    Args:
        eta: The shape, above 0. At 1 all correlation matrices are equally likely. Larger values
            favour weak correlations.
        n: The size of the matrix, at least 2.
        p: Only for PyMC3's older form `LKJCorr(n=shape, p=size)`.
        transform: `"interval"` maps each free value to a *partial* correlation in (-1, 1), so that
            every vector gives a valid matrix. Or an object of your own with the methods of a
            `Transform`, or None to leave values as they are.

    Example:
        >>> print(f"{LKJCorr(eta=1, n=3).log_prob([0, 0, 0]):.4f}")
        -1.5963
    """

    eta: Float[Array, "..."]
    n: int = eqx.field(static=True)
    _transform: Bijection = eqx.field(static=True)

    def __init__(
        self,
        eta: Real[Numbers, "..."] | None = None,
        n: Real[Numbers, "..."] | None = None,
        p: int | None = None,
        transform: Bijection | Literal["interval"] | None = "interval",
    ) -> None:
        if n is None or (eta is None) == (p is None):
            raise ValueError("Give LKJCorr(eta=shape, n=size), or the older (n=shape, p=size).")
        self.n = dimension(cast(int, n), "n", 2) if p is None else dimension(p, "p", 2)
        self.eta = positive(n, "n") if eta is None else positive(eta, "eta")
        if transform == "interval":
            transform = PackedCorrelation(self.n)
        self._transform = own_transform(transform, (self.n * (self.n - 1) // 2,))

    @property
    def batch_shape(self) -> Shape:
        return self.eta.shape

    @property
    def event_shape(self) -> Shape:
        return (self.n * (self.n - 1) // 2,)

    @property
    def transform(self) -> Transform:
        return cast(Transform, self._transform)  # a user's own has the same methods

    def to_matrix(self, x: Real[Numbers, "... entries"]) -> Float[Array, "... n n"]:
        """The symmetric matrix with ones on its diagonal that a value stands for.

        Args:
            x: The entries above the diagonal, row by row, of shape `(..., n(n-1)/2)`.
        """
        return evaluate(self, "_to_matrix", with_event(x, "x", self.event_shape))

    def _to_matrix(self, x: Array) -> Array:
        return correlation_matrix(x, self.n)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        matrix = correlation_matrix(x, self.n)
        factor, inside = try_cholesky(matrix)
        value = with_slope_of(2 * log_pivots(factor).sum(-1), log_det(matrix, factor))
        return (self.eta - 1) * value - log_normaliser(self.eta, self.n), inside

    def _has_direct_form(self) -> bool:
        return isinstance(self._transform, PackedCorrelation)

    def _log_prob_unconstrained(self, y: Array) -> Array:
        return _log_prob_partial(self.eta, self.n, y)

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        return pack(
            gram(sample_factor(stream, self.eta, self.n, shape)), np.triu_indices(self.n, 1)
        )

    def _mean(self) -> Array:
        return 0 * self.eta[..., None]

    def _var(self) -> Array:
        return 1 / (2 * self.eta[..., None] + self.n - 1)
