"""The metric that the warm-up learns: a diagonal one, stretched along some directions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from ._base import Matrix, Operand, PositiveDefiniteMatrix, Product, scale_rows
from ._diagonal import PositiveDiagonalMatrix

# A product takes the directions in groups of this many, and skips the groups that are not in use.
GROUP = 8


class Stretch(NamedTuple):
    """The parts of D (I + Vᵀ (Λ - I) V) D, in arrays whose shapes do not depend on its rank.

    Attributes:
        scales: The diagonal of D.
        directions: V. Its first `rank` rows are orthonormal and the others are zero. Their number
            is a multiple of `GROUP`.
        factors: The diagonal of Λ, which is 1 for the directions not in use.
        rank: How many directions are in use.
    """

    scales: Float[Array, " dim"]
    directions: Float[Array, "room dim"]
    factors: Float[Array, " room"]
    rank: Int[Array, ""]

    def of_diagonal(self, diagonal: Float[ArrayLike, " dim"]) -> "StretchedMatrix":
        """A diagonal matrix, stretched."""
        return StretchedMatrix(self._replace(scales=jnp.sqrt(diagonal) * self.scales))


class StretchedMatrix(PositiveDefiniteMatrix):
    """The matrix of a `Stretch`. A product with it or its inverse costs dim × rank."""

    _parts: Stretch

    def __matmul__(self, other: Operand) -> Array:
        return _multiply(self._parts, self._operand(other))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._parts.scales), len(self._parts.scales)

    @property
    def diagonal(self) -> Float[Array, " dim"]:
        scales, directions, factors, _ = self._parts
        return scales**2 * (1 + (factors - 1) @ directions**2)

    @property
    def inv(self) -> "StretchedMatrix":
        parts = self._parts
        return StretchedMatrix(parts._replace(scales=1 / parts.scales, factors=1 / parts.factors))

    @property
    def sqrt(self) -> Matrix:
        scales, directions, factors, rank = self._parts
        root = Stretch(jnp.ones_like(scales), directions, jnp.sqrt(factors), rank)
        return Product(PositiveDiagonalMatrix(scales), StretchedMatrix(root))

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        return 2 * jnp.log(self._parts.scales).sum() + jnp.log(self._parts.factors).sum()


@jax.jit  # Otherwise each product with a concrete array would compile the loop anew.
def _multiply(parts: Stretch, array: Float[Array, "dim ..."]) -> Float[Array, "dim ..."]:
    scales, directions, factors, rank = parts
    scaled = scale_rows(scales, array)

    def add_group(index: Int[Array, ""], total: Array) -> Array:
        rows = jax.lax.dynamic_slice_in_dim(directions, index * GROUP, GROUP)
        changes = jax.lax.dynamic_slice_in_dim(factors, index * GROUP, GROUP) - 1
        return total + jnp.tensordot(rows, scale_rows(changes, rows @ scaled), (0, 0))

    # Summing the changes apart means that nothing waits for them when there are none.
    changes = jax.lax.fori_loop(0, -(-rank // GROUP), add_group, jnp.zeros_like(scaled))
    return scale_rows(scales, scaled + changes)
