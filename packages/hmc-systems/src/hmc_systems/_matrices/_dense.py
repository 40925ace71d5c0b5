"""Dense matrices, given by their entries or by a triangular factor."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arguments import as_square, is_traced
from .._linalg import Square, cholesky, invert_lower
from .._types import ArrayLike
from ._base import DenseSquare, Matrix, Operand, PositiveDefiniteMatrix


def as_symmetric(value: object, name: str) -> Square:
    """The symmetric part of an array that must be symmetric up to rounding."""
    array = as_square(value, name)
    if not is_traced(array):
        entries = np.asarray(array)
        scales = np.sqrt(np.abs(entries).max(axis=1))
        # Half the digits, since an array found by inversion has lost some.
        allowed = np.sqrt(np.finfo(entries.dtype).eps) * np.outer(scales, scales)
        if np.any(np.abs(entries - entries.T) > allowed):
            raise ValueError(f"{name} must be symmetric, but differs from its transpose.")
    return (array + array.T) / 2


class _Factored(PositiveDefiniteMatrix):
    """F Fᵀ for a triangular F. The inverse is formed once, so that a solve is one product."""

    _array: Square
    _factor: Square
    _inverse: Square

    def __matmul__(self, other: Operand) -> Array:
        return self._array @ self._operand(other)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._array), len(self._array)

    @property
    def array(self) -> Square:
        return self._array

    @property
    def sqrt(self) -> Matrix:
        return DenseSquare(self._factor)

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        return 2 * jnp.log(jnp.abs(jnp.diagonal(self._factor))).sum()

    def _solve(self, other: Array) -> Array:
        return self._inverse @ other


class DensePositiveDefiniteMatrix(_Factored):
    """A symmetric positive definite matrix, given by its entries.

    Args:
        array: The entries, of shape `(n, n)`. Derivatives are taken by them.

    Raises:
        ValueError: If the array is not symmetric or not positive definite.

    Example:
        >>> metric = DensePositiveDefiniteMatrix([[2.0, 1.0], [1.0, 1.0]]).inv
        >>> print(metric.array.round(6))
        [[ 1. -1.]
         [-1.  2.]]
    """

    def __init__(self, array: Float[ArrayLike, "n n"]) -> None:
        self._array = as_symmetric(array, "A positive definite matrix")
        self._factor = cholesky(self._array)
        if not is_traced(self._factor) and not np.all(np.diagonal(self._factor) > 0):
            raise ValueError(
                "The matrix is not positive definite: its smallest eigenvalue is "
                f"{np.linalg.eigvalsh(self._array)[0]:.3g}."
            )
        whitening = invert_lower(self._factor)
        self._inverse = whitening.T @ whitening

    @property
    def grad_log_abs_det(self) -> Square:
        r"""The derivative of $\log \det M$ by the entries, which is the array $M^{-1}$."""
        return self._inverse

    def grad_quadratic_form_inv(self, vector: Float[ArrayLike, " n"]) -> Square:
        """The derivative of $v^T M^{-1} v$ by the entries.

        Args:
            vector: $v$, of shape `(n,)`.

        Returns:
            The array $-w w^T$, where $w = M^{-1} v$.
        """
        solved = self.inv @ vector
        return -jnp.outer(solved, solved)


class TriangularFactoredPositiveDefiniteMatrix(_Factored):
    """The matrix $F F^T$, given by a triangular $F$ such as a Cholesky factor.

    Args:
        factor: $F$, of shape `(n, n)` and with no zero on its diagonal. Its other triangle is
            ignored. Derivatives are taken by it.
        factor_is_lower: Whether $F$ is lower or upper triangular.

    Example:
        >>> print(TriangularFactoredPositiveDefiniteMatrix([[2.0, 0.0], [1.0, 1.0]]).array)
        [[4. 2.]
         [2. 2.]]
    """

    _lower: bool = eqx.field(static=True)

    def __init__(self, factor: Float[ArrayLike, "n n"], *, factor_is_lower: bool = True) -> None:
        self._lower = factor_is_lower
        factor = as_square(factor, "factor")
        self._factor = factor = jnp.tril(factor) if factor_is_lower else jnp.triu(factor)
        if not is_traced(factor) and not np.diagonal(factor).all():
            raise ValueError("The matrix is not positive definite: factor has a zero diagonal.")
        whitening = invert_lower(factor) if factor_is_lower else invert_lower(factor.T).T
        self._array = factor @ factor.T
        self._inverse = whitening.T @ whitening

    @property
    def grad_log_abs_det(self) -> Square:
        r"""The derivative of $\log \det M$ by the factor."""
        return jnp.diag(2 / jnp.diagonal(self._factor))

    def grad_quadratic_form_inv(self, vector: Float[ArrayLike, " n"]) -> Square:
        """The derivative of $v^T M^{-1} v$ by the factor.

        Args:
            vector: $v$, of shape `(n,)`.

        Returns:
            The triangle of $-2 w w^T L$ that the factor $L$ fills, where $w = M^{-1} v$.
        """
        solved = self.inv @ vector
        gradient = -2 * jnp.outer(solved, solved @ self._factor)
        return jnp.tril(gradient) if self._lower else jnp.triu(gradient)
