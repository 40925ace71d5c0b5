"""Factorisations that stay inside the compiled loop when the matrix is tiny.

On a CPU a call to LAPACK costs far more than the arithmetic of a few rows, and it keeps XLA from
compiling the loop around it into one function. The functions are jitted so that a call on concrete
arrays compiles one program, and not one for each operation.
"""

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

Square = Float[Array, "n n"]
_Spectrum = tuple[Float[Array, " n"], Square]
# The count of rotations, the diagonal, the entries beside it, and the eigenvectors.
_Sweep = tuple[Array | int, tuple[Array, ...], tuple[Array, ...], tuple[Array, ...]]

# Unrolled code grows as n³, and so does the time to compile it.
_MOST_UNROLLED_ROWS = 3
# Jacobi's method converges quadratically, in about four sweeps of three rotations.
_MOST_ROTATIONS = 30


@jax.jit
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


@jax.jit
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


@jax.jit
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


@jax.jit
def eigh(array: Square) -> _Spectrum:
    """The eigenvalues, in no set order, and the eigenvectors of a symmetric array."""
    if 2 <= len(array) <= _MOST_UNROLLED_ROWS:
        return _jacobi(array)
    values, vectors = jnp.linalg.eigh(array, symmetrize_input=False)
    return values, vectors


@jax.custom_jvp
def _jacobi(array: Square) -> _Spectrum:
    """Jacobi's method for two or three rows.

    Each turn rotates axes 0 and 1, and then renumbers the axes so that the next pair is in front.
    `diagonal[k]` is entry (k, k), and `off[k]` is entry (k, k + 1), cyclically.
    """
    size, eps = len(array), jnp.finfo(array.dtype).eps

    def rotate(carry: _Sweep) -> _Sweep:
        count, (a, b, *c), (ab, *rest), (u, v, *w) = carry
        half_gap = (b - a) / 2
        reach = half_gap + jnp.copysign(jnp.hypot(half_gap, ab), half_gap)
        tan = jnp.where(ab == 0, 0, ab / jnp.where(ab == 0, 1, reach))
        cos = 1 / jnp.sqrt(1 + tan**2)
        sin, zero = tan * cos, jnp.zeros_like(ab)
        a, b, u, v = a - tan * ab, b + tan * ab, cos * u - sin * v, sin * u + cos * v
        if not rest:
            return count + 1, (a, b), (zero,), (u, v)
        bc, ca = rest
        return count + 1, (b, *c, a), (sin * ca + cos * bc, cos * ca - sin * bc, zero), (v, *w, u)

    def unfinished(carry: _Sweep) -> Array:
        count, diagonal, off, _ = carry
        large = jnp.array(False)
        for k, entry in enumerate(off):
            large |= abs(entry) > eps * jnp.minimum(abs(diagonal[k]), abs(diagonal[(k + 1) % size]))
        return large & (count < _MOST_ROTATIONS)

    diagonal = tuple(array[k, k] for k in range(size))
    off = tuple(array[k, (k + 1) % size] for k in range(size * (size - 1) // 2))
    start = (0, diagonal, off, tuple(jnp.eye(size, dtype=array.dtype)))
    _, diagonal, off, columns = jax.lax.while_loop(unfinished, rotate, start)
    values = jnp.where(jnp.isfinite(sum(off)), jnp.stack(diagonal), jnp.nan)
    return values, jnp.stack(columns, axis=1)


@_jacobi.defjvp
def _jacobi_jvp(primals: tuple[Square], tangents: tuple[Square]) -> tuple[_Spectrum, _Spectrum]:
    values, vectors = _jacobi(*primals)
    rotated = vectors.T @ tangents[0] @ vectors
    identity = jnp.eye(len(values), dtype=values.dtype)
    inverse_gaps = 1 / (values - values[:, None] + identity) - identity
    return (values, vectors), (jnp.diagonal(rotated), vectors @ (inverse_gaps * rotated))
