"""Factorisations that stay inside the compiled loop when the matrix is tiny.

On a CPU a call to LAPACK costs far more than the arithmetic of a few rows, and it keeps XLA from
compiling the loop around it into one function.
"""

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

Square = Float[Array, "n n"]

# Unrolled code grows as n³, and so does the time to compile it.
_MOST_UNROLLED_ROWS = 3


def cholesky(array: Square) -> Square:
    """The lower Cholesky factor, with NaN in it unless the array is positive definite."""
    size = len(array)
    if not 0 < size <= _MOST_UNROLLED_ROWS:
        return jnp.linalg.cholesky(array)
    columns = []
    for k in range(size):
        pivot = jnp.sqrt(jnp.where(array[k, k] > 0, array[k, k], jnp.nan))
        columns.append(jnp.where(jnp.arange(size) >= k, array[:, k] / pivot, 0))
        array = array - jnp.outer(columns[-1], columns[-1])
    return jnp.stack(columns, axis=1)


def invert_lower(factor: Square) -> Square:
    """The inverse of a lower-triangular array."""
    size = len(factor)
    identity = jnp.eye(size, dtype=factor.dtype)
    if not 0 < size <= _MOST_UNROLLED_ROWS:
        return solve_triangular(factor, identity, lower=True)
    rows = []
    for k in range(size):
        rows.append((identity[k] - sum(factor[k, j] * rows[j] for j in range(k))) / factor[k, k])
    return jnp.stack(rows)


def solve(array: Square, right: Float[Array, "n ..."]) -> Float[Array, "n ..."]:
    """The solution of a general linear system."""
    if len(array) == 1:
        return right / array[0, 0]
    if len(array) == 2:  # Cramer's rule is forward stable for two rows, and for no more.
        (a, b), (c, d) = array
        return jnp.stack([d * right[0] - b * right[1], a * right[1] - c * right[0]]) / (
            a * d - b * c
        )
    return jnp.linalg.solve(array, right)
