"""The conjugate update of a smoothing variance."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ._arguments import (
    Shape,
    broadcast,
    draw_shape,
    floats,
    location,
    positive,
    restricted,
    vectors,
)
from ._arrays import as_penalty


def smoothing_variance_posterior(
    coef: Any,
    penalty: Any,
    a: Any = 1.0,
    b: Any = 0.005,
    *,
    loc: Any = 0.0,
    penalty_rank: Any = None,
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    r"""The inverse gamma law of τ² given the coefficients: $(a + r/2,\ b + \beta^T K \beta / 2)$.

    Args:
        coef: The coefficients, of shape `(..., J)`. β is `coef - loc`.
        penalty: A `Penalty`, or an array of shape `(..., J, J)`.
        a: The shape of the inverse gamma prior. It need only exceed -r/2, so improper priors
            serve: `a=-0.5, b=0` is flat in τ.
        b: The scale of that prior, which may be 0.
        loc: The centre of the coefficients' prior.
        penalty_rank: The rank r, if the penalty is an array.

    Returns:
        The shape and the scale of the full conditional.

    Example:
        >>> from structured_priors import ridge_penalty
        >>> print(*smoothing_variance_posterior([3, 4], ridge_penalty(2), a=1, b=0.5))
        2.0 13.0
    """
    rank = penalty_rank
    penalty = as_penalty(penalty, rank)
    rank = penalty.rank if rank is None else rank
    coef, loc = vectors(coef, "coef", penalty.size), location(loc, penalty.size)
    b = restricted(b, "b", "finite and not negative", lambda v: (v >= 0) & (v < np.inf))
    shapes = {"coef": coef.shape[:-1], "loc": loc.shape[:-1], "a": np.shape(a), "b": b.shape}
    broadcast(penalty=penalty._batch_shape, **shapes)
    shape = positive(floats(a, "a") + floats(rank, "penalty_rank") / 2, "a + rank / 2")
    return _update(penalty, coef, loc, shape, b)


@jax.jit
def _update(penalty: Any, coef: Array, loc: Array, shape: Array, b: Array) -> tuple[Array, Array]:
    scale = b + penalty._quad_form(coef - loc) / 2
    shape, scale = jnp.broadcast_arrays(shape.astype(scale.dtype), scale)
    return shape, scale


def sample_smoothing_variance(
    key: PRNGKeyArray,
    coef: Any,
    penalty: Any,
    a: Any = 1.0,
    b: Any = 0.005,
    *,
    loc: Any = 0.0,
    penalty_rank: Any = None,
    sample_shape: int | Shape = (),
) -> Float[Array, "..."]:
    """A Gibbs step: draws of τ², and not τ, from `smoothing_variance_posterior`."""
    posterior = smoothing_variance_posterior(
        coef, penalty, a, b, loc=loc, penalty_rank=penalty_rank
    )
    return _draw(key, *posterior, draw_shape(sample_shape))


@jax.jit(static_argnums=3)
def _draw(key: PRNGKeyArray, shape: Array, scale: Array, sample_shape: Shape) -> Array:
    return scale / jax.random.gamma(key, shape, sample_shape + shape.shape, scale.dtype)
