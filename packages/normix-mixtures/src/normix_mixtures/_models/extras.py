"""Named tuples with further attributes, which `_replace` and JAX's transformations must keep."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

import jax

from .._tables.labels import Names

Result = TypeVar("Result", bound=tuple)


def with_extras(result: Result, extras: Mapping[str, object]) -> Result:
    """A result that has just been made, now with these attributes."""
    vars(result).update(extras)
    return result


def register_with_extras(cls: type[tuple], numbers: tuple[str, ...] = ()) -> None:
    """Make a pytree of the tuple's fields and these `numbers`, which keeps its `columns`."""
    fields: tuple[str, ...] = vars(cls.__mro__[1])["_fields"]
    names = (*fields, *numbers)

    def flatten(result: object) -> tuple[list[tuple[object, object]], Names]:
        leaves = [(jax.tree_util.GetAttrKey(name), getattr(result, name)) for name in names]
        return leaves, vars(result).get("columns")

    def unflatten(columns: Names, leaves: Iterable[object]) -> tuple:
        values = dict(zip(names, leaves, strict=True))
        result = tuple.__new__(cls, [values.pop(name) for name in fields])
        return with_extras(result, values | {"columns": columns})

    jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)
