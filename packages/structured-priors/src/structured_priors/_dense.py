"""A penalty with no structure but its eigendecomposition."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from ._arguments import dot, on_host, traced
from ._options import count
from ._penalty import Penalty
from ._spectrum import check_rank, checked_eigh, inferred_rank, square
from ._types import Numbers, Values


class DensePenalty(Penalty):
    """From ascending eigenvalues and their eigenvectors, of which the last `rank` are kept."""

    _values: Float[Array, " rank"]
    _range: Float[Array, "size rank"]
    _null: Float[Array, "size nullity"]
    _multiple: Array

    def __init__(self, values: np.ndarray, basis: np.ndarray, rank: int, dtype: np.dtype) -> None:
        nullity = len(values) - rank
        self._values = jnp.asarray(values[nullity:].astype(dtype))
        self._range = jnp.asarray(basis[:, nullity:].astype(dtype))
        self._null = jnp.asarray(basis[:, :nullity].astype(dtype))
        self._multiple = jnp.asarray(1.0)

    @property
    def size(self) -> int:
        return self._range.shape[0]

    @property
    def rank(self) -> int:
        return self._range.shape[1]

    def _null_space(self) -> Array:
        return self._null

    def _unit_matrix(self) -> Array:
        half = dot(self._range * self._values, self._range.T) / 2
        return half + half.T

    def _unit_quad_form(self, x: Array) -> Array:
        return (self._values * dot(x, self._range) ** 2).sum(-1)

    def _unit_from_noise(self, z: Array) -> Array:
        return dot(z / jnp.sqrt(self._values), self._range.T)

    def _unit_log_pdet(self) -> Array:
        return jnp.log(self._values).sum()

    def _unit_eigh(self) -> tuple[Values, Values]:
        xp = jnp if traced(self) else np
        values = xp.concatenate([xp.zeros(self.nullity, self._values.dtype), self._values])
        return values, xp.concatenate([self._null, self._range], 1)


def matrix_penalty(matrix: Real[Numbers, "J J"], rank: int | None = None) -> Penalty:
    """A penalty from any symmetric matrix with no negative eigenvalue.

    The matrix is decomposed once, here, so call this outside `jit`.

    Args:
        matrix: The matrix K.
        rank: Its rank. If None, the number of eigenvalues clearly above rounding, relative to the
            largest.

    Raises:
        ValueError: If the rank is not given and is in doubt, or is given and is plainly wrong.

    Example:
        >>> matrix_penalty([[1e-9, -1e-9], [-1e-9, 1e-9]]).rank
        1
    """
    matrix = np.asarray(square(on_host(matrix, "matrix", 2), "matrix"))
    values, basis = checked_eigh(matrix, "matrix")
    if rank is None:
        rank = int(inferred_rank(values, matrix.dtype, "matrix"))
    elif count(rank, "rank", 0) > len(matrix):
        raise ValueError(f"rank is {rank}, which exceeds the size of the matrix, {len(matrix)}.")
    else:
        check_rank(values, rank, "rank")
    return DensePenalty(values, basis, int(rank), matrix.dtype)
