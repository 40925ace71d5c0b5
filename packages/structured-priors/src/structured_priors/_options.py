"""Checks of options that are plain Python values. They import no JAX."""

import contextlib
import math
import numbers
from collections.abc import Sequence
from typing import TypeVar

Option = TypeVar("Option", bound=str)


def _plain(value: object) -> object:
    """The number in an array with no axes. Anything else, a traced array too, is left alone."""
    if getattr(value, "ndim", None) == 0:
        with contextlib.suppress(TypeError):
            return value.item()  # pyright: ignore[reportAttributeAccessIssue]
    return value


def count(value: object, name: str, least: int) -> int:
    """A whole number of at least `least`, as a Python int."""
    value = _plain(value)
    if not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a Python int, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be {least} or more, not {value}.")
    return int(value)


def finite_number(value: object, name: str) -> float:
    value = _plain(value)
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}.")
    return float(value)


def positive_number(value: object, name: str) -> float:
    number = finite_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}.")
    return number


def choice(value: object, name: str, options: Sequence[Option]) -> Option:
    """The one of `options` that `value` is."""
    for option in options:
        if isinstance(value, str) and value == option:
            return option
    raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
