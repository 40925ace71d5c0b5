"""Checks of plain options: words, counts, numbers and switches."""

import math
from numbers import Integral

import numpy as np

_YES = ("true", "yes", "1")


def check_word(name: str, value: object, allowed: tuple[str, ...]) -> None:
    """Raise unless `value` is one of the `allowed` words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")


def check_count(name: str, value: object, least: int) -> None:
    """Raise unless `value` is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def finite_number(name: str, value: object, least: float = -math.inf) -> float:
    """`value` as a checked number."""
    array = np.asarray(value)
    if array.ndim or array.dtype.kind not in "iuf" or not (np.isfinite(array) and array >= least):
        floor = "" if least == -math.inf else f" of at least {least:g}"
        raise ValueError(f"{name} must be one finite number{floor}, not {value!r}.")
    return float(array)


def check_switches(**switches: object) -> None:
    """Raise for text such as "False" or "no", which Python takes for true."""
    for name, value in switches.items():
        if isinstance(value, str) and value and value.lower() not in _YES:
            raise TypeError(f"{name} must be True or False, not the text {value!r}.")
