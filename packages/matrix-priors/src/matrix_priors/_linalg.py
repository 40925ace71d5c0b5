"""Batched triangular algebra, arranged for many small matrices."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ._packing import diagonal
from ._types import Arrays, Values

# Up to this size a batch of products is faster as one fused sum than as calls to a library.
_FUSED_SIZE = 12


def matmul(a: Array, b: Array) -> Array:
    if a.ndim > 2 and b.ndim > 2 and a.shape[-1] <= _FUSED_SIZE:
        return sum((a[..., :, k, None] * b[..., None, k, :] for k in range(a.shape[-1])), start=0)  # pyright: ignore[reportReturnType]
    if a.ndim == 2 and b.ndim > 2:
        return matvec(a, b.mT).mT
    return jnp.matmul(a, b, precision="highest")


def gram(factor: Array) -> Array:
    """L Lᵀ, exactly symmetric."""
    product = matmul(factor, factor.mT)
    return jnp.where(np.tri(product.shape[-1], dtype=bool), product, product.mT)


def matvec(matrix: Array, x: Array) -> Array:
    if matrix.ndim == 2 and x.ndim > 2:
        # With the batch on one axis, neither the product nor its gradient copies x.
        rows = matvec(matrix, jax.lax.collapse(x, 0, -1))
        return rows.reshape(*x.shape[:-1], len(matrix))
    return jnp.einsum("...ij,...j->...i", matrix, x, precision="highest")


def solve_lower(factor: Array, right: Array) -> Array:
    """L⁻¹ times a matrix. A factor that many matrices share is inverted once."""
    batch = jnp.broadcast_shapes(factor.shape[:-2], right.shape[:-2])
    if math.prod(batch) > math.prod(factor.shape[:-2]):
        return matmul(invert_lower(factor), right)
    factor = jnp.broadcast_to(factor, batch + factor.shape[-2:])
    right = jnp.broadcast_to(right, batch + right.shape[-2:])
    return jax.lax.linalg.triangular_solve(factor, right, left_side=True, lower=True)


def solve_lower_vector(factor: Array, x: Array) -> Array:
    """L⁻¹ times a vector. A factor that many vectors share is inverted once."""
    batch = jnp.broadcast_shapes(factor.shape[:-2], x.shape[:-1])
    shared = math.prod(batch) // max(math.prod(factor.shape[:-2]), 1)
    if shared > 1 and (factor.ndim > 2 or shared > x.shape[-1]):
        return matvec(invert_lower(factor), x)
    if factor.ndim == 2:
        return solve_lower(factor, x.reshape(-1, x.shape[-1]).T).T.reshape(x.shape)
    return solve_lower(factor, x[..., None])[..., 0]


def invert_lower(factor: Array) -> Array:
    return solve_lower(factor, jnp.eye(factor.shape[-1], dtype=factor.dtype))


def is_symmetric(matrix: Values, tolerance: float) -> Values:
    """Whether each matrix is symmetric, with the shape (..., 1, 1).

    Entries are judged by their row and column, so units do not matter.
    """
    entries = diagonal(matrix) if isinstance(matrix, Array) else matrix.diagonal(0, -2, -1)
    root = abs(entries) ** 0.5
    allowed = tolerance * root[..., :, None] * root[..., None, :]
    return (abs(matrix - matrix.mT) <= allowed).all(axis=(-2, -1), keepdims=True)


def is_factor(matrix: Array) -> Array:
    """Whether a matrix is finite and lower triangular, with a positive diagonal."""
    n = matrix.shape[-1]
    valid = jnp.where(np.tri(n, dtype=bool), jnp.isfinite(matrix), matrix == 0)
    return (valid & (~np.eye(n, dtype=bool) | (matrix > 0))).all(axis=(-2, -1))


def or_identity(valid: Array, matrix: Array) -> Array:
    """The matrix where it is valid, and elsewhere the identity, on which nothing gives NaN."""
    return jnp.where(valid[..., None, None], matrix, jnp.eye(matrix.shape[-1], dtype=matrix.dtype))


def try_cholesky(matrix: Array) -> tuple[Array, Array]:
    """The factor and whether it exists. Where it does not: the identity, and finite gradients."""
    factor = jnp.linalg.cholesky(jax.lax.stop_gradient(matrix), symmetrize_input=False)
    pivots = diagonal(factor)
    valid = ((pivots > 0) & (pivots < jnp.inf)).all(-1)
    return or_identity(valid, factor), valid


@jax.custom_jvp
def log_det(matrix: Array, factor: Array) -> Array:
    """log det of a symmetric matrix, given its factor, which is not differentiated."""
    return 2 * jnp.log(diagonal(factor)).sum(-1)


@log_det.defjvp
def _(primals: Arrays, tangents: Arrays) -> tuple[Array, Array]:
    inverse = invert_lower(attach(*primals))
    return log_det(*primals), (matmul(inverse.mT, inverse) * tangents[0]).sum((-2, -1))


@jax.custom_jvp
def attach(matrix: Array, factor: Array) -> Array:
    """A factor found without derivatives, as a differentiable function of its matrix."""
    return factor


@attach.defjvp
def _(primals: Arrays, tangents: Arrays) -> tuple[Array, Array]:
    factor = attach(*primals)
    n = factor.shape[-1]
    inverse = invert_lower(factor)
    inner = matmul(matmul(inverse, (tangents[0] + tangents[0].mT) / 2), inverse.mT)
    return factor, matmul(factor, inner * (np.tri(n) - np.eye(n) / 2).astype(factor.dtype))
