"""What `DynamicModel` is given: matched by label, converted and checked."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence, Sized

import jax
import numpy as np

from .._jax.dispatch import floats
from .._law.dispersion import Cholesky, LowRank
from .._law.law import Law
from .._tables.arrays import Labelled, as_numbers, by_column
from .._tables.frames import is_frame
from .._tables.labels import Names, are_same, as_names
from .._tracing import is_traced
from .._volatility import checks
from .._volatility.correlation import Dcc
from .._volatility.garch import Garch
from .._volatility.process import Process
from .._volatility.series import check_unweighted
from . import parameters
from .arguments import ByColumn, Rows
from .build import Model
from .parameters import Columns, Matrix, Number


def _names(
    vectors: Mapping[str, ByColumn], innovations: Model | None, columns: Columns
) -> Sequence[Hashable] | None:
    """The labels of the columns: those given, the innovations', or the first labelled vector's."""
    own = innovations and innovations.labels
    if columns is not None:
        columns = [columns] if isinstance(columns, str) else list(columns)
        if own and as_names(columns, len(columns)) != as_names(own, len(own)):
            raise ValueError(f"columns are {columns}, but the innovations have {list(own)}.")
        return columns
    for value in () if own else vectors.values():
        if isinstance(value, Mapping):
            return list(value)
        if is_frame(value) and (index := as_numbers(value).index) is not None:
            return list(index)
    return list(own) if own else None


def _check_law(law: Law, moving: bool) -> None:
    if moving and isinstance(law.dispersion, LowRank):
        raise ValueError("A dcc needs innovations with a full dispersion matrix, not factors.")
    mixing = law.mixing
    if mixing is not None and not is_traced(mixing) and mixing.a == 0 and mixing.p >= -1:
        raise ValueError(
            f"innovations with {-2 * mixing.p:g} degrees of freedom have no variance, so they "
            "cannot be standardised. They need more than 2."
        )


def checked_inputs(
    vectors: Mapping[str, ByColumn],
    innovations: Model | None,
    dcc: tuple[Number, Number] | None,
    Q: Matrix | None,
    columns: Columns,
) -> tuple[Process, Names]:
    """A process whose law is not yet standardised and whose state may be `None`; and its names."""
    if not isinstance(innovations, Model | None):
        raise TypeError(f"innovations must be a model, not {type(innovations).__name__}.")
    if dcc is not None and not (isinstance(dcc, Sized) and len(dcc) == 2):
        raise ValueError(f"dcc must be a pair (a, b) or None, not {dcc!r}.")
    if dcc is None and Q is not None:
        raise ValueError("Q is the state of a dcc. Give dcc=(a, b) too, or leave it out.")
    labels = _names(vectors, innovations, columns)
    if innovations is not None or labels is not None:
        d = len(labels or ()) if innovations is None else innovations.d
    else:
        d = max(x.size for x in floats(**vectors))
    names = as_names(labels, d)
    given = {name: by_column(name, value, names, d) for name, value in vectors.items()}
    given |= {} if dcc is None else {"a": dcc[0], "b": dcc[1]}
    given |= {} if Q is None else {"Q": parameters.aligned({"sigma": Q}, names)[0]["sigma"]}
    values = dict(zip(given, floats(**given), strict=True))
    dtype = values["mu"].dtype
    for name in vectors:
        values[name] = values[name] + np.zeros(d, dtype) if values[name].ndim == 0 else values[name]
    zero = np.zeros(d, dtype)
    law = innovations._law if innovations else Law(zero, zero, Cholesky(np.diag(zero + 1)), None)
    garch = Garch(*(values[name] for name in Garch._fields))
    weights = None if dcc is None else Dcc(values["a"], values["b"])
    _check_law(law, dcc is not None)
    checks.check_parameters(garch, weights, d)
    checks.check_state(values.get("variance"), values.get("Q"), d)
    return Process(garch, law, np.nan, weights, values.get("variance"), values.get("Q")), names  # pyright: ignore[reportArgumentType]


def as_rows(X: Rows | Mapping[str, float], names: Names, d: int) -> Labelled:
    """One row or several, with a row on each entry of the first axis.

    A vector is one row, unless d is 1. As a series, that row keeps its name as its label.
    """
    if isinstance(X, Mapping):
        return Labelled(np.array([by_column("X", X, names, d)], float))
    check_unweighted(X)
    table = Labelled(X) if isinstance(X, jax.Array) else as_numbers(X)
    if table.values.ndim > 1:
        return table
    if d == 1 and not (table.index is not None and names and are_same(table.index, names)):
        return dataclasses.replace(table, values=table.values.reshape(-1, 1))
    return Labelled(table.values.reshape(1, -1), table.index, table.columns)
