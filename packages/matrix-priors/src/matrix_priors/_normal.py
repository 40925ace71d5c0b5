"""The multivariate normal, Student's t and the matrix normal."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from ._distribution import ContinuousDistribution, moment
from ._inputs import checked, common_batch, finite
from ._linalg import matmul, solve_lower
from ._packing import diagonal
from ._random import gamma_parts
from ._reductions import every, row_sum
from ._scale import Scale, one_scale
from ._special import LOG_2PI, log_rising_excess
from ._stream import Stream
from ._transforms import Identity, Transform
from ._types import Arrays, Numbers, Shape


def _location(mu: Numbers, event: Shape) -> Array:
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


def _shrinkage(dtype: np.dtype) -> float:
    """Student's tails reach points whose square overflows. Times this, it stays in range."""
    return float(jnp.finfo(dtype).max) ** (-2 / 3)


@jax.custom_jvp
def _log1p_ratio(distance: Array, nu: Array, shrink: Array) -> Array:
    """log(1 + distance / (nu shrink²)), where `shrink` is 1 or `_shrinkage`."""
    far = jnp.log((nu * shrink * shrink + distance) / nu) - 2 * math.log(_shrinkage(nu.dtype))
    return jnp.where(shrink == 1, jnp.log1p(distance / nu), far)


@_log1p_ratio.defjvp
def _(primals: Arrays, tangents: Arrays) -> tuple[Array, Array]:
    distance, nu, shrink = primals
    inverse = 1 / (nu * shrink * shrink + distance)
    return _log1p_ratio(*primals), inverse * tangents[0] - distance * inverse / nu * tangents[1]


class MvNormal(ContinuousDistribution):
    r"""The multivariate normal distribution of k numbers.

    $$\log p(x) = -\tfrac12 [(x-\mu)^T \Sigma^{-1} (x-\mu) + \log\det\Sigma + k \log 2\pi]$$

    Give $\Sigma$ as exactly one of `cov`, `tau` and `chol`, of shape `(..., k, k)`.

    Args:
        mu: The mean $\mu$, of shape `(..., k)`, or one number for all entries.
        cov: The covariance $\Sigma$, symmetric and positive definite.
        tau: The precision $\Sigma^{-1}$.
        chol: The Cholesky factor L, with $\Sigma = L L^T$: triangular, with a positive diagonal.
        lower: If False, `chol` is the upper factor $L^T$.

    Example:
        >>> print(f"{MvNormal([0, 0], cov=[[1, 0.5], [0.5, 2]]).log_prob([1, 1]):.4f}")
        -2.6891
    """

    mu: Float[Array, "..."]
    _scale: Scale

    def __init__(
        self,
        mu: Real[Numbers, "..."],
        cov: Real[Numbers, "... k k"] | None = None,
        tau: Real[Numbers, "... k k"] | None = None,
        chol: Real[Numbers, "... k k"] | None = None,
        lower: bool = True,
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
        r"""The covariance $\Sigma$, of shape `(*batch_shape, k, k)`, however it was given."""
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
    r"""The multivariate Student's t distribution: like the normal, with heavier tails.

    $$p(x) = \frac{\Gamma((\nu + k)/2)}{\Gamma(\nu/2) \sqrt{(\nu\pi)^k \det\Sigma}}
    \left[1 + \frac{(x-\mu)^T \Sigma^{-1} (x-\mu)}{\nu}\right]^{-(\nu+k)/2}$$

    $\Sigma$ is the *scale* matrix, and the covariance is $\nu \Sigma / (\nu - 2)$. Give it as
    exactly one of `Sigma`, `cov`, `tau` and `chol`, of shape `(..., k, k)`.

    Args:
        nu: The degrees of freedom $\nu$, above 0. Smaller values give heavier tails, and `inf`
            gives the normal.
        Sigma: The scale matrix $\Sigma$, symmetric and positive definite.
        mu: The centre $\mu$, of shape `(..., k)`, or one number for all entries. None means zero.
        cov: Another name for `Sigma`. Despite the name, it is not the covariance.
        tau: $\Sigma^{-1}$.
        chol: The Cholesky factor L, with $\Sigma = L L^T$.
        lower: If False, `chol` is the upper factor $L^T$. None means True.

    Example:
        >>> print(MvStudentT(nu=4, Sigma=[[1, 0], [0, 4]]).var())
        [2. 8.]
    """

    nu: Float[Array, "..."]
    mu: Float[Array, "..."]
    _scale: Scale

    def __init__(
        self,
        nu: Real[Numbers, "..."],
        Sigma: Real[Numbers, "... k k"] | None = None,
        mu: Real[Numbers, "..."] | None = None,
        cov: Real[Numbers, "... k k"] | None = None,
        tau: Real[Numbers, "... k k"] | None = None,
        chol: Real[Numbers, "... k k"] | None = None,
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
        r"""The covariance $\nu \Sigma / (\nu - 2)$, of shape `(*batch_shape, k, k)`.

        For $1 < \nu \le 2$ its diagonal is `inf` and the rest NaN. For $\nu \le 1$ all is NaN.
        """
        return moment(self, "_cov", self.event_shape * 2)

    def _finite_nu(self) -> tuple[Array, Array]:
        is_normal = jnp.isinf(self.nu)
        return is_normal, jnp.where(is_normal, 1, self.nu)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        k = self._scale.size
        is_normal, nu = self._finite_nu()
        residual, inside = _residual(x, self.mu, 1)
        white = self._scale.whiten(residual)
        small = _shrinkage(x.dtype)
        shrink = jnp.where(every(jnp.abs(white) <= small**-0.5) | is_normal, 1, small)
        shrink = shrink.astype(x.dtype)
        distance = row_sum(jnp.square(white * shrink[..., None]))
        constant = jnp.where(is_normal, 0, log_rising_excess(nu / 2, k / 2))
        constant -= k * LOG_2PI / 2 + self._scale.half_log_det()
        # Broadcast once, so that the gradient in nu is one sum over the points.
        nu, distance = jnp.broadcast_arrays(nu, distance)
        kernel = jnp.where(is_normal, distance, (nu + k) * _log1p_ratio(distance, nu, shrink))
        return constant - kernel / 2, inside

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
    r"""A normal m x n matrix X, with one covariance U among its rows and one V among its columns.

    So $\operatorname{Cov}(X_{ij}, X_{kl}) = U_{ik} V_{jl}$, and with $E = X - \mu$,

    $$\log p(X) = -\tfrac12 [\operatorname{tr}(V^{-1} E^T U^{-1} E) + n \log\det U + m \log\det V
    + mn \log 2\pi].$$

    Give exactly one of the three `row` arguments, and one of the three `col` arguments.

    Args:
        mu: The mean $\mu$, of shape `(..., m, n)`, or one number for all entries.
        rowcov: U, positive definite, of shape `(..., m, m)`.
        rowchol: The lower Cholesky factor of U.
        rowtau: The inverse of U.
        colcov: V, positive definite, of shape `(..., n, n)`.
        colchol: The lower Cholesky factor of V.
        coltau: The inverse of V.

    Example:
        >>> print(MatrixNormal(rowcov=[[4]], colcov=[[1, 0], [0, 9]]).var())
        [[ 4. 36.]]
    """

    mu: Float[Array, "..."]
    _rows: Scale
    _columns: Scale

    def __init__(
        self,
        mu: Real[Numbers, "..."] = 0,
        rowcov: Real[Numbers, "... m m"] | None = None,
        rowchol: Real[Numbers, "... m m"] | None = None,
        rowtau: Real[Numbers, "... m m"] | None = None,
        colcov: Real[Numbers, "... n n"] | None = None,
        colchol: Real[Numbers, "... n n"] | None = None,
        coltau: Real[Numbers, "... n n"] | None = None,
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
        for scale in (self._columns, self._rows):
            white = (matmul if scale.inverted else solve_lower)(scale.factor, white.mT)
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
