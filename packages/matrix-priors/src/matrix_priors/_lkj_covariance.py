"""Covariance matrices made of LKJ correlations and any law for the standard deviations."""

import inspect

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Real

from ._distribution import ContinuousDistribution, on_support
from ._inputs import as_shape, common_batch, float_dtype, nan_unless
from ._linalg import is_factor, or_identity
from ._lkj import LKJCholesky, log_pivots, sample_factor
from ._packing import pack, unpack
from ._stream import Stream
from ._transforms import PackedFactor, Transform
from ._types import Law, Numbers, Shape


def _draw(law: Law, key: PRNGKeyArray, shape: Shape) -> ArrayLike:
    if "seed" in inspect.signature(law.sample).parameters:  # TensorFlow Probability's order
        return law.sample(shape, seed=key)
    return law.sample(key, shape)


def _moment(law: Law, *names: str) -> Array:
    for name in names:
        if hasattr(law, name):
            value = getattr(law, name)
            return jnp.asarray(value() if callable(value) else value)[..., None]
    raise TypeError(f"This moment needs sd_dist to have {' or '.join(names)}, and it has not.")


class LKJCholeskyCov(ContinuousDistribution):
    r"""A prior for a covariance matrix, with separate priors for correlations and scales.

    The covariance is $\operatorname{diag}(\sigma) \, R \, \operatorname{diag}(\sigma)$, where R
    follows `LKJCorr(eta, n)` and the standard deviations $\sigma$ follow `sd_dist`. A value is its
    lower Cholesky factor, as a vector of n(n+1)/2 entries listed row by row.
    `expand_packed_triangular` turns that into a matrix.

    Args:
        eta: The LKJ shape, above 0. At 1 all correlation matrices are equally likely. Larger
            values favour weak correlations.
        n: The size of the matrix, at least 2.
        sd_dist: A distribution on the positive numbers: one for all n standard deviations, or n
            of them. Any object with `log_prob(x)` and `sample(key, shape)` serves, as do
            NumPyro's and TensorFlow Probability's.

    Example:
        >>> from matrix_priors import HalfCauchy, expand_packed_triangular
        >>> prior = LKJCholeskyCov(eta=2, n=2, sd_dist=HalfCauchy(beta=2.5))
        >>> print(expand_packed_triangular(2, prior.transform.constrain([0.0, 0.5, 0.0])))
        [[1.  0. ]
         [0.5 1. ]]
    """

    _correlation: LKJCholesky
    sd_dist: Law
    _sd_shape: Shape = eqx.field(static=True)

    def __init__(self, eta: Real[Numbers, "..."], n: int, sd_dist: Law) -> None:
        self._correlation = LKJCholesky(eta, n)
        if isinstance(sd_dist, type) or not all(
            hasattr(sd_dist, m) for m in ("log_prob", "sample")
        ):
            raise TypeError(
                "sd_dist must be a distribution with log_prob and sample, such as "
                f"HalfCauchy(beta=2.5), not {sd_dist!r}."
            )
        self.sd_dist = sd_dist
        batch, event = (getattr(sd_dist, name, None) for name in ("batch_shape", "event_shape"))
        if batch is not None and event is not None:
            shape = (*batch, *event)
        else:
            shape = np.shape(_draw(sd_dist, jax.random.key(0), ()))
        self._sd_shape = shape
        full = (*common_batch(eta=self._correlation.batch_shape, sd_dist=shape[:-1]), n)
        if shape != full[len(full) - len(shape) :]:
            raise ValueError(
                f"sd_dist has shape {shape}, but must be scalar or match the end of {full}, "
                "which is the batch shape and then n."
            )

    @property
    def eta(self) -> Float[Array, "..."]:
        """The LKJ shape."""
        return self._correlation.eta

    @property
    def n(self) -> int:
        """The size of the matrix."""
        return self._correlation.n

    @property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(self.eta.shape, self._sd_shape[:-1])

    @property
    def event_shape(self) -> Shape:
        return (self.n * (self.n + 1) // 2,)

    @property
    def transform(self) -> Transform:
        return PackedFactor(self.n)

    # sd_dist need not be a pytree, so it is called between compiled pieces and not inside one.

    def log_prob(self, x: Real[Numbers, "... entries"]) -> Float[Array, "..."]:
        """The log density of the packed factor, with its normalising constant.

        Args:
            x: Packed factors, of shape `(..., n(n+1)/2)`.

        Returns:
            One number for each: `-inf` unless its diagonal is positive, and NaN if it holds a NaN.
        """
        x = self._observed(x, "x")
        sd, value, inside = _split(self._correlation, x)
        return _join(x, value, inside, self.sd_dist.log_prob(sd), self._is_joint(sd))

    def _is_joint(self, sd: Array) -> bool:
        """Whether sd_dist gives one density for all n standard deviations."""
        if (event := getattr(self.sd_dist, "event_shape", None)) is not None:
            return len(event) > 0
        return bool(self._sd_shape) and np.ndim(self.sd_dist.log_prob(sd)) < max(
            sd.ndim, len(self._sd_shape)
        )

    def sample(
        self, key: PRNGKeyArray, sample_shape: int | Shape = ()
    ) -> Float[Array, "... entries"]:
        """Exact draws of the packed factor. They are NaN where `sd_dist` gives a negative number.

        Args:
            key: A JAX random key.
            sample_shape: The number of draws, or a shape.
        """
        first, second = jax.random.split(key)
        full = (*as_shape(sample_shape, "sample_shape"), *self.batch_shape, self.n)
        sd = _draw(self.sd_dist, first, full[: len(full) - len(self._sd_shape)])
        if np.shape(sd) != full:
            raise ValueError(f"sd_dist.sample gave the shape {np.shape(sd)}, in place of {full}.")
        return _scaled_factor(self._correlation, second, sd)

    def mean(self) -> Float[Array, "..."]:
        """The mean of each entry of the packed factor, which is not the factor of the mean.

        Raises:
            TypeError: If `sd_dist` has no `mean`.
        """
        mean = _moment(self.sd_dist, "mean")
        return pack(mean * self._correlation.mean(), self._indices()).astype(
            float_dtype(mean, self.eta)
        )

    def var(self) -> Float[Array, "..."]:
        """The variance of each entry of the packed factor.

        Raises:
            TypeError: If `sd_dist` has no `mean`, or neither `var` nor `variance`.
        """
        mean, var = _moment(self.sd_dist, "mean"), _moment(self.sd_dist, "var", "variance")
        unit_mean, unit_var = self._correlation.mean(), self._correlation.var()
        spread = jnp.where(unit_var == 0, 0, mean) ** 2 * unit_var
        total = var * (unit_var + unit_mean**2) + spread
        return pack(total, self._indices()).astype(float_dtype(var, self.eta))

    def _indices(self) -> tuple[np.ndarray, ...]:
        return np.tril_indices(self.n)


@jax.jit
def _split(correlation: LKJCholesky, x: Array) -> tuple[Array, Array, Array]:
    """The standard deviations, the log density less theirs, and whether x is a factor."""
    n, dtype = correlation.n, float_dtype(x, correlation.eta)
    factor = unpack(x.astype(dtype), n, np.tril_indices(n))
    inside = is_factor(factor)
    factor = or_identity(inside, factor)
    unit = jax.lax.stop_gradient(jnp.abs(factor).max(-1))  # keeps the squares in range
    sd = unit * jnp.sqrt(jnp.square(factor / unit[..., None]).sum(-1))
    rows = factor / sd[..., None]
    jacobian = log_pivots(rows) - np.arange(n, dtype=dtype) * jnp.log(sd)
    return sd, correlation.log_prob(rows) + jacobian.sum(-1), inside


@jax.jit(static_argnums=4)
def _join(x: Array, value: Array, inside: Array, log_sd: Array, is_joint: bool) -> Array:
    value += log_sd if is_joint else log_sd.sum(-1)
    return on_support(value, inside, jnp.isnan(x).any(-1))


@jax.jit
def _scaled_factor(correlation: LKJCholesky, key: PRNGKeyArray, sd: Array) -> Array:
    eta = correlation.eta.astype(float_dtype(sd, correlation.eta))
    factor = sample_factor(Stream.of(key), eta, correlation.n, sd.shape[:-1])
    return pack(nan_unless(sd >= 0, sd)[..., None] * factor, np.tril_indices(correlation.n))
