"""Difference penalties, with closed forms that take time linear in their size."""

import functools
import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ._additive.splines import difference_matrix
from ._arguments import dot
from ._options import count
from ._penalty import Penalty, eigh_of_root


@functools.lru_cache(maxsize=16)
def _eigh(size: int, order: int, cyclic: bool, rank: int) -> tuple[np.ndarray, np.ndarray]:
    return eigh_of_root(difference_matrix(size, order, cyclic), rank)


class _Differences(Penalty):
    """K = DᵀD, where D takes differences `order` times, along a line or around a circle."""

    _size: int = eqx.field(static=True)
    order: int = eqx.field(static=True)
    cyclic: bool = eqx.field(static=True)
    _multiple: Array

    @property
    def size(self) -> int:
        return self._size

    @property
    def rank(self) -> int:
        return self._size - (1 if self.cyclic else self.order)

    def _null_space(self) -> np.ndarray:
        grid = np.linspace(-1, 1, self.size)
        polynomials = np.polynomial.legendre.legvander(grid, self.nullity)[:, :-1]
        basis, triangle = np.linalg.qr(polynomials)
        return basis * np.sign(np.diag(triangle))

    def _unit_matrix(self) -> np.ndarray:
        root = difference_matrix(self.size, self.order, self.cyclic)
        return root.T @ root

    def _unit_eigh(self) -> tuple[np.ndarray, np.ndarray]:
        return _eigh(self.size, self.order, self.cyclic, self.rank)

    def _unit_quad_form(self, x: Array) -> Array:
        for _ in range(self.order):
            x = jnp.roll(x, -1, -1) - x if self.cyclic else jnp.diff(x)
        return jnp.square(x).sum(-1)

    def _unit_log_pdet(self) -> float:
        n = self.size
        if self.cyclic:
            return 2 * self.order * math.log(n)
        # det(D Dᵀ) is a product of ratios of binomial coefficients, exact in Python's integers.
        ratios = ((math.comb(n + j, 2 * j + 1), math.comb(2 * j, j)) for j in range(self.order))
        return sum(math.log(above) - math.log(below) for above, below in ratios)

    def _unit_from_noise(self, z: Array) -> Array:
        """Sum the noise `order` times, and remove the part in the null space."""
        padding = [(0, 0)] * (z.ndim - 1) + [(1, 0)]
        if self.cyclic:
            # A reflection takes (0, z) to white noise that sums to zero, which closes the cycle.
            root = math.sqrt(self.size)
            mirror = np.append(1 + root, np.ones(self.rank)).astype(z.dtype)
            x = jnp.pad(z, padding) - z.sum(-1, keepdims=True) / (self.size + root) * mirror
            for _ in range(self.order):
                x = jnp.cumsum(x, -1)
                x -= x.mean(-1, keepdims=True)
            return x
        for _ in range(self.order):
            z = jnp.pad(jnp.cumsum(z, -1), padding)
        null = self._null_space().astype(z.dtype)
        return z - dot(dot(z, null), null.T)


def difference_penalty(size: int, order: int = 2) -> Penalty:
    r"""The penalty of a P-spline or a random walk: $\sum_j (\Delta^d \beta_j)^2$.

    $\Delta^d$ takes differences of neighbouring coefficients d times. Order 1 pulls them towards a
    constant, and order 2 towards a straight line. Polynomials in the index of degree below d are
    not penalised, so the rank is `size - order`.

    Args:
        size: The number of coefficients, above `order`.
        order: d, which is 0 or more.

    Example:
        >>> print(np.asarray(difference_penalty(3, order=1)))
        [[ 1. -1.  0.]
         [-1.  2. -1.]
         [ 0. -1.  1.]]
    """
    order = count(order, "order", 0)
    size = count(size, f"size, for differences of order {order},", order + 1)
    return _Differences(_size=size, order=order, cyclic=False, _multiple=jnp.asarray(1.0))


def cyclic_difference_penalty(size: int, order: int = 2) -> Penalty:
    """`difference_penalty` around a circle, where the last coefficient is next to the first.

    It suits seasons and times of day. Only constants are not penalised, so the rank is `size - 1`.

    Args:
        size: The number of coefficients, at least 2.
        order: The order of the differences, at least 1.

    Example:
        >>> cyclic_difference_penalty(12).rank
        11
    """
    size, order = count(size, "size", 2), count(order, "order", 1)
    return _Differences(_size=size, order=order, cyclic=True, _multiple=jnp.asarray(1.0))


def ridge_penalty(size: int) -> Penalty:
    r"""The penalty $\sum_j \beta_j^2$: independent coefficients, as in a random intercept.

    Args:
        size: The number of coefficients, at least 1.

    Example:
        >>> print(np.asarray(ridge_penalty(2)))
        [[1. 0.]
         [0. 1.]]
    """
    return difference_penalty(size, 0)
