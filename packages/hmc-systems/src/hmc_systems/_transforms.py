"""Maps from unconstrained numbers onto the usual supports, for `sample_density`."""

from typing import Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._arguments import as_floats, is_traced
from ._types import ArrayLike

Values = Float[ArrayLike, "..."]


class Transform(Protocol):
    """What `sample_density` needs of a transform."""

    def constrain(self, y: Array, /) -> Array:
        """The parameter, from unconstrained numbers."""
        ...

    def unconstrain(self, x: Array, /) -> Array:
        """The inverse of `constrain`."""
        ...

    def log_det_jacobian(self, y: Array, /) -> Array:
        """The log of the absolute Jacobian determinant of `constrain`, or terms that sum to it."""
        ...


class PositiveTransform(eqx.Module):
    """Positive numbers, entry by entry: $x = e^y$, for a scale or a rate.

    Like every transform, it lets the sampler move an unconstrained $y$ while the log density sees
    the parameter $x$. Pass it in the `transforms` of `sample_density`.

    Example:
        >>> print(PositiveTransform().constrain([0, 0]))
        [1. 1.]
    """

    def constrain(self, y: Values) -> Float[Array, "*shape"]:
        """The positive numbers $e^y$.

        Args:
            y: Any real numbers.

        Returns:
            An array shaped like `y`.
        """
        return jnp.exp(as_floats(y, "y"))

    def unconstrain(self, x: Values) -> Float[Array, "*shape"]:
        r"""The inverse of `constrain`, $\log x$, for $x > 0$.

        Args:
            x: Positive numbers.

        Returns:
            An array shaped like `x`, which is NaN where `x` is negative.
        """
        return jnp.log(as_floats(x, "x"))

    def log_det_jacobian(self, y: Values) -> Float[Array, "*shape"]:
        r"""The log of the derivative of each entry.

        Args:
            y: Any real numbers.

        Returns:
            $\log(dx / dy) = y$, shaped like `y`.
        """
        return as_floats(y, "y")


class IntervalTransform(eqx.Module):
    """Numbers between bounds, entry by entry: $x = a + (b - a) / (1 + e^{-y})$.

    With one bound infinite, the map is $x = a + e^y$ or $x = b - e^{-y}$. With both, it is $x = y$.

    Args:
        lower: $a$, a number or an array that broadcasts to the parameter's shape.
        upper: $b$, likewise, and above $a$.

    Example:
        >>> print(IntervalTransform(2, [4, float("inf")]).constrain([0, 0]))
        [3. 3.]
    """

    lower: Float[Array, "..."]
    upper: Float[Array, "..."]

    def __init__(self, lower: Values, upper: Values) -> None:
        low, high = as_floats(lower, "lower"), as_floats(upper, "upper")
        try:
            low, high = jnp.broadcast_arrays(low, high)
        except ValueError:
            raise ValueError(f"lower has shape {low.shape}, but upper has {high.shape}.") from None
        if not is_traced(low, high) and not np.all(np.asarray(low) < np.asarray(high)):
            raise ValueError(f"lower must be below upper, but they are {lower} and {upper}.")
        self.lower, self.upper = (jnp.where(low < high, bound, jnp.nan) for bound in (low, high))

    def constrain(self, y: Values) -> Float[Array, "*shape"]:
        """The numbers between the bounds.

        Args:
            y: Any real numbers.

        Returns:
            $a + (b - a) / (1 + e^{-y})$ where both bounds are finite, shaped like `y`.
        """
        y = as_floats(y, "y")
        low, high, has_low, has_high = self._bounds(y)
        # Measuring from the nearer bound keeps the digits of a small distance from it.
        gap = (high - low) * jax.nn.sigmoid(jnp.where(y < 0, y, -y))
        between = jnp.where(y < 0, low + gap, high - gap)
        reach = jnp.exp(jnp.where(has_low == has_high, 0, jnp.where(has_low, y, -y)))
        return jnp.select(
            [has_low & has_high, has_low, has_high], [between, low + reach, high - reach], y
        )

    def unconstrain(self, x: Values) -> Float[Array, "*shape"]:
        r"""The inverse of `constrain`.

        Args:
            x: Numbers strictly between the bounds.

        Returns:
            $\log(x - a) - \log(b - x)$, less the term of any infinite bound.
        """
        x = as_floats(x, "x")
        low, high, has_low, has_high = self._bounds(x)
        above, below = jnp.where(has_low, x - low, 1), jnp.where(has_high, high - x, 1)
        return jnp.where(has_low | has_high, jnp.log(above) - jnp.log(below), x)

    def log_det_jacobian(self, y: Values) -> Float[Array, "*shape"]:
        r"""The log of the derivative of each entry.

        Args:
            y: Any real numbers.

        Returns:
            $\log((x - a)(b - x) / (b - a))$ where both bounds are finite, shaped like `y`.
        """
        y = as_floats(y, "y")
        low, high, has_low, has_high = self._bounds(y)
        both = has_low & has_high
        between = jnp.log(jnp.where(both, high - low, 1)) + jax.nn.log_sigmoid(y)
        return jnp.select([both, has_low, has_high], [between + jax.nn.log_sigmoid(-y), y, -y], 0)

    def _bounds(self, like: Array) -> tuple[Array, Array, Array, Array]:
        """The bounds, with 0 for an infinite one to keep gradients finite, and which exist."""
        try:
            low, high = (jnp.broadcast_to(b, like.shape) for b in (self.lower, self.upper))
        except ValueError:
            raise ValueError(
                f"Bounds of shape {self.lower.shape} do not fit a parameter of shape {like.shape}."
            ) from None
        has_low, has_high = ~jnp.isinf(low), ~jnp.isinf(high)
        low, high = jnp.where(has_low, low, 0), jnp.where(has_high, high, 0)
        return low.astype(like.dtype), high.astype(like.dtype), has_low, has_high


class OrderedTransform(eqx.Module):
    """Vectors that rise along their last axis: $x_1 = y_1$ and $x_k = x_{k-1} + e^{y_k}$.

    It suits the cut points of an ordinal model, and tells the components of a mixture apart.

    Example:
        >>> print(OrderedTransform().constrain([5, 0, 0]))
        [5. 6. 7.]
    """

    def constrain(self, y: Values) -> Float[Array, "*batch n"]:
        r"""The rising vectors.

        Args:
            y: Any real vectors, along the last axis.

        Returns:
            $x_k = y_1 + \sum_{j=2}^k e^{y_j}$ along the last axis.
        """
        y = _vectors(y, self)
        return jnp.cumsum(jnp.concatenate([y[..., :1], jnp.exp(y[..., 1:])], axis=-1), axis=-1)

    def unconstrain(self, x: Values) -> Float[Array, "*batch n"]:
        r"""The first entries, and the logarithms of the gaps.

        Args:
            x: Vectors that rise strictly along the last axis.

        Returns:
            $y_1 = x_1$ and $y_k = \log(x_k - x_{k-1})$ along the last axis.
        """
        x = _vectors(x, self)
        return jnp.concatenate([x[..., :1], jnp.log(jnp.diff(x))], axis=-1)

    def log_det_jacobian(self, y: Values) -> Float[Array, "*batch"]:
        r"""The log of the Jacobian determinant of each vector.

        Args:
            y: Any real vectors, along the last axis.

        Returns:
            $\sum_{k \ge 2} y_k$, with the last axis summed out.
        """
        return _vectors(y, self)[..., 1:].sum(axis=-1)


class SimplexTransform(eqx.Module):
    r"""Positive vectors that sum to 1 along their last axis, from one number fewer.

    The map is $x = \mathrm{softmax}(Z y)$, where the orthonormal columns of $Z$ each sum to 0, so
    that all the entries are treated alike. The Jacobian is that of all but one entry of $x$, which
    is the convention of the Dirichlet density.

    Example:
        >>> print(SimplexTransform().constrain([0, 0, 0]))
        [0.25 0.25 0.25 0.25]
    """

    def constrain(self, y: Values) -> Float[Array, "*batch n"]:
        r"""The vectors that sum to 1, from `y` of shape `(..., n - 1)`.

        Args:
            y: Any real vectors, along the last axis.

        Returns:
            $\mathrm{softmax}(Z y)$, of shape `(..., n)`.
        """
        return jax.nn.softmax(self._logits(y))

    def unconstrain(self, x: Values) -> Float[Array, "*batch n-1"]:
        r"""The inverse of `constrain`.

        Args:
            x: Positive vectors that sum to 1 along the last axis.

        Returns:
            $Z^T \log x$, of shape `(..., n - 1)`.
        """
        logs = jnp.log(_vectors(x, self))
        return _reflect(logs - logs.mean(axis=-1, keepdims=True))[..., :-1]

    def log_det_jacobian(self, y: Values) -> Float[Array, "*batch"]:
        r"""The log of the Jacobian determinant of each vector.

        Args:
            y: Any real vectors, along the last axis.

        Returns:
            $\sum_k \log x_k + \frac12 \log n$, with the last axis summed out.
        """
        logs = jax.nn.log_softmax(self._logits(y))
        return logs.sum(axis=-1) + float(np.log(logs.shape[-1])) / 2

    def _logits(self, y: Values) -> Array:
        y = _vectors(y, self)
        return _reflect(jnp.pad(y, [(0, 0)] * (y.ndim - 1) + [(0, 1)]))


def _reflect(vectors: Float[Array, "*batch n"]) -> Float[Array, "*batch n"]:
    """The reflection that takes the last axis of coordinates onto the line of equal entries."""
    size = vectors.shape[-1]
    mirror = np.full(size, size**-0.5)
    mirror[-1] += 1
    mirror = (mirror / np.sqrt(mirror[-1])).astype(vectors.dtype)
    return vectors - (vectors @ mirror)[..., None] * mirror


def _vectors(value: Values, transform: object) -> Array:
    array = as_floats(value, "The parameter")
    if array.ndim == 0:
        raise ValueError(f"{type(transform).__name__} needs a vector, but was given a scalar.")
    return array
