"""Conversion and checking of arguments: errors for concrete values, NaN for traced ones."""

import operator
from collections.abc import Callable
from typing import SupportsIndex

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, ArrayLike

from ._types import Numbers, Shape, Values


def is_traced(value: Numbers) -> bool:
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(value))


def as_real(value: Numbers, name: str) -> Values | float:
    """An array, or a Python float if the value has no precision of its own."""
    if isinstance(value, int | float) and not isinstance(value, np.generic):
        return float(value)
    if not isinstance(value, jax.Array):
        try:
            value = jnp.asarray(value) if is_traced(value) else np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} must be a rectangular array, not {value!r}.") from error
    if not any(jnp.issubdtype(value.dtype, kind) for kind in (jnp.floating, jnp.integer, bool)):
        raise TypeError(f"{name} must hold real numbers, not {value!r}.")
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu":
        # JAX would wrap 64-bit integers around when x64 is off.
        return value if jax.config.read("jax_enable_x64") else value.astype(np.float32)
    return value


def float_dtype(*values: ArrayLike) -> np.dtype:
    """The common floating type, and at least single precision, which LAPACK needs."""
    return jnp.promote_types(jnp.result_type(float, *values), jnp.float32)


def tolerance(value: Values) -> float:
    """How far rounding may have moved a computed value off a constraint: half of its digits."""
    return float(jnp.finfo(float_dtype(value)).eps) ** 0.5


def with_axes(value: Numbers, name: str, ndim: int) -> Values:
    """A real array that ends in `ndim` axes, none of them empty."""
    value = as_real(value, name)
    shape = np.shape(value)
    if isinstance(value, float | int) or len(shape) < ndim or 0 in shape[len(shape) - ndim :]:
        kind = "vector" if ndim == 1 else "matrix"
        raise ValueError(f"{name} must be a non-empty {kind} or a batch of them, not {shape}.")
    return value


def with_event(value: Numbers, name: str, event: Shape) -> Values | float:
    value = as_real(value, name)
    shape = np.shape(value)
    if shape[max(len(shape) - len(event), 0) :] != event:
        raise ValueError(f"The shape of {name} must end in {event}, but it is {shape}.")
    return value


def checked(value: Numbers, name: str, domain: str, holds: Callable[[Values], ArrayLike]) -> Array:
    """A parameter as a floating array. `holds` must use only operators and array methods."""
    value = as_real(value, name)
    if isinstance(value, Tracer):
        value = value if jnp.issubdtype(value.dtype, jnp.floating) else value.astype(float)
        return nan_unless(holds(value), value)
    host = np.asarray(value, float_dtype(value))
    valid = np.broadcast_to(holds(host), host.shape)
    if not valid.all():
        raise ValueError(f"{name} must be {domain}, but it holds {host[~valid][0]}.")
    return jnp.asarray(value) if isinstance(value, float) else jnp.array(host)


@jax.jit
def nan_unless(valid: ArrayLike, value: Values) -> Array:
    """A product and no selection, so that the gradient of an invalid value is NaN too."""
    return jnp.multiply(value, jnp.where(valid, 1, jnp.nan))


def positive(value: Numbers, name: str) -> Array:
    return checked(value, name, "positive and finite", lambda v: (v > 0) & (v < np.inf))


def finite(value: Numbers, name: str) -> Array:
    return checked(value, name, "finite", lambda v: abs(v) < np.inf)


def dimension(value: SupportsIndex, name: str, least: int) -> int:
    try:
        size = operator.index(value)
    except TypeError as error:
        raise TypeError(f"{name} sets a shape and must be a Python int, not {value!r}.") from error
    if size < least:
        raise ValueError(f"{name} must be at least {least}, not {size}.")
    return size


def as_shape(value: int | Shape | list[int], name: str) -> Shape:
    sizes = value if isinstance(value, tuple | list) else (value,)
    return tuple(dimension(size, name, 0) for size in sizes)


def common_batch(**shapes: Shape) -> Shape:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError as error:
        raise ValueError(f"The batch shapes do not broadcast: {shapes}.") from error
