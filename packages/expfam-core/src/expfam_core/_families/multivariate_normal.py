"""The multivariate normal family."""

import math
from typing import Self, Unpack, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import cho_solve, solve_triangular
from jaxtyping import Float, PRNGKeyArray

from .._exponential_family import ExponentialFamily
from .._inputs import as_shape, floats, is_traced, require
from .._observations import observations, require_variation
from .._solvers.bregman import check_closed_form_options
from .._types import ArrayLike, Shape, SolverOptions

_LOG_2PI = math.log(2 * math.pi)
# A column that was computed from others is taken to have been rounded up to this many times.
_ROUNDINGS = 16


def _blocks(name: str, flat: ArrayLike) -> tuple[Array, Array]:
    """The vector and the matrix in a flat parameter of length d + d²."""
    (flat,) = floats(flat)
    d = math.isqrt(flat.size)
    if d == 0 or flat.shape != (d + d * d,):
        raise ValueError(f"{name} must be a vector of length d + d², but has shape {flat.shape}.")
    return flat[:d], flat[d:].reshape(d, d)


def _check_shapes(mu: Array, name: str, matrix: Array) -> None:
    if mu.ndim != 1 or matrix.shape != mu.shape * 2:
        raise ValueError(
            f"mu and {name} must have shapes (d,) and (d, d), not {mu.shape} and {matrix.shape}."
        )


def _cholesky(matrix: Array, message: str) -> Array:
    factor = jnp.linalg.cholesky(matrix)
    if not is_traced(factor) and not np.all(np.diag(np.asarray(factor)) > 0):
        raise ValueError(f"{message} must be positive definite, but is {matrix}.")
    return factor


def _half_log_det(factor: Array) -> Array:
    return jnp.sum(jnp.log(jnp.diagonal(factor)))


def _whiten(factor: Array, x: Array) -> Array:
    return solve_triangular(factor, x, lower=True)


@jax.jit
def _mean_and_factor(X: Array) -> tuple[Array, Array, Array]:
    """The rows' mean, the Cholesky factor of their covariance, and which columns are collinear."""
    mu = X.mean(axis=0)
    # Raw second moments would cancel for data far from the origin.
    factor = jnp.linalg.qr(X - mu, mode="r").T / math.sqrt(len(X))
    # A column is collinear if the data's rounding, once whitened, is as large as its signal.
    rounding = _ROUNDINGS * jnp.finfo(X.dtype).eps * jnp.max(jnp.abs(X), axis=0)
    collinear = ~(jnp.sum(jnp.abs(_whiten(factor, jnp.diag(rounding))), axis=1) < 1)
    return mu, jnp.where(collinear, jnp.nan, factor * jnp.sign(jnp.diagonal(factor))), collinear


@jax.jit
def _is_asymmetric(sigma: Array) -> Array:
    """Which entries differ from their mirror images in the first half of their digits."""
    scale = jnp.sqrt(jnp.abs(jnp.diagonal(sigma)))
    return jnp.abs(sigma - sigma.T) > jnp.finfo(sigma.dtype).eps ** 0.5 * jnp.outer(scale, scale)


class MultivariateNormal(ExponentialFamily):
    r"""The normal law with mean $\mu$ and covariance $\Sigma = LL^\top$.

    Its statistics are $t = (x, \mathrm{vec}\,xx^\top)$, in row-major order, and
    $\theta = (\Sigma^{-1}\mu, -\mathrm{vec}\,\Sigma^{-1}/2)$. For many laws use `jax.vmap`.

    Args:
        mu: The mean, of shape `(d,)`.
        L_Sigma: The lower Cholesky factor $L$, with a positive diagonal.

    Example:
        >>> law = MultivariateNormal.from_classical([0, 0], [[2, 1], [1, 2]])
        >>> print(f"{law.log_prob([1, 1]):.6f}")
        -2.720517
    """

    mu: Float[Array, " d"]
    L_Sigma: Float[Array, "d d"]

    def __init__(self, mu: Float[ArrayLike, " d"], L_Sigma: Float[ArrayLike, "d d"]) -> None:
        mean, factor = floats(mu, L_Sigma)
        _check_shapes(mean, "L_Sigma", factor)
        require(np.isfinite, "mu must be finite", mu=mu)
        require(
            lambda L: np.isfinite(L) & (np.triu(L, 1) == 0) & ((L > 0) | (np.eye(len(L)) == 0)),
            "L_Sigma must be finite and lower triangular with a positive diagonal (for a "
            "covariance use from_classical)",
            L_Sigma=L_Sigma,
        )
        if is_traced(factor):
            valid = jnp.all(jnp.diagonal(factor) > 0) & ~jnp.any(jnp.triu(factor, 1))
            factor = jnp.where(valid, jnp.tril(factor), jnp.nan)
        self.mu, self.L_Sigma = mean, factor

    @property
    def d(self) -> int:
        """The dimension $d$: the number of entries in one observation."""
        return self.mu.shape[-1]

    @property
    def dim(self) -> int:
        """Another name for `d`."""
        return self.d

    @property
    def sigma(self) -> Float[Array, "d d"]:
        r"""The covariance matrix $\Sigma$, which `cov` also gives."""
        return self.cov()

    def mean(self) -> Float[Array, " d"]:
        r"""The mean vector $\mu$."""
        return self.mu

    def cov(self) -> Float[Array, "d d"]:
        r"""The covariance matrix $\Sigma = LL^\top$."""
        return self.L_Sigma @ self.L_Sigma.mT

    @staticmethod
    def _log_partition_from_theta(theta: Array) -> Array:
        shift, matrix = _blocks("theta", theta)
        factor = jnp.linalg.cholesky(-2 * matrix)
        quadratic = jnp.sum(_whiten(factor, shift) ** 2)
        return (quadratic + len(shift) * _LOG_2PI) / 2 - _half_log_det(factor)

    def log_partition(self) -> Float[Array, ""]:
        r"""The log-partition, $(\mu^\top\Sigma^{-1}\mu + \log\det(2\pi\Sigma))/2$."""
        return -self.log_prob(jnp.zeros_like(self.mu))

    @eqx.filter_jit
    def natural_params(self) -> Float[Array, " k"]:
        r"""The natural parameters, $(\Sigma^{-1}\mu, -\mathrm{vec}\,\Sigma^{-1}/2)$."""
        precision = cho_solve((self.L_Sigma, True), jnp.eye(self.d, dtype=self.mu.dtype))
        return jnp.concatenate([precision @ self.mu, -precision.ravel() / 2])

    @staticmethod
    def sufficient_statistics(x: Float[ArrayLike, " d"]) -> Float[Array, " k"]:
        r"""The sufficient statistics, $(x, \mathrm{vec}\,xx^\top)$."""
        (x,) = floats(x)
        return jnp.concatenate([x, jnp.outer(x, x).ravel()])

    @staticmethod
    def log_base_measure(x: Float[ArrayLike, " d"]) -> Float[Array, ""]:
        """Zero for every `x`, since $h(x) = 1$ and the log-partition holds the constant."""
        return jnp.zeros((), floats(x)[0].dtype)

    @eqx.filter_jit
    def _expectation(self) -> Array:
        return jnp.concatenate([self.mu, (self.cov() + jnp.outer(self.mu, self.mu)).ravel()])

    @eqx.filter_jit
    def _fisher(self) -> Array:
        # Isserlis's theorem.
        mu, S, d = self.mu, self.cov(), self.d
        cross, outer = jnp.einsum("ij,k->ijk", S, mu), jnp.outer(mu, mu)
        cross = (cross + cross.mT).reshape(d, d * d)
        pairs = jnp.einsum("ik,jl->ijkl", S, S + outer) + jnp.einsum("ik,jl->ijkl", outer, S)
        return jnp.block([[S, cross], [cross.T, (pairs + pairs.mT).reshape(d * d, d * d)]])

    @eqx.filter_jit
    def _log_prob(self, x: Array) -> Array:
        if x.shape[-1:] != (self.d,):
            raise ValueError(f"x must have {self.d} entries on its last axis, not shape {x.shape}.")
        infinite = jnp.isinf(x)
        residuals = jnp.where(infinite, 0, x - self.mu).reshape(-1, self.d)
        distance = jnp.sum(_whiten(self.L_Sigma, residuals.T) ** 2, axis=0).reshape(x.shape[:-1])
        distance += jnp.where(jnp.any(infinite, axis=-1), jnp.inf, 0)
        return -(distance + self.d * _LOG_2PI) / 2 - _half_log_det(self.L_Sigma)

    def sample(self, key: PRNGKeyArray, sample_shape: Shape = ()) -> Float[Array, "*shape d"]:
        r"""Random draws $\mu + Lz$ for standard normal $z$, differentiable in the parameters.

        Args:
            key: A JAX random key.
            sample_shape: The leading axes of the result, whose last has length `d`.
        """
        z = jax.random.normal(key, (*as_shape(sample_shape), self.d), self.mu.dtype)
        return self.mu + z @ self.L_Sigma.T

    @eqx.filter_jit
    def entropy(self) -> Float[Array, ""]:
        r"""The entropy in nats, $\log\det(2\pi e\Sigma)/2$."""
        return self.d * (1 + _LOG_2PI) / 2 + _half_log_det(self.L_Sigma)

    @eqx.filter_jit
    def _log_density_power(self, alpha: Array) -> Array:
        return (1 - alpha) * (self.entropy() - self.d / 2) - self.d / 2 * jnp.log(alpha)

    def _alike(self, other: ExponentialFamily) -> Self:
        """`other`, which must be a normal law of this dimension."""
        jax.eval_shape(lambda: self._paired_theta(other))
        return cast("Self", other)

    @eqx.filter_jit
    def kl_divergence(self, other: ExponentialFamily) -> Float[Array, ""]:
        r"""The Kullback-Leibler divergence $E_f[\log f - \log g]$, where $f$ is this law.

        Args:
            other: $g$, a normal law of the same dimension.
        """
        other = self._alike(other)
        ratio = _whiten(other.L_Sigma, self.L_Sigma)
        squares = jnp.sum(ratio**2) + jnp.sum(_whiten(other.L_Sigma, self.mu - other.mu) ** 2)
        return (squares - self.d) / 2 - _half_log_det(ratio)

    @eqx.filter_jit
    def squared_hellinger(self, other: ExponentialFamily) -> Float[Array, ""]:
        r"""The squared Hellinger distance $1 - \int \sqrt{fg}$, which lies between 0 and 1.

        Args:
            other: $g$, a normal law of the same dimension.
        """
        other = self._alike(other)
        middle = jnp.linalg.cholesky((self.cov() + other.cov()) / 2)
        ends = (_half_log_det(self.L_Sigma) + _half_log_det(other.L_Sigma)) / 2
        distance = jnp.sum(_whiten(middle, self.mu - other.mu) ** 2)
        return -jnp.expm1(ends - _half_log_det(middle) - distance / 8)

    @classmethod
    def from_classical(cls, mu: Float[ArrayLike, " d"], sigma: Float[ArrayLike, "d d"]) -> Self:
        """The law with a given mean and covariance.

        Args:
            mu: The mean, of shape `(d,)`.
            sigma: The covariance, of shape `(d, d)`, symmetric and positive definite.

        Raises:
            ValueError: If `sigma` is not so. Under a trace the parameters are NaN.
        """
        mu, sigma = floats(mu, sigma)
        _check_shapes(mu, "sigma", sigma)
        skewed = _is_asymmetric(sigma)
        if not is_traced(skewed):
            require(lambda _: ~np.asarray(skewed), "sigma must be symmetric", sigma=sigma)
        return cls(mu, _cholesky(jnp.where(skewed, jnp.nan, sigma), "sigma"))

    @classmethod
    def from_natural(cls, theta: Float[ArrayLike, " k"]) -> Self:
        r"""The law with natural parameters $(\Sigma^{-1}\mu, -\mathrm{vec}\,\Sigma^{-1}/2)$."""
        shift, matrix = _blocks("theta", theta)
        # Factoring in reverse order gives the precision as UU', and then L is the inverse of U'.
        inverse = jnp.flip(_cholesky(jnp.flip(-2 * matrix), "The precision in theta, reversed,")).T
        factor = jnp.tril(_whiten(inverse, jnp.eye(len(shift), dtype=shift.dtype)))
        return cls(factor @ (factor.T @ shift), factor)

    @classmethod
    def from_expectation(cls, eta: Float[ArrayLike, " k"], **_kwargs: object) -> Self:
        r"""The law with $\eta = (E[X], \mathrm{vec}\,E[XX^\top])$, in closed form.

        The solver's options are accepted, and have no effect.

        Raises:
            ValueError: If the covariance that `eta` implies is not positive definite.
        """
        check_closed_form_options(**_kwargs)
        mu, second = _blocks("eta", eta)
        return cls(mu, _cholesky(second - jnp.outer(mu, mu), "eta is infeasible: its covariance"))

    @classmethod
    def _fit(cls, X: ArrayLike, **options: Unpack[SolverOptions]) -> Self:
        check_closed_form_options(**options)
        X = observations(X)
        if X.ndim > 2:
            raise ValueError(f"X must have shape (n, d), but has shape {X.shape}.")
        X = X.reshape(len(X), -1)
        require_variation(X, rows=X.shape[1] + 1)
        mu, factor, collinear = _mean_and_factor(X)
        if not is_traced(collinear) and np.asarray(collinear).any():
            column = int(np.asarray(collinear).argmax())
            raise ValueError(f"Column {column} of X is collinear with earlier columns. Drop it.")
        return cls(mu, factor)
