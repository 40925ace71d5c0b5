"""Checks of probabilities."""

from typing import Any

import numpy as np
from jaxtyping import Array

from .._arguments import floats, is_traced


def as_levels(level: Any, like: Any = 0.0) -> Array:
    """Confidence levels as an array, no less precise than `like`."""
    levels = floats(level=level, like=like)[0]
    if not is_traced(levels):
        values = np.asarray(levels)
        if (bad := values[~((values > 0) & (values < 1))]).size:
            raise ValueError(
                f"level must lie strictly between 0 and 1, such as 0.99, not {bad[0]}."
            )
    return levels


def as_level(level: Any, like: Any = 0.0) -> Array:
    """One confidence level."""
    levels = as_levels(level, like)
    if levels.ndim:
        raise ValueError(f"level must be one number here, but its shape is {levels.shape}.")
    return levels


def as_probabilities(q: Any, like: Any) -> Array:
    """The argument of a quantile function. NaN passes through."""
    q = floats(q=q, like=like)[0]
    if not is_traced(q):
        values = np.asarray(q)
        if (bad := values[(values < 0) | (values > 1)]).size:
            raise ValueError(f"q must be a probability, from 0 to 1, not {bad[0]}.")
    return q
