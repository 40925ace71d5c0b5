"""Identity, scaled identity and diagonal matrices."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._arguments import as_count, as_positive
from .._types import ArrayLike
from ._base import Matrix, Operand, PositiveDefiniteMatrix, Spectral, scale_rows


class _Diagonal(PositiveDefiniteMatrix):
    """A matrix given by its diagonal entries, or by the one value that they share."""

    _entries: Array
    _size: int | None = eqx.field(static=True)

    def __matmul__(self, other: Operand) -> Array:
        return scale_rows(self._entries, self._operand(other))

    @property
    def shape(self) -> tuple[int | None, int | None]:
        return (self._size, self._size)

    @property
    def diagonal(self) -> Float[Array, " n"]:
        return jnp.broadcast_to(self._entries, (self._known_size(),))

    @property
    def inv(self) -> PositiveDefiniteMatrix:
        return eqx.tree_at(lambda matrix: matrix._entries, self, 1 / self._entries)

    @property
    def sqrt(self) -> Matrix:
        return Spectral(self.eigvec, jnp.sqrt(self._entries))

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        return jnp.log(self.diagonal).sum()

    @property
    def eigval(self) -> Array:
        return self._entries if self._size is None else self.diagonal

    @property
    def eigvec(self) -> Matrix:
        return IdentityMatrix(self._size)


class IdentityMatrix(_Diagonal):
    """The identity.

    Args:
        size: The number of rows. None fits any size, but has no `array`.
    """

    def __init__(self, size: int | None = None) -> None:
        self._entries = 1.0  # pyright: ignore[reportAttributeAccessIssue]  # XLA folds it away.
        self._size = None if size is None else as_count(size, "size")

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        """Zero."""
        return jnp.zeros(())


class PositiveScaledIdentityMatrix(_Diagonal):
    """The matrix $s I$, a positive multiple of the identity.

    Args:
        scalar: $s$, above 0. Derivatives are taken by it.
        size: The number of rows. None fits any size, but has no `array` or determinant.
    """

    def __init__(self, scalar: Float[ArrayLike, ""], size: int | None = None) -> None:
        self._entries = as_positive(scalar, "The scalar of a positive definite matrix")
        self._size = None if size is None else as_count(size, "size")

    @property
    def grad_log_abs_det(self) -> Float[Array, ""]:
        r"""The derivative of $\log \det M$ by the scalar $s$, which is $n / s$."""
        return self._known_size() / self._entries

    def grad_quadratic_form_inv(self, vector: Float[ArrayLike, " n"]) -> Float[Array, ""]:
        """The derivative of $v^T M^{-1} v$ by the scalar.

        Args:
            vector: $v$, of shape `(n,)`.

        Returns:
            The scalar $-v^T v / s^2$.
        """
        return -jnp.sum((self.inv @ vector) ** 2)


class PositiveDiagonalMatrix(_Diagonal):
    """A diagonal matrix. As a metric, it gives each coordinate a scale of its own.

    Args:
        diagonal: The entries, of shape `(n,)` and above 0. Derivatives are taken by them.

    Example:
        >>> print(PositiveDiagonalMatrix([1.0, 4.0]).inv @ [1.0, 1.0])
        [1.   0.25]
    """

    def __init__(self, diagonal: Float[ArrayLike, " n"]) -> None:
        self._entries = as_positive(diagonal, "The diagonal of a positive definite matrix", 1)
        self._size = len(self._entries)

    @property
    def grad_log_abs_det(self) -> Float[Array, " n"]:
        r"""The derivative of $\log \det M$ by the diagonal $d$, which has entries $1 / d_i$."""
        return 1 / self._entries

    def grad_quadratic_form_inv(self, vector: Float[ArrayLike, " n"]) -> Float[Array, " n"]:
        """The derivative of $v^T M^{-1} v$ by the diagonal.

        Args:
            vector: $v$, of shape `(n,)`.

        Returns:
            The vector with entries $-(v_i / d_i)^2$.
        """
        return -((self.inv @ vector) ** 2)
