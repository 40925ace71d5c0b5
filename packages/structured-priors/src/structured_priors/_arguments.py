"""Arguments as arrays. A bad concrete value raises, and a bad traced one becomes NaN."""

from collections.abc import Callable, Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array

from ._options import count
from ._types import Numbers, Shape, Values


def traced(*values: object) -> bool:
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(values))


def floats(value: Numbers, name: str) -> Values | float:
    """A floating array that is left on the host if it came from there, or a Python float."""
    if type(value) is int or type(value) is float:
        return float(value)
    array = jnp.asarray(value) if traced(value) else value
    if not isinstance(array, jax.Array):
        array = np.asarray(array)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, not {value!r}.")
    if array.dtype.kind == "f":
        return array
    return (array if traced(array) else np.asarray(array)).astype(float)


def on_host(value: Numbers, name: str, ndim: int) -> np.ndarray:
    """A finite NumPy array, for work that fixes shapes or ranks."""
    if traced(value):
        raise TypeError(f"{name} is traced. Build this object outside jit, vmap and grad.")
    array = np.asarray(floats(value, name))
    if array.ndim != ndim or array.size == 0:
        raise ValueError(f"{name} must be a non-empty {ndim}-D array, not of shape {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}.")
    return array


def vectors(value: Numbers, name: str, size: int) -> Values:
    value = floats(value, name)
    if isinstance(value, int | float) or np.shape(value)[-1:] != (size,):
        raise ValueError(f"{name} must have shape (..., {size}), not {np.shape(value)}.")
    return value


def restricted(value: Numbers, name: str, rule: str, test: Callable[[Values], Values]) -> Array:
    """An array that passes `test`, which `rule` puts in words. Traced entries that fail are NaN."""
    value = floats(value, name)
    if isinstance(value, Tracer):
        return value * jnp.where(test(value), 1, jnp.nan)
    host = np.asarray(value)
    if (bad := ~test(host)).any():
        raise ValueError(f"{name} must be {rule}, not {host[bad][0]}.")
    return jnp.array(value)


def positive(value: Numbers, name: str) -> Array:
    return restricted(value, name, "positive and finite", lambda v: (v > 0) & (v < np.inf))


def location(value: Numbers, size: int) -> Array:
    loc = restricted(value, "loc", "finite", lambda v: abs(v) < np.inf)
    if loc.shape[-1:] not in ((), (1,), (size,)):
        raise ValueError(f"loc has shape {loc.shape}, but the penalty has size {size}.")
    return loc


def draw_shape(value: int | Shape) -> Shape:
    sizes = value if isinstance(value, Iterable) and np.ndim(value) else [value]
    return tuple(count(n, "sample_shape", 0) for n in sizes)


def broadcast(**shapes: Shape) -> Shape:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"These batch shapes do not broadcast: {listed}.") from None


@jax.jit(static_argnums=1)
def compiled(module: object, method: str, *arguments: Values | float) -> Array:
    """One cache of compilations for the private methods of every module."""
    return getattr(module, method)(*arguments)


def dot(a: Values, b: Values) -> Array:
    """A matrix product that accelerators may not round to fewer bits."""
    return jnp.matmul(a, b, precision="highest")
