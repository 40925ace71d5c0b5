"""Triangular matrices stored as vectors, row by row."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from ._inputs import dimension, with_event
from ._types import Numbers


def unpack(packed: Array, n: int, indices: tuple[np.ndarray, ...]) -> Array:
    """The n x n matrix with `packed` at `indices`, and zeros elsewhere."""
    source = np.full((n, n), -1)
    source[indices] = np.arange(len(indices[0]))
    if not len(indices[0]):
        return jnp.zeros((*packed.shape[:-1], n, n), packed.dtype)
    # Gathers fuse with their neighbours, and scatters do not.
    return jnp.where(source >= 0, packed[..., np.maximum(source, 0)], 0)


def pack(matrix: Array, indices: tuple[np.ndarray, ...]) -> Array:
    n = matrix.shape[-1]
    return matrix.reshape(*matrix.shape[:-2], n * n)[..., indices[0] * n + indices[1]]


@jax.custom_jvp
def diagonal(matrix: Array) -> Array:
    n = matrix.shape[-1]
    return jax.lax.slice_in_dim(jax.lax.collapse(matrix, -2), 0, n * n, n + 1, axis=-1)


@diagonal.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # The transpose of a masked sum fuses with its neighbours. That of a slice or a gather is slow.
    on_diagonal = jnp.eye(primals[0].shape[-1], dtype=bool)
    return diagonal(*primals), jnp.where(on_diagonal, tangents[0], 0).sum(-1)


def with_diagonal(matrix: Array, values: Array) -> Array:
    return jnp.where(np.eye(matrix.shape[-1], dtype=bool), values[..., None], matrix)


def expand_packed_triangular(
    n: int, packed: Real[Numbers, "*batch entries"], lower: bool = True, diagonal_only: bool = False
) -> Float[Array, "..."]:
    """Turn the n(n+1)/2 entries of a triangle, listed row by row, into an n x n matrix.

    Values of `LKJCholeskyCov` come in this packed form.

    Args:
        n: The size of the matrix, at least 1.
        packed: The entries, of shape `(..., n(n+1)/2)`.
        lower: Whether they are those of a lower triangle, or of an upper one.
        diagonal_only: Whether to return only the diagonal.

    Returns:
        The matrix, of shape `(..., n, n)`, or its diagonal, of shape `(..., n)`.

    Example:
        >>> print(expand_packed_triangular(2, [1.0, 2.0, 3.0]))
        [[1. 0.]
         [2. 3.]]
    """
    n = dimension(n, "n", 1)
    packed = with_event(packed, f"packed, for n = {n},", (n * (n + 1) // 2,))
    return _expand(packed, n, bool(lower), bool(diagonal_only))


@functools.partial(jax.jit, static_argnums=(1, 2, 3))
def _expand(packed: Array, n: int, lower: bool, diagonal_only: bool) -> Array:
    matrix = unpack(packed, n, np.tril_indices(n) if lower else np.triu_indices(n))
    return diagonal(matrix) if diagonal_only else matrix
