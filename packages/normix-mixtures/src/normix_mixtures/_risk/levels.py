"""Checks of probabilities. Traced ones cannot be checked, and give NaN if they are out of range."""

import numpy as np

from expfam_core.engine import Array

from .._tracing import is_traced


def check_levels(levels: Array, single: bool = False) -> None:
    """Raise unless these are confidence levels; with `single`, exactly one."""
    if not is_traced(levels):
        values = np.asarray(levels)
        if (bad := values[~((values > 0) & (values < 1))]).size:
            raise ValueError(
                f"level must lie strictly between 0 and 1, such as 0.99, not {bad[0]}."
            )
    if single and levels.ndim:
        raise ValueError(f"level must be one number here, but its shape is {levels.shape}.")


def one_level(level: float) -> float:
    """A checked confidence level, for work that is never traced."""
    array = np.asarray(level)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"level must hold real numbers, but its type is {array.dtype}.")
    check_levels(array, single=True)
    return float(array)


def check_probabilities(q: Array) -> None:
    """Raise unless these are arguments of a quantile function. NaN passes."""
    if not is_traced(q):
        values = np.asarray(q)
        if (bad := values[(values < 0) | (values > 1)]).size:
            raise ValueError(f"q must be a probability, from 0 to 1, not {bad[0]}.")
