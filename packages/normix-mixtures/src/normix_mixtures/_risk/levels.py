"""Checks of probabilities. Traced ones cannot be checked, and give NaN if they are out of range."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from expfam_core.engine import Array

from .._tracing import is_traced
from .._warn import warn

_LOW = 0.25  # a level below this is more likely to be a tail probability than to be meant


def check_levels(levels: Array, single: bool = False) -> None:
    """Raise unless these are confidence levels; with `single`, exactly one. Warn of a low one."""
    if not is_traced(levels):
        values = np.asarray(levels)
        if (bad := values[~((values > 0) & (values < 1))]).size:
            raise ValueError(
                f"level must lie strictly between 0 and 1, such as 0.99, not {bad[0]}."
            )
        # A grid that also has high levels is a curve, and no mistake.
        if values.size and values.max() < _LOW:
            warn(
                f"level is the confidence level, so {values.max():g} describes a gain that is "
                f"seldom reached. For the worst {100 * values.max():g}% of outcomes, give "
                f"{1 - values.max():g}."
            )
    if single and levels.ndim:
        raise ValueError(f"level must be one number here, but its shape is {levels.shape}.")


def _concrete(level: ArrayLike, single: bool) -> np.ndarray:
    array = np.asarray(level)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"level must hold real numbers, but its type is {array.dtype}.")
    check_levels(array, single)
    return array


def one_level(level: float) -> float:
    """A checked confidence level, for work that is never traced."""
    return float(_concrete(level, True))


def at_each_level(measure: Callable[[float], float], level: ArrayLike) -> float | np.ndarray:
    """A measure at one checked level as a number, or at several as an array of their shape."""
    levels = _concrete(level, False)
    found = np.reshape([measure(float(x)) for x in levels.flat], levels.shape)
    return found if levels.ndim else float(found)


def check_probabilities(q: Array) -> None:
    """Raise unless these are arguments of a quantile function. NaN passes."""
    if not is_traced(q):
        values = np.asarray(q)
        if (bad := values[(values < 0) | (values > 1)]).size:
            raise ValueError(f"q must be a probability, from 0 to 1, not {bad[0]}.")
