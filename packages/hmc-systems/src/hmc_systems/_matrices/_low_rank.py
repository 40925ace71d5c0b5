"""A cheap matrix plus one of low rank."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arguments import as_floats, is_traced
from .._linalg import cholesky, invert_lower
from .._types import ArrayLike
from ._base import Matrix, Operand, PositiveDefiniteMatrix, Product
from ._convert import MetricLike, as_positive_definite


class PositiveDefiniteLowRankUpdateMatrix(PositiveDefiniteMatrix):
    """The matrix $D + U K U^T$: a cheap matrix plus one of low rank.

    It suits a target with many coordinates and a few strong correlations. With a diagonal $D$, a
    product or a solve costs `n` times `rank` operations, by Woodbury's identity.

    Args:
        factor_matrix: $U$, of shape `(n, rank)`. Derivatives are taken by it.
        pos_def_matrix: $D$, in any form that a metric takes; usually the diagonal as a vector.
        inner_pos_def_matrix: $K$, of shape `(rank, rank)`, likewise. None is the identity.

    Example:
        >>> print(PositiveDefiniteLowRankUpdateMatrix([[1.0], [1.0]], [1.0, 2.0]) @ [1.0, 0.0])
        [2. 1.]
    """

    _base: PositiveDefiniteMatrix
    _inner_root: Float[Array, "rank rank"]
    _update: Float[Array, "n rank"]
    _downdate: Float[Array, "n rank"]
    _capacitance_root: Float[Array, "rank rank"]

    def __init__(
        self,
        factor_matrix: Float[ArrayLike, "n rank"],
        pos_def_matrix: MetricLike,
        inner_pos_def_matrix: MetricLike = None,
    ) -> None:
        factor = as_floats(factor_matrix, "factor_matrix", 2)
        if not is_traced(factor) and not np.isfinite(factor).all():
            raise ValueError("factor_matrix must be finite, but holds NaN or infinity.")
        identity = jnp.eye(factor.shape[1], dtype=factor.dtype)
        inner = as_positive_definite(inner_pos_def_matrix, "inner_pos_def_matrix")
        self._base = as_positive_definite(pos_def_matrix, "pos_def_matrix")
        self._inner_root = inner.sqrt @ identity
        # M = D + W Wᵀ, and by Woodbury's identity M⁻¹ = D⁻¹ - Z Zᵀ, where Z = D⁻¹ W L⁻ᵀ and
        # L Lᵀ = I + Wᵀ D⁻¹ W.
        self._update = factor @ self._inner_root
        solved = self._base.inv @ self._update
        self._capacitance_root = cholesky(identity + self._update.T @ solved)
        self._downdate = solved @ invert_lower(self._capacitance_root).T

    def __matmul__(self, other: Operand) -> Array:
        other = self._operand(other)
        return self._base @ other + self._update @ (self._update.T @ other)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self._update), len(self._update)

    @property
    def sqrt(self) -> Matrix:
        """A matrix $S$ with $S S^T = M$, which is as cheap to apply as $M$."""
        # S = (I + W (I + L)⁻¹ Wᵀ D⁻¹) √D.
        root = self._capacitance_root
        mixing = invert_lower(root + jnp.eye(len(root), dtype=root.dtype))
        update = _IdentityUpdate(self._update @ mixing, self._base.inv @ self._update)
        return Product(update, self._base.sqrt)

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        """The logarithm of the determinant."""
        base = self._base
        if base.shape[0] is None:
            of_base = len(self._update) * jnp.log(base.eigval)
        else:
            of_base = base.log_abs_det
        return of_base + 2 * jnp.log(jnp.diagonal(self._capacitance_root)).sum()

    @property
    def grad_log_abs_det(self) -> Float[Array, "n rank"]:
        r"""The derivative of $\log \det M$ by $U$, which is $2 M^{-1} U K$."""
        return 2 * self._solve(self._update) @ self._inner_root.T

    def grad_quadratic_form_inv(self, vector: Float[ArrayLike, " n"]) -> Float[Array, "n rank"]:
        """The derivative of $v^T M^{-1} v$ by $U$.

        Args:
            vector: $v$, of shape `(n,)`.

        Returns:
            The array $-2 w w^T U K$, where $w = M^{-1} v$.
        """
        solved = self.inv @ vector
        return -2 * jnp.outer(solved, self._inner_root @ (solved @ self._update))

    def _solve(self, other: Array) -> Array:
        return self._base.inv @ other - self._downdate @ (self._downdate.T @ other)


class _IdentityUpdate(Matrix):
    """I + A Bᵀ."""

    _left: Float[Array, "n rank"]
    _right: Float[Array, "n rank"]

    def __matmul__(self, other: Operand) -> Array:
        other = self._operand(other)
        return other + self._left @ (self._right.T @ other)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._left), len(self._left)

    @property
    def T(self) -> Matrix:
        return _IdentityUpdate(self._right, self._left)
