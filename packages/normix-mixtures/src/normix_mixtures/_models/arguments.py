"""The arguments of a model's methods, matched with its columns and checked."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeAlias

import jax
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from expfam_core.engine import Array

from .._jax.dispatch import floats, on_host
from .._law.checks import check_shape
from .._law.law import Law
from .._tables import labels
from .._tables.arrays import Labelled, as_numbers, by_column
from .._tracing import is_traced
from .protocols import Wrapper

Points: TypeAlias = Float[jax.Array, "*batch"] | ArrayLike
Observations: TypeAlias = Float[jax.Array, "*batch d"] | ArrayLike
Rows: TypeAlias = Float[jax.Array, "n d"] | ArrayLike
Chunks: TypeAlias = Iterable[Rows | tuple[Rows, ArrayLike]]
Source: TypeAlias = Rows | str | os.PathLike[str] | Chunks | Callable[[], Chunks]
Column: TypeAlias = Hashable
ByColumn: TypeAlias = (
    Float[jax.Array, " d"]
    | ArrayLike
    | Mapping[str, float]
    | Mapping[int, float]
    | Mapping[tuple[Hashable, ...], float]
)


def check_concrete(name: str, *values: object) -> None:
    """Raise if the entry point called `name`, which runs on NumPy alone, is given traced values."""
    if is_traced(values):
        raise TypeError(f"{name} cannot be traced. DynamicModel.log_likelihood and filter can.")


def like(model: Wrapper, **value: object) -> Array:
    """One named value as an array, in the type that it and the model's parameters promote to."""
    return floats(**value, mu=np.zeros((), jax.tree.leaves(model)[0].dtype))[0]


def points(model: Wrapper, x: Points) -> Array:
    """Numbers at which to evaluate a function of a model with d = 1."""
    if isinstance(x, jax.Array) and x.dtype.kind == "f":
        return on_host(x)  # it may be sharded
    return like(model, x=x if isinstance(x, jax.Array) else as_numbers(x, "x").values)


def _in_order(model: Wrapper, given: Labelled) -> Array:
    """The numbers of a frame or a series, with their columns in the model's order."""
    d, names, values = model.d, model.columns, given.values
    if values.ndim != 1:
        return given.in_order("x", names, d)
    if given.index is not None and d > 1:  # the series is one row
        return labels.arrange("x", np.asarray(values), given.index, names, d)
    if given.index is None or not labels.are_same(given.index, names or ()):
        # The series is a column, which must be ours.
        labels.match("x", given.columns, names, d, complete=False)
    return values


def observations(model: Wrapper, x: Observations) -> Array:
    """Observations along the last axis. For d = 1 they may also be bare numbers."""
    d = model.d
    if isinstance(x, Mapping):
        return like(model, x=by_column("x", x, model.columns, d))
    if isinstance(x, jax.Array) or is_traced(x):
        values = points(model, x)
    else:
        values = _in_order(model, as_numbers(x, "x"))
    if model._scalar or (d == 1 and values.shape[-1:] != (1,)):
        values = values[..., None]
    if values.shape[-1:] != (d,):
        raise ValueError(f"x must have {d} entries on its last axis, not shape {values.shape}.")
    return values


def vector(model: Wrapper, what: str, given: ByColumn, fill: float | None = None) -> Array:
    """One finite number for each column. `fill` stands for any that labelled input leaves out."""
    values = like(model, **{what: by_column(what, given, model.columns, model.d, fill)})
    values = values.reshape(1) if values.ndim == 0 and model.d == 1 else values
    check_shape(what, values, (model.d,))
    return values


def _not_all_zero(values: Array) -> Array:
    if not is_traced(values) and not np.any(values):
        raise ValueError("weights are all zero, which leaves nothing random.")
    return values


def weights(model: Wrapper, given: ByColumn) -> Array:
    """A portfolio's weights, with 0 for the columns that labelled input leaves out."""
    return _not_all_zero(vector(model, "weights", given, 0.0))


def concrete_weights(given: ByColumn | None, names: labels.Names, d: int) -> np.ndarray:
    """The same for a table's columns, in float64. By default they are equal."""
    entries = [1 / d] * d if given is None else by_column("weights", given, names, d, 0.0)
    values = np.atleast_1d(np.asarray(as_numbers(entries, "weights").values, float))
    check_shape("weights", values, (d,))
    return np.asarray(_not_all_zero(values))


def scalar_law(model: Wrapper, method: str) -> Law:
    """The law of a model that must have d = 1 for `method`."""
    if model.d != 1:
        raise ValueError(
            f"{method} needs d = 1, but this model has d = {model.d}. Call it on "
            "model.project(weights) for a portfolio, or on model.marginal(column)."
        )
    return model._law


def check_solver_options(options: Mapping[str, object]) -> None:
    """Check the options that normix passes to its M-steps, all of which mean one method here."""
    choices = {"backend": ("jax", "cpu"), "method": ("newton", "lbfgs", "bfgs")}
    for name, value in options.items():
        if name not in (*choices, "theta0", "maxiter", "tol", "verbose"):
            raise TypeError(f"Unknown option {name!r}.")
        if name in choices and value not in choices[name]:
            raise ValueError(f"{name} must be one of {choices[name]}, not {value!r}.")
