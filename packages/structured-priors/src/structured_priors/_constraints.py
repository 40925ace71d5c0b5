"""Linear constraints A β = 0, removed by writing β = Z γ."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._arguments import compiled, count, dot, on_host, traced, vectors
from ._dense import DensePenalty, matrix_penalty
from ._penalty import Penalty, eigh_of_root

# The reduced penalty is dense: at this size 200 MB, and a decomposition that takes minutes.
_LARGEST_REDUCTION = 5000


class LinearConstraint(eqx.Module):
    """The constraint A β = 0, as β = Z γ with free γ and orthonormal Z.

    Z is held as one reflection for each independent row of A, so it takes linear time and memory.
    The object is a transform that `hmc_systems.sample_density` accepts.

    Args:
        matrix: A, of shape `(m, J)`, or one row. Redundant rows are allowed.

    Example:
        >>> constraint = LinearConstraint([1, 1, 1])
        >>> print(abs(constraint.constrain([0.3, 2.0]).sum()) < 1e-6, constraint.free_size)
        True 2
    """

    # The product of the reflections is I - V T Vᵀ, and Z is that without its first m columns.
    _mirrors: Float[Array, "J m"]
    _mixing: Float[Array, "m m"]

    def __init__(self, matrix: Any) -> None:
        matrix = np.atleast_2d(on_host(matrix, "matrix", 1 if np.ndim(matrix) == 1 else 2))
        largest = np.abs(matrix).max(1, keepdims=True).astype(np.float64)
        _, singular, rows = np.linalg.svd(matrix / np.where(largest > 0, largest, 1), False)
        rounding = np.finfo(matrix.dtype).eps * 4 * np.sqrt(max(matrix.shape))
        m, size = np.sum(singular > rounding * singular[0]), matrix.shape[1]
        if not 0 < m < size:
            raise ValueError(
                f"The constraint has rank {m} on {size} coefficients. It must restrict some "
                "directions and leave some free."
            )
        packed, weights = np.linalg.qr(rows[:m].T, mode="raw")
        mirrors = np.tril(packed.T, -1) + np.eye(size, m)
        mixing = np.diag(weights)
        for k in range(1, m):
            mixing[:k, k] = -weights[k] * mixing[:k, :k] @ (mirrors[:, :k].T @ mirrors[:, k])
        self._mirrors = jnp.asarray(mirrors.astype(matrix.dtype))
        self._mixing = jnp.asarray(mixing.astype(matrix.dtype))

    @property
    def size(self) -> int:
        """The length of β."""
        return self._mirrors.shape[0]

    @property
    def free_size(self) -> int:
        """The length of γ."""
        return self.size - self._mirrors.shape[1]

    def constrain(self, y: Any) -> Float[Array, "... J"]:
        """β = Z γ, for γ of shape `(..., free_size)`."""
        return compiled(self, "_constrain", vectors(y, "y", self.free_size))

    def unconstrain(self, x: Any) -> Float[Array, "... free"]:
        """γ = Zᵀ β, which drops any part of β that breaks the constraint."""
        return compiled(self, "_unconstrain", vectors(x, "x", self.size))

    def log_det_jacobian(self, y: Any) -> Float[Array, "..."]:
        """Zero, since Z keeps lengths."""
        y = vectors(y, "y", self.free_size)
        return jnp.zeros_like(y, shape=y.shape[:-1])

    def reduce_basis(self, basis: Any) -> Float[Array, "... free"]:
        """B Z: the design matrix of γ, from the design matrix B of β."""
        return compiled(self, "_unconstrain", vectors(basis, "basis", self.size))

    def reduce_penalty(self, penalty: Any) -> Penalty:
        """Zᵀ K Z: the penalty of γ, with its own rank, null space and pseudo-determinant."""
        if traced(self, penalty):
            raise TypeError("reduce_penalty decides a rank. Call it outside jit, vmap and grad.")
        penalty = penalty if isinstance(penalty, Penalty) else matrix_penalty(penalty)
        if penalty.size != self.size:
            raise ValueError(f"penalty has size {penalty.size}, but the constraint {self.size}.")
        if self.size > _LARGEST_REDUCTION:
            raise ValueError(
                f"The reduced penalty would be a dense matrix of size {self.free_size}. Give "
                "constraint.constrain(y) to the prior of the whole penalty instead."
            )
        m = self.size - self.free_size
        mirrors, mixing = np.asarray(self._mirrors, float), np.asarray(self._mixing, float)
        rotation = np.eye(self.size) - mirrors @ mixing @ mirrors.T
        values, basis = penalty._eigh()
        # The null space loses the directions that the constraint sees.
        cosines = np.linalg.svdvals(rotation[:, :m].T @ basis[:, : penalty.nullity])
        eps = max(np.finfo(array.dtype).eps for array in (self._mirrors, basis))
        rank = self.free_size - penalty.nullity + int(np.sum(cosines > np.sqrt(eps)))
        root = (basis * np.sqrt(values)).T @ rotation[:, m:]
        return DensePenalty(*eigh_of_root(root, rank), rank, self._mirrors.dtype)

    def _constrain(self, y: Array) -> Array:
        x = jnp.pad(y, [(0, 0)] * (y.ndim - 1) + [(self.size - self.free_size, 0)])
        return x - dot(dot(dot(x, self._mirrors), self._mixing.T), self._mirrors.T)

    def _unconstrain(self, x: Array) -> Array:
        rotated = x - dot(dot(dot(x, self._mirrors), self._mixing), self._mirrors.T)
        return rotated[..., self.size - self.free_size :]


def sumzero_coef(size: int) -> LinearConstraint:
    """The constraint that `size` coefficients sum to zero."""
    return LinearConstraint(np.ones(count(size, "size", 2)))


def _orthogonal_to(columns: np.ndarray, basis: np.ndarray) -> LinearConstraint:
    rows = columns.T @ basis
    rounding = np.finfo(basis.dtype).eps ** 0.75 * (np.abs(columns.T) @ np.abs(basis))
    # A row of mere rounding would constrain an arbitrary direction.
    rows[np.all(np.abs(rows) <= rounding.max(1, keepdims=True), 1)] = 0
    if not rows.any():
        raise ValueError("basis meets this constraint already, whatever the coefficients.")
    return LinearConstraint(rows.astype(basis.dtype))


def sumzero_term(basis: Any) -> LinearConstraint:
    """The constraint that the fitted values `basis @ β` sum to zero over the observations."""
    basis = on_host(basis, "basis", 2)
    return _orthogonal_to(np.ones((len(basis), 1)), basis)


def constant_and_linear(x: Any, basis: Any) -> LinearConstraint:
    """The constraint that `basis @ β` has no constant part and no linear trend in `x`."""
    x, basis = on_host(x, "x", 1).astype(float), on_host(basis, "basis", 2)
    if len(x) != len(basis):
        raise ValueError(f"x has {len(x)} values, but basis has {len(basis)} rows.")
    if x.min() == x.max():
        raise ValueError("x is constant, so it defines no trend. Use sumzero_term.")
    return _orthogonal_to(np.stack([np.ones_like(x), x - x.mean()], 1), basis)
