"""Checks of a penalty given as an array, and the decision of which eigenvalues are zero."""

import numpy as np

from ._arguments import floats
from ._types import Numbers, Values

_EPS = float(np.finfo(np.float64).eps)
# An eigenvalue this small beside the largest may be the rounding of single precision, through
# which many a matrix has passed on its way to double precision.
NEGLIGIBLE = 1e-6
# An inferred rank needs a gap of this ratio between rounding and the least positive eigenvalue.
_GAP = 10


def square(value: Numbers, name: str) -> Values:
    """A floating array of shape (..., J, J)."""
    matrix = floats(value, name)
    shape = np.shape(matrix)
    if (
        isinstance(matrix, int | float)
        or len(shape) < 2
        or shape[-1] != shape[-2]
        or shape[-1] == 0
    ):
        raise ValueError(f"{name} must be a Penalty or of shape (..., J, J), not {shape}.")
    return matrix


def is_symmetric(matrix: Values) -> Values | np.bool_:
    largest = abs(matrix).max(axis=(-2, -1), keepdims=True)
    allowed = float(np.finfo(matrix.dtype).eps) ** 0.5 * largest
    return (abs(matrix - matrix.mT) <= allowed).all(axis=(-2, -1))


def checked_eigh(matrix: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Eigenpairs in double precision, of a matrix that must be positive semi-definite."""
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} must be finite, but holds {matrix[~np.isfinite(matrix)][0]}.")
    if not is_symmetric(matrix).all():
        gap = np.abs(matrix - matrix.mT).max()
        raise ValueError(f"{name} must be symmetric, but is {gap:.3g} away from its transpose.")
    values, basis = np.linalg.eigh(matrix.astype(np.float64) / 2 + matrix.mT / 2)
    if (negative := values < -NEGLIGIBLE * values[..., -1:]).any():
        raise ValueError(
            f"{name} must be positive semi-definite, but is indefinite: it has the eigenvalue "
            f"{values[negative].min():.3g}."
        )
    return values, basis


def numerical_rank(
    values: Values, dtype: np.dtype, tol: float | None
) -> tuple[Values, Values | np.bool_]:
    """The rank, and whether it is clear. `dtype` is that of the matrix's entries."""
    largest = values[..., -1:]
    if tol is not None:
        return (values > tol * largest).sum(-1), np.True_
    # The rounding of the entries, and that of the decomposition, which grows with the size.
    relative = 2 * np.finfo(dtype).eps + values.shape[-1] ** 0.5 * 2 * np.finfo(values.dtype).eps
    # A negative eigenvalue is itself a measure of the rounding.
    noise = float(relative) * largest + 2 * abs(values[..., :1]) * (values[..., :1] < 0)
    rank = (values > noise).sum(-1)
    return rank, rank == (values > _GAP * noise).sum(-1)


def inferred_rank(
    values: np.ndarray, dtype: np.dtype, name: str, tol: float | None = None
) -> Values:
    """`numerical_rank` for concrete eigenvalues, which raises where the rank is not clear."""
    rank, clear = numerical_rank(values, dtype, tol)
    if not np.all(clear):
        raise ValueError(
            f"The rank of {name} is unclear: it has eigenvalues close to the rounding of {dtype}. "
            "State it, with matrix_penalty(matrix, rank)."
        )
    return rank


def check_rank(values: np.ndarray, rank: np.ndarray | int, name: str) -> None:
    """Raise if a stated rank plainly contradicts the eigenvalues."""
    largest = values[..., -1:]
    least, most = (values > NEGLIGIBLE * largest).sum(-1), (values > 4 * _EPS * largest).sum(-1)
    rank, least, most = np.broadcast_arrays(rank, least, most)
    if (wrong := (rank < least) | (rank > most)).any():
        found = np.clip(rank, least, most)[wrong][0]
        raise ValueError(f"{name} is {rank[wrong][0]:g}, but the matrix has rank {found:g}.")
