"""Finding the rows that a degenerate fit has collapsed on to."""

import numpy as np

from .._law.law import Law
from .._tables.labels import describe_column
from .._tables.table import Table

_LISTED = 5  # rows named in the message
_FLAT = 1e-7  # of a column's typical residual: a smaller dispersion has collapsed


def collapse_cause(law: Law, table: Table) -> str:
    """A sentence that names the rows at mu, or the direction in which Sigma vanished."""
    mu, own = np.asarray(law.mu), np.asarray(law.dispersion.own_scale())
    nearest, point, reach = np.inf, mu, 0 * mu
    for X, w in table.chunks():
        residuals = np.nan_to_num(np.abs(X - mu))
        useful = (w > 0) & ~np.isnan(X).all(1)
        distance = np.where(useful, (residuals / own).max(1), np.inf)
        reach = np.maximum(reach, residuals[useful].max(0, initial=0))
        if len(X) and distance.min() < nearest:
            nearest, point = distance.min(), X[distance.argmin()].copy()
    flat = own < _FLAT * reach
    if flat.any() and not flat.all():
        return (
            f"Many rows have one value in {describe_column(table.names, int(flat.argmax()))}, or "
            "one linear relation between it and other columns, so Sigma shrank to nothing there. "
            "Leave that column out, and check it for wild values."
        )
    rows, done = [], 0
    for X, w in table.chunks():
        same = ((point == X) | (np.isnan(X) & np.isnan(point))).all(1) & (w > 0)
        rows += (done + np.flatnonzero(same)).tolist()
        done += len(X)
    value = f"all equal to {point[0]:g}" if (point == point[0]).all() else "identical"
    if len(rows) > 1:
        listed = ", ".join(map(str, rows[:_LISTED])) + (", ..." if len(rows) > _LISTED else "")
        return (
            f"mu sits on {len(rows)} repeated rows ({listed}; counting from 0), {value}. If they "
            "are holidays or stale prices, drop them."
        )
    if flat.all():
        return "Sigma shrank to nothing beside the largest rows. Check the data for wild values."
    return f"mu sits on row {rows[0]}, where this family's density can be infinite. Try nig or t."
