"""Maps from all of Euclidean space onto the supports of the distributions."""

import abc
import math
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from ._fusion import elementwise
from ._inputs import as_real, float_dtype, with_event
from ._linalg import gram, matmul, solve_lower
from ._packing import diagonal, pack, unpack, with_diagonal
from ._types import Bijection, Numbers, Shape, Values


class Transform(eqx.Module):
    """A one-to-one map from unconstrained real numbers y onto the support of a distribution.

    Gradient-based samplers and optimisers move freely in y, and `constrain` turns each y into a
    valid value, such as a positive definite matrix. Every continuous distribution has one as its
    `transform`. Leading axes are batch axes.

    Example:
        >>> from matrix_priors import Wishart
        >>> transform = Wishart(3, [[1, 0], [0, 1]]).transform
        >>> print(transform.constrain([0.0, 2.0, 0.0]))
        [[1. 2.]
         [2. 5.]]
    """

    def constrain(self, y: Real[Numbers, "..."]) -> Float[Array, "..."]:
        """The point of the support that `y` stands for.

        Args:
            y: Any real numbers. A vector or matrix has its free values on the last axis.
        """
        return _apply(self, "_constrain", self._argument(y, "y", 0))

    def unconstrain(self, x: Real[Numbers, "..."]) -> Float[Array, "..."]:
        """The inverse of `constrain`, such as for a sampler's starting point.

        Args:
            x: Values strictly inside the support. This is not checked.
        """
        return _apply(self, "_unconstrain", self._argument(x, "x", 1))

    def log_det_jacobian(self, y: Real[Numbers, "..."]) -> Float[Array, "..."]:
        r"""$\log \lvert \det \partial x / \partial y \rvert$ for x = `constrain(y)`, at each point.

        Add it to a log density of x to get the log density of y. Only the free entries of x
        count, such as the lower triangle of a symmetric matrix.

        Args:
            y: Unconstrained values, as for `constrain`.
        """
        return _apply(self, "_log_det_jacobian", self._argument(y, "y", 0))

    def _argument(self, value: Numbers, name: str, side: int) -> Values | float:
        return with_event(value, name, self._shapes()[side])

    def _shapes(self) -> tuple[Shape, Shape]:
        """Those of one unconstrained value, and of one constrained value."""
        return (), ()

    @abc.abstractmethod
    def _constrain(self, y: Array) -> Array: ...

    @abc.abstractmethod
    def _unconstrain(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _log_det_jacobian(self, y: Array) -> Array: ...


@jax.jit(static_argnums=1)
def _apply(transform: Transform, method: str, value: Array) -> Array:
    dtype = float_dtype(value, *jax.tree.leaves(transform))
    transform = jax.tree.map(lambda leaf: leaf.astype(dtype), transform)
    return getattr(transform, method)(value.astype(dtype))


class Identity(Transform):
    """x = y, for a support that is the whole space."""

    event_shape: Shape = eqx.field(static=True)

    def _shapes(self) -> tuple[Shape, Shape]:
        return self.event_shape, self.event_shape

    def _constrain(self, y: Array) -> Array:
        return y

    def _unconstrain(self, x: Array) -> Array:
        return x

    def _log_det_jacobian(self, y: Array) -> Array:
        return jnp.zeros(y.shape[: y.ndim - len(self.event_shape)], y.dtype)


class Exp(Transform):
    """x = exp(y), onto the positive numbers."""

    def _constrain(self, y: Array) -> Array:
        return jnp.exp(y)

    def _unconstrain(self, x: Array) -> Array:
        return jnp.log(x)

    def _log_det_jacobian(self, y: Array) -> Array:
        return y


class StickBreaking(Transform):
    r"""The map from K - 1 real numbers to K positive shares that sum to 1, as in Stan.

    Share $k = 1, \dots, K - 1$ takes the fraction $\operatorname{expit}(y_k - \log(K - k))$ of
    what the earlier ones left, and the last share is the rest. So y = 0 gives equal shares. The
    log Jacobian is $\sum_k \log x_k$.

    Example:
        >>> print(StickBreaking().constrain([0.0, 0.0, 0.0]))
        [0.25 0.25 0.25 0.25]
    """

    def _argument(self, value: Numbers, name: str, side: int) -> Values | float:
        value = as_real(value, name)
        if np.ndim(value) == 0:
            raise ValueError(f"{name} must be a vector or a batch of them, not a scalar.")
        return value

    def _log_shares(self, y: Array) -> Array:
        logit = y - np.log(np.arange(y.shape[-1], 0, -1)).astype(y.dtype)
        zero = jnp.zeros((*y.shape[:-1], 1), y.dtype)
        left = jnp.concatenate([zero, jnp.cumsum(jax.nn.log_sigmoid(-logit), -1)], -1)
        return left + jnp.concatenate([jax.nn.log_sigmoid(logit), zero], -1)

    def _constrain(self, y: Array) -> Array:
        return jnp.exp(self._log_shares(y))

    def _unconstrain(self, x: Array) -> Array:
        later = jax.lax.cumsum(x[..., 1:], x.ndim - 1, reverse=True)
        counts = np.arange(x.shape[-1] - 1, 0, -1, dtype=x.dtype)
        return jnp.log(x[..., :-1]) - jnp.log(later / counts)

    def _log_det_jacobian(self, y: Array) -> Array:
        return self._log_shares(y).sum(-1)


@elementwise
def log_sech(y: Array) -> Array:
    """-log cosh y, which is half the log of 1 - tanh² y. It keeps its digits for any y."""
    small = jnp.abs(y) < 1
    square = jnp.tanh(jnp.where(small, y, 0)) ** 2
    log = jnp.log1p(jnp.where(small, -square, jnp.exp(-2 * jnp.abs(y))))
    return jnp.where(small, log / 2, math.log(2) - jnp.abs(y) - log)


class CorrelationFactor(Transform):
    """tanh(y) are the partial correlations, in the order of the strict lower triangle."""

    n: int = eqx.field(static=True)

    def _shapes(self) -> tuple[Shape, Shape]:
        return (self.n * (self.n - 1) // 2,), (self.n, self.n)

    def _constrain(self, y: Array) -> Array:
        below = np.tril_indices(self.n, -1)
        # What is left of each row's length is a sum of logs: 1 - Σ L² would cancel.
        earlier = np.tri(self.n, k=-1, dtype=y.dtype).T
        left = jnp.matmul(unpack(log_sech(y), self.n, below), earlier, precision="highest")
        return (unpack(jnp.tanh(y), self.n, below) + np.eye(self.n, dtype=y.dtype)) * jnp.exp(left)

    def _unconstrain(self, x: Array) -> Array:
        below = np.tril_indices(self.n, -1)
        later = jnp.matmul(x * x, np.tri(self.n, k=-1, dtype=x.dtype), precision="highest")
        return jnp.arcsinh(pack(x, below) / jnp.sqrt(pack(later, below)))

    def _log_det_jacobian(self, y: Array) -> Array:
        row, column = np.tril_indices(self.n, -1)
        return (log_sech(y) * (row - column + 1).astype(y.dtype)).sum(-1)


def correlation_matrix(packed: Array, n: int) -> Array:
    upper = unpack(packed, n, np.triu_indices(n, 1))
    return upper + upper.mT + np.eye(n, dtype=packed.dtype)


class PackedCorrelation(Transform):
    """`CorrelationFactor`, and then the strict upper triangle of L Lᵀ."""

    n: int = eqx.field(static=True)

    def _shapes(self) -> tuple[Shape, Shape]:
        return (self.n * (self.n - 1) // 2,), (self.n * (self.n - 1) // 2,)

    def _constrain(self, y: Array) -> Array:
        return pack(gram(CorrelationFactor(self.n)._constrain(y)), np.triu_indices(self.n, 1))

    def _unconstrain(self, x: Array) -> Array:
        factor = jnp.linalg.cholesky(correlation_matrix(x, self.n))
        return CorrelationFactor(self.n)._unconstrain(factor)

    def _log_det_jacobian(self, y: Array) -> Array:
        return (log_sech(y) * (self.n - np.tril_indices(self.n, -1)[1]).astype(y.dtype)).sum(-1)


class PackedFactor(Transform):
    """A packed lower triangle, whose diagonal entries are exponentiated."""

    n: int = eqx.field(static=True)

    def _shapes(self) -> tuple[Shape, Shape]:
        return (self.n * (self.n + 1) // 2,), (self.n * (self.n + 1) // 2,)

    def _on_diagonal(self) -> np.ndarray:
        return np.equal(*np.tril_indices(self.n))

    def _constrain(self, y: Array) -> Array:
        return jnp.where(self._on_diagonal(), jnp.exp(jnp.where(self._on_diagonal(), y, 0)), y)

    def _unconstrain(self, x: Array) -> Array:
        return jnp.where(self._on_diagonal(), jnp.log(jnp.where(self._on_diagonal(), x, 1)), x)

    def _log_det_jacobian(self, y: Array) -> Array:
        return jnp.where(self._on_diagonal(), y, 0).sum(-1)


class PositiveDefinite(Transform):
    """y is a packed triangle A with a log diagonal. The value is C Cᵀ, or C = `base` A itself.

    The Jacobian is that onto the lower triangle of the value.
    """

    n: int = eqx.field(static=True)
    base: Array | None = None
    as_factor: bool = eqx.field(static=True, default=False)

    def _shapes(self) -> tuple[Shape, Shape]:
        return (self.n * (self.n + 1) // 2,), (self.n, self.n)

    def _factor(self, y: Array) -> Array:
        free = unpack(y, self.n, np.tril_indices(self.n))
        factor = with_diagonal(free, jnp.exp(diagonal(free)))
        return factor if self.base is None else matmul(self.base, factor)

    def _constrain(self, y: Array) -> Array:
        return self._factor(y) if self.as_factor else gram(self._factor(y))

    def _unconstrain(self, x: Array) -> Array:
        factor = x if self.as_factor else jnp.linalg.cholesky(x)
        factor = factor if self.base is None else solve_lower(self.base, factor)
        return pack(with_diagonal(factor, jnp.log(diagonal(factor))), np.tril_indices(self.n))

    def _log_det_jacobian(self, y: Array) -> Array:
        log_pivots = diagonal(unpack(y, self.n, np.tril_indices(self.n)))
        total = log_pivots.sum(-1)
        if self.base is not None:
            log_base = jnp.log(diagonal(self.base))
            total += (np.arange(1, self.n + 1, dtype=y.dtype) * log_base).sum(-1)
            log_pivots += log_base
        return total if self.as_factor else total + log_gram_jacobian(log_pivots)


def log_gram_jacobian(log_pivots: Array) -> Array:
    """The log Jacobian of C -> C Cᵀ, from the log of the diagonal of C."""
    n = log_pivots.shape[-1]
    return n * math.log(2) + jnp.sum(np.arange(n, 0, -1, dtype=log_pivots.dtype) * log_pivots, -1)


def own_transform(transform: Bijection | str | None, event_shape: Shape) -> Bijection:
    """A transform that the user passed. None leaves the values as they are."""
    if transform is None:
        return Identity(event_shape)
    methods = ("constrain", "unconstrain", "log_det_jacobian")
    if missing := [name for name in methods if not hasattr(transform, name)]:
        raise TypeError(f"transform is {transform!r}, which lacks {', '.join(missing)}.")
    return cast(Bijection, transform)
