"""Conversion and checking of parameters."""

import importlib
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array

_ASYMMETRY = 0.5  # eps to this power: above the rounding of any product, below any mistake


def is_traced(*trees: Any) -> bool:
    """Whether a JAX transformation is tracing any leaf."""
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(trees))


def floats(**values: Any) -> list[Array]:
    """The values as arrays of one floating type. Concrete ones compile nothing."""
    arrays = {}
    for name, value in values.items():
        try:
            array = jnp.asarray(value) if is_traced(value) else np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} must be a rectangular array: {error}") from None
        if array.dtype.kind not in "biuf":
            raise TypeError(f"{name} must hold real numbers, but its type is {array.dtype}.")
        arrays[name] = array
    typed = (x.dtype for name, x in arrays.items() if hasattr(values[name], "dtype"))
    dtype = jnp.result_type(*map(jax.dtypes.canonicalize_dtype, typed), float)
    dtype = jnp.promote_types(dtype, jnp.float32)
    return [x.astype(dtype) if is_traced(x) else _on_device(x, dtype) for x in arrays.values()]


def _on_device(array: np.ndarray, dtype: Any) -> Array:
    with jax.ensure_compile_time_eval():
        return jax.device_put(array.astype(dtype))


def check_shape(name: str, array: Any, shape: tuple[int, ...]) -> None:
    """Raise unless `array` has this shape and, if it is concrete, finite entries."""
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, but its shape is {array.shape}.")
    if not is_traced(array) and not np.all(np.isfinite(np.asarray(array))):
        raise ValueError(f"{name} must be finite, but it is {np.asarray(array)}.")


def check_positive(name: str, array: Any) -> None:
    """Raise if a concrete `array` has an entry that is not positive."""
    if not is_traced(array) and not np.all(np.asarray(array) > 0):
        raise ValueError(f"{name} must be positive, but it is {np.asarray(array)}.")


def location_and_skew(mu: Array, gamma: Array) -> tuple[Array, Array]:
    """mu and gamma as vectors of one length; scalars mean d = 1."""
    mu, gamma = (x.reshape(1) if x.ndim == 0 else x for x in (mu, gamma))
    if mu.size == 0:
        raise ValueError("mu must have at least one entry.")
    check_shape("mu", mu, mu.shape[-1:])
    check_shape("gamma", gamma, mu.shape)
    return mu, gamma


def _square(matrix: Array) -> Array:
    return matrix.reshape(1, 1) if matrix.size == 1 and matrix.ndim < 2 else matrix


def lower_factor(L: Array, d: int) -> Array:
    """A checked Cholesky factor."""
    L = _square(L)
    check_shape("L_Sigma", L, (d, d))
    if not is_traced(L):
        if np.any(np.triu(np.asarray(L), 1)):
            raise ValueError("L_Sigma must be lower triangular. To give Sigma, use from_classical.")
        check_positive("The diagonal of L_Sigma", np.diagonal(np.asarray(L)))
    return L


def cholesky(sigma: Array, d: int, name: str = "sigma") -> Any:
    """The Cholesky factor of a checked dispersion matrix."""
    sigma = _square(sigma)
    check_shape(name, sigma, (d, d))
    if is_traced(sigma):
        return jnp.linalg.cholesky(sigma)
    matrix = np.asarray(sigma)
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


def column_names(columns: Sequence[Any] | None, d: int) -> tuple[str, ...] | None:
    """Checked names, as text."""
    if columns is None:
        return None
    names = (columns,) if isinstance(columns, str) else tuple(map(str, columns))
    if len(names) != d or len(set(names)) != d:
        raise ValueError(f"columns must be {d} different names, not {list(names)}.")
    return names


def sample_shape_of(sample_shape: Any) -> tuple[int, ...]:
    """A number of draws, or a shape, as a tuple."""
    sizes = tuple(sample_shape) if np.ndim(sample_shape) else (sample_shape,)
    if not all(isinstance(n, int | np.integer) and n >= 0 for n in sizes):
        raise ValueError(f"The number of draws must be whole and at least 0, not {sample_shape!r}.")
    return tuple(map(int, sizes))


def check_solver_options(options: dict[str, Any]) -> None:
    """Check the options that normix passes to its M-steps, all of which mean one method here."""
    choices = {"backend": ("jax", "cpu"), "method": ("newton", "lbfgs", "bfgs")}
    for name, value in options.items():
        if name not in (*choices, "theta0", "maxiter", "tol", "verbose"):
            raise TypeError(f"Unknown option {name!r}.")
        if name in choices and value not in choices[name]:
            raise ValueError(f"{name} must be one of {choices[name]}, not {value!r}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}. Install it with the extra `{extra}`: "
            f'pip install "./packages/normix-mixtures[{extra}]" in a clone, or pip install '
            f"{module.partition('.')[0]}."
        ) from error
