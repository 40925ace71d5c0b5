"""The first pass over a table: its moments, and the checks that need no more than those."""

import functools
import json

import numpy as np

from expfam_core.engine import NUMPY, Backend

from .._text import listing
from .moments import Survey, measure, merge
from .table import Table
from .validity import check_columns, check_finite, check_size


def _read(table: Table, factors: int | None, gaps: bool) -> Survey:
    total, done = None, 0
    for X, w in table.chunks():
        check_size(X.shape[1], factors)
        if (bad := np.flatnonzero(~(w >= 0) | np.isinf(w))).size:
            raise ValueError(
                f"Weights must be finite and not negative, but row {done + bad[0]} has {w[bad[0]]}."
            )
        check_finite(X, table.names, done, gaps)
        done += len(X)
        X, w = (X, w) if w.all() else (X[w > 0], w[w > 0])
        if len(X):
            with np.errstate(over="ignore", invalid="ignore"):
                part = measure(NUMPY, np.asfortranarray(X, float), w, factors is None, gaps)
                total = part if total is None else merge(total, part)
    if total is None:
        raise ValueError("X has no rows." if done == 0 else "Every row has weight zero.")
    return total


def _check_same_columns(table: Table, d: int) -> None:
    widths = list(map(int, table.processes.gather(d)))
    if len(set(widths)) > 1:
        raise ValueError(f"The processes have different numbers of columns: {widths}.")
    everyone = [json.loads(text) for text in table.processes.gather_text(json.dumps(table.names))]
    named = [(process, names) for process, names in enumerate(everyone) if names is not None]
    for process, names in named:
        if names != named[0][1]:
            j = next(j for j, name in enumerate(names) if name != named[0][1][j])
            raise ValueError(
                f"The processes have different columns: from position {j}, process {named[0][0]} "
                f"has {listing(named[0][1][j:])} and process {process} has {listing(names[j:])}. "
                "Give every process the same columns in the same order."
            )


def survey(table: Table, dtype: np.dtype, factors: int | None = None, gaps: bool = False) -> Survey:
    """Read and check a concrete table, for a model whose parameters will be of type `dtype`."""
    local = table.processes.together(lambda: _read(table, factors, gaps))
    if table.processes.distributed:
        _check_same_columns(table, len(local.mean))
    found = functools.reduce(merge, table.processes.gather(local))
    check_columns(found, table.names, factors, dtype)
    return found


def traced_survey(xp: Backend, table: Table, factors: int | None, gaps: bool) -> Survey:
    """The moments of a traced table, which can be checked only for its shape."""
    X, w = table.matrix, table.weights
    if gaps or X is None:
        raise TypeError("Neither missing='em' nor a stream can be used under a JAX transformation.")
    check_size(X.shape[1], factors)
    return measure(xp, X, xp.ones(len(X), X.dtype) if w is None else w, factors is None, gaps)
