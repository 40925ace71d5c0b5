"""Linear constraints A β = 0, removed by writing β = Z γ."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from ._arguments import compiled, dot, floats, on_host, traced, vectors
from ._dense import DensePenalty, matrix_penalty
from ._options import count
from ._penalty import Penalty, eigh_of_root
from ._types import Numbers

# The reduced penalty is dense: at this size 200 MB, and a decomposition that takes minutes.
_LARGEST_REDUCTION = 5000


class LinearConstraint(eqx.Module):
    r"""The constraint $A \beta = 0$ on J coefficients, removed by a change of variables.

    It writes $\beta = Z \gamma$, where the columns of Z are orthonormal and $A Z = 0$. Every
    $\gamma$ then meets the constraint. This is how a smooth term is kept from competing with the
    intercept. Z is never formed, so time and memory are linear in J. The object is also a transform
    that `hmc_systems.sample_density` accepts.

    Args:
        matrix: A, of shape `(m, J)`, or one row. Redundant rows are allowed, but A must restrict
            some directions and leave some free.

    Example:
        >>> constraint = LinearConstraint([1, 1, 1])
        >>> print(abs(constraint.constrain([0.3, 2.0]).sum()) < 1e-6, constraint.free_size)
        True 2
    """

    # The product of the reflections is I - V T Vᵀ, and Z is that without its first m columns.
    _mirrors: Float[Array, "J m"]
    _mixing: Float[Array, "m m"]

    def __init__(self, matrix: Real[Numbers, "*m J"]) -> None:
        matrix = floats(matrix, "matrix")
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
        r"""J, the length of $\beta$."""
        return self._mirrors.shape[0]

    @property
    def free_size(self) -> int:
        r"""The length of $\gamma$: J less the rank of A."""
        return self.size - self._mirrors.shape[1]

    def constrain(self, y: Real[Numbers, "... free"]) -> Float[Array, "... J"]:
        r"""The coefficients $\beta = Z \gamma$, which meet the constraint.

        Args:
            y: $\gamma$, of shape `(..., free_size)`.
        """
        return compiled(self, "_constrain", vectors(y, "y", self.free_size))

    def unconstrain(self, x: Real[Numbers, "... J"]) -> Float[Array, "... free"]:
        r"""$\gamma = Z^T \beta$, which drops any part of $\beta$ that breaks the constraint.

        Args:
            x: $\beta$, of shape `(..., size)`.
        """
        return compiled(self, "_unconstrain", vectors(x, "x", self.size))

    def log_det_jacobian(self, y: Real[Numbers, "... free"]) -> Float[Array, "..."]:
        r"""The log Jacobian of `constrain`: zero for each point, since Z keeps lengths.

        Args:
            y: $\gamma$, of shape `(..., free_size)`.
        """
        y = vectors(y, "y", self.free_size)
        return jnp.zeros_like(y, shape=y.shape[:-1])

    def reduce_basis(self, basis: Real[Numbers, "... J"]) -> Float[Array, "... free"]:
        r"""$B Z$, the design matrix of $\gamma$.

        Args:
            basis: B, the design matrix of $\beta$, of shape `(..., size)`.
        """
        return compiled(self, "_unconstrain", vectors(basis, "basis", self.size))

    def reduce_penalty(self, penalty: Penalty | Real[Numbers, "J J"]) -> Penalty:
        r"""$Z^T K Z$, the penalty of $\gamma$, with its own rank and null space.

        The result is dense, so J may be at most 5,000. Call this outside `jit`.

        Args:
            penalty: K, the penalty of $\beta$, as a `Penalty` or a matrix.
        """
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
        root = np.asarray(basis * np.sqrt(values)).T @ rotation[:, m:]
        return DensePenalty(*eigh_of_root(root, rank), rank, self._mirrors.dtype)

    def _constrain(self, y: Array) -> Array:
        x = jnp.pad(y, [(0, 0)] * (y.ndim - 1) + [(self.size - self.free_size, 0)])
        return x - dot(dot(dot(x, self._mirrors), self._mixing.T), self._mirrors.T)

    def _unconstrain(self, x: Array) -> Array:
        rotated = x - dot(dot(dot(x, self._mirrors), self._mixing), self._mirrors.T)
        return rotated[..., self.size - self.free_size :]


def sumzero_coef(size: int) -> LinearConstraint:
    r"""The constraint that the coefficients sum to zero: $\sum_j \beta_j = 0$.

    Args:
        size: The number of coefficients, at least 2.

    Example:
        >>> sumzero_coef(10).free_size
        9
    """
    return LinearConstraint(np.ones(count(size, "size", 2)))


def _orthogonal_to(columns: np.ndarray, basis: np.ndarray) -> LinearConstraint:
    rows = columns.T @ basis
    rounding = np.finfo(basis.dtype).eps ** 0.75 * (np.abs(columns.T) @ np.abs(basis))
    # A row of mere rounding would constrain an arbitrary direction.
    rows[np.all(np.abs(rows) <= rounding.max(1, keepdims=True), 1)] = 0
    if not rows.any():
        raise ValueError("basis meets this constraint already, whatever the coefficients.")
    return LinearConstraint(rows.astype(basis.dtype))


def sumzero_term(basis: Real[Numbers, "n J"]) -> LinearConstraint:
    r"""The constraint that the fitted values sum to zero: $\sum_i (B \beta)_i = 0$.

    It leaves the overall level to the model's intercept.

    Args:
        basis: The design matrix B, with a row for each observation.

    Example:
        >>> sumzero_term([[1, 0, 0], [0.5, 0.5, 0], [0, 0, 1]]).free_size
        2
    """
    basis = on_host(basis, "basis", 2)
    return _orthogonal_to(np.ones((len(basis), 1)), basis)


def constant_and_linear(x: Real[Numbers, " n"], basis: Real[Numbers, "n J"]) -> LinearConstraint:
    r"""The constraint that the fitted values $B \beta$ have no level and no linear trend in `x`.

    Their least-squares line against x is then zero, so a separate linear term can carry the trend.

    Args:
        x: The covariate, with one value for each observation. It must not be constant.
        basis: The design matrix B, with a row for each observation.

    Example:
        >>> constant_and_linear([0, 1, 2, 3], np.eye(4)).free_size
        2
    """
    x, basis = on_host(x, "x", 1).astype(float), on_host(basis, "basis", 2)
    if len(x) != len(basis):
        raise ValueError(f"x has {len(x)} values, but basis has {len(basis)} rows.")
    if x.min() == x.max():
        raise ValueError("x is constant, so it defines no trend. Use sumzero_term.")
    return _orthogonal_to(np.stack([np.ones_like(x), x - x.mean()], 1), basis)
