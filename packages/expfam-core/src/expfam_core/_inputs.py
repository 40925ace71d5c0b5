"""Conversion and checking of arguments."""

from collections.abc import Callable, Collection, Sequence
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer
from jaxtyping import PyTree

from ._backend import Array as AnyArray
from ._types import ArrayLike, Shape

BACKENDS = ("jax", "cpu")
METHODS = ("lbfgs", "bfgs", "newton")


def is_traced(*values: PyTree) -> bool:
    """Whether any of the values is unknown until a compiled function runs."""
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(values))


def to_jax(array: AnyArray) -> Array:
    """A copy of a concrete array as JAX's. It compiles nothing, and stays concrete in a trace."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(np.array(array))


def _numbers(value: ArrayLike) -> AnyArray | float:
    """An array, or a Python float, which takes on the precision of the values beside it."""
    if isinstance(value, int) or type(value) is float:
        return float(value)
    if isinstance(value, Array):
        return value
    # In a list, JAX's rules of promotion apply to entries that have a type of their own.
    is_list = isinstance(value, list | tuple)
    if is_list and any(hasattr(leaf, "dtype") for leaf in jax.tree.leaves(value)):
        return jnp.asarray(value)
    array = np.asarray(value)
    if array.dtype.kind in "OSUMm":  # objects, text and times
        raise TypeError(f"Expected real numbers, but got {value!r}.")
    return array


def floats(*values: ArrayLike) -> tuple[Array, ...]:
    """The values as JAX arrays of one floating type, of at least single precision."""
    arrays = [_numbers(value) for value in values]
    dtype = jnp.result_type(*arrays, float)
    if not jnp.issubdtype(dtype, jnp.floating):
        raise TypeError(f"Expected real numbers, but got {dtype}.")
    dtype = jnp.promote_types(dtype, jnp.float32)

    def convert(x: AnyArray | float) -> Array:
        if isinstance(x, Array):
            return x if x.dtype == dtype and not jax.typeof(x).weak_type else jnp.asarray(x, dtype)
        return to_jax(np.asarray(x, dtype))

    return tuple(map(convert, arrays))


def require(holds: Callable[..., ArrayLike], message: str, **values: ArrayLike) -> None:
    """Raise `ValueError` where `holds(*values)` is false, unless a value is traced."""
    if is_traced(values):
        return
    arrays = np.broadcast_arrays(*(np.asarray(value, float) for value in values.values()))
    with np.errstate(all="ignore"):
        good = np.asarray(holds(*arrays))
    if not good.all():
        index = tuple(int(i) for i in np.argwhere(~good)[0])
        shown = ", ".join(f"{name}={a[index]}" for name, a in zip(values, arrays, strict=True))
        raise ValueError(f"{message}, but got {shown}{f' at index {index}' if index else ''}.")


def check_broadcast(family: str, **arrays: Array) -> None:
    """Raise `ValueError` unless the parameters broadcast against each other."""
    shapes = {name: array.shape for name, array in arrays.items()}
    try:
        np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise ValueError(f"The parameters of {family} must broadcast, but got {shapes}.") from None


def positive(family: str, **values: ArrayLike) -> tuple[Array, ...]:
    """Parameters that must be positive and finite. Traced ones that are not become NaN."""
    for name, value in values.items():
        message = f"{family} needs a positive, finite {name}"
        require(lambda x: (x > 0) & (x < np.inf), message, **{name: value})
    arrays = floats(*values.values())
    check_broadcast(family, **dict(zip(values, arrays, strict=True)))
    return tuple(
        jnp.where((x > 0) & (x < jnp.inf), x, jnp.nan) if is_traced(x) else x for x in arrays
    )


def components(name: str, vector: ArrayLike, size: int) -> tuple[AnyArray, ...]:
    """The entries along the last axis, which stay concrete under a trace if they were."""
    array = jnp.asarray(vector) if is_traced(vector) else np.asarray(vector)
    if array.shape[-1:] != (size,):
        raise ValueError(
            f"{name} must have {size} entries on its last axis, but has shape {array.shape}."
        )
    return tuple(array[..., i] for i in range(size))


@jax.jit
def stack(*entries: AnyArray | float) -> Array:
    """The entries, broadcast and joined along a new last axis."""
    return jnp.stack(jnp.broadcast_arrays(*entries), axis=-1)


def check_option(name: str, value: object, options: Collection[str]) -> None:
    """Raise `ValueError` unless the value is one of the options."""
    if value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")


def as_shape(sample_shape: Shape) -> tuple[int, ...]:
    """A sample shape, given as one count or several, as a tuple."""
    sizes = tuple(cast("Sequence[int]", sample_shape if np.ndim(sample_shape) else [sample_shape]))
    if not all(isinstance(n, int | np.integer) and n >= 0 for n in sizes):
        raise ValueError(f"The number of draws must be whole and at least 0, not {sample_shape!r}.")
    return tuple(int(n) for n in sizes)
