"""Conversion and checking of what users pass in."""

import operator
from typing import SupportsIndex

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, PRNGKeyArray, PyTree


def is_traced(*trees: PyTree) -> bool:
    """Whether any leaf is a tracer, whose value cannot be checked."""
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(trees))


def as_floats(value: object, name: str, ndim: int | None = None) -> Array:
    """A floating-point array. Integers take the default precision, and floats keep theirs."""
    try:
        array = jnp.asarray(value)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers, not {value!r}.") from error
    if jnp.iscomplexobj(array):
        raise TypeError(f"{name} must be real, but has dtype {array.dtype}.")
    if ndim is not None and array.ndim != ndim:
        wanted = "a scalar" if ndim == 0 else f"a {ndim}-D array"
        raise ValueError(f"{name} must be {wanted}, but has shape {array.shape}.")
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def as_positive(value: object, name: str, ndim: int = 0) -> Array:
    """An array of positive, finite numbers. A traced one is NaN where it is not positive."""
    array = as_floats(value, name, ndim)
    if is_traced(array) and is_traced(value):
        return jnp.where(array > 0, array, jnp.nan)
    concrete = np.asarray(value)
    if not np.all((concrete > 0) & np.isfinite(concrete)):
        raise ValueError(f"{name} must be positive and finite, but is {concrete}.")
    return array


def as_square(value: object, name: str) -> Array:
    """A square array, which is finite unless it is traced."""
    array = as_floats(value, name, 2)
    if array.shape[0] != array.shape[1]:
        raise ValueError(f"{name} must be square, but has shape {array.shape}.")
    if not is_traced(array) and not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return array


def as_count(value: object, name: str, least: int = 1, most: int | None = None) -> int:
    """A Python integer within bounds."""
    if isinstance(value, bool) or not isinstance(value, SupportsIndex):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    count = operator.index(value)
    if count < least:
        raise ValueError(f"{name} must be at least {least}, but is {count}.")
    if most is not None and count > most:
        raise ValueError(f"{name} must be at most {most}, but is {count}.")
    return count


def as_key(key: PRNGKeyArray, name: str = "key") -> PRNGKeyArray:
    """One typed JAX key, from a typed or a raw one."""
    dtype = getattr(key, "dtype", None)
    if dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key):
        if key.shape == ():
            return key
    elif dtype == np.uint32 and key.ndim == 1:
        return jax.random.wrap_key_data(key)
    raise TypeError(f"{name} must be one JAX random key, such as jax.random.key(0), not {key!r}.")
