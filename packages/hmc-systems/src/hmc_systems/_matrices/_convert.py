"""The forms in which a constant metric may be given."""

from typing import TypeAlias

from jaxtyping import Float

from .._arguments import as_floats
from .._types import ArrayLike
from ._base import Matrix, PositiveDefiniteMatrix
from ._dense import DensePositiveDefiniteMatrix
from ._diagonal import IdentityMatrix, PositiveDiagonalMatrix

MetricLike: TypeAlias = Float[ArrayLike, "*rows n"] | Matrix | None


def as_positive_definite(value: MetricLike, name: str) -> PositiveDefiniteMatrix:
    """A matrix object from None (the identity), a diagonal, a 2-D array or a matrix object."""
    if value is None:
        return IdentityMatrix()
    if isinstance(value, PositiveDefiniteMatrix):
        return value
    array = as_floats(getattr(value, "array", value) if hasattr(value, "inv") else value, name)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} must be None, a 1-D array, a 2-D array or a PositiveDefiniteMatrix, but has "
            f"shape {array.shape}. For a scalar, use PositiveScaledIdentityMatrix."
        )
    try:
        return (PositiveDiagonalMatrix if array.ndim == 1 else DensePositiveDefiniteMatrix)(array)
    except ValueError as error:
        raise ValueError(f"Invalid {name}. {error}") from None
