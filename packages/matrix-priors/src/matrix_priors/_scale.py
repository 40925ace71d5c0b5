"""A positive definite parameter, given as itself, its inverse or its Cholesky factor."""

import functools
from types import ModuleType

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._inputs import float_dtype, is_traced, nan_unless, tolerance, with_axes
from ._linalg import gram, invert_lower, is_factor, is_symmetric, matvec, solve_lower_vector
from ._packing import diagonal
from ._types import Numbers, Values


class Scale(eqx.Module):
    """The matrix L Lᵀ. `factor` is the lower triangular L, or L⁻¹ if `inverted`."""

    factor: Float[Array, "*batch n n"]
    inverted: bool = eqx.field(static=True, default=False)

    @property
    def size(self) -> int:
        return self.factor.shape[-1]

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.factor.shape[:-2]

    def chol(self) -> Array:
        return invert_lower(self.factor) if self.inverted else self.factor

    def matrix(self) -> Array:
        return gram(self.chol())

    def half_log_det(self) -> Array:
        total = jnp.log(diagonal(self.factor)).sum(-1)
        return -total if self.inverted else total

    def whiten(self, x: Array) -> Array:
        """L⁻¹ x, which has unit covariance if x has this one."""
        return (matvec if self.inverted else solve_lower_vector)(self.factor, x)

    def colour(self, z: Array) -> Array:
        """L z, the inverse of `whiten`."""
        return (solve_lower_vector if self.inverted else matvec)(self.factor, z)


def one_scale(lower: bool = True, **given: Numbers | None) -> Scale:
    """From the one argument that is not None. Its name says which form it has."""
    present = {name: value for name, value in given.items() if value is not None}
    if len(present) != 1:
        found = " and ".join(present) or "none"
        raise ValueError(f"Give exactly one of {', '.join(given)}; got {found}.")
    name, value = present.popitem()
    if name.endswith("chol"):
        return from_factor(value, name, lower)
    return from_matrix(value, name, inverted=name.endswith("tau"))


def _square(value: Numbers, name: str) -> Values:
    value = with_axes(value, name, 2)
    if value.shape[-1] != value.shape[-2]:
        raise ValueError(f"{name} must be square, but its shape is {value.shape}.")
    if is_traced(value):
        return value.astype(float_dtype(value))
    value = np.asarray(value, float_dtype(value))
    if not np.isfinite(value).all():
        raise ValueError(f"{name} must be finite, but it holds {value[~np.isfinite(value)][0]}.")
    return value


def _cholesky(xp: ModuleType, matrix: Values, inverted: bool) -> Values:
    matrix = matrix / 2 + matrix.mT / 2
    if not inverted:
        return xp.linalg.cholesky(matrix)
    # In reversed order the factor of a precision is L⁻ᵀ, with no inversion.
    return xp.linalg.cholesky(matrix[..., ::-1, ::-1])[..., ::-1, ::-1].mT


@functools.partial(jax.jit, static_argnums=1)
def _traced_cholesky(matrix: Array, inverted: bool) -> Array:
    valid = is_symmetric(jax.lax.stop_gradient(matrix), tolerance(matrix))
    return nan_unless(valid, _cholesky(jnp, matrix, inverted))


def from_matrix(value: Numbers, name: str, inverted: bool = False) -> Scale:
    """From a covariance, or a precision if `inverted`. A bad one raises, or is NaN if traced."""
    matrix = _square(value, name)
    if is_traced(matrix):
        return Scale(_traced_cholesky(matrix, inverted), inverted)
    if not is_symmetric(matrix, tolerance(matrix)).all():
        raise ValueError(
            f"{name} must be symmetric, but differs from its transpose by "
            f"{np.abs(matrix - matrix.mT).max():.3g}. If that is rounding, average the two."
        )
    try:
        return Scale(jnp.asarray(_cholesky(np, matrix, inverted)), inverted)
    except np.linalg.LinAlgError:
        raise ValueError(
            f"{name} must be positive definite, but it is singular or indefinite: its least "
            f"eigenvalue is {np.linalg.eigvalsh(matrix).min():.3g}."
        ) from None


@jax.jit
def _traced_factor(factor: Array) -> Array:
    return nan_unless(is_factor(factor)[..., None, None], jnp.tril(factor))


def from_factor(value: Numbers, name: str, lower: bool = True) -> Scale:
    """From a Cholesky factor. A bad one raises, or is NaN if traced."""
    factor = _square(value, name)
    factor = factor if lower else factor.mT
    if is_traced(factor):
        return Scale(_traced_factor(factor))
    if np.triu(factor, 1).any():
        raise ValueError(
            f"{name} must be {'lower' if lower else 'upper'} triangular, but has entries in the "
            "other triangle. Pass a Cholesky factor, transposed if need be."
        )
    if (least := factor.diagonal(axis1=-2, axis2=-1).min(initial=np.inf)) <= 0:
        raise ValueError(f"The diagonal of {name} must be positive, but it holds {least}.")
    return Scale(jnp.array(factor))
