"""A matrix given by its eigenvectors and eigenvalues."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arguments import as_positive, as_square, is_traced
from .._linalg import Square
from .._types import ArrayLike
from ._base import DenseSquare, Matrix, Operand, PositiveDefiniteMatrix, Spectral


class EigendecomposedPositiveDefiniteMatrix(PositiveDefiniteMatrix):
    r"""The matrix $V \mathrm{diag}(\lambda) V^T$. Its inverse and root need no factorisation.

    Args:
        eigvec: $V$, an orthogonal array `(n, n)` whose columns are the eigenvectors, or the
            `eigvec` of another matrix.
        eigval: $\lambda$, of shape `(n,)` and positive.

    Example:
        >>> matrix = EigendecomposedPositiveDefiniteMatrix([[0, 1], [1, 0]], [2, 4])
        >>> print(matrix.inv.diagonal)
        [0.25 0.5 ]
    """

    _vectors: Square
    _values: Float[Array, " n"]

    def __init__(
        self,
        eigvec: Float[ArrayLike, "n n"] | Matrix,
        eigval: Float[ArrayLike, " n"],
    ) -> None:
        self._vectors = as_square(eigvec.array if isinstance(eigvec, Matrix) else eigvec, "eigvec")
        self._values = as_positive(eigval, "eigval", 1)
        size = len(self._vectors)
        if len(self._values) != size:
            raise ValueError(f"eigvec has {size} columns, but eigval has {len(self._values)}.")
        if not is_traced(self._vectors):
            vectors = np.asarray(self._vectors)
            error = np.abs(vectors.T @ vectors - np.eye(size)).max(initial=0)
            # Half the digits, as for the symmetry of a dense matrix.
            if error > np.sqrt(np.finfo(vectors.dtype).eps):
                raise ValueError(
                    f"eigvec must be orthogonal, but VᵀV differs from the identity by {error:.3g}."
                )

    def __matmul__(self, other: Operand) -> Array:
        return Spectral(self.eigvec, self._values) @ other

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self._values), len(self._values)

    @property
    def inv(self) -> "EigendecomposedPositiveDefiniteMatrix":
        """The inverse."""
        return eqx.tree_at(lambda matrix: matrix._values, self, 1 / self._values)

    @property
    def sqrt(self) -> "EigendecomposedPositiveDefiniteMatrix":
        """The symmetric square root."""
        return eqx.tree_at(lambda matrix: matrix._values, self, jnp.sqrt(self._values))

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        """The logarithm of the determinant."""
        return jnp.log(self._values).sum()

    @property
    def eigval(self) -> Float[Array, " n"]:
        """The eigenvalues, in the order given."""
        return self._values

    @property
    def eigvec(self) -> Matrix:
        """The orthogonal matrix whose columns are the eigenvectors."""
        return DenseSquare(self._vectors)
