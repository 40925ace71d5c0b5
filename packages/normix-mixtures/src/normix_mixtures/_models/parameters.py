"""The parameters that a constructor is given: matched by label, converted and checked."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from expfam_core.engine import Array

from .._jax.dispatch import floats, to_jax
from .._law import checks
from .._tables import labels
from .._tables.arrays import as_numbers, by_column
from .._tables.frames import is_frame
from .._tables.labels import Labels, Names
from .._tracing import is_traced

Number: TypeAlias = Float[jax.Array, ""] | ArrayLike
Vector: TypeAlias = Float[jax.Array, " d"] | ArrayLike
Matrix: TypeAlias = Float[jax.Array, "d d"] | ArrayLike
Loadings: TypeAlias = Float[jax.Array, "d r"] | ArrayLike
Columns: TypeAlias = Iterable[Hashable] | None

_SQUARE = ("sigma", "L_Sigma", "Delta", "Sigma0")


def _own_labels(name: str, value: object) -> Labels | None:
    """The labels by which a frame or a series names the model's coordinates."""
    given = as_numbers(value, name)
    found = given.columns if name in _SQUARE and given.values.ndim == 2 else given.index
    return None if found is None or labels.is_default(found) else found


def _in_order(name: str, value: object, names: Names, d: int) -> object:
    given = as_numbers(value, name)
    if name not in (*_SQUARE, "F") or given.values.ndim != 2:
        return by_column(name, value, names, d)
    if name == "F":
        return labels.arrange(name, np.asarray(given.values), given.index, names, d, axis=0)
    # A square frame with no index of its own has its rows in the order of its columns.
    unnamed = given.index is None or labels.is_default(given.index)
    square = unnamed and len(given.values) == given.values.shape[1]
    rows = given.columns if square else given.index
    return labels.arrange(name, np.asarray(given.in_order(name, names, d)), rows, names, d, axis=0)


def aligned(
    given: Mapping[str, ArrayLike], columns: Columns
) -> tuple[dict[str, ArrayLike], Columns]:
    """The parameters in the order of `columns`, or of the first labelled one; and that order."""
    framed = [name for name, value in given.items() if is_frame(value)]
    if not framed:
        return dict(given), columns
    if columns is None:
        found = (_own_labels(name, given[name]) for name in framed)
        columns = next((own for own in found if own is not None), None)
    columns = None if columns is None else [columns] if isinstance(columns, str) else list(columns)
    d = len(np.atleast_1d(given[framed[0]])) if columns is None else len(columns)
    names = labels.as_names(columns, d)
    ordered = {name: cast("ArrayLike", _in_order(name, given[name], names, d)) for name in framed}
    return {**given, **ordered}, names


def checked(family: str, columns: Columns, **given: ArrayLike) -> tuple[list[jax.Array], Names]:
    """A model's parameters as checked arrays of one type, in the order given; and its columns."""
    values, columns = aligned(given, columns)
    arrays = checks.checked_parameters(family, dict(zip(values, floats(**values), strict=True)))
    return list(map(to_jax, arrays.values())), labels.as_names(columns, len(arrays["mu"]))


def cholesky(sigma: Array, d: int, name: str = "sigma") -> Array:
    """The Cholesky factor of a checked dispersion matrix."""
    sigma = checks.as_square(name, sigma, d)
    if is_traced(sigma):
        return jnp.linalg.cholesky(sigma)
    return checks.checked_cholesky(name, np.asarray(sigma))


def from_classical(
    mu: Vector, gamma: Vector, sigma: Matrix
) -> tuple[tuple[Array, Array, Array], Columns]:
    """mu, gamma and the Cholesky factor of `sigma`; and the columns that their labels name."""
    values, columns = aligned({"mu": mu, "gamma": gamma, "sigma": sigma}, None)
    location, skew, matrix = floats(**values)
    return (location, skew, cholesky(matrix, location.size)), columns


def changes(updates: Mapping[str, object], columns: Names) -> tuple[dict[str, ArrayLike], Columns]:
    """For `replace`: the new parameters in the order of the new columns, and those columns."""
    given = cast("dict[str, ArrayLike]", dict(updates))
    new = cast("Columns", given.pop("columns", columns))
    new = new if new is None or isinstance(new, str) else list(new)
    return aligned(given, new)[0], new


def updated(
    model: object, names: tuple[str, ...], given: Mapping[str, ArrayLike], extra: str
) -> dict[str, ArrayLike]:
    """For `replace`: the model's parameters with these `names`, or those that are `given`."""
    if unknown := sorted(given.keys() - set(names)):
        raise ValueError(f"Cannot replace {unknown}: the names are {[*names, 'columns', extra]}.")
    return {name: given[name] if name in given else getattr(model, name) for name in names}
