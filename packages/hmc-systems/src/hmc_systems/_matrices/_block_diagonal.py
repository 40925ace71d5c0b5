"""Matrices with square blocks along the diagonal."""

import itertools
from collections.abc import Iterable

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._types import ArrayLike
from ._base import Matrix, Operand, PositiveDefiniteMatrix
from ._convert import MetricLike, as_positive_definite


class _BlockDiagonal(Matrix):
    """Any square blocks, each of a known size."""

    _blocks: tuple[Matrix, ...]

    def __matmul__(self, other: Operand) -> Array:
        return jnp.concatenate([block @ part for block, part in self.pairs(other)])

    @property
    def shape(self) -> tuple[int, int]:
        size = sum(block._known_size() for block in self._blocks)
        return size, size

    @property
    def T(self) -> Matrix:
        return _BlockDiagonal(tuple(block.T for block in self._blocks))

    def pairs(self, other: Operand) -> Iterable[tuple[Matrix, Array]]:
        """Each block, with the rows of an operand that it multiplies."""
        ends = itertools.accumulate(block._known_size() for block in self._blocks[:-1])
        return zip(self._blocks, jnp.split(self._operand(other), list(ends)), strict=True)


class PositiveDefiniteBlockDiagonalMatrix(PositiveDefiniteMatrix):
    """Positive definite blocks along the diagonal. Each keeps its own structure and cost.

    The derivatives are tuples, with the derivative of each block by its own parameter.

    Args:
        blocks: From the top left: matrix objects that have a size, 2-D arrays, or diagonals.

    Example:
        >>> matrix = PositiveDefiniteBlockDiagonalMatrix([[2.0], [[2.0, 1.0], [1.0, 1.0]]])
        >>> print(matrix @ jnp.ones(3))
        [2. 3. 2.]
    """

    blocks: tuple[PositiveDefiniteMatrix, ...]

    def __init__(self, blocks: Iterable[MetricLike]) -> None:
        if not isinstance(blocks, Iterable):
            raise TypeError(f"blocks must be a sequence of matrices, not {blocks!r}.")
        self.blocks = tuple(
            as_positive_definite(block, f"block {index}") for index, block in enumerate(blocks)
        )
        if not self.blocks:
            raise ValueError("blocks is empty. Give at least one.")
        for index, block in enumerate(self.blocks):
            if block.shape[0] is None:
                raise ValueError(f"Block {index} has no size. Give it one: IdentityMatrix(size).")

    def __matmul__(self, other: Operand) -> Array:
        return _BlockDiagonal(self.blocks) @ other

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return _BlockDiagonal(self.blocks).shape

    @property
    def diagonal(self) -> Float[Array, " n"]:
        """The diagonal entries."""
        return jnp.concatenate([block.diagonal for block in self.blocks])

    @property
    def inv(self) -> "PositiveDefiniteBlockDiagonalMatrix":
        """The inverse."""
        return PositiveDefiniteBlockDiagonalMatrix(block.inv for block in self.blocks)

    @property
    def sqrt(self) -> Matrix:
        """The blocks' square roots along the diagonal."""
        return _BlockDiagonal(tuple(block.sqrt for block in self.blocks))

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        """The logarithm of the determinant."""
        return jnp.stack([block.log_abs_det for block in self.blocks]).sum()

    @property
    def eigval(self) -> Float[Array, " n"]:
        """The eigenvalues, block by block."""
        return jnp.concatenate([block.eigval for block in self.blocks])

    @property
    def eigvec(self) -> Matrix:
        """The orthogonal matrix whose columns are the eigenvectors."""
        return _BlockDiagonal(tuple(block.eigvec for block in self.blocks))

    @property
    def grad_log_abs_det(self) -> tuple[Array, ...]:
        r"""The derivative of $\log \det M$ by each block's own parameter."""
        return tuple(block.grad_log_abs_det for block in self.blocks)  # pyright: ignore[reportAttributeAccessIssue]

    def grad_quadratic_form_inv(self, vector: Float[ArrayLike, " n"]) -> tuple[Array, ...]:
        """The derivative of $v^T M^{-1} v$ by each block's own parameter.

        Args:
            vector: $v$, of shape `(n,)`.

        Returns:
            A tuple with each block's derivative, at its own part of $v$.
        """
        pairs = _BlockDiagonal(self.blocks).pairs(vector)
        return tuple(block.grad_quadratic_form_inv(part) for block, part in pairs)  # pyright: ignore[reportAttributeAccessIssue]
