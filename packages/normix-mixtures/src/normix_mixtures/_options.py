"""Plain options: the words that each may be, and checks of counts, numbers and switches."""

import math
from numbers import Integral
from typing import Literal, TypeAlias

import numpy as np

Family: TypeAlias = Literal["normal", "nig", "t", "vg", "gh", "hyperbolic"]
Criterion: TypeAlias = Literal["aic", "bic"]
ShapeFloor: TypeAlias = float | Literal["density", "inverse_moment"]
Missing: TypeAlias = Literal["raise", "em"]
BackendName: TypeAlias = Literal["auto", "cpu", "jax"]
Volatility: TypeAlias = Literal["ewma", "garch", "gjr"]
Correlation: TypeAlias = Literal["constant", "dcc"]
ReturnKind: TypeAlias = Literal["log", "simple", "difference"]
MethodName: TypeAlias = Literal["portfolio", "historical", "filtered", "joint"]
Period: TypeAlias = Literal["intraday", "day", "week", "month"]
# The options of normix's fitters.
Algorithm: TypeAlias = Literal["em", "mcecm"]
Regularization: TypeAlias = Literal["none", "det_sigma_one", "det_sigma_x", "a_eq_b"]
StepBackend: TypeAlias = Literal["jax", "cpu"]
StepMethod: TypeAlias = Literal["newton", "lbfgs", "bfgs"]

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
