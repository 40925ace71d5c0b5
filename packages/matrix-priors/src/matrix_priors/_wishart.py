"""The Wishart and inverse Wishart distributions, through Bartlett's decomposition."""

import abc
import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from ._distribution import ContinuousDistribution
from ._fusion import in_flat_loop, stored
from ._inputs import checked, common_batch
from ._linalg import (
    attach,
    gram,
    invert_lower,
    is_factor,
    is_symmetric,
    matmul,
    or_identity,
    solve_lower,
    try_cholesky,
)
from ._packing import diagonal, unpack, with_diagonal
from ._random import chi
from ._reductions import row_sum
from ._scale import Scale, from_factor, from_matrix
from ._special import deviance, gamma_remainder, log_root_mean
from ._stream import Stream
from ._transforms import PositiveDefinite, log_gram_jacobian
from ._types import Numbers, Shape


def _degrees_of_freedom(nu: Numbers, scale: Scale) -> Array:
    least = scale.size - 1
    domain = f"finite and above {least}, the size of the matrix less 1"
    nu = checked(nu, "nu", domain, lambda v: (v > least) & (v < np.inf))
    common_batch(nu=nu.shape, scale=scale.batch_shape)
    return nu


class _WishartFamily(ContinuousDistribution):
    nu: eqx.AbstractVar[Array]
    _scale: eqx.AbstractVar[Scale]

    @property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(self.nu.shape, self._scale.batch_shape)

    @property
    def event_shape(self) -> Shape:
        return self._scale.size, self._scale.size

    @property
    def transform(self) -> PositiveDefinite:
        return PositiveDefinite(self._scale.size)

    @abc.abstractmethod
    def _standardise(self, factor: Array) -> Array:
        """The triangle whose squares sum to the trace in the exponent."""

    def _from_factor(self, factor: Array) -> Array:
        """The log density of C Cᵀ. As gamma deviances, its terms of size nu do not cancel."""
        p = self._scale.size
        index = np.arange(p, dtype=factor.dtype)
        triangle = self._standardise(factor)
        pivots = diagonal(triangle)
        k, log_c = (self.nu[..., None] - index) / 2, 2 * in_flat_loop(jnp.log, pivots) - math.log(2)
        rows = log_c * (index / 2) - deviance(k, pivots**2 / 2, jnp.log(k), log_c)
        rows -= gamma_remainder(k) + (p + 1) * in_flat_loop(jnp.log, diagonal(factor))
        below = row_sum(jnp.square(jnp.triu(triangle.mT, 1)))
        return row_sum(stored(rows) - stored(below) / 2) - p * (p - 1) / 4 * math.log(math.pi)

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        factor, inside = try_cholesky(x)
        inside &= is_symmetric(jax.lax.stop_gradient(x), tolerance)[..., 0, 0]
        return self._from_factor(attach(x, factor)), inside

    def _log_prob_unconstrained(self, y: Array) -> Array:
        return self._from_factor(self.transform._factor(y)) + self.transform._log_det_jacobian(y)

    def _bartlett(self, stream: Stream, shape: Shape, lost: np.ndarray) -> Array:
        """A triangle of normals, with roots of χ²(nu - lost) on its diagonal."""
        p, (first, second) = self._scale.size, stream.split()
        z = first.normal((*shape, p * (p - 1) // 2), self._dtype)
        pivots = chi(second, self.nu[..., None] - lost.astype(self._dtype), (*shape, p))
        return with_diagonal(unpack(z, p, np.tril_indices(p, -1)), pivots)


class _Wishart(_WishartFamily):
    def _standardise(self, factor: Array) -> Array:
        return solve_lower(self._scale.factor, factor)

    def _sample_factor(self, stream: Stream, shape: Shape) -> Array:
        return matmul(
            self._scale.factor, self._bartlett(stream, shape, np.arange(self._scale.size))
        )

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        return gram(self._sample_factor(stream, shape))

    def _mean(self) -> Array:
        return self.nu[..., None, None] * self._scale.matrix()

    def _var(self) -> Array:
        v = self._scale.matrix()
        d = diagonal(v)
        return self.nu[..., None, None] * (v * v + d[..., :, None] * d[..., None, :])


class Wishart(_Wishart):
    r"""A distribution of p x p positive definite matrices, with mean $\nu V$.

    For whole $\nu$ it is that of $\sum_i z_i z_i^T$, over $\nu$ normal vectors with mean zero and
    covariance V. It is the conjugate prior of a precision matrix. With the multivariate gamma
    function $\Gamma_p$, the density of the lower triangle is

    $$p(X) = \frac{\det(X)^{(\nu-p-1)/2} \exp(-\operatorname{tr}(V^{-1} X)/2)}
    {2^{\nu p/2} \det(V)^{\nu/2} \, \Gamma_p(\nu/2)}.$$

    Args:
        nu: The degrees of freedom $\nu$: any real number above p - 1.
        V: The scale matrix, symmetric and positive definite, of shape `(..., p, p)`.

    Example:
        >>> print(Wishart(5, [[1, 0], [0, 1]]).var())
        [[10.  5.]
         [ 5. 10.]]
    """

    nu: Float[Array, "..."]
    _scale: Scale

    def __init__(self, nu: Real[Numbers, "..."], V: Real[Numbers, "... p p"]) -> None:
        self._scale = from_matrix(V, "V")
        self.nu = _degrees_of_freedom(nu, self._scale)


class WishartBartlett(_Wishart):
    r"""`Wishart(nu, S)`, with unconstrained values that are independent under the prior.

    A value is $L A A^T L^T$, where $S = L L^T$ and A is Bartlett's lower triangle: $A_{ii}^2$ is
    $\chi^2$ with $\nu - i + 1$ degrees of freedom, and the entries below are standard normal. The
    unconstrained values are the entries of A, with logs on the diagonal. That suits a sampler when
    S is badly scaled, or is itself unknown.

    Args:
        name: A label for the variable.
        S: The scale matrix, symmetric and positive definite, of shape `(..., p, p)`.
        nu: The degrees of freedom $\nu$: any real number above p - 1.
        is_cholesky: Whether `S` is given as its lower Cholesky factor L.
        return_cholesky: Whether values are the factors L A. The density, the moments and the
            transform are then those of the factor.
        testval: A positive definite matrix for `initial_value`.

    Example:
        >>> print(WishartBartlett("W", [[4, 0], [0, 1]], nu=3).initial_value())
        [[12.  0.]
         [ 0.  3.]]
    """

    name: str = eqx.field(static=True)
    nu: Float[Array, "..."]
    _scale: Scale
    return_cholesky: bool = eqx.field(static=True)
    _start: Scale | None

    def __init__(
        self,
        name: str,
        S: Real[Numbers, "... p p"],
        nu: Real[Numbers, "..."],
        is_cholesky: bool = False,
        return_cholesky: bool = False,
        testval: Real[Numbers, "... p p"] | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise TypeError(f"name must be a string, as in WishartBartlett('W', S, nu): {name!r}.")
        self.name = name
        self._scale = (from_factor if is_cholesky else from_matrix)(S, "S")
        self.nu = _degrees_of_freedom(nu, self._scale)
        self.return_cholesky = bool(return_cholesky)
        self._start = None if testval is None else from_matrix(testval, "testval")
        if self._start is not None and self._start.size != self._scale.size:
            raise ValueError(f"testval has size {self._start.size}, but S has {self._scale.size}.")

    @property
    def transform(self) -> PositiveDefinite:
        return PositiveDefinite(self._scale.size, self._scale.factor, self.return_cholesky)

    def initial_value(self) -> Float[Array, "... p p"]:
        """A value at which to start a sampler: `testval` if it was given, or else the mean.

        With `return_cholesky` it is the factor of `testval`, or the mean of the factor.
        """
        if self._start is None:
            return self.mean()
        return self._start.factor if self.return_cholesky else self._start.matrix()

    def _from_factor(self, factor: Array) -> Array:
        value = super()._from_factor(factor)
        if self.return_cholesky:
            value += log_gram_jacobian(jnp.log(diagonal(factor)))
        return value

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        if not self.return_cholesky:
            return super()._log_prob(x, tolerance)
        inside = is_factor(x)
        return self._from_factor(or_identity(inside, jnp.tril(x))), inside

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        factor = self._sample_factor(stream, shape)
        return factor if self.return_cholesky else gram(factor)

    def _chi_moments(self) -> tuple[Array, Array]:
        df = self.nu[..., None, None] - np.arange(self._scale.size, dtype=self._dtype)
        log_ratio = log_root_mean(df / 2)
        return jnp.sqrt(df) * jnp.exp(log_ratio), -df * jnp.expm1(2 * log_ratio)

    def _mean(self) -> Array:
        if not self.return_cholesky:
            return super()._mean()
        return self._scale.factor * self._chi_moments()[0]

    def _var(self) -> Array:
        if not self.return_cholesky:
            return super()._var()
        squares = self._scale.factor**2
        later = matmul(squares, jnp.tri(self._scale.size, k=-1, dtype=squares.dtype))
        return squares * self._chi_moments()[1] + later


class InverseWishart(_WishartFamily):
    r"""The distribution of a p x p matrix X whose inverse is Wishart($\nu$, $\Psi^{-1}$).

    It is the conjugate prior of a covariance matrix. With the multivariate gamma function
    $\Gamma_p$, the density of the lower triangle is

    $$p(X) = \frac{\det(\Psi)^{\nu/2} \exp(-\operatorname{tr}(\Psi X^{-1})/2)}
    {2^{\nu p/2} \det(X)^{(\nu+p+1)/2} \, \Gamma_p(\nu/2)}.$$

    The mean $\Psi / (\nu - p - 1)$ exists for $\nu > p + 1$, and the variances for $\nu > p + 3$.

    Args:
        nu: The degrees of freedom $\nu$: any real number above p - 1.
        Psi: The scale matrix $\Psi$, symmetric and positive definite, of shape `(..., p, p)`.

    Example:
        >>> print(InverseWishart(5, [[4, 0], [0, 1]]).mean())
        [[2.  0. ]
         [0.  0.5]]
    """

    nu: Float[Array, "..."]
    _scale: Scale

    def __init__(self, nu: Real[Numbers, "..."], Psi: Real[Numbers, "... p p"]) -> None:
        self._scale = from_matrix(Psi, "Psi")
        self.nu = _degrees_of_freedom(nu, self._scale)

    def _standardise(self, factor: Array) -> Array:
        return solve_lower(factor, self._scale.factor)

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        # With the degrees of freedom in reverse, Aᵀ A is a standard Wishart.
        triangle = self._bartlett(stream, shape, np.arange(self._scale.size)[::-1])
        return gram(matmul(self._scale.factor, invert_lower(triangle)))

    def _excess(self, least: int) -> tuple[Array, Array, Array]:
        """nu - p, whether it is above `least`, and the moment where it is not."""
        m = self.nu[..., None, None] - self._scale.size
        missing = jnp.where(np.eye(self._scale.size, dtype=bool) & (m <= least), jnp.inf, jnp.nan)
        return jnp.where(m > least, m, least + 1), m > least, missing

    def _mean(self) -> Array:
        m, exists, missing = self._excess(1)
        return jnp.where(exists, self._scale.matrix() / (m - 1), missing)

    def _var(self) -> Array:
        m, exists, missing = self._excess(3)
        mean = self._scale.matrix() / (m - 1)
        d = diagonal(mean)
        spread = (1 + 1 / m) * mean**2 + (1 - 1 / m) * d[..., :, None] * d[..., None, :]
        return jnp.where(exists, spread / (m - 3), missing)
