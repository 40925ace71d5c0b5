"""Checks of a law's parameters. Only the shapes of traced ones can be checked."""

from collections.abc import Mapping

import numpy as np

from expfam_core.engine import Array, is_proper

from .._tracing import is_traced
from .families import FAMILIES, GH

_ASYMMETRY = 0.5  # eps to this power: above the rounding of any product, below any mistake


def check_shape(name: str, array: Array, shape: tuple[int, ...]) -> None:
    """Raise unless `array` has this shape and, if it is concrete, finite entries."""
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, but its shape is {array.shape}.")
    if not is_traced(array) and not np.isfinite(np.asarray(array)).all():
        raise ValueError(f"{name} must be finite, but it is {np.asarray(array)}.")


def check_positive(name: str, array: Array) -> None:
    """Raise if a concrete `array` has an entry that is not positive."""
    if not is_traced(array) and not (np.asarray(array) > 0).all():
        raise ValueError(f"{name} must be positive, but it is {np.asarray(array)}.")


def as_square(name: str, matrix: Array, d: int) -> Array:
    """A checked d x d matrix, for which a number will do if d is 1."""
    matrix = matrix.reshape(1, 1) if matrix.size == 1 and matrix.ndim < 2 else matrix
    check_shape(name, matrix, (d, d))
    return matrix


def checked_cholesky(name: str, matrix: np.ndarray) -> np.ndarray:
    """The Cholesky factor of a concrete matrix, which must be symmetric and positive definite."""
    scale = np.sqrt(np.abs(np.diagonal(matrix)))
    allowed = np.finfo(matrix.dtype).eps ** _ASYMMETRY * np.outer(scale, scale)
    if (bad := np.argwhere(np.abs(matrix - matrix.T) > allowed)).size:
        i, j = bad[0]
        raise ValueError(f"{name} must be symmetric, but [{i}, {j}] and [{j}, {i}] differ.")
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        least = np.linalg.eigvalsh(matrix)[0]
        raise ValueError(f"{name} must be positive definite, but has eigenvalue {least}.") from None


def _lower_factor(L: Array, d: int) -> Array:
    L = as_square("L_Sigma", L, d)
    if not is_traced(L):
        if np.any(np.triu(np.asarray(L), 1)):
            raise ValueError("L_Sigma must be lower triangular. To give Sigma, use from_classical.")
        check_positive("The diagonal of L_Sigma", np.diagonal(np.asarray(L)))
    return L


def _check_mixing(family: str, values: Mapping[str, Array]) -> None:
    for key in FAMILIES[family].keys:
        check_shape(key, values[key], ())
        if family != GH.name:
            check_positive(key, values[key])
    if family == GH.name:
        p, a, b = (values[key] for key in GH.keys)
        if not (is_traced(p, a, b) or is_proper(p, a, b)):
            raise ValueError(
                "GIG needs finite p, a > 0 and b > 0, or a = 0 with p < 0, or b = 0 with p > 0, "
                f"but got p={p}, a={a}, b={b}."
            )


def checked_parameters(family: str, given: Mapping[str, Array]) -> dict[str, Array]:
    """The parameters of a model of `family`, checked. Numbers for `mu` and `gamma` mean d = 1."""
    values: dict[str, Array] = {
        name: x.reshape(1) if x.ndim == 0 and name in ("mu", "gamma") else x
        for name, x in given.items()
    }
    mu = values["mu"]
    if mu.size == 0:
        raise ValueError("mu must have at least one entry.")
    check_shape("mu", mu, mu.shape[-1:])
    if "gamma" in values:
        check_shape("gamma", values["gamma"], mu.shape)
    if "F" in values:
        F = values["F"]
        check_shape("F", F, (len(mu), max(F.shape[1], 1) if F.ndim == 2 else 1))
        check_shape("D", values["D"], mu.shape)
        check_positive("D", values["D"])
    else:
        values["L_Sigma"] = _lower_factor(values["L_Sigma"], len(mu))
    if family != "normal":
        _check_mixing(family, values)
    return values
