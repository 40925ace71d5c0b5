"""The multivariate normal, Student's t and the matrix normal."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._distribution import ContinuousDistribution, moment
from ._inputs import Shape, checked, common_batch, finite
from ._linalg import matmul, solve_lower
from ._packing import diagonal
from ._random import gamma_parts
from ._reductions import every, row_sum
from ._scale import Scale, one_scale
from ._special import LOG_2PI, log_rising_excess
from ._stream import Stream
from ._transforms import Identity, Transform


def _location(mu: Any, event: Shape) -> Array:
    mu = finite(mu, "mu")
    if mu.ndim and mu.shape[-len(event) :] != event:
        raise ValueError(
            f"mu must be a scalar, or its shape must end in {event} to match the scale, but it "
            f"is {mu.shape}."
        )
    return mu


def _residual(x: Array, mu: Array, axes: int) -> tuple[Array, Array]:
    known = jnp.isfinite(x)
    return jnp.where(known, x, 0) - mu, every(known, axes)


class MvNormal(ContinuousDistribution):
    r"""The multivariate normal, with mean $\mu$ and covariance $\Sigma$.

    $$\log p(x) = -\tfrac12 [(x-\mu)^T \Sigma^{-1} (x-\mu) + \log\det\Sigma + k \log 2\pi]$$

    Args:
        mu: The mean, of shape `(..., k)`, or one number for all entries.
        cov: The covariance, `(..., k, k)`. Give exactly one of `cov`, `tau` and `chol`.
        tau: The precision, which is the inverse of the covariance.
        chol: The Cholesky factor L, with covariance L Lᵀ.
        lower: If False, `chol` is the upper factor Lᵀ.

    Example:
        >>> print(f"{MvNormal([0, 0], cov=[[1, 0.5], [0.5, 2]]).log_prob([1, 1]):.4f}")
        -2.6891
    """

    mu: Float[Array, "..."]
    _scale: Scale

    def __init__(
        self, mu: Any, cov: Any = None, tau: Any = None, chol: Any = None, lower: bool = True
    ) -> None:
        self._scale = one_scale(lower, cov=cov, tau=tau, chol=chol)
        self.mu = _location(mu, (self._scale.size,))
        common_batch(mu=self.mu.shape[:-1], scale=self._scale.batch_shape)

    @property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(self.mu.shape[:-1], self._scale.batch_shape)

    @property
    def event_shape(self) -> Shape:
        return (self._scale.size,)

    @property
    def transform(self) -> Transform:
        return Identity(self.event_shape)

    def cov(self) -> Float[Array, "... k k"]:
        """The covariance matrix."""
        return moment(self, "_cov", self.event_shape * 2)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        residual, inside = _residual(x, self.mu, 1)
        distance = row_sum(jnp.square(self._scale.whiten(residual)))
        return -(distance + self._scale.size * LOG_2PI) / 2 - self._scale.half_log_det(), inside

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        return self.mu + self._scale.colour(stream.normal(shape + self.event_shape, self._dtype))

    def _mean(self) -> Array:
        return self.mu

    def _cov(self) -> Array:
        return self._scale.matrix()

    def _var(self) -> Array:
        return diagonal(self._cov())


class MvStudentT(ContinuousDistribution):
    r"""The multivariate Student's t, with scale matrix $\Sigma$.

    The density is proportional to $[1 + (x-\mu)^T \Sigma^{-1} (x-\mu) / \nu]^{-(\nu+k)/2}$, and
    the covariance is $\nu \Sigma / (\nu - 2)$.

    Args:
        nu: The degrees of freedom: any positive number, or `inf` for the normal.
        Sigma: Another name for `cov`.
        mu: The centre, of shape `(..., k)`, or one number for all entries. None means zero.
        cov: The *scale* matrix. Give exactly one of `Sigma`, `cov`, `tau` and `chol`.
        tau: The inverse of the scale matrix.
        chol: The Cholesky factor of the scale matrix.
        lower: If False, `chol` is the upper factor. None means True.
    """

    nu: Float[Array, "..."]
    mu: Float[Array, "..."]
    _scale: Scale

    def __init__(
        self,
        nu: Any,
        Sigma: Any = None,
        mu: Any = None,
        cov: Any = None,
        tau: Any = None,
        chol: Any = None,
        lower: bool | None = None,
    ) -> None:
        self.nu = checked(nu, "nu", "positive", lambda v: v > 0)
        self._scale = one_scale(lower is None or lower, Sigma=Sigma, cov=cov, tau=tau, chol=chol)
        self.mu = _location(0 if mu is None else mu, (self._scale.size,))
        common_batch(nu=self.nu.shape, mu=self.mu.shape[:-1], scale=self._scale.batch_shape)

    @property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(self.nu.shape, self.mu.shape[:-1], self._scale.batch_shape)

    @property
    def event_shape(self) -> Shape:
        return (self._scale.size,)

    @property
    def transform(self) -> Transform:
        return Identity(self.event_shape)

    def cov(self) -> Float[Array, "... k k"]:
        """The covariance matrix. For 1 < nu <= 2 its diagonal is `inf` and the rest NaN."""
        return moment(self, "_cov", self.event_shape * 2)

    def _finite_nu(self) -> tuple[Array, Array]:
        is_normal = jnp.isinf(self.nu)
        return is_normal, jnp.where(is_normal, 1, self.nu)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        k = self._scale.size
        is_normal, nu = self._finite_nu()
        residual, inside = _residual(x, self.mu, 1)
        white = self._scale.whiten(residual)
        # The tails are heavy enough to reach points whose square overflows.
        limit = float(jnp.finfo(x.dtype).max) ** (1 / 3)
        far = ~every(jnp.abs(white) <= limit) & ~is_normal
        distance = row_sum(jnp.square(white * jnp.where(far, limit**-2, 1)[..., None]))
        log = jnp.log(jnp.where(far, nu * limit**-2 * limit**-2 + distance, 1) / nu)
        log = jnp.where(far, log + 4 * float(np.log(limit)), jnp.log1p(distance / nu))
        kernel = log_rising_excess(nu / 2, k / 2) - (nu + k) / 2 * log
        kernel = jnp.where(is_normal, -distance / 2, kernel)
        return kernel - k * LOG_2PI / 2 - self._scale.half_log_det(), inside

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        first, second = stream.split()
        is_normal, nu = self._finite_nu()
        g, s = gamma_parts(first, nu / 2, shape)
        stretch = jnp.where(is_normal, 1, jnp.sqrt(nu / (2 * g)) * jnp.exp(-s / 2))
        z = second.normal(shape + self.event_shape, self._dtype)
        return self.mu + stretch[..., None] * self._scale.colour(z)

    def _mean(self) -> Array:
        return jnp.where(self.nu[..., None] > 1, self.mu, jnp.nan)

    def _cov(self) -> Array:
        nu = self.nu[..., None, None]
        exists = nu > 2
        is_normal, safe = jnp.isinf(nu), jnp.where(exists & jnp.isfinite(nu), nu, 3)
        missing = jnp.where((nu > 1) & np.eye(self._scale.size, dtype=bool), jnp.inf, jnp.nan)
        inflation = jnp.where(is_normal, 1, safe / (safe - 2))
        return jnp.where(exists, inflation * self._scale.matrix(), missing)

    def _var(self) -> Array:
        return diagonal(self._cov())


class MatrixNormal(ContinuousDistribution):
    r"""A normal m x n matrix, with $\mathrm{Cov}(X_{ij}, X_{kl}) = U_{ik} V_{jl}$.

    Args:
        mu: The mean, of shape `(..., m, n)`, or one number for all entries.
        rowcov: U, of shape `(..., m, m)`. Give exactly one of the three `row` arguments.
        rowchol: The lower Cholesky factor of U.
        rowtau: The inverse of U.
        colcov: V, of shape `(..., n, n)`. Give exactly one of the three `col` arguments.
        colchol: The lower Cholesky factor of V.
        coltau: The inverse of V.
    """

    mu: Float[Array, "..."]
    _rows: Scale
    _columns: Scale

    def __init__(
        self,
        mu: Any = 0,
        rowcov: Any = None,
        rowchol: Any = None,
        rowtau: Any = None,
        colcov: Any = None,
        colchol: Any = None,
        coltau: Any = None,
    ) -> None:
        self._rows = one_scale(rowcov=rowcov, rowchol=rowchol, rowtau=rowtau)
        self._columns = one_scale(colcov=colcov, colchol=colchol, coltau=coltau)
        self.mu = _location(mu, (self._rows.size, self._columns.size))
        common_batch(
            mu=self.mu.shape[:-2], rows=self._rows.batch_shape, columns=self._columns.batch_shape
        )

    @property
    def batch_shape(self) -> Shape:
        shapes = self.mu.shape[:-2], self._rows.batch_shape, self._columns.batch_shape
        return np.broadcast_shapes(*shapes)

    @property
    def event_shape(self) -> Shape:
        return self._rows.size, self._columns.size

    @property
    def transform(self) -> Transform:
        return Identity(self.event_shape)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        m, n = self.event_shape
        white, inside = _residual(x, self.mu, 2)
        for scale in (self._rows, self._columns):
            white = (matmul if scale.inverted else solve_lower)(scale.factor, white).mT
        half_log_det = n * self._rows.half_log_det() + m * self._columns.half_log_det()
        return -(jnp.square(white).sum((-2, -1)) + m * n * LOG_2PI) / 2 - half_log_det, inside

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        z = stream.normal(shape + self.event_shape, self._dtype)
        return self.mu + matmul(self._rows.chol(), matmul(z, self._columns.chol().mT))

    def _mean(self) -> Array:
        return self.mu

    def _var(self) -> Array:
        rows, columns = diagonal(self._rows.matrix()), diagonal(self._columns.matrix())
        return rows[..., :, None] * columns[..., None, :]
