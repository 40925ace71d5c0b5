"""The conjugate update of a smoothing variance."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, Real

from ._arguments import (
    broadcast,
    draw_shape,
    floats,
    location,
    positive,
    restricted,
    vectors,
)
from ._arrays import ArrayPenalty, as_penalty
from ._penalty import Penalty
from ._types import Numbers, Shape


def smoothing_variance_posterior(
    coef: Real[Numbers, "... J"],
    penalty: Penalty | Real[Numbers, "... J J"],
    a: Real[Numbers, "..."] = 1.0,
    b: Real[Numbers, "..."] = 0.005,
    *,
    loc: Real[Numbers, "..."] = 0.0,
    penalty_rank: Real[Numbers, "..."] | None = None,
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    r"""The distribution of the smoothing variance $\tau^2$, given the coefficients.

    If the coefficients have the prior `MultivariateNormalSingular(loc, tau, penalty)`, and $\tau^2$
    has the prior InverseGamma(a, b), then

    $$\tau^2 \mid \beta \sim \text{InverseGamma}(a + r/2,\ b + \beta^T K \beta / 2).$$

    Args:
        coef: The coefficients, of shape `(..., J)`. $\beta$ is `coef - loc`.
        penalty: K, as a `Penalty` or an array of shape `(..., J, J)`.
        a: The shape of the inverse gamma prior. It need only exceed -r/2, so improper priors
            serve: `a=-0.5, b=0` is flat in $\tau$.
        b: The scale of that prior, 0 or more.
        loc: The centre of the coefficients' prior.
        penalty_rank: The rank r, if the penalty is an array.

    Returns:
        The shape and the scale of that inverse gamma distribution.

    Example:
        >>> from structured_priors import ridge_penalty
        >>> print(*smoothing_variance_posterior([3, 4], ridge_penalty(2), a=1, b=0.5))
        2.0 13.0
    """
    checked = as_penalty(penalty, penalty_rank)
    rank = checked.rank if penalty_rank is None else penalty_rank
    coef, loc = vectors(coef, "coef", checked.size), location(loc, checked.size)
    a = floats(a, "a")
    b = restricted(b, "b", "finite and not negative", lambda v: (v >= 0) & (v < np.inf))
    shapes = {"coef": coef.shape[:-1], "loc": loc.shape[:-1], "a": np.shape(a), "b": b.shape}
    broadcast(penalty=checked._batch_shape, **shapes)
    shape = positive(a + floats(rank, "penalty_rank") / 2, "a + rank / 2")
    return _update(checked, coef, loc, shape, b)


@jax.jit
def _update(
    penalty: Penalty | ArrayPenalty, coef: Array, loc: Array, shape: Array, b: Array
) -> tuple[Array, Array]:
    scale = b + penalty._quad_form(coef - loc) / 2
    shape, scale = jnp.broadcast_arrays(shape.astype(scale.dtype), scale)
    return shape, scale


def sample_smoothing_variance(
    key: PRNGKeyArray,
    coef: Real[Numbers, "... J"],
    penalty: Penalty | Real[Numbers, "... J J"],
    a: Real[Numbers, "..."] = 1.0,
    b: Real[Numbers, "..."] = 0.005,
    *,
    loc: Real[Numbers, "..."] = 0.0,
    penalty_rank: Real[Numbers, "..."] | None = None,
    sample_shape: int | Shape = (),
) -> Float[Array, "..."]:
    r"""A Gibbs step: draws of $\tau^2$ from `smoothing_variance_posterior`.

    Args:
        key: A JAX random key.
        coef: The coefficients, of shape `(..., J)`. $\beta$ is `coef - loc`.
        penalty: K, as a `Penalty` or an array of shape `(..., J, J)`.
        a: The shape of the inverse gamma prior. It need only exceed -r/2, so improper priors
            serve: `a=-0.5, b=0` is flat in $\tau$.
        b: The scale of that prior, 0 or more.
        loc: The centre of the coefficients' prior.
        penalty_rank: The rank r, if the penalty is an array.
        sample_shape: The number of draws, or a shape.

    Returns:
        Variances. Take the square root to get the `scale` of the coefficients' prior.
    """
    posterior = smoothing_variance_posterior(
        coef, penalty, a, b, loc=loc, penalty_rank=penalty_rank
    )
    return _draw(key, *posterior, draw_shape(sample_shape))


@jax.jit(static_argnums=3)
def _draw(key: PRNGKeyArray, shape: Array, scale: Array, sample_shape: Shape) -> Array:
    return scale / jax.random.gamma(key, shape, sample_shape + shape.shape, scale.dtype)
