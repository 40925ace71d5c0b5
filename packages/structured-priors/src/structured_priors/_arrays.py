"""A penalty given as a plain array, which may be batched or traced."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._arguments import broadcast, dot, floats, restricted, traced
from ._penalty import Penalty
from ._spectrum import NEGLIGIBLE, check_rank, checked_eigh, is_symmetric, square
from ._types import Numbers, Shape


def _spectrum(matrix: Array, rank: Array) -> tuple[Array, Array, Array]:
    """Eigenvalues with ones for the zeros, eigenvectors, and which values are the `rank` kept."""
    values, basis = jnp.linalg.eigh(matrix)
    size = matrix.shape[-1]
    kept = ~(jnp.arange(size) < size - rank[..., None])
    valid = (values[..., :1] >= -NEGLIGIBLE * values[..., -1:]) & ~jnp.isnan(rank[..., None])
    return jnp.where(kept, values, 1) * jnp.where(valid, 1, jnp.nan), basis, kept


@jax.custom_jvp
def _inverse_root(matrix: Array, rank: Array) -> Array:
    values, basis, kept = _spectrum(matrix, rank)
    return dot(basis * (kept / jnp.sqrt(values))[..., None, :], basis.mT)


@_inverse_root.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    # Divided differences in closed form: the rule of eigh is NaN at repeated eigenvalues.
    values, basis, kept = _spectrum(*primals)
    a, b = jnp.sqrt(values)[..., :, None], jnp.sqrt(values)[..., None, :]
    row, column = kept[..., :, None], kept[..., None, :]
    slopes = jnp.where(row & column, -1 / (a * b * (a + b)), row / a**3 + column / b**3)
    inner = dot(dot(basis.mT, (tangents[0] + tangents[0].mT) / 2), basis)
    return _inverse_root(*primals), dot(dot(basis, slopes * inner), basis.mT)


class ArrayPenalty(eqx.Module):
    """An array with the private methods of a `Penalty`. It is decomposed only where it must be."""

    matrix: Float[Array, "... size size"]
    _rank: Float[Array, "..."]

    @property
    def rank(self) -> Array:
        return self._rank

    @property
    def size(self) -> int:
        return self.matrix.shape[-1]

    @property
    def noise_size(self) -> int:
        return self.size

    @property
    def _batch_shape(self) -> Shape:
        return np.broadcast_shapes(self.matrix.shape[:-2], self._rank.shape)

    def to_dense(self) -> Array:
        return self.matrix

    def _quad_form(self, x: Array) -> Array:
        return (x * _apply(self.matrix, x)).sum(-1)

    def _from_noise(self, z: Array) -> Array:
        return _apply(_inverse_root(self.matrix, self._rank), z)

    def _log_pdet(self) -> Array:
        return jnp.log(_spectrum(self.matrix, self._rank)[0]).sum(-1)

    def _inverse(self) -> Array:
        root = _inverse_root(self.matrix, self._rank)
        return dot(root, root)


def _apply(matrix: Array, x: Array) -> Array:
    return jnp.einsum("...ij,...j->...i", matrix, x, precision="highest")


@jax.jit
def nan_if_asymmetric(matrix: Array) -> Array:
    return matrix * jnp.where(is_symmetric(matrix), 1, jnp.nan)[..., None, None]


def as_penalty(penalty: Penalty | Numbers, rank: Numbers | None) -> Penalty | ArrayPenalty:
    """The arguments `penalty` and `penalty_rank`, checked against each other."""
    if isinstance(penalty, Penalty):
        if rank is None:
            return penalty
        rank = floats(rank, "penalty_rank")
        if np.ndim(rank):
            raise ValueError(
                f"A Penalty has one rank, but penalty_rank has shape {np.shape(rank)}."
            )
        if traced(rank):
            return penalty * jnp.where(rank == penalty.rank, 1.0, jnp.nan)
        if rank != penalty.rank:
            raise ValueError(f"penalty_rank is {rank:g}, but the penalty has rank {penalty.rank}.")
        return penalty

    matrix = square(penalty, "penalty")
    if rank is None:
        raise TypeError("An array needs its penalty_rank. matrix_penalty(array) finds it for you.")
    size = matrix.shape[-1]
    rule = f"a whole number from 0 to the size of the penalty, {size}"
    stated = restricted(
        rank, "penalty_rank", rule, lambda r: (r >= 0) & (r <= size) & (r.round() == r)
    )
    broadcast(penalty=matrix.shape[:-2], penalty_rank=stated.shape)
    if traced(matrix):
        return ArrayPenalty(nan_if_asymmetric(matrix), stated.astype(matrix.dtype))
    values, _ = checked_eigh(np.asarray(matrix), "penalty")
    matrix = jnp.array(matrix)
    if traced(rank):
        return ArrayPenalty(matrix, stated.astype(matrix.dtype))
    check_rank(values, np.asarray(rank), "penalty_rank")
    return ArrayPenalty(matrix, jnp.asarray(np.asarray(rank, matrix.dtype)))
