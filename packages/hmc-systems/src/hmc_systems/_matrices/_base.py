"""What all matrices share, and the matrices derived from others."""

import abc
from typing import TypeAlias, Union

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, ScalarLike
from numpy.typing import DTypeLike

from .._arguments import as_floats, is_traced
from .._linalg import Square, cholesky, solve
from .._types import ArrayLike

Operand: TypeAlias = Union[Float[ArrayLike, "n ..."], "Matrix"]


class Matrix(eqx.Module):
    """A square matrix that multiplies arrays with `@`, and may never be formed."""

    # NumPy's arrays then leave `array @ matrix` and `scalar * matrix` to this class.
    __array_ufunc__ = None

    @abc.abstractmethod
    def __matmul__(self, other: Operand) -> Array: ...

    def __rmatmul__(self, other: Float[ArrayLike, "... n"]) -> Array:
        return (self.T @ jnp.asarray(other).T).T

    def __mul__(self, scalar: ScalarLike) -> "Matrix":
        return scaled(self, as_floats(scalar, "The multiplier of a matrix", 0))

    def __rmul__(self, scalar: ScalarLike) -> "Matrix":
        return self * scalar

    def __truediv__(self, scalar: ScalarLike) -> "Matrix":
        divisor = as_floats(scalar, "The divisor of a matrix", 0)
        if not is_traced(scalar) and np.asarray(scalar) == 0:
            raise ValueError("A matrix cannot be divided by zero.")
        return scaled(self, 1 / divisor)

    def __neg__(self) -> "Matrix":
        return self * -1

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.array, dtype)

    @property
    def shape(self) -> tuple[int | None, int | None]:
        """The numbers of rows and columns, or None twice if the matrix fits any size."""
        return (None, None)

    @property
    def T(self) -> "Matrix":
        """The transpose."""
        return DenseSquare(self.array.T)

    @property
    def array(self) -> Square:
        """The entries, as an array of shape `(n, n)`."""
        return self @ jnp.eye(self._known_size())

    @property
    def diagonal(self) -> Float[Array, " n"]:
        """The diagonal entries."""
        return jnp.diagonal(self.array)

    @property
    def inv(self) -> "Matrix":
        """The inverse."""
        return DenseSquare(solve(self.array, jnp.eye(self._known_size(), dtype=self.array.dtype)))

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        """The logarithm of the absolute determinant."""
        return jnp.linalg.slogdet(self.array)[1]

    def _known_size(self) -> int:
        size = self.shape[0]
        if size is None:
            raise ValueError(f"This {type(self).__name__} has no size. Give it one.")
        return size

    def _operand(self, other: Operand) -> Array:
        """An array to multiply, checked because broadcasting would hide a wrong size."""
        array = as_floats(other.array if isinstance(other, Matrix) else other, "The operand of @")
        if array.ndim not in (1, 2) or self.shape[0] not in (None, len(array)):
            raise ValueError(
                f"A matrix of shape {self.shape} cannot multiply an array of shape {array.shape}. "
                "A metric needs one row for each coordinate of the position."
            )
        return array


class PositiveDefiniteMatrix(Matrix):
    r"""Base of the symmetric positive definite matrices $M$, which serve as metrics.

    Each uses its own structure, so that a diagonal or low-rank matrix is never formed in full. Each
    has `@` on either side, `*` and `/` by a scalar, negation, and the members below. A positive
    multiple is positive definite too, and as cheap to apply.

    Those defined by one array also have `grad_log_abs_det` and `grad_quadratic_form_inv(v)`: the
    derivatives of $\log \det M$ and of $v^T M^{-1} v$ by that array, for Riemannian systems.

    A subclass must define `__matmul__` and `shape`. The rest then works through the dense array,
    and may be overridden with something cheaper.
    """

    @property
    def T(self) -> "PositiveDefiniteMatrix":
        """The transpose, which is the matrix itself."""
        return self

    @property
    def inv(self) -> "PositiveDefiniteMatrix":
        """The inverse $M^{-1}$, as a matrix object: `matrix.inv @ v` solves $M x = v$."""
        return Inverse(self)

    @property
    def sqrt(self) -> Matrix:
        """A matrix $S$, not necessarily symmetric, with $S S^T = M$.

        It turns standard normal draws into draws whose covariance is $M$.
        """
        return DenseSquare(cholesky(self.array))

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        """The logarithm of the determinant."""
        return 2 * jnp.log(jnp.diagonal(cholesky(self.array))).sum()

    @property
    def eigval(self) -> Float[Array, " n"]:
        """The eigenvalues, in the order of `eigvec`."""
        return jnp.linalg.eigh(self.array)[0]

    @property
    def eigvec(self) -> Matrix:
        """The orthogonal matrix whose columns are the eigenvectors."""
        return DenseSquare(jnp.linalg.eigh(self.array)[1])

    def _solve(self, other: Array) -> Array:
        return solve(self.array, other)


class DenseSquare(Matrix):
    """Any square array, as a matrix."""

    _array: Square

    def __matmul__(self, other: Operand) -> Array:
        return self._array @ self._operand(other)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._array), len(self._array)

    @property
    def array(self) -> Square:
        return self._array


class Scaled(Matrix):
    """A matrix times a scalar of either sign."""

    _matrix: Matrix
    _scalar: Float[Array, ""]

    def __matmul__(self, other: Operand) -> Array:
        return self._scalar * (self._matrix @ other)

    @property
    def shape(self) -> tuple[int | None, int | None]:
        return self._matrix.shape

    @property
    def T(self) -> Matrix:
        return Scaled(self._matrix.T, self._scalar)

    @property
    def diagonal(self) -> Float[Array, " n"]:
        return self._scalar * self._matrix.diagonal

    @property
    def inv(self) -> Matrix:
        return type(self)(self._matrix.inv, 1 / self._scalar)

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        return self._matrix.log_abs_det + self._known_size() * jnp.log(jnp.abs(self._scalar))

    @property
    def eigval(self) -> Float[Array, " n"]:
        return self._scalar * self._positive().eigval

    @property
    def eigvec(self) -> Matrix:
        return self._positive().eigvec

    def _positive(self) -> PositiveDefiniteMatrix:
        if not isinstance(self._matrix, PositiveDefiniteMatrix):
            raise AttributeError("Only a multiple of a positive definite matrix has this member.")
        return self._matrix


class PositiveScaled(Scaled, PositiveDefiniteMatrix):  # pyright: ignore[reportIncompatibleMethodOverride]
    """A positive definite matrix times a positive scalar."""

    @property
    def T(self) -> "PositiveScaled":
        return self

    @property
    def sqrt(self) -> Matrix:
        return Scaled(self._positive().sqrt, jnp.sqrt(self._scalar))


def scaled(matrix: Matrix, scalar: Float[Array, ""]) -> Matrix:
    """A multiple of a matrix, which is a `PositiveDefiniteMatrix` if it is known to be one."""
    if isinstance(matrix, Scaled):
        matrix, scalar = matrix._matrix, matrix._scalar * scalar
    positive = not is_traced(scalar) and 0 < scalar < np.inf
    definite = positive and isinstance(matrix, PositiveDefiniteMatrix)
    return (PositiveScaled if definite else Scaled)(matrix, scalar)


class Inverse(PositiveDefiniteMatrix):
    """The inverse of a positive definite matrix, applied by that matrix's own solver."""

    _matrix: PositiveDefiniteMatrix

    def __matmul__(self, other: Operand) -> Array:
        return self._matrix._solve(self._operand(other))

    @property
    def shape(self) -> tuple[int | None, int | None]:
        return self._matrix.shape

    @property
    def inv(self) -> PositiveDefiniteMatrix:
        return self._matrix

    @property
    def sqrt(self) -> Matrix:
        return Product(self, self._matrix.sqrt)

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        return -self._matrix.log_abs_det

    @property
    def eigval(self) -> Float[Array, " n"]:
        return 1 / self._matrix.eigval

    @property
    def eigvec(self) -> Matrix:
        return self._matrix.eigvec


class Product(Matrix):
    """The product of two matrices."""

    _left: Matrix
    _right: Matrix

    def __matmul__(self, other: Operand) -> Array:
        return self._left @ (self._right @ other)

    @property
    def shape(self) -> tuple[int | None, int | None]:
        return self._right.shape if self._left.shape[0] is None else self._left.shape

    @property
    def T(self) -> Matrix:
        return Product(self._right.T, self._left.T)


def scale_rows(scales: Array, array: Array) -> Array:
    """A vector or a matrix with each row multiplied by its scale."""
    return (scales * array.T).T


class Spectral(Matrix):
    """V diag(values) Vᵀ for an orthogonal V. One scalar may stand for all the values."""

    _vectors: Matrix
    _values: Array

    def __matmul__(self, other: Operand) -> Array:
        return self._vectors @ scale_rows(self._values, self._vectors.T @ other)

    @property
    def shape(self) -> tuple[int | None, int | None]:
        return self._vectors.shape

    @property
    def T(self) -> Matrix:
        return self

    @property
    def inv(self) -> Matrix:
        return Spectral(self._vectors, 1 / self._values)
