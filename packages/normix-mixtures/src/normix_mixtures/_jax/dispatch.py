"""Which array library runs a formula, and the conversions on the way in and out.

Concrete values on one CPU run on NumPy in float64, which compiles nothing. Anything traced, sharded
or on an accelerator runs on JAX. The choice depends on the arguments alone.
"""

import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer

from expfam_core.engine import NUMPY, Array, Backend

from .._tables.arrays import unmasked
from .._tracing import is_traced
from .rules import JAX

Arguments = ParamSpec("Arguments")
Tree = TypeVar("Tree")


def _is_away(leaf: object) -> bool:
    return isinstance(leaf, jax.Array) and (
        isinstance(leaf, Tracer) or [d.platform for d in leaf.sharding.device_set] != ["cpu"]
    )


def needs_jax(*trees: object) -> bool:
    """Whether any leaf is traced, lies on several devices, or lies on an accelerator."""
    return any(map(_is_away, jax.tree.leaves(trees)))


def on_host(tree: Tree) -> Tree:
    """`tree` with NumPy views of the arrays that need no JAX, so that arithmetic compiles none."""
    return jax.tree.map(lambda leaf: leaf if _is_away(leaf) else np.asarray(leaf), tree)


@functools.cache  # JAX's rules for types take longer than a small formula does
def _is_floating_type(dtype: np.dtype | None) -> bool:
    return dtype is not None and jnp.issubdtype(dtype, jnp.floating)


def _is_floating(leaf: object) -> bool:
    return _is_floating_type(getattr(leaf, "dtype", None))


def in_float64(tree: Tree) -> Tree:
    """A tree of concrete values, in the form in which formulas run on NumPy."""

    def convert(leaf: object) -> object:
        if not hasattr(leaf, "dtype"):
            return leaf
        return np.asarray(leaf, float if _is_floating(leaf) else None)[()]

    return jax.tree.map(convert, tree)


@functools.cache
def _promoted(dtypes: frozenset[np.dtype], default: np.dtype) -> np.dtype:
    """The `default` floating type is an argument so that the cache follows the x64 setting."""
    if not dtypes:
        return default
    dtype = jnp.result_type(*map(jax.dtypes.canonicalize_dtype, dtypes), float)
    return jnp.promote_types(dtype, jnp.float32)


def precision(*values: object) -> np.dtype:
    """The floating type of a result: that of the typed values, as far as x64 allows."""
    typed = frozenset(cast("Array", x).dtype for x in values if hasattr(x, "dtype"))
    return _promoted(typed, np.dtype(jax.dtypes.canonicalize_dtype(float)))


def with_precision(tree: Tree, dtype: np.dtype) -> Tree:
    """`tree` with its floating leaves of type `dtype`, each in the library that it was in."""

    def convert(leaf: Array) -> Array:
        return leaf.astype(dtype) if _is_floating(leaf) and leaf.dtype != dtype else leaf

    with np.errstate(over="ignore"):
        return jax.tree.map(convert, tree)


def floats(**values: object) -> list[Array]:
    """The values as arrays of one floating type: traced ones on JAX, and the others on NumPy."""
    arrays: dict[str, Array] = {}
    for name, value in values.items():
        try:
            array = jnp.asarray(value) if is_traced(value) else np.asarray(unmasked(value))
        except ValueError as error:
            raise ValueError(f"{name} must be a rectangular array: {error}") from None
        if array.dtype.kind not in "biuf":
            raise TypeError(f"{name} must hold real numbers, but its type is {array.dtype}.")
        arrays[name] = array
    dtype = precision(*(x for name, x in arrays.items() if hasattr(values[name], "dtype")))
    return [x.astype(dtype) for x in arrays.values()]


def to_jax(array: Array) -> jax.Array:
    """An array as JAX's. A concrete one stays concrete under a trace, and compiles nothing."""
    if isinstance(array, jax.Array):
        return array
    with jax.ensure_compile_time_eval():
        return jax.device_put(np.asarray(array))


def compute(
    formula: Callable[Concatenate[Backend, Arguments], Tree],
    *arrays: Arguments.args,
    **options: Arguments.kwargs,
) -> Tree:
    """`formula(xp, *arrays)` on the backend that suits the arrays, in their `precision`."""
    leaves = jax.tree.leaves(arrays)
    dtype = precision(*filter(_is_floating, leaves))
    if any(map(_is_away, leaves)):
        compiled = cast("Callable[..., Tree]", JAX.call)
        return compiled(formula, *with_precision(arrays, dtype), **options)
    result = cast("Callable[..., Tree]", NUMPY.call)(formula, *in_float64(arrays), **options)
    return with_precision(result, dtype)
